"""Branching on the plant's stops, where every component hangs directly under the plant.

Stops are fixed in order of time. Given the first few, each component's cost so far is exact and the gap bound's cost to
go covers the rest, so a node costs microseconds and no multiplier has to move. The tree is searched depth first under
a threshold that is raised each time it is exhausted.
"""

import math
from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.compiled import inner, lean_kernel
from optmaint.scheduling import lanes
from optmaint.scheduling.decomposition.gap_bound import GapBound
from optmaint.scheduling.decomposition.layout import AGES, FUTURE_ROW, GAP_ROW, GAPS, HUGE, Tables
from optmaint.scheduling.decomposition.network import Network
from optmaint.scheduling.decomposition.recursions import own_costs
from optmaint.scheduling.lanes import WIDTH, least, load, spread, store

_THRESHOLD, _LEAST_CUT_OFF, _BEST = range(3)
_DEPTH, _NODES = range(2)


class _Tree(NamedTuple):
    # By depth: the position of the stop, the plant's own cost so far, and the bound on going to each next position.
    stops: Array
    own_cost: Array
    bounds: Array
    # By depth, pack and slot: each component's cost so far. Pack k starts at row offsets[k].
    so_far: Array
    offsets: Array
    longest_gap: int
    levels: Array
    counters: Array
    best_stops: Array


def applies(network: Network) -> bool:
    return len(network.parent) == network.leaves + 1 and bool(np.all(network.parent[: network.leaves] >= 0))


class StopSearch:
    """The gap bound's multipliers must stay as they are while this runs."""

    def __init__(self, gaps: GapBound) -> None:
        self._gaps, self.bound = gaps, gaps.bound()
        positions, arcs = gaps.positions, gaps.network.arcs
        # The tree's bounds leave out what no path pays.
        self._constant = self.bound - gaps.tables.after_event[::positions].ravel()[gaps.lane_of].sum()
        offsets = np.cumsum([0, 0, *(pack.ages + 2 for pack in gaps.packs[1:])])
        longest = np.maximum(np.isfinite(arcs.stretch).sum(axis=1) - 1, np.isfinite(arcs.first).sum(axis=1)).min()
        self._tree = _Tree(
            stops=np.zeros(positions, dtype=np.int64),
            own_cost=np.zeros(positions),
            bounds=np.zeros((positions, positions)),
            so_far=lanes.table(positions * offsets[-1], HUGE),
            offsets=offsets,
            longest_gap=int(longest),
            levels=np.array([0.0, math.inf, math.inf]),
            counters=np.array([-1, 0]),
            best_stops=np.zeros(positions, dtype=bool),
        )
        self._tree.so_far[offsets[2:] - 1] = 0
        self._rise, self._nodes_before = 1e-4 * abs(self.bound), 1

    @property
    def finished(self) -> bool:
        """Whether the bound has met a whole sequence of stops, past which it cannot rise."""
        return self.bound >= self._tree.levels[_BEST] + self._constant or self.bound > HUGE / 2

    @property
    def best_stops(self) -> Array | None:
        return self._tree.best_stops[1:-1].copy() if self._tree.levels[_BEST] < HUGE else None

    def run(self, cut_off: float, effort: int) -> None:
        """Go on for about `effort` steps of work. No bound above `cut_off` is of use."""
        tree = self._tree
        if tree.counters[_DEPTH] < 0:
            tree.levels[:_BEST] = min(self.bound + self._rise, cut_off) - self._constant, math.inf
        _explore(self._gaps.tables, tree, effort)
        if tree.counters[_DEPTH] < 0:
            self.bound = max(self.bound, min(tree.levels[_LEAST_CUT_OFF], tree.levels[_BEST]) + self._constant)
            # Aim at three times the work in each pass, so that the last one is most of it.
            growth = max(tree.counters[_NODES] / self._nodes_before, 1.01)
            self._rise *= float(np.clip(math.log(3) / math.log(growth), 0.5, 2))
            self._nodes_before, tree.counters[_NODES] = max(1, tree.counters[_NODES]), 0


@inner
def _gap_costs(tables: Tables, pack: int, stop: int, position: int) -> int:
    """The row, within a table by position and gap class, of the gap between two stops of the plant."""
    gaps = tables.packs[pack, GAPS]
    return position * (gaps + 1) + (position - stop if position - stop <= gaps else 0)


@inner
def _branch(tables: Tables, tree: _Tree, depth: int) -> int:
    """Bound each choice of the next stop. Returns the work done."""
    positions, stop, effort = len(tables.discount), tree.stops[depth], 0
    for position in range(stop + 1, min(positions, stop + tree.longest_gap + 1)):
        total = spread(0.0)
        for pack in range(1, len(tables.packs)):
            ages, row = tables.packs[pack, AGES], depth * tree.offsets[-1] + tree.offsets[pack]
            wide = ages + tables.packs[pack, GAPS]
            ahead, gap = tables.packs[pack, FUTURE_ROW] + position * (wide + 2), position - stop
            old = load(tables.future, ahead + wide)
            value = least(
                load(tree.so_far, row + ages) + old,
                load(tree.so_far, row + ages + 1) + load(tables.future, ahead + wide + 1),
            )
            # A task can only have been at one of the stops.
            for earlier in range(depth, 0, -1):
                age = stop - tree.stops[earlier]
                if age >= ages:
                    break
                rest = (
                    load(tables.future, ahead + age + gap)
                    if age + gap < wide
                    else old + load(tables.entry, pack * positions + stop - age)
                )
                value = least(value, load(tree.so_far, row + age) + rest)
                effort += 1
            total = (
                total
                + value
                + load(tables.gap_price, tables.packs[pack, GAP_ROW] + _gap_costs(tables, pack, stop, position))
            )
            effort += 5
        store(tables.marks, 0, total)
        bound = tree.own_cost[depth] + tables.own[_gap_costs(tables, 1, stop, position), 0]
        bound += tables.price[position, 0] + tables.after_event[position, 0]
        for lane in range(WIDTH):
            bound += tables.marks[0, lane]
        tree.bounds[depth, position] = bound
    return effort


@inner
def _descend(tables: Tables, tree: _Tree, depth: int, position: int) -> None:
    """Add a stop, and bring every component's cost so far up to it."""
    positions, stop, so_far = len(tables.discount), tree.stops[depth], tree.so_far
    tree.stops[depth + 1] = position
    tree.own_cost[depth + 1] = (
        tree.own_cost[depth] + tables.own[_gap_costs(tables, 1, stop, position), 0] + tables.price[position, 0]
    )
    for pack in range(1, len(tables.packs)):
        ages, row = tables.packs[pack, AGES], depth * tree.offsets[-1] + tree.offsets[pack]
        below = row + tree.offsets[-1]
        price = load(tables.gap_price, tables.packs[pack, GAP_ROW] + _gap_costs(tables, pack, stop, position))
        own_costs(tables, pack, position)
        old, new = load(so_far, row + ages) + price, load(so_far, row + ages + 1) + price
        acting = new + load(tables.scratch, ages + 1)
        for earlier in range(depth, 0, -1):
            task = tree.stops[earlier]
            if stop - task >= ages:
                break
            value = load(so_far, row + stop - task) + price
            if position - task < ages:
                store(so_far, below + position - task, value)
                acting = least(acting, value + load(tables.scratch, position - task))
            else:
                old = least(old, value + load(tables.entry, pack * positions + task))
        store(so_far, below, least(acting, old + load(tables.scratch, ages)))
        store(so_far, below + ages, old)
        store(so_far, below + ages + 1, new)


@lean_kernel
def _explore(tables: Tables, tree: _Tree, effort: int) -> None:
    """Resume the pass, or begin one if the depth is -1. It is -1 again once the pass is over."""
    positions, depth = len(tables.discount), tree.counters[_DEPTH]
    if depth < 0:
        depth = 0
        effort -= _branch(tables, tree, depth)
    while depth >= 0 and effort > 0:
        position, bound = -1, np.inf
        for choice in range(tree.stops[depth] + 1, min(positions, tree.stops[depth] + tree.longest_gap + 1)):
            if tree.bounds[depth, choice] < bound:
                position, bound = choice, tree.bounds[depth, choice]
        if position == positions - 1 and bound < tree.levels[_BEST]:
            tree.levels[_BEST] = bound
            for choice in range(positions):
                tree.best_stops[choice] = False
            for earlier in range(depth + 1):
                tree.best_stops[tree.stops[earlier]] = True
        if bound >= min(tree.levels[_THRESHOLD], tree.levels[_BEST]):
            tree.levels[_LEAST_CUT_OFF] = min(tree.levels[_LEAST_CUT_OFF], bound)
            depth -= 1
        else:
            tree.bounds[depth, position] = np.inf
            _descend(tables, tree, depth, position)
            depth += 1
            effort -= _branch(tables, tree, depth) + tree.offsets[-1]
            tree.counters[_NODES] += 1
    tree.counters[_DEPTH] = depth

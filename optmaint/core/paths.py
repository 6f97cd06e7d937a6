"""Shortest paths over instants: the best schedule where cost is a sum over consecutive pairs of times.

Nodes are in order of time. `arcs[later, earlier]` is the cost of going straight from one to the other, infinite where
that is not allowed, as it must be unless earlier < later. With V the least cost of reaching a node,

    V(c) = min over a of V(a) + arc(a, c),    or with a fixed number of stops,    V(s + 1, c) = min V(s, a) + arc(a, c).
"""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from optmaint.core.arrays import Array
from optmaint.options import SolveOptions

Plan = TypeVar("Plan")
# Rows relaxed together, few enough to stay in the processor's cache through every stage.
_BLOCK = 32
# Work that takes a fraction of a second is finished whatever the clock says.
_BRIEF_WORK = 3e8
_MOVES = np.array([0.0, -1.0, 1.0])


def shortest_path(arcs: Array, stops: int | None = None, options: SolveOptions | None = None) -> Array | None:
    """The nodes between the first and the last on the cheapest path, exactly `stops` of them if given.

    None if there is no such path. Raises TimeoutError if `options` run out of time in a long search.
    """
    size = len(arcs)
    if stops is not None and stops > size - 2:
        return None
    costs = _least_costs(arcs) if stops is None else _least_costs_by_stage(arcs, stops + 1, options)
    if not np.isfinite(costs[-1, -1]):
        return None
    path = [size - 1]
    while path[-1] > 0:
        before = costs[0 if stops is None else stops + 1 - len(path)]
        path.append(int(np.argmin(before + arcs[path[-1]])))
    return np.array(path[-2:0:-1], dtype=int)


def _least_costs(arcs: Array) -> Array:
    costs = np.zeros(len(arcs))
    for node in range(1, len(arcs)):
        costs[node] = (costs[:node] + arcs[node, :node]).min()
    return costs[None]


def _least_costs_by_stage(arcs: Array, stages: int, options: SolveOptions | None) -> Array:
    size = len(arcs)
    costs = np.full((stages + 1, size), np.inf)
    costs[0, 0] = 0
    for first in range(1, size, _BLOCK):
        last = min(first + _BLOCK, size)
        if options and stages * first**2 > _BRIEF_WORK:
            options.report("shortest path", fraction=(first / size) ** 2)
            if not options.remaining:
                raise TimeoutError
        earliest = int(np.isfinite(arcs[first:last, :last]).any(axis=0).argmax())
        block = np.ascontiguousarray(arcs[first:last, earliest:last])
        for stage in range(max(0, stages - (size - first)), min(stages, last)):
            costs[stage + 1, first:last] = (block + costs[stage, earliest:last]).min(axis=1)
    return costs


def polish_path(
    arc: Callable[[Array, Array], Array], path: Array, width: float, finest: float, options: SolveOptions
) -> Array:
    """Move the inner times of `path` off their grid to a local optimum, without derivatives.

    Each round is a shortest path over every time and its neighbours `width` away, and the width shrinks when nothing
    moves. Times may move together, so they slide along kinks and tight limits on their gaps. `arc(earlier, later)`
    prices arrays that broadcast.
    """
    while width >= finest and len(path) > 2 and options.remaining:
        choices = path[:, None] + width * _MOVES
        choices[[0, -1]] = path[[0, -1], None]
        layers = arc(choices[:-1, None, :], choices[1:, :, None])
        # Measured from the present path, so that a small gain is not lost in the rounding of a long sum.
        changes = layers - layers[:, :1, :1]
        picks, change = _through_layers(np.where(np.isnan(changes), np.inf, changes))
        if change < -1e-14 * np.abs(layers[:, 0, 0]).sum():
            path = choices[np.arange(len(path)), picks]
        else:
            width /= 3
    return path


def _through_layers(layers: Array) -> tuple[list[int], float]:
    costs = [np.zeros(layers.shape[-1])]
    for layer in layers:
        costs.append((layer + costs[-1]).min(axis=1))
    picks = [0]
    for layer, before in zip(layers[::-1], costs[-2::-1], strict=True):
        picks.append(int((layer[picks[-1]] + before).argmin()))
    return picks[::-1], float(costs[-1][0])


def least_ratio(best_at: Callable[[float], Plan], ratio_of: Callable[[Plan], float], rate: float) -> Plan:
    """Dinkelbach's iteration from a guessed `rate`. `best_at(rate)` minimises numerator - rate x denominator."""
    plan, ratio = best_at(rate), math.inf
    while (reached := ratio_of(plan)) < ratio * (1 - 1e-12):
        best, ratio = plan, reached
        plan = best_at(ratio)
    return best if math.isfinite(ratio) else plan

"""A schedule as the decomposition sees it: nodes, their events, and the rows that couple them.

A node is a leaf (a component, or the outage of the system) or a group. Its event at an instant is a task, an outage
or a set-up, and needs its parent's event then. A group that costs nothing, or has a single child, is dissolved.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from optmaint.core.arrays import Array
from optmaint.scheduling.arcs import Arcs
from optmaint.scheduling.cuts import listed_cuts, most_down_while_up
from optmaint.scheduling.plant import Plant
from optmaint.scheduling.rules import LIMIT_SLACK


@dataclass(frozen=True)
class Network:
    """Components come first, then the outage if it has a price, then the groups, parents before children."""

    plant: Plant
    # Of the leaves.
    arcs: Arcs
    parent: Array
    # Of each node's event, undiscounted.
    cost: Array
    hours: Array
    # The node of the outage, or -1.
    outage: int
    # The series factors of the structure, if outages matter.
    blocks: list[Any]

    @classmethod
    def of(cls, plant: Plant, arcs: Arcs) -> Self:
        schedule, tree = plant.schedule, plant.tree
        matters = schedule.structure is not None and (schedule.outage_cost > 0 or not schedule.allow_outages)
        blocks = schedule.structure.blocks() if matters and schedule.structure else []
        priced = bool(blocks) and schedule.allow_outages
        leaves = len(plant.units) + priced
        parent = np.array([*(chain[-1] for chain in tree.chains), *[0] * priced, *tree.parents])
        parent = np.where(parent < 0, -1, parent + leaves)
        preventive = [component.preventive_cost for component in schedule.components]
        cost = np.array([*preventive, *[schedule.outage_cost] * priced, *tree.setup_costs])
        parent, cost = _dissolved(parent, cost, leaves)
        hours = np.zeros(len(cost))
        hours[: len(plant.units)] = [component.work_hours for component in schedule.components]
        return cls(
            plant, _with_outage(arcs) if priced else arcs, parent, cost, hours, leaves - 1 if priced else -1, blocks
        )

    @property
    def components(self) -> int:
        return len(self.plant.units)

    @property
    def leaves(self) -> int:
        return len(self.arcs.first)

    @property
    def count(self) -> int:
        return self.plant.timeline.count

    @cached_property
    def prices(self) -> Array:
        """Of each event, discounted."""
        return np.outer(self.cost, self.arcs.discount[:-1])

    @cached_property
    def depth(self) -> Array:
        depth, above = np.zeros(len(self.parent), dtype=np.int64), self.parent
        while (above >= 0).any():
            depth, above = depth + (above >= 0), np.where(above >= 0, self.parent[above], -1)
        return depth

    @cached_property
    def under(self) -> sparse.csr_array:
        """Nodes by components: 1 where the component is the node or lies under it."""
        rows, columns = [], []
        nodes = members = np.arange(self.components)
        while nodes.size:
            rows.append(nodes)
            columns.append(members)
            nodes, members = self.parent[nodes][self.parent[nodes] >= 0], members[self.parent[nodes] >= 0]
        entries = np.concatenate(rows), np.concatenate(columns)
        return sparse.csr_array((np.ones(len(entries[0])), entries), shape=(len(self.parent), self.components))

    def spread_up(self, events: Array) -> Array:
        """From the events of the leaves to those of every node."""
        return np.vstack([events, (self.under @ events[: self.components] > 0)[self.leaves :]])

    def row_prices(self, multipliers: Array) -> Array:
        """What the coupling rows add to the price of each event."""
        return (self._coupling_columns @ multipliers).reshape(self.prices.shape)

    @cached_property
    def _coupling_columns(self) -> sparse.csc_array:
        return self.couplings.matrix.T

    def best_intervals(self, task_costs: Array) -> Array:
        """In steps: how often each of the first leaves would be done if its task always cost this much."""
        spans = np.cumsum(self.arcs.discount[:-1])
        return 1 + ((task_costs[:, None] + self.arcs.stretch[: len(task_costs), 1:]) / spans).argmin(axis=1)

    def common_group(self, nodes: Array) -> int:
        """The lowest node at or above all of these, or -1."""
        distinct = np.unique(nodes)
        while len(distinct) > 1 and distinct[0] >= 0:
            depths = self.depth[distinct]
            distinct = np.unique(np.where(depths == depths.max(), self.parent[distinct], distinct))
        return int(distinct[0])

    @cached_property
    def couplings(self) -> "Couplings":
        return Couplings.of(self)


def _dissolved(parent: Array, cost: Array, leaves: int) -> tuple[Array, Array]:
    children: list[list[int]] = [[] for _ in parent]
    for node, above in enumerate(parent):
        if above >= 0:
            children[above].append(node)
    kept = np.ones(len(parent), dtype=bool)
    for group in range(len(parent) - 1, leaves - 1, -1):
        if cost[group] > 0 and len(children[group]) > 1:
            continue
        kept[group] = False
        cost[children[group][0]] += cost[group]
        parent[children[group]] = parent[group]
        if parent[group] >= 0:
            children[parent[group]].remove(group)
            children[parent[group]] += children[group]
    renumbered = np.cumsum(kept) - 1
    return np.where(parent < 0, -1, renumbered[parent])[kept], cost[kept]


def _with_outage(arcs: Arcs) -> Arcs:
    """One more leaf, which may act at any time and never wears."""
    zeros = {name: np.pad(getattr(arcs, name), ((0, 1), (0, 0))) for name in ("stretch", "first", "last", "required")}
    return replace(arcs, allowed=np.vstack([arcs.allowed, arcs.allowed.any(axis=0)]), **zeros)


@dataclass(frozen=True)
class Couplings:
    """matrix x events <= limit, with the event of node j at instant t in column j x count + t.

    Rows of one instant come first, in order of time; budgets follow. Each is scaled to a largest task coefficient of 1.
    """

    matrix: sparse.csr_array
    limit: Array
    # The rows of instant t are starts[t] to starts[t + 1]; the budgets are from starts[-1] on.
    starts: Array
    # For the crew at each instant and then for each budget: its row or -1, and the hours or money in one unit of that.
    limit_rows: Array
    limit_units: Array
    # Blocks of the structure whose cuts are too many to list: their rows here are only a relaxation.
    unlisted: list[Any]

    @classmethod
    def of(cls, network: Network) -> Self:
        rules, count = network.plant.rules, network.count
        cut_rows, unlisted = _cut_rows(network)
        workers, unit = np.flatnonzero(network.hours), network.hours.max()
        site = network.common_group(workers) if workers.size else -1
        rows, starts, limit_rows = [], [0], np.full(count + len(rules.budgets), -1)
        for time in range(count):
            if network.arcs.allowed[:, time].any():
                if rules.crew[time] < network.hours.sum():
                    limit_rows[time] = len(rows)
                    most = rules.crew[time] * (1 + LIMIT_SLACK) / unit
                    rows.append(_at(time, count, *_within(workers, network.hours[workers] / unit, most, site)))
                if not rules.shutdown[time]:
                    rows += [_at(time, count, *row) for row in cut_rows]
            starts.append(len(rows))
        spenders = np.flatnonzero((network.cost > 0) & (np.arange(len(network.cost)) != network.outage))
        for index, budget in enumerate(rules.budgets):
            costs, times = network.cost[spenders], np.arange(budget.first, budget.end)
            if budget.limit < costs.sum() * len(times):
                limit_rows[count + index] = len(rows)
                columns = np.add.outer(spenders * count, times).ravel()
                most = budget.limit * (1 + LIMIT_SLACK) / costs.max()
                rows.append((columns, np.repeat(costs / costs.max(), len(times)), most))
        columns, weights, limits = zip(*rows, strict=True) if rows else ((), (), ())
        parts = (np.concatenate([[], *weights]), np.concatenate([np.empty(0, dtype=np.int64), *columns]))
        ends = np.cumsum([0, *map(len, columns)])
        matrix = sparse.csr_array((*parts, ends), shape=(len(rows), len(network.cost) * count))
        units = np.repeat([unit or 1.0, network.cost[spenders].max(initial=0) or 1.0], [count, len(rules.budgets)])
        return cls(matrix, np.array(limits, dtype=float), np.array(starts), limit_rows, units, unlisted)

    def worth(self, multipliers: Array) -> Array:
        """What an hour of the crew at each instant, and then a unit of each budget, is worth at these multipliers."""
        return np.append(multipliers, 0.0)[self.limit_rows] / self.limit_units


Row = tuple[Array, Array, float]


def _at(time: int, count: int, nodes: Array, weights: Array, limit: float) -> Row:
    return nodes * count + time, weights, limit


def _within(nodes: Array, weights: Array, most: float, group: int) -> Row:
    """Weighted events sum to at most `most`, and to 0 unless their common group is open: the stronger form."""
    if group < 0 or group in nodes or most == 0:
        return nodes, weights, most
    return np.append(nodes, group), np.append(weights, -most), 0.0


def _cut_rows(network: Network) -> tuple[list[Row], list[Any]]:
    index = {unit.name: row for row, unit in enumerate(network.plant.units)}
    rows, unlisted = [], []
    for block, cuts in listed_cuts(network.blocks, network.count):
        if cuts is None:
            unlisted.append(block)
        sets = [(cut, len(cut) - 1) for cut in cuts or ()]
        if len(sets) != 1:
            # For k of n this one row is stronger than all the cuts together.
            sets.append((block.names, most_down_while_up(block)))
        for names, most in sets:
            members = np.array([index[name] for name in names], dtype=np.int64)
            nodes, weights, limit = _within(members, np.ones(len(members)), most, network.common_group(members))
            if network.outage >= 0:
                nodes, weights = np.append(nodes, network.outage), np.append(weights, most - len(members))
            rows.append((nodes, weights, limit))
    return rows, unlisted

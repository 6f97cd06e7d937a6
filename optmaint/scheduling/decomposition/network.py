"""A schedule as the decomposition sees it: nodes, their events, and the rows that couple them.

A node is a leaf (a component, or the outage of the system) or a group. Its event at an instant is a task, an outage
or a set-up, and needs its parent's event then. A group that costs nothing, or has a single child, is dissolved.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from optmaint.core.arrays import Array
from optmaint.scheduling.arcs import Arcs
from optmaint.scheduling.decomposition.couplings import Couplings
from optmaint.scheduling.plant import Plant
from optmaint.structure.system import System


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
    blocks: list[System]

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

    @cached_property
    def usual_intervals(self) -> Array:
        """The best interval of each component if it pays an even share of its set-ups."""
        return self.best_intervals(np.array([unit.cycle_cost for unit in self.plant.units]))

    def common_group(self, nodes: Array) -> int:
        """The lowest node at or above all of these, or -1."""
        distinct = np.unique(nodes)
        while len(distinct) > 1 and distinct[0] >= 0:
            depths = self.depth[distinct]
            distinct = np.unique(np.where(depths == depths.max(), self.parent[distinct], distinct))
        return int(distinct[0])

    @cached_property
    def couplings(self) -> Couplings:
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

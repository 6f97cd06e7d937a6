"""The search for plans: simulated annealing over set-ups.

A move opens, closes or moves a set-up of one group (or a task of one component), and gives each component under it
its cheapest path at marginal cost. Limits are soft, with weights that rise for as long as they are passed.
"""

from collections.abc import Sequence

import numpy as np

from optmaint.core.arrays import Array
from optmaint.scheduling.decomposition import moves
from optmaint.scheduling.decomposition.network import Network
from optmaint.scheduling.decomposition.replanning import BEST, BROKEN, PENALTY, SAVED, SPEND, WEAR, Facts, State
from optmaint.scheduling.rules import LIMIT_SLACK

_MOST_PRESSURE = 1e15


class Annealer:
    def __init__(self, network: Network, seed: int) -> None:
        self.network, self.facts = network, _facts(network)
        components, count, nodes, limits = (
            network.components,
            network.count,
            len(self.facts.parent),
            len(self.facts.limits),
        )
        self.state = State(
            tally=np.zeros((nodes, count), dtype=np.int32),
            wear=np.zeros(components),
            used=np.zeros(limits),
            weights=np.zeros(limits + 1),
            guide=np.zeros(limits),
            totals=np.array([0.0, 0.0, 0.0, np.inf]),
            counters=np.zeros(6, dtype=np.int64),
            random=np.random.default_rng(seed).integers(1, 2**63, 1, dtype=np.uint64),
            marks=np.zeros((nodes, count), dtype=np.int8),
            marked=np.zeros(nodes * count, dtype=np.int64),
            touched_in=np.full(components, -1),
            touched=np.zeros(components, dtype=np.int64),
            undo=np.zeros((components, count), dtype=bool),
            undo_wear=np.zeros(components),
            best=np.zeros((components, count), dtype=bool),
            is_unsaved=np.zeros(components, dtype=bool),
            unsaved=np.zeros(components, dtype=np.int64),
            path=np.zeros((2, count + 1), dtype=np.int64),
            values=np.zeros(count + 1),
        )
        sizes = self.facts.spans[:, 1] - self.facts.spans[:, 0]
        # A move on a large group is slow and seldom accepted.
        chances = np.where(np.arange(nodes) < components, 1, (sizes > 0) * 10 / np.maximum(sizes / 10, 1) ** 1.5)
        self.menu = np.random.default_rng(seed).choice(nodes, 50 * nodes, p=chances / chances.sum())
        # What a typical task costs with its share of the set-ups: the scale of temperatures and weights.
        self.scale = (
            float(np.mean([unit.cycle_cost for unit in network.plant.units]) * network.arcs.discount.mean()) or 1.0
        )
        per_hour = self.scale / (network.hours[network.hours > 0].mean() if network.hours.any() else 1.0)
        self._unit_weights = np.concatenate([np.full(count, per_hour), np.ones(limits - count), [self.scale]])
        self._pressure = np.ones(limits + 1)

    @property
    def best_value(self) -> float:
        return float(self.state.totals[BEST])

    @property
    def cost(self) -> float:
        return float(self.state.totals[SPEND] + self.state.totals[WEAR])

    @property
    def energy(self) -> float:
        """The present plan's cost, with its penalties."""
        return float(self.cost + self.state.totals[PENALTY])

    @property
    def broken(self) -> bool:
        return bool(self.state.counters[BROKEN])

    @property
    def plan(self) -> Array:
        return self.state.tally[: self.network.components] > 0

    def adopt(self, plan: Array) -> None:
        """Go on from this plan, in which each component must follow a path of its own."""
        state = self.state
        self._has_failed = self.best_value == np.inf
        # Starting from nothing also clears the rounding that running totals gather.
        for totals in (state.tally, state.wear, state.used, state.counters[:SAVED]):
            totals[:] = 0
        state.totals[:] = 0, 0, 0, np.inf
        state.undo[:], state.undo_wear[:] = plan, self.network.arcs.costs(plan)
        moves.adopt(self.facts, state)
        # A plan that has yet to keep the limits inherits the weights that were built up for the last one.
        self._pressure = np.sqrt(self._pressure) if self._has_failed else np.ones_like(self._pressure)
        self._reweigh(0.0)

    def guide(self, multipliers: Array) -> None:
        self.state.guide[:] = self.network.couplings.worth(multipliers)

    def run(self, stages: Sequence[tuple[float, float]], effort: int) -> None:
        """Work for `effort` at each (temperature, firmness): a passed limit's weight grows by that share."""
        # Half of the moves go by the bound's prices, and leave it to others to make room.
        lax = 0.5 * float(self.state.guide.any())
        for temperature, firmness in stages:
            self._reweigh(firmness)
            moves.anneal(self.facts, self.state, self.menu, temperature * self.scale, effort, lax)

    def force_within_limits(self) -> None:
        """Make the limits all but hard for one pass. Without life limits and pins, that always mends the plan."""
        pressure, self._pressure = self._pressure, np.full_like(self._pressure, _MOST_PRESSURE)
        self._reweigh(0.0)
        moves.replan_all(self.facts, self.state)
        self._pressure = pressure

    def _reweigh(self, firmness: float) -> None:
        state, facts = self.state, self.facts
        outages = state.tally[facts.outage][facts.outage_price < 0].sum() if facts.outage >= 0 else 0
        excess = np.append(np.maximum(state.used - facts.limits, 0), outages)
        self._pressure = np.clip(self._pressure * np.where(excess > 0, 1 + firmness, 0.99), 1, _MOST_PRESSURE)
        state.weights[:] = self._pressure * (2 * np.append(state.guide, 10 * self.scale) + 0.05 * self._unit_weights)
        state.totals[PENALTY] = state.weights @ excess


def _facts(network: Network) -> Facts:
    arcs, rules, components = network.arcs, network.plant.rules, network.components
    block, roots, diagram = _diagrams(network)
    parent, cost, outage = network.parent, network.cost, network.outage
    if network.blocks and outage < 0:
        parent, cost, outage = np.append(parent, -1), np.append(cost, 0.0), len(parent)
    elif network.blocks:
        # Here an outage is just what the tasks cause, and opens nothing.
        parent = np.where(np.arange(len(parent)) == outage, -1, parent)
    members: list[list[int]] = [[] for _ in parent]
    groups: list[list[int]] = [[] for _ in parent]
    for node in range(len(parent)):
        above = -1 if node == outage else node
        while above >= 0:
            (members if node < components else groups)[above].append(node)
            above = parent[above]
    if network.blocks:
        members[outage] = np.flatnonzero(block >= 0).tolist()
    edges = np.cumsum([0, *(len(part) for pair in zip(members, groups, strict=True) for part in pair)])
    price = network.plant.schedule.outage_cost * arcs.discount[:-1] if network.outage >= 0 else -1.0
    budgets = rules.budgets
    return Facts(
        discount=arcs.discount,
        stretch=arcs.stretch,
        first=arcs.first,
        last=arcs.last,
        permit=arcs.allowed.astype(np.int8) + arcs.required,
        usual=2 * network.usual_intervals + 2,
        parent=parent,
        cost=cost,
        hours=network.hours,
        spans=np.column_stack([edges[:-1:2], edges[1::2], edges[2::2]]),
        below=np.array([node for pair in zip(members, groups, strict=True) for part in pair for node in part]),
        limits=np.append(rules.crew, [budget.limit for budget in budgets]) * (1 + LIMIT_SLACK / 2) + 1e-300,
        windows=np.array([[budget.first, budget.end] for budget in budgets], dtype=np.int64).reshape(-1, 2),
        block=block,
        roots=roots,
        diagram=diagram,
        outage_price=np.where(rules.shutdown, 0.0, price),
        outage=outage,
    )


def _diagrams(network: Network) -> tuple[Array, Array, Array]:
    """Every block's decision diagram in one table, sharing the leaves 0 (down) and 1 (up)."""
    index = {unit.name: row for row, unit in enumerate(network.plant.units)}
    block, roots, tables, size = np.full(network.components, -1), [], [np.zeros((2, 3), dtype=np.int64)], 2
    for number, system in enumerate(network.blocks):
        diagram = system.diagram
        rows = np.array([index[name] for name in diagram.names], dtype=np.int64)
        renumbered = np.append([0, 1], size + np.arange(len(diagram.variable) - 2))
        block[rows] = number
        roots.append(renumbered[diagram.root])
        tables.append(
            np.column_stack(
                [rows[diagram.variable[2:]], renumbered[diagram.if_up[2:]], renumbered[diagram.if_down[2:]]]
            )
        )
        size += len(tables[-1])
    return block, np.array(roots, dtype=np.int64), np.vstack(tables)

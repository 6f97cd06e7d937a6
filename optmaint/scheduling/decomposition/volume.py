"""The quick bound: price "a task needs its set-up" and the coupling rows, by the volume algorithm.

What is left falls apart into a shortest path per leaf and a tree of set-ups per instant. The best such bound is that of
the linear program. Its prices also start the stronger bound and guide the search for plans.
"""

import numpy as np
from scipy import sparse

from optmaint.core.arrays import Array
from optmaint.scheduling.decomposition.network import Network
from optmaint.scheduling.paths import Paths

_SHORTEST_STRIDE, _MOST_STEPS, _MISSES_BEFORE_SLOWING = 3e-3, 1500, 8


class Volume:
    """`bound` is valid at any time. `shares[j, t]` is what node j pays its parent for an event at t."""

    def __init__(self, network: Network, paths: Paths) -> None:
        self.network, self._paths = network, paths
        nodes, leaves, parent = len(network.parent), network.leaves, network.parent
        self._linked = (parent[:leaves] >= 0)[:, None]
        below = np.flatnonzero(parent >= 0)
        children = sparse.csr_array((np.ones(len(below)), (parent[below], below)), shape=(nodes, nodes))
        self._leaves_of = children[leaves:, :leaves]
        depths = network.depth[leaves:]
        self._levels = [np.flatnonzero(depths == depth) for depth in range(1, depths.max(initial=0) + 1)]
        # A long row moves many prices at once, so its multiplier takes shorter steps.
        self._row_weight = np.maximum(network.couplings.matrix.maximum(0).power(2).sum(axis=1), 1) ** -0.5
        sizes = np.maximum(network.under.sum(axis=1), 1)
        fair_shares = network.under[leaves:].T @ (network.prices / sizes[:, None])[leaves:]
        self._links = np.pad(fair_shares, ((0, leaves - network.components), (0, 0)))
        self.multipliers = np.zeros(len(network.couplings.limit))
        self.bound, events, self._group_values = self._relax(self._links, self.multipliers)
        self.average = events.astype(float)
        self.plan = events[: network.components]
        self._stride, self._misses, self._blend, self.steps = 0.3, 0, 0.1, 0

    @property
    def settled(self) -> bool:
        return self._stride < _SHORTEST_STRIDE or self.steps >= _MOST_STEPS

    @property
    def row_prices(self) -> Array:
        return self.network.row_prices(self.multipliers)

    @property
    def shares(self) -> Array:
        linked = (self.network.parent[self.network.leaves :] >= 0)[:, None]
        return np.vstack([self._links, np.maximum(-self._group_values, 0) * linked])

    def _relax(self, links: Array, multipliers: Array) -> tuple[float, Array, Array]:
        network, leaves = self.network, self.network.leaves
        prices = network.prices + network.row_prices(multipliers) if multipliers.size else network.prices
        tasks, costs = self._paths.cheapest(prices[:leaves] + links)
        values, above = prices[leaves:] - self._leaves_of @ links, network.parent[leaves:] - leaves
        for level in reversed(self._levels):
            np.add.at(values, above[level], np.minimum(values[level], 0))
        opened = values < 0
        for level in self._levels:
            opened[level] &= opened[above[level]]
        bound = costs.sum() + np.minimum(values[above < 0], 0).sum() - multipliers @ network.couplings.limit
        return float(bound), np.vstack([tasks, opened]), values

    def _violations(self, events: Array) -> tuple[Array, Array]:
        network = self.network
        links = (events[: network.leaves] - events[network.parent[: network.leaves]]) * self._linked
        return links, network.couplings.matrix @ events.ravel() - network.couplings.limit

    def run(self, steps: int, best_plan: float) -> None:
        """`best_plan` is the value of one, or infinite: steps are sized by how far off the optimum may be."""
        for _ in range(steps):
            reach = 0.1 * abs(self.bound) + self.network.prices.max()
            self.step(min(best_plan, self.bound + reach))

    def step(self, target: float) -> None:
        self.steps += 1
        links, rows = self._violations(self.average)
        links *= (links > 0) | (self._links > 0)
        rows *= (rows > 0) | (self.multipliers > 0)
        norm = np.vdot(links, links) + rows @ (rows * self._row_weight)
        if norm < 1e-12:
            self._stride = 0.0
            return
        length = self._stride * (target - self.bound) / norm
        trial = (
            np.maximum(self._links + length * links, 0),
            np.maximum(self.multipliers + length * rows * self._row_weight, 0),
        )
        bound, events, values = self._relax(*trial)
        self.average += self._blend * (events - self.average)
        if bound > self.bound:
            self.bound, (self._links, self.multipliers), self._group_values = bound, trial, values
            self.plan = events[: self.network.components]
            self._stride, self._misses = min(2.0, self._stride * 1.1), 0
        elif (misses := self._misses + 1) < _MISSES_BEFORE_SLOWING:
            self._misses = misses
        else:
            self._stride, self._misses = self._stride * 0.66, 0
            self._blend = max(0.01, self._blend * 0.93)

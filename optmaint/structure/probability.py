"""The probability that a system is up, and how much each component matters to it, from its diagram.

A sweep from the leaves carries P(up) and P(down) side by side, each a sum of positive terms. A sweep from the root
gives the chance of reaching each node. Birnbaum's importance of a component sums, over its nodes, that chance times
the node's gap: P(up | component up) - P(up | component down).
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import Array
from optmaint.errors import warn
from optmaint.structure.diagram import DOWN, UP, Builder, Diagram, TooTangled

_CELLS_AT_ONCE = 4_000_000
# A gap smaller than this share of the terms it is the difference of keeps fewer than 9 digits.
_CANCELLATION = 1e-6


class Chances(NamedTuple):
    """Of being up and of being down; neither is formed from the other. The last axis runs over cases."""

    up: Array
    down: Array


class Evaluator:
    """Takes components' chances shaped (variables, cases). `heartbeat` is called between batches of cases."""

    def __init__(self, diagram: Diagram, heartbeat: Callable[[], None] = lambda: None) -> None:
        self.diagram, self._heartbeat = diagram, heartbeat
        self._levels = diagram.levels()

    def system(self, components: Chances) -> Chances:
        result = np.empty((2, components.up.shape[1]))
        for cases, batch in self._batches(components, len(self.diagram.variable)):
            result[:, cases] = [side[self.diagram.root] for side in self._at_nodes(batch)]
        return Chances(*result)

    def with_importance(self, components: Chances, every_digit: bool = False) -> tuple[Chances, Array]:
        """The system's chances and Birnbaum's importances; `every_digit` keeps even the tiniest of those precise."""
        result, importance = np.empty((2, components.up.shape[1])), np.empty(components.up.shape)
        for cases, batch in self._batches(components, len(self.diagram.variable)):
            nodes, reach = self._at_nodes(batch), self._reach(batch)
            result[:, cases] = [side[self.diagram.root] for side in nodes]
            gaps, terms = self._gaps(nodes)
            importance[:, cases] = self._by_variable(reach * gaps)
            if every_digit:
                lost = (importance[:, cases] < _CANCELLATION * self._by_variable(reach * terms)).any(axis=0)
                if lost.any() and self._critical is not None:
                    gaps[:, lost] = self._summed_gaps(*self._critical, Chances(batch.up[:, lost], batch.down[:, lost]))
                    importance[:, cases] = self._by_variable(reach * gaps)
        return Chances(*result), importance

    def _batches(self, components: Chances, rows: int) -> Iterator[tuple[slice, Chances]]:
        size = max(1, _CELLS_AT_ONCE // rows)
        for start in range(0, components.up.shape[1], size):
            self._heartbeat()
            cases = slice(start, start + size)
            yield cases, Chances(components.up[:, cases], components.down[:, cases])

    def _at_nodes(self, components: Chances) -> Chances:
        if_up, if_down = self.diagram.if_up, self.diagram.if_down
        values = np.zeros((len(if_up), 2, components.up.shape[1]))
        values[UP, 0] = values[DOWN, 1] = 1
        for variable, nodes in self._levels:
            up, down = components.up[variable], components.down[variable]
            values[nodes] = up * values[if_up[nodes]] + down * values[if_down[nodes]]
        return Chances(values[:, 0], values[:, 1])

    def _reach(self, components: Chances) -> Array:
        cases = components.up.shape[1]
        reach, columns = np.zeros((len(self.diagram.variable), cases)), np.arange(cases)
        reach[self.diagram.root] = 1
        for variable, nodes in reversed(self._levels):
            for children, chances in zip((self.diagram.if_up, self.diagram.if_down), components, strict=True):
                # On flat arrays, as add.at is many times slower on rows.
                cells = children[nodes, None] * cases + columns
                np.add.at(reach.ravel(), cells.ravel(), (reach[nodes] * chances[variable]).ravel())
        return reach

    def _gaps(self, nodes: Chances) -> tuple[Array, Array]:
        """Each node's gap, as the difference of whichever side is smaller, and the size of that side."""
        if_up, if_down = self.diagram.if_up, self.diagram.if_down
        best, worst = nodes.up[if_up], nodes.down[if_down]
        gaps = np.where(best < worst, best - nodes.up[if_down], worst - nodes.down[if_up])
        return np.maximum(gaps, 0), np.minimum(best, worst)

    def _by_variable(self, values: Array) -> Array:
        totals = np.zeros((len(self.diagram.names), values.shape[1]))
        for variable, nodes in self._levels:
            totals[variable] = values[nodes].sum(axis=0)
        return totals

    @cached_property
    def _critical(self) -> tuple[list[tuple[int, int, int]], list[int]] | None:
        """A larger diagram, and for each node of ours the one in it for "up, but only thanks to this component"."""
        builder = Builder(self.diagram.names, budget=400_000)
        for row in self.diagram.rows():
            builder.number(row)
        try:
            critical = [builder.choose(if_down, DOWN, if_up) for _, if_up, if_down in self.diagram.rows()]
        except TooTangled:
            warn("in a structure this tangled, importances below 1e-8 may have fewer than 8 correct digits")
            return None
        return builder.nodes, [DOWN, DOWN, *critical]

    def _summed_gaps(self, nodes: list[tuple[int, int, int]], critical: list[int], components: Chances) -> Array:
        gaps = np.empty((len(critical), components.up.shape[1]))
        for cases, (up, down) in self._batches(components, len(nodes)):
            values = np.zeros((len(nodes), up.shape[1]))
            values[UP] = 1
            for node, (variable, if_up, if_down) in enumerate(nodes[2:], 2):
                values[node] = up[variable] * values[if_up] + down[variable] * values[if_down]
            gaps[:, cases] = values[critical]
        return gaps


def smallest_cuts(diagram: Diagram, log_weights: Array) -> tuple[int, float]:
    """The size of the smallest cuts, and the log of the sum over them of the product of their members' weights."""
    sizes, totals = np.zeros(len(diagram.variable)), np.zeros(len(diagram.variable))
    sizes[UP] = np.inf
    for variable, nodes in diagram.levels():
        if_up, if_down = diagram.if_up[nodes], diagram.if_down[nodes]
        sizes[nodes] = least = np.minimum(sizes[if_up], sizes[if_down] + 1)
        without = np.where(sizes[if_up] == least, totals[if_up], -np.inf)
        with_it = np.where(sizes[if_down] + 1 == least, totals[if_down] + log_weights[variable], -np.inf)
        totals[nodes] = np.logaddexp(without, with_it)
    return int(sizes[diagram.root]), float(totals[diagram.root])

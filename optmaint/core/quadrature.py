"""Gauss-Legendre panels, graded towards the points where an integrand may be singular."""

from collections.abc import Callable
from functools import cache

import numpy as np

from optmaint.core.arrays import Array, Values, floats


@cache
def unit_rule(order: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def panel_rule(edges: Values, order: int = 16) -> tuple[Array, Array]:
    """Nodes and weights for the panels between rising `edges` (last axis), shaped (..., panels, order)."""
    edges = floats(edges)
    nodes, weights = unit_rule(order)
    widths = np.diff(edges)[..., None]
    return edges[..., :-1, None] + widths * nodes, widths * weights


def graded_edges(start: float, end: float, halvings: int = 45) -> Array:
    """Edges of panels that halve from `end` towards `start`."""
    return start + (end - start) * np.append(0.0, 0.5 ** np.arange(halvings, -1, -1))


def panel_integrals(function: Callable[[Array], Array], edges: Values, order: int = 16) -> Array:
    nodes, weights = panel_rule(edges, order)
    return (function(nodes) * weights).sum(axis=-1)


def cumulative_integral(
    function: Callable[[Array], Array], points: Values, breaks: Values = (), order: int = 16
) -> Array:
    """The integral from 0 to each of the finite `points`, in any order or shape, on panels also cut at `breaks`."""
    points, breaks = np.maximum(floats(points), 0), floats(breaks)
    inside = breaks[(breaks > 0) & (breaks < points.max(initial=0))]
    edges = np.unique(np.concatenate([[0.0], points.ravel(), inside]))
    if len(edges) == 1:
        return np.zeros_like(points)
    totals = np.append(0.0, np.cumsum(panel_integrals(function, edges, order)))
    return totals[np.searchsorted(edges, points)]


class RunningIntegral:
    """The integral of `function` from the first of `edges`, for many calls. It is constant past the last edge.

    `edges` is shaped (rows, m) and each row rises. `function` and the calls take times shaped (rows, any).
    """

    def __init__(self, function: Callable[[Array], Array], edges: Array) -> None:
        self._function, self._edges = function, edges
        totals = np.cumsum(self._between(edges[:, :-1], edges[:, 1:]), axis=1)
        self._totals = np.pad(totals, ((0, 0), (1, 0)))

    def _between(self, starts: Array, ends: Array) -> Array:
        nodes, weights = unit_rule(16)
        points = starts[..., None] + (ends - starts)[..., None] * nodes
        return (ends - starts) * (self._function(points.reshape(len(points), -1)).reshape(points.shape) @ weights)

    def __call__(self, times: Array) -> Array:
        edges = self._edges
        times = np.clip(times, edges[:, :1], edges[:, -1:])
        if len(edges) == 1:
            panel = np.searchsorted(edges[0], times, side="right") - 1
        else:
            panel = (edges[:, None, :] <= times[..., None]).sum(axis=2) - 1
        return np.take_along_axis(self._totals, panel, 1) + self._between(np.take_along_axis(edges, panel, 1), times)

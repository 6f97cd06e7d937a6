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

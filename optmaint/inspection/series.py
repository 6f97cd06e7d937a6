"""Sums over endless inspections, and running integrals, at a cost that does not grow with their length."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial

from optmaint.core.arrays import Array, Values, floats
from optmaint.core.quadrature import panel_rule, unit_rule

_SMOOTH_TERMS = 96
_ORDER = 8


def sum_rule(terms: float, bends: Values = (), most_listed: int = 4096) -> tuple[Array, Array]:
    """Indices and weights for the sum of f(0), f(1), ... where f has died out by `terms`.

    Terms are listed until well past the last of `bends`, the indices at which f is not smooth. The rest vary slowly,
    and are summed as an integral with the first Euler-Maclaurin correction.
    """
    bends = floats(bends)
    bends = bends[bends <= terms]
    listed = min(math.ceil(bends.max(initial=0)) + _SMOOTH_TERMS, most_listed)
    if terms < 2 * listed:
        indices = np.arange(math.floor(terms) + 1.0)
        return indices, np.ones_like(indices)
    edges = np.geomspace(listed - 0.5, terms + 1, math.ceil(4 * math.log(terms / listed)) + 2)
    far, far_weights = panel_rule(np.union1d(edges, bends[bends > listed]), _ORDER)
    weights = np.append(np.ones(listed - 1), [23 / 24, 1 / 24])
    return np.append(np.arange(listed + 1.0), far), np.append(weights, far_weights)


def fading_terms(missed: float) -> float:
    """The number of inspections after which the chance that all have missed a defect is below 1e-14."""
    return 0.0 if missed == 0 else math.inf if missed == 1 else math.log(1e-14) / math.log(missed)


class TabulatedIntegral:
    """The integral of a function from the first of `edges` on, as a polynomial on each quarter of their panels.

    Unlike `core.quadrature.RunningIntegral`, a call does not evaluate the function again.
    """

    def __init__(self, function: Callable[[Array], Array], edges: Array) -> None:
        self._edges = np.unique(np.interp(np.arange(4 * len(edges) - 3) / 4, np.arange(len(edges)), edges))
        self._widths = np.diff(self._edges)
        values = function(panel_rule(self._edges, _ORDER)[0])
        fitted = np.linalg.solve(polynomial.polyvander(unit_rule(_ORDER)[0], _ORDER - 1), values.T)
        self._coefficients = polynomial.polyint(fitted) * self._widths
        totals = np.cumsum(values @ unit_rule(_ORDER)[1] * self._widths)
        self._coefficients[0, 1:] = totals[:-1]
        self.total = float(totals[-1])

    def __call__(self, time: Array) -> Array:
        time = np.minimum(time, self._edges[-1])
        panel = np.searchsorted(self._edges[1:-1], time)
        share = (time - self._edges[panel]) / self._widths[panel]
        return polynomial.polyval(share, self._coefficients[:, panel], tensor=False)


def ragged_ranges(counts: Array) -> tuple[Array, Array]:
    """range(count) for each of `counts`, end to end: whose each entry is, and the entry."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]

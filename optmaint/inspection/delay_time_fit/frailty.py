"""Averaging a likelihood over a frailty z of mean 1 (Wang 1992, Sections 5.3 and 5.4).

A log-likelihood is costly, but smooth in log z. So it is computed at a few dozen values and interpolated to as many
nodes as the average needs, which for a machine with a long history are hundreds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optmaint.core.arrays import Array

# From logarithms of z to a row of log-likelihoods for each.
Curve = Callable[[Array], Array]

MAX_VARIANCE = 20.0
_NEGLIGIBLE_VARIANCE = 1e-12
# The rules reach to where the density of log z is down by this much, in logarithms.
_TAIL = 28.0
_STENCIL = 8
_IMPOSSIBLE = -1e12


def _spread(low: float, high: float, count: int) -> Array:
    """Evenly near 0, and ever more thinly in the long tail of small z."""
    return np.sinh(np.linspace(math.asinh(low), math.asinh(high), count))


@dataclass(frozen=True)
class Frailty:
    """A frailty `on_time` makes steeper curves, and with `corners` in the laws they are not smooth."""

    family: str
    level: int
    on_time: bool
    corners: bool

    def rule(self, variance: float, count: int) -> tuple[Array, Array]:
        """Values of log z, and the logarithms of their probabilities."""
        if self.family == "gamma":
            reach = math.sqrt(2 * _TAIL * variance)
            logs = _spread(-reach - _TAIL * variance, math.log1p(reach + _TAIL * variance), count)
            density = (logs - np.expm1(logs)) / variance
        else:
            square = math.log1p(variance)
            reach = math.sqrt(2 * _TAIL * square)
            logs = _spread(-square / 2 - reach, -square / 2 + reach, count)
            density = -((logs + square / 2) ** 2) / (2 * square)
        density += np.log1p(logs**2) / 2
        return logs, density - np.logaddexp.reduce(density)

    def averaged(self, curve: Curve, variance: float, sharp: bool = False) -> Curve:
        """The curve once a further, independent frailty is averaged out. A `sharp` one rests on many cycles."""
        if variance < _NEGLIGIBLE_VARIANCE:
            return curve
        nodes, weights = self.rule(variance, (100 if sharp else 12 * (1 + self.on_time)) * 2**self.level)

        def average(logs: Array) -> Array:
            count = (40 if self.corners else 12 if self.on_time else 8) * 2**self.level
            grid = _spread(logs.min() + nodes[0], logs.max() + nodes[-1], count)
            values = np.maximum(curve(grid), _IMPOSSIBLE)
            rows = []
            for log in logs:
                terms = self._interpolated(grid, values, log + nodes) + weights[:, None]
                top = terms.max(axis=0)
                rows.append(top + np.log(np.exp(terms - top).sum(axis=0)))
            return np.where(np.array(rows) > _IMPOSSIBLE / 2, rows, -np.inf)

        return average

    def _interpolated(self, grid: Array, values: Array, logs: Array) -> Array:
        first, last = np.arcsinh(grid[[0, -1]])
        places = (np.arcsinh(logs) - first) / (last - first) * (len(grid) - 1)
        below = np.clip(places.astype(int), 0, len(grid) - 2)
        if self.corners:
            share = np.clip(places - below, 1e-300, 1)[:, None]
            return np.logaddexp(values[below] + np.log1p(-share), values[below + 1] + np.log(share))
        stencil = np.clip(below - _STENCIL // 2 + 1, 0, len(grid) - _STENCIL)[:, None] + np.arange(_STENCIL)
        others = ~np.eye(_STENCIL, dtype=bool)
        spans = np.where(others, np.subtract.outer(np.arange(_STENCIL), np.arange(_STENCIL)), 1)
        lagrange = np.where(others, (places[:, None] - stencil)[:, None, :] / spans, 1.0).prod(axis=-1)
        matrix = np.zeros((len(logs), len(grid)))
        np.put_along_axis(matrix, stencil, lagrange, axis=1)
        # Where the curve plunges, a polynomial overshoots. A real peak between two points is at most this high.
        ceiling = np.maximum(values[below], values[below + 1])
        return np.minimum(matrix @ values, ceiling + 1 + 0.05 * np.abs(ceiling))

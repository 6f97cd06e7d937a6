"""Integrals of a lifetime under a discount."""

import numpy as np

from optmaint.core.arrays import Array, Values
from optmaint.core.distribution import Distribution
from optmaint.core.parametric import is_stacked
from optmaint.core.quadrature import RunningIntegral
from optmaint.replacement.scanning import joined

# Values of rate x time at which panels end: each panel resolves the discount, which underflows at the last.
_EXPONENTS = np.concatenate([4.0 ** np.arange(-20, 1), np.arange(4.0, 48, 8), np.arange(60.0, 780, 40)])
_HAZARDS = np.concatenate([[0.0], np.geomspace(1e-16, 0.01, 15), np.geomspace(0.03, 80, 16)])


def discounted_times(lifetime: Distribution, rate: float) -> tuple[RunningIntegral, RunningIntegral]:
    """The discounted time that a unit left alone spends working, and failed, before any age."""
    own = lifetime.time_at_hazard(_HAZARDS) if is_stacked(lifetime) else lifetime.panel_edges
    edges = np.pad(joined(own, _EXPONENTS / rate), ((0, 0), (1, 0)))
    working = RunningIntegral(lambda time: np.exp(-rate * time) * lifetime.survival(time), edges)
    return working, RunningIntegral(lambda time: np.exp(-rate * time) * lifetime.cdf(time), edges)


def discounted_length(duration: Values | Distribution, rate: float) -> Array:
    """E (1 - exp(-rate x duration)) / rate, which keeps its digits as the rate vanishes."""
    if isinstance(duration, Distribution):
        values, weights = duration.expectation_rule(order=16)
        return discounted_length(values, rate) @ weights
    return -np.expm1(-rate * duration) / rate

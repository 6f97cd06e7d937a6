"""Whether a unit ages: the trend of its hazard, the life it has left, and where its life must end."""

import math
from typing import Literal

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array
from optmaint.core.distribution import Distribution
from optmaint.core.families import Exponential, Gamma, Lognormal, Normal, Uniform, Weibull
from optmaint.core.quadrature import panel_integrals, panel_rule

Trend = Literal["constant", "increasing", "decreasing", "non-monotone"]

_NEGLIGIBLE = 1e-9
# Past this cumulative hazard, the excess mean over the survival is a ratio of two numbers that have lost their digits.
_FAR_TAIL = 30.0
_FURTHER_HAZARDS = np.array([0, 0.25, 0.5, 1, 2, 3, 4, 6, 8, 11, 14, 18, 24, 32, 44, 60, 80])


def hazard_trend(law: Distribution) -> Trend | None:
    """None for a law with atoms, which has no hazard rate."""
    if law.atoms[0].size:
        return None
    if isinstance(law, Lognormal):
        return "non-monotone"
    if isinstance(law, Normal | Uniform):
        return "increasing"
    if isinstance(law, Weibull | Gamma | Exponential):
        shape = getattr(law, "shape", 1.0)
        rises, falls = shape > 1 or law.shift > 0, shape < 1
    else:
        hazards = law.hazard(_scanned_times(law))
        rises = (hazards > np.minimum.accumulate(hazards) * (1 + _NEGLIGIBLE)).any()
        falls = (hazards < np.maximum.accumulate(hazards) * (1 - _NEGLIGIBLE)).any()
    if rises:
        return "non-monotone" if falls else "increasing"
    return "decreasing" if falls else "constant"


def _scanned_times(law: Distribution) -> Array:
    first, last = law.quantile(np.array([_NEGLIGIBLE, 1 - _NEGLIGIBLE]))
    beside_breaks = np.outer(law.breakpoints, [1 - SAME_INSTANT, 1 + SAME_INSTANT]).ravel()
    times = np.concatenate([panel_rule(law.panel_edges)[0].ravel(), beside_breaks, [first, last]])
    # A failure-free period counts too, as it does for a single family.
    failure_free = beside_breaks[::2][law.cdf(beside_breaks[::2]) == 0]
    return np.union1d(times[(times >= first) & (times <= last)], failure_free)


def support_end(law: Distribution) -> float:
    """The least time that no life outlasts."""
    ends = np.append(0.0, law.breakpoints)
    return float(ends[np.isinf(law.cumulative_hazard(ends))].min(initial=math.inf))


def mean_residual_life(law: Distribution, ages: Array) -> Array:
    """E(X - age | X > age), for ages that can be outlived."""
    used = law.cumulative_hazard(ages)
    far = used > _FAR_TAIL
    lives = np.empty_like(ages)
    lives[~far] = law.excess_mean(ages[~far]) * np.exp(used[~far])
    if far.any():
        start, spent = ages[far, None], used[far, None]
        edges = np.maximum(law.time_at_hazard(spent + _FURTHER_HAZARDS), start)
        edges = np.sort(np.hstack([start, edges, np.clip(law.breakpoints, start, edges[:, -1:])]))
        lives[far] = panel_integrals(lambda time: np.exp(spent[..., None] - law.cumulative_hazard(time)), edges).sum(1)
    return lives

"""Frozen scipy.stats distributions as lifetimes, without importing scipy.stats."""

import math
from typing import Any

import numpy as np

from optmaint.core.arrays import Array, Values, floats
from optmaint.core.composites import Discrete
from optmaint.core.distribution import Distribution
from optmaint.core.families import Exponential, Gamma, Lognormal, Normal, Uniform, Weibull
from optmaint.core.law import scalar_or_array
from optmaint.errors import InputError

_NATIVE: dict[str, Any] = {
    "weibull_min": lambda c, loc, scale: Weibull(c, scale, shift=loc),
    "expon": lambda loc, scale: Exponential(mean=scale, shift=loc),
    "gamma": lambda a, loc, scale: Gamma(a, scale, shift=loc),
    "erlang": lambda a, loc, scale: Gamma(a, scale, shift=loc),
    "lognorm": lambda s, loc, scale: Lognormal(math.log(scale), s, shift=loc),
    "norm": lambda loc, scale: Normal(loc, scale),
    "uniform": lambda loc, scale: Uniform(loc, loc + scale),
}
_MAX_DISCRETE_VALUES = 100_000


def is_frozen_scipy(value: object) -> bool:
    return all(hasattr(value, name) for name in ("dist", "args", "kwds", "logsf"))


def from_scipy(frozen: Any) -> Distribution:
    """The package's own family where there is one, which is faster and can be stored; otherwise a wrapper."""
    name, (low, _) = frozen.dist.name, frozen.support()
    if np.ndim(low) or np.isnan(low):
        raise InputError(f"the scipy distribution {name} needs valid, scalar parameters")
    if name in _NATIVE:
        names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        return _NATIVE[name](**{"loc": 0.0, "scale": 1.0, **dict(zip(names, frozen.args, strict=False)), **frozen.kwds})
    if low < 0 or not np.isfinite(frozen.mean()):
        raise InputError(f"the scipy distribution {name} must have a finite mean and no negative values")
    if hasattr(frozen, "pdf"):
        return _ScipyDistribution(frozen)
    if (last := frozen.isf(1e-14)) - low > _MAX_DISCRETE_VALUES:
        raise InputError(f"the scipy distribution {name} has over {_MAX_DISCRETE_VALUES} values: use a continuous one")
    values = np.arange(low, last + 1)
    return Discrete(values.tolist(), frozen.pmf(values).tolist())


class _ScipyDistribution(Distribution):
    family = "scipy"
    parameter_names = ("frozen",)
    frozen: Any

    def __init__(self, frozen: Any) -> None:
        self._set(frozen=frozen)

    def to_dict(self) -> dict[str, Any]:
        return {"family": f"scipy.stats.{self.frozen.dist.name}", "args": list(self.frozen.args), **self.frozen.kwds}

    def cumulative_hazard(self, time: Values) -> Values:
        with np.errstate(all="ignore"):
            failed = self.frozen.cdf(time)
            return scalar_or_array(np.where(failed < 0.5, -np.log1p(-failed), -self.frozen.logsf(time)))

    def log_density(self, time: Values) -> Values:
        with np.errstate(all="ignore"):
            return self.frozen.logpdf(time)

    def time_at_hazard(self, cumulative_hazard: Values) -> Values:
        level = floats(cumulative_hazard)
        with np.errstate(all="ignore"):
            early, late = self.frozen.ppf(-np.expm1(-level)), self.frozen.isf(np.exp(-level))
        return scalar_or_array(np.where(level < 0.7, early, late))

    @property
    def breakpoints(self) -> Array:
        ends = floats(self.frozen.support())
        return ends[(ends > 0) & np.isfinite(ends)]

    @property
    def mean(self) -> float:
        return float(self.frozen.mean())

    @property
    def variance(self) -> float:
        return float(self.frozen.var())

    @property
    def limiting_hazard(self) -> float:
        """Judged from the trend of the hazard between two points far in the tail."""
        if np.isfinite(self.frozen.support()[1]):
            return math.inf
        near, far = self.hazard(self.time_at_hazard([17.0, 34.0]))
        return math.inf if not far < 1.1 * near else 0.0 if far < 0.9 * near else float(far)

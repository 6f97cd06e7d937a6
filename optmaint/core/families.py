"""The parametric distributions, in closed form."""

import math
from typing import Any

import numpy as np
from scipy import special

from optmaint.core.arrays import Array, Values, floats, least_where
from optmaint.core.distribution import Distribution
from optmaint.core.law import non_negative, number, positive, scalar_or_array
from optmaint.core.parametric import Parametric
from optmaint.errors import InputError

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def _given(**parameters: Any) -> set[str]:
    return {name for name, value in parameters.items() if value is not None}


def _wrong_parameters(family: str, given: set[str], choices: str) -> InputError:
    return InputError(f"{family} takes {choices}; it was given {' and '.join(sorted(given)) or 'none of them'}")


class Weibull(Parametric):
    """Survival exp(-(t / scale)^shape). Give `shape` with `scale` or `mean`, or `mean` with `cv`."""

    family = "weibull"
    parameter_names = ("shape", "scale", "shift")
    shape: Values
    scale: Values

    def __init__(
        self,
        shape: float | None = None,
        scale: float | None = None,
        *,
        mean: float | None = None,
        cv: float | None = None,
        shift: float = 0.0,
    ) -> None:
        given = _given(shape=shape, scale=scale, mean=mean, cv=cv)
        if given not in ({"shape", "scale"}, {"shape", "mean"}, {"mean", "cv"}):
            raise _wrong_parameters("weibull", given, "shape and scale, shape and mean, or mean and cv")
        shape = positive("shape", shape) if cv is None else _weibull_shape(positive("cv", cv))
        if shape < 0.02:
            raise InputError(f"the weibull shape is {shape:g}: give at least 0.02")
        if mean is not None:
            scale = positive("mean", mean) / math.gamma(1 + 1 / shape)
        self._set(shape=shape, scale=positive("scale", scale), shift=non_negative("shift", shift))

    def _cumulative_hazard(self, life: Array) -> Array:
        return (life / self.scale) ** self.shape

    def _log_density(self, life: Array) -> Array:
        ratio = life / self.scale
        return np.log(self.shape / self.scale) + special.xlogy(self.shape - 1, ratio) - ratio**self.shape

    def hazard(self, time: Values) -> Values:
        with np.errstate(all="ignore"):
            rate = self.shape / self.scale * (self._life(time) / self.scale) ** (self.shape - 1)
        return scalar_or_array(np.where(floats(time) < self.shift, 0.0, rate))

    def _life_at_hazard(self, level: Array) -> Array:
        return self.scale * level ** (1 / self.shape)

    def _mean_life(self) -> Values:
        return self.scale * special.gamma(1 + 1 / self.shape)

    def _restricted_mean(self, life: Array) -> Array:
        level = self._cumulative_hazard(life)
        # The level underflows long before the life does when the shape is large.
        return np.where(level < 1e-17, life, self._mean_life() * special.gammainc(1 / self.shape, level))

    def _excess_mean(self, life: Array) -> Array:
        level, mean = self._cumulative_hazard(life), self._mean_life()
        return np.where(level < 1e-17, mean - life, mean * special.gammaincc(1 / self.shape, level))

    @property
    def mean(self) -> Values:
        return self.shift + self._mean_life()

    @property
    def variance(self) -> Values:
        return self._mean_life() ** 2 * _weibull_squared_cv(self.shape)

    @property
    def limiting_hazard(self) -> Values:
        return scalar_or_array(np.where(self.shape > 1, np.inf, np.where(self.shape == 1, 1 / self.scale, 0.0)))


def _weibull_squared_cv(shape: Values) -> Values:
    return np.expm1(special.gammaln(1 + 2 / shape) - 2 * special.gammaln(1 + 1 / shape))


def _weibull_shape(cv: float) -> float:
    if cv < 1e-5:
        raise InputError(f"cv is {cv:g}: give at least 1e-5, or use a discrete distribution")
    if cv == 1:
        return 1.0
    return float(least_where(lambda shape: _weibull_squared_cv(np.clip(shape, 0.01, 1e6)) <= cv * cv, ()))


class Exponential(Parametric):
    """Constant hazard. Give `rate` or `mean`."""

    family = "exponential"
    parameter_names = ("rate", "shift")
    rate: Values

    def __init__(self, rate: float | None = None, *, mean: float | None = None, shift: float = 0.0) -> None:
        if len(given := _given(rate=rate, mean=mean)) != 1:
            raise _wrong_parameters("exponential", given, "either rate or mean")
        rate = positive("rate", rate) if mean is None else 1 / positive("mean", mean)
        self._set(rate=rate, shift=non_negative("shift", shift))

    def _cumulative_hazard(self, life: Array) -> Array:
        return self.rate * life

    def _log_density(self, life: Array) -> Array:
        return np.log(self.rate) - self.rate * life

    def hazard(self, time: Values) -> Values:
        return scalar_or_array(np.where(floats(time) < self.shift, 0.0, self.rate))

    def _life_at_hazard(self, level: Array) -> Array:
        return level / self.rate

    def _restricted_mean(self, life: Array) -> Array:
        return -np.expm1(-self.rate * life) / self.rate

    def _excess_mean(self, life: Array) -> Array:
        return np.exp(-self.rate * life) / self.rate

    def laplace(self, rate: Values) -> Values:
        return np.exp(-rate * self.shift) * self.rate / (self.rate + rate)

    @property
    def mean(self) -> Values:
        return self.shift + 1 / self.rate

    @property
    def variance(self) -> Values:
        return self.rate**-2

    @property
    def limiting_hazard(self) -> Values:
        return self.rate


class Gamma(Parametric):
    """Give `shape` with `scale`, `rate` or `mean`, or `mean` with `cv`."""

    family = "gamma"
    parameter_names = ("shape", "scale", "shift")
    shape: Values
    scale: Values

    def __init__(
        self,
        shape: float | None = None,
        scale: float | None = None,
        *,
        rate: float | None = None,
        mean: float | None = None,
        cv: float | None = None,
        shift: float = 0.0,
    ) -> None:
        given = _given(shape=shape, scale=scale, rate=rate, mean=mean, cv=cv)
        if given not in ({"shape", "scale"}, {"shape", "rate"}, {"shape", "mean"}, {"mean", "cv"}):
            raise _wrong_parameters("gamma", given, "shape with one of scale, rate and mean, or mean and cv")
        shape = positive("shape", shape if cv is None else positive("cv", cv) ** -2)
        if rate is not None:
            scale = 1 / positive("rate", rate)
        if mean is not None:
            scale = positive("mean", mean) / shape
        self._set(shape=shape, scale=positive("scale", scale), shift=non_negative("shift", shift))

    def _cumulative_hazard(self, life: Array) -> Array:
        shape, ratio = np.broadcast_arrays(self.shape, life / self.scale)
        level = np.empty(ratio.shape)
        early = ratio < shape
        level[early] = -np.log1p(-special.gammainc(shape[early], ratio[early]))
        level[~early] = -np.log(special.gammaincc(shape[~early], ratio[~early]))
        if (far := (level > 600) & np.isfinite(ratio)).any():
            level[far] = _far_gamma_hazard(shape[far], ratio[far])
        return level

    def _log_density(self, life: Array) -> Array:
        ratio = life / self.scale
        return special.xlogy(self.shape - 1, ratio) - ratio - special.gammaln(self.shape) - np.log(self.scale)

    def _life_at_hazard(self, level: Array) -> Array:
        shape, level = np.broadcast_arrays(self.shape, level)
        ratio = np.empty(level.shape)
        early = level < 0.7
        ratio[early] = special.gammaincinv(shape[early], -np.expm1(-level[early]))
        ratio[~early] = special.gammainccinv(shape[~early], np.exp(-level[~early]))
        if (far := (level > 600) & np.isfinite(level)).any():
            unit = Gamma.from_arrays(shape=shape[far], scale=1.0)
            ratio[far] = Distribution.time_at_hazard(unit, level[far])
        return ratio * self.scale

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Array:
        return self.shift + rng.gamma(self.shape, self.scale, size)

    def _restricted_mean(self, life: Array) -> Array:
        ratio = life / self.scale
        failed_part = self.shape * self.scale * special.gammainc(self.shape + 1, ratio)
        return failed_part + life * special.gammaincc(self.shape, ratio)

    def _excess_mean(self, life: Array) -> Array:
        ratio = life / self.scale
        surviving_part = self.shape * self.scale * special.gammaincc(self.shape + 1, ratio)
        return surviving_part - life * special.gammaincc(self.shape, ratio)

    def laplace(self, rate: Values) -> Values:
        return np.exp(-rate * self.shift - self.shape * np.log1p(rate * self.scale))

    @property
    def mean(self) -> Values:
        return self.shift + self.shape * self.scale

    @property
    def variance(self) -> Values:
        return self.shape * self.scale**2

    @property
    def limiting_hazard(self) -> Values:
        return 1 / self.scale


def _far_gamma_hazard(shape: Array, ratio: Array) -> Array:
    """-log of the upper incomplete gamma ratio where that underflows, by Legendre's continued fraction."""
    tail = np.zeros_like(ratio)
    for term in range(40, 0, -1):
        tail = term * (term - shape) / (ratio + 2 * term + 1 - shape - tail)
    return ratio - shape * np.log(ratio) + special.gammaln(shape) + np.log(ratio + 1 - shape - tail)


class Lognormal(Parametric):
    """Give `mu` and `sigma` of the logarithm, or `mean` with `cv` or `sigma`."""

    family = "lognormal"
    parameter_names = ("mu", "sigma", "shift")
    mu: Values
    sigma: Values

    def __init__(
        self,
        mu: float | None = None,
        sigma: float | None = None,
        *,
        mean: float | None = None,
        cv: float | None = None,
        shift: float = 0.0,
    ) -> None:
        given = _given(mu=mu, sigma=sigma, mean=mean, cv=cv)
        if given not in ({"mu", "sigma"}, {"mean", "cv"}, {"mean", "sigma"}):
            raise _wrong_parameters("lognormal", given, "mu and sigma, mean and cv, or mean and sigma")
        sigma = positive("sigma", sigma if cv is None else math.sqrt(math.log1p(positive("cv", cv) ** 2)))
        mu = number("mu", mu) if mean is None else math.log(positive("mean", mean)) - sigma**2 / 2
        self._set(mu=mu, sigma=sigma, shift=non_negative("shift", shift))
        self._check_mean()

    def _score(self, life: Array) -> Array:
        return (np.log(life) - self.mu) / self.sigma

    def _cumulative_hazard(self, life: Array) -> Array:
        return 0.0 - special.log_ndtr(-self._score(life))

    def _log_density(self, life: Array) -> Array:
        return np.where(life > 0, -(self._score(life) ** 2) / 2 - np.log(life * self.sigma) - _LOG_ROOT_TWO_PI, -np.inf)

    def _life_at_hazard(self, level: Array) -> Array:
        return np.exp(self.mu - self.sigma * special.ndtri_exp(-level))

    def _mean_life(self) -> Values:
        return np.exp(self.mu + self.sigma**2 / 2)

    def _restricted_mean(self, life: Array) -> Array:
        score = self._score(life)
        return self._mean_life() * special.ndtr(score - self.sigma) + life * special.ndtr(-score)

    def _excess_mean(self, life: Array) -> Array:
        score = self._score(life)
        return self._mean_life() * special.ndtr(self.sigma - score) - life * special.ndtr(-score)

    @property
    def mean(self) -> Values:
        return self.shift + self._mean_life()

    @property
    def variance(self) -> Values:
        return self._mean_life() ** 2 * np.expm1(self.sigma**2)

    @property
    def limiting_hazard(self) -> Values:
        return 0.0 * self.sigma


class Normal(Parametric):
    """A normal law truncated at 0. `mean` and `sd` are given before truncation; the attributes are after it."""

    family = "normal"
    parameter_names = ("location", "spread")
    location: Values
    spread: Values

    def __init__(self, mean: float | None = None, sd: float | None = None) -> None:
        self._set(location=number("mean", mean), spread=positive("sd", sd))
        if self.location < -1000 * self.spread:
            raise InputError("the normal's mean is more than 1000 sd below 0: use an exponential")

    def _shown_parameters(self) -> dict[str, Any]:
        return {"mean": self.location, "sd": self.spread}

    def _score(self, life: Values) -> Array:
        return (life - self.location) / self.spread

    def _log_kept(self) -> Values:
        return special.log_ndtr(self.location / self.spread)

    def _cumulative_hazard(self, life: Array) -> Array:
        level = self._log_kept() - special.log_ndtr(-self._score(life))
        # The difference cancels for a short life, where the midpoint rule is exact to rounding.
        return np.where(life < 1e-6 * self.spread, life * _normal_hazard(self._score(life / 2)) / self.spread, level)

    def _log_density(self, life: Array) -> Array:
        return -(self._score(life) ** 2) / 2 - np.log(self.spread) - _LOG_ROOT_TWO_PI - self._log_kept()

    def _life_at_hazard(self, level: Array) -> Array:
        life = self.location - self.spread * special.ndtri_exp(self._log_kept() - level)
        short = np.where(level > 0, level / _normal_hazard(self._score(0.0)), 0.0)
        return np.where(short < 1e-8, short * self.spread, np.maximum(life, 0))

    def _restricted_mean(self, life: Array) -> Array:
        short = life * (1 + 4 * self.survival(life / 2) + self.survival(life)) / 6
        return np.where(life < 1e-3 * np.minimum(self.spread, self.mean), short, self.mean - self._excess_mean(life))

    def _excess_mean(self, life: Array) -> Array:
        survival, score = self.survival(life), self._score(life)
        return np.where(survival > 0, survival * self.spread * (_normal_hazard(score) - score), 0.0)

    @property
    def mean(self) -> Values:
        return self.location + self.spread * _normal_hazard(self._score(0.0))

    @property
    def variance(self) -> Values:
        score = self._score(0.0)
        return self.spread**2 * (1 - _normal_hazard(score) * (_normal_hazard(score) - score))

    @property
    def limiting_hazard(self) -> Values:
        return np.inf * self.spread


def _normal_hazard(score: Values) -> Values:
    return math.sqrt(2 / math.pi) / special.erfcx(score / math.sqrt(2))


class Uniform(Parametric):
    """Equally likely between `low` and `high`."""

    family = "uniform"
    parameter_names = ("low", "high")
    low: Values
    high: Values

    def __init__(self, low: float | None = None, high: float | None = None) -> None:
        self._set(low=non_negative("low", low), high=positive("high", high))
        if self.high <= self.low:
            raise InputError(f"high is {self.high:g}: make it greater than low, {self.low:g}")

    def _share(self, life: Array) -> Array:
        return np.clip((life - self.low) / (self.high - self.low), 0, 1)

    def _cumulative_hazard(self, life: Array) -> Array:
        return -np.log1p(-self._share(life))

    def _log_density(self, life: Array) -> Array:
        return np.where((life >= self.low) & (life <= self.high), -np.log(self.high - self.low), -np.inf)

    def _life_at_hazard(self, level: Array) -> Array:
        return self.low - (self.high - self.low) * np.expm1(-level)

    def _restricted_mean(self, life: Array) -> Array:
        share = self._share(life)
        return np.minimum(life, self.low) + (self.high - self.low) * share * (1 - share / 2)

    def _excess_mean(self, life: Array) -> Array:
        return np.maximum(self.low - life, 0) + (self.high - self.low) * (1 - self._share(life)) ** 2 / 2

    @property
    def breakpoints(self) -> Array:
        ends = np.union1d(self.low, self.high)
        return ends[ends > 0]

    @property
    def mean(self) -> Values:
        return (self.low + self.high) / 2

    @property
    def variance(self) -> Values:
        return (self.high - self.low) ** 2 / 12

    @property
    def limiting_hazard(self) -> Values:
        return np.inf * self.high

"""Rates of Poisson processes in time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from optmaint.core.arrays import Array, Values, floats, least_where
from optmaint.core.distribution import Distribution
from optmaint.core.law import Law, listed, number, positive, scalar_or_array
from optmaint.errors import InputError

_MAX_COEFFICIENTS = 30


class Intensity(Law, ABC):
    """The rate of a Poisson process as a function of time since 0."""

    @abstractmethod
    def rate(self, time: Values) -> Values: ...

    @abstractmethod
    def expected_count(self, time: Values) -> Values:
        """The integral of the rate from 0."""

    @property
    @abstractmethod
    def limiting_rate(self) -> float:
        """The rate as time grows."""

    @property
    def breakpoints(self) -> Array:
        """The positive times at which the rate is not smooth."""
        return np.empty(0)

    def check_up_to(self, horizon: float = math.inf) -> None:
        """Refuse a rate that turns negative before `horizon`. Only a polynomial can."""
        return

    def time_at_count(self, count: Values) -> Values:
        """The least time by which `count` events are expected; infinite if they never are."""
        count = floats(count)
        return scalar_or_array(least_where(lambda time: self.expected_count(time) >= count, count.shape))


class Polynomial(Intensity):
    """Rate c0 + c1 t + c2 t^2 + ..."""

    family = "polynomial"
    parameter_names = ("coefficients",)
    coefficients: tuple[float, ...]

    def __init__(self, coefficients: Sequence[float] | None = None) -> None:
        self._set(coefficients=tuple(number("coefficients", c) for c in listed("coefficients", coefficients)))
        if len(self.coefficients) > _MAX_COEFFICIENTS:
            raise InputError(f"coefficients has {len(self.coefficients)} entries: give at most {_MAX_COEFFICIENTS}")
        if self.coefficients[0] < 0:
            raise InputError(f"the rate at time 0 is {self.coefficients[0]:g}: give 0 or more")

    def rate(self, time: Values) -> Values:
        return polynomial.polyval(floats(time), self.coefficients)

    def expected_count(self, time: Values) -> Values:
        return polynomial.polyval(floats(time), polynomial.polyint(self.coefficients))

    @property
    def limiting_rate(self) -> float:
        trimmed = polynomial.polytrim(self.coefficients)
        return float(trimmed[0]) if len(trimmed) == 1 else math.copysign(math.inf, trimmed[-1])

    def check_up_to(self, horizon: float = math.inf) -> None:
        if min(self.coefficients) >= 0:
            return
        roots = np.sort(polynomial.polyroots(polynomial.polytrim(self.coefficients)).real)
        roots = roots[(roots > 0) & (roots < horizon)]
        edges = np.concatenate([[0.0], roots, [horizon if horizon < math.inf else 2 * roots.max(initial=1.0)]])
        middles = (edges[:-1] + edges[1:]) / 2
        negative = self.rate(middles) < -1e-9 * polynomial.polyval(middles, np.abs(self.coefficients))
        if negative.any():
            raise InputError(f"the intensity turns negative at time {edges[negative.argmax()]:g}: change coefficients")


class PowerLaw(Intensity):
    """Expected count (t / scale)^shape."""

    family = "power-law"
    parameter_names = ("shape", "scale")
    shape: float
    scale: float

    def __init__(self, shape: float | None = None, scale: float | None = None) -> None:
        self._set(shape=positive("shape", shape), scale=positive("scale", scale))

    def rate(self, time: Values) -> Values:
        with np.errstate(all="ignore"):
            return self.shape / self.scale * (floats(time) / self.scale) ** (self.shape - 1)

    def expected_count(self, time: Values) -> Values:
        with np.errstate(over="ignore"):
            return (floats(time) / self.scale) ** self.shape

    def time_at_count(self, count: Values) -> Values:
        return self.scale * floats(count) ** (1 / self.shape)

    @property
    def limiting_rate(self) -> float:
        return math.inf if self.shape > 1 else 1 / self.scale if self.shape == 1 else 0.0


class LogLinear(Intensity):
    """Rate exp(alpha + beta t)."""

    family = "log-linear"
    parameter_names = ("alpha", "beta")
    alpha: float
    beta: float

    def __init__(self, alpha: float | None = None, beta: float | None = None) -> None:
        self._set(alpha=number("alpha", alpha), beta=number("beta", beta))
        if abs(self.alpha) > 700:
            raise InputError(f"alpha is {self.alpha:g}: it is the logarithm of the rate at 0, so keep it within 700")

    def rate(self, time: Values) -> Values:
        with np.errstate(over="ignore"):
            return np.exp(self.alpha + self.beta * floats(time))

    def expected_count(self, time: Values) -> Values:
        with np.errstate(over="ignore"):
            return math.exp(self.alpha) * floats(time) * special.exprel(self.beta * floats(time))

    @property
    def limiting_rate(self) -> float:
        return math.inf if self.beta > 0 else math.exp(self.alpha) if self.beta == 0 else 0.0


class HazardOf(Intensity):
    """The failures of a unit of `lifetime` under minimal repair."""

    family = "hazard"
    parameter_names = ("lifetime",)
    lifetime: Distribution

    def __init__(self, lifetime: Distribution) -> None:
        self._set(lifetime=lifetime)

    def to_dict(self) -> dict[str, Any]:
        return self.lifetime.to_dict()

    def rate(self, time: Values) -> Values:
        return self.lifetime.hazard(time)

    def expected_count(self, time: Values) -> Values:
        return self.lifetime.cumulative_hazard(self.lifetime.just_before(time))

    def time_at_count(self, count: Values) -> Values:
        return self.lifetime.time_at_hazard(count)

    @property
    def limiting_rate(self) -> float:
        return self.lifetime.limiting_hazard

    @property
    def breakpoints(self) -> Array:
        return self.lifetime.breakpoints

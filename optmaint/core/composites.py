"""Distributions that are listed value by value, or built from others."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from optmaint.core.arrays import Array, Values, floats
from optmaint.core.distribution import Distribution
from optmaint.core.law import listed, non_negative, scalar_or_array, shares
from optmaint.errors import InputError, brief


class Discrete(Distribution):
    """Each of `values` with the matching one of `probabilities`."""

    family = "discrete"
    parameter_names = ("values", "probabilities")
    values: tuple[float, ...]
    probabilities: tuple[float, ...]

    def __init__(self, values: Sequence[float] | None = None, probabilities: Sequence[float] | None = None) -> None:
        checked = tuple(non_negative("values", value) for value in listed("values", values))
        self._set(values=checked, probabilities=shares("probabilities", probabilities, len(checked)))

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        return _merged_atoms(floats(self.values), floats(self.probabilities))

    @cached_property
    def _hazard_steps(self) -> Array:
        masses = self.atoms[1]
        below, above = np.cumsum(masses)[:-1], np.cumsum(masses[::-1])[::-1][1:]
        inner = np.where(below < 0.5, -np.log1p(-np.minimum(below, 0.5)), -np.log(above))
        return np.concatenate([[0.0], inner, [np.inf]])

    def cumulative_hazard(self, time: Values) -> Values:
        return self._hazard_steps[np.searchsorted(self.atoms[0], time, side="right")]

    def log_density(self, time: Values) -> Values:
        return scalar_or_array(np.full(np.shape(time), -np.inf))

    def time_at_hazard(self, cumulative_hazard: Values) -> Values:
        # The slack keeps a probability that is a sum of masses on its own value.
        return self.atoms[0][np.searchsorted(self._hazard_steps[1:], floats(cumulative_hazard) * (1 - 1e-12))]

    def restricted_mean(self, time: Values) -> Values:
        values, masses = self.atoms
        time = np.clip(time, 0, values[-1])
        failed_part = np.append(0.0, np.cumsum(values * masses))[np.searchsorted(values, time, side="right")]
        return failed_part + time * self.survival(time)

    def expectation_rule(self, breaks: Values = (), order: int = 8) -> tuple[Array, Array]:
        return self.atoms

    @property
    def breakpoints(self) -> Array:
        return self.atoms[0][self.atoms[0] > 0]

    @property
    def mean(self) -> float:
        return float(self.atoms[0] @ self.atoms[1])

    @property
    def variance(self) -> float:
        return float((self.atoms[0] - self.mean) ** 2 @ self.atoms[1])

    @property
    def limiting_hazard(self) -> float:
        return np.inf


def constant(value: float) -> Discrete:
    """The law of a time that is certain."""
    return Discrete([value], [1.0])


def _merged_atoms(values: Array, masses: Array) -> tuple[Array, Array]:
    distinct, index = np.unique(values[masses > 0], return_inverse=True)
    return distinct, np.bincount(index, masses[masses > 0], len(distinct))


class _Composite(Distribution):
    parts: tuple[Distribution, ...]

    def _set_parts(self, parts: Any) -> None:
        checked = tuple(listed("parts", parts))
        for part in checked:
            if not isinstance(part, Distribution):
                raise InputError(f"parts holds {brief(part)}: give distributions, such as Weibull(shape=2, scale=10)")
        self._set(parts=checked)

    @cached_property
    def breakpoints(self) -> Array:
        return np.unique(np.concatenate([part.breakpoints for part in self.parts]))

    def _landmarks(self) -> Array:
        return np.concatenate([part._landmarks() for part in self.parts])


class Mixture(_Composite):
    """Each unit follows one of `parts`, chosen with probabilities `weights`."""

    family = "mixture"
    parameter_names = ("weights", "parts")
    weights: tuple[float, ...]

    def __init__(self, weights: Sequence[float] | None = None, parts: Sequence[Distribution] | None = None) -> None:
        self._set_parts(parts)
        self._set(weights=shares("weights", weights, len(self.parts)))

    @cached_property
    def _live(self) -> list[tuple[float, Distribution]]:
        return [(weight, part) for weight, part in zip(self.weights, self.parts, strict=True) if weight > 0]

    def cumulative_hazard(self, time: Values) -> Values:
        levels = [(weight, part.cumulative_hazard(time)) for weight, part in self._live]
        failed = sum(-weight * np.expm1(-level) for weight, level in levels)
        late = -np.logaddexp.reduce([np.log(weight) - level for weight, level in levels])
        return scalar_or_array(np.where(failed < 0.5, -np.log1p(-np.minimum(failed, 0.5)), late))

    def log_density(self, time: Values) -> Values:
        return np.logaddexp.reduce([np.log(weight) + part.log_density(time) for weight, part in self._live])

    def restricted_mean(self, time: Values) -> Values:
        return sum(weight * part.restricted_mean(time) for weight, part in self._live)

    def excess_mean(self, time: Values) -> Values:
        return sum(weight * part.excess_mean(time) for weight, part in self._live)

    def expectation_rule(self, breaks: Values = (), order: int = 8) -> tuple[Array, Array]:
        rules = [(weight, *part.expectation_rule(breaks, order)) for weight, part in self._live]
        return np.concatenate([values for _, values, _ in rules]), np.concatenate([w * p for w, _, p in rules])

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Array:
        chosen, lives = rng.choice(len(self.parts), size, p=self.weights), np.empty(size)
        for index, part in enumerate(self.parts):
            lives[chosen == index] = part.sample(rng, int(np.count_nonzero(chosen == index)))
        return lives

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        values = np.concatenate([part.atoms[0] for _, part in self._live])
        return _merged_atoms(values, np.concatenate([weight * part.atoms[1] for weight, part in self._live]))

    @cached_property
    def mean(self) -> float:
        return float(sum(weight * part.mean for weight, part in self._live))

    @cached_property
    def variance(self) -> float:
        return float(sum(weight * (part.variance + (part.mean - self.mean) ** 2) for weight, part in self._live))

    @property
    def limiting_hazard(self) -> float:
        return min(part.limiting_hazard for _, part in self._live)


class Competing(_Composite):
    """The least of independent `parts`: whichever failure mode comes first."""

    family = "competing"
    parameter_names = ("parts",)

    def __init__(self, parts: Sequence[Distribution] | None = None) -> None:
        self._set_parts(parts)

    def cumulative_hazard(self, time: Values) -> Values:
        return sum(part.cumulative_hazard(time) for part in self.parts)

    def hazard(self, time: Values) -> Values:
        return sum(part.hazard(time) for part in self.parts)

    def log_density(self, time: Values) -> Values:
        level = self.cumulative_hazard(time)
        with np.errstate(all="ignore"):
            return scalar_or_array(np.where(np.isinf(level), -np.inf, np.log(self.hazard(time)) - level))

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Array:
        return np.minimum.reduce([part.sample(rng, size) for part in self.parts])

    def _landmarks(self) -> Array:
        own, of_parts = Distribution._landmarks(self), super()._landmarks()
        return np.concatenate([own, of_parts[of_parts < own.max()]])

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        values = np.unique(np.concatenate([part.atoms[0] for part in self.parts]))
        return _merged_atoms(values, self.survival(np.nextafter(values, -1)) - self.survival(values))

    @property
    def limiting_hazard(self) -> float:
        return sum(part.limiting_hazard for part in self.parts)


class Residual(Distribution):
    """The life that is left to a unit of `lifetime` which is still working at `age`."""

    family = "residual"
    parameter_names = ("lifetime", "age")
    lifetime: Distribution
    age: float

    def __init__(self, lifetime: Distribution, age: float) -> None:
        # A unit that is here at this age has not yet met an atom there.
        used = float(lifetime.cumulative_hazard(lifetime.just_before(age))) if age > 0 else 0.0
        if not np.isfinite(used):
            raise InputError(f"no unit of {lifetime!r} lives to the age {age:g}: check the age and the lifetime")
        self._set(lifetime=lifetime, age=age, _used=used)

    _used: float

    def cumulative_hazard(self, time: Values) -> Values:
        level = np.maximum(self.lifetime.cumulative_hazard(self.age + floats(time)) - self._used, 0)
        return scalar_or_array(np.where(floats(time) < 0, 0.0, level))

    def log_density(self, time: Values) -> Values:
        return self.lifetime.log_density(self.age + floats(time)) + self._used

    def time_at_hazard(self, cumulative_hazard: Values) -> Values:
        return np.maximum(self.lifetime.time_at_hazard(self._used + floats(cumulative_hazard)) - self.age, 0)

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        values, masses = self.lifetime.atoms
        ahead = values >= self.age * (1 - 1e-12)
        return np.maximum(values[ahead] - self.age, 0), np.exp(np.log(masses[ahead]) + self._used)

    @property
    def breakpoints(self) -> Array:
        return self.lifetime.breakpoints[self.lifetime.breakpoints > self.age] - self.age

    @property
    def limiting_hazard(self) -> float:
        return self.lifetime.limiting_hazard

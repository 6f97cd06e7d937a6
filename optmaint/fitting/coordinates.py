"""A family's free parameters as the coordinates that the likelihood maximiser climbs in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from optmaint.core.arrays import Array, floats
from optmaint.core.distribution import Distribution
from optmaint.core.parsing import DISTRIBUTIONS, FAMILY_KEYS
from optmaint.errors import InputError

# The parameters in which each family is reported.
PARAMETERS = {
    "exponential": ("rate",),
    "weibull": ("shape", "scale"),
    "gamma": ("shape", "scale"),
    "lognormal": ("mu", "sigma"),
    "normal": ("mean", "sd"),
}
# These may be negative, so their intervals are always linear.
SIGNED = ("mu", "mean", "alpha", "beta")
_SIZE = {"exponential": "rate", "weibull": "scale", "gamma": "scale", "lognormal": "mu"}
_SPREAD = {"weibull": "shape", "gamma": "shape", "lognormal": "sigma"}


def known_parameters(family: str, fixed: Mapping[str, float]) -> dict[str, float]:
    """Those of `fixed` that this family has, in the names it is reported in, except for `mean` and `shift`."""
    known = {name: value for name, value in fixed.items() if name in FAMILY_KEYS[family]}
    for name, value in known.items():
        if value < 0 and name != "mu" and (family, name) != ("normal", "mean"):
            raise InputError(f"fixed.{name} is {value:g}: give a positive number")
        if value == 0 and name not in ("mu", "shift", "low") and (family, name) != ("normal", "mean"):
            raise InputError(f"fixed.{name} is 0: give a positive number")
    for alike in ({"mean", "rate", "scale", "mu"}, {"cv", "shape", "sigma"}):
        if len(both := sorted(alike & known.keys())) > 1:
            raise InputError(f"fixed gives {family} both {' and '.join(both)}: keep one")
    if "cv" in known:
        known[_SPREAD[family]] = getattr(DISTRIBUTIONS[family](mean=1.0, cv=known.pop("cv")), _SPREAD[family])
    if family == "gamma" and "rate" in known:
        known["scale"] = 1 / known.pop("rate")
    if family == "exponential" and "mean" in known:
        known["rate"] = 1 / known.pop("mean")
    return known


@dataclass(frozen=True)
class Coordinates:
    """Logarithms of positive parameters; `mu` as it is; the normal's mean as asinh(mean / typical)."""

    family: str
    known: Mapping[str, float]
    typical: float

    @cached_property
    def free(self) -> tuple[str, ...]:
        settled = {*self.known, _SIZE.get(self.family) if "mean" in self.known else None}
        return tuple(name for name in PARAMETERS[self.family] if name not in settled)

    def near(self, mean: float, cv: float) -> Array:
        """The point of a law with roughly this mean and coefficient of variation."""
        spreads = {"shape": cv**-2 if self.family == "gamma" else cv**-1.086, "sigma": math.sqrt(math.log1p(cv * cv))}
        values = spreads | {"mean": mean, "sd": cv * mean} | dict(self.known)
        if self.family in _SIZE:
            values[_SIZE[self.family]] = self._size(mean, values)
        return floats([self._coordinate(name, values[name]) for name in self.free])

    def values(self, at: Array) -> list[float]:
        """The free parameters at a point."""
        return [self._value(name, coordinate) for name, coordinate in zip(self.free, at, strict=True)]

    def law(self, at: Array) -> Distribution:
        """Unchecked, for use inside a search."""
        values = self._parameters(at)
        if self.family == "normal":
            values = {"location": values["mean"], "spread": values["sd"]}
        return DISTRIBUTIONS[self.family].from_arrays(**values)

    def checked_law(self, at: Array) -> Distribution:
        """Raises InputError where no instance could hold these parameters."""
        return DISTRIBUTIONS[self.family](**{name: float(value) for name, value in self._parameters(at).items()})

    def _parameters(self, at: Array) -> dict[str, Any]:
        values = dict(self.known) | dict(zip(self.free, self.values(at), strict=True))
        if "mean" in values and self.family in _SIZE:
            values[_SIZE[self.family]] = self._size(values.pop("mean"), values)
        return values

    def _size(self, mean: float, values: Mapping[str, float]) -> float:
        if self.family == "exponential":
            return 1 / mean
        if self.family == "lognormal":
            return np.log(mean) - values["sigma"] ** 2 / 2
        return mean / (values["shape"] if self.family == "gamma" else special.gamma(1 + 1 / values["shape"]))

    def _coordinate(self, name: str, value: float) -> float:
        return value if name == "mu" else np.arcsinh(value / self.typical) if name == "mean" else np.log(value)

    def _value(self, name: str, at: float) -> float:
        return at if name == "mu" else self.typical * np.sinh(at) if name == "mean" else np.exp(at)

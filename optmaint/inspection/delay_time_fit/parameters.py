"""What is to be fitted, as the coordinates that the likelihood maximiser climbs in."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import PlainValidator, WithJsonSchema

from optmaint.base.fields import DISTRIBUTION_SCHEMA
from optmaint.core.arrays import Array, floats
from optmaint.core.distribution import Distribution
from optmaint.core.law import number, positive
from optmaint.core.parsing import FAMILY_KEYS, as_distribution
from optmaint.errors import InputError
from optmaint.fitting.coordinates import PARAMETERS, Coordinates, known_parameters
from optmaint.inspection.delay_time_fit.cycles import CENSORED, Cycles
from optmaint.inspection.delay_time_fit.frailty import MAX_VARIANCE
from optmaint.inspection.delay_time_fit.likelihood import Model

FIT = "fit"
# Outside these, a fitted spread says only that the data do not fix it.
_SPREADS = {"shape": (0.05, 500.0), "sigma": (0.002, 10.0)}


@dataclass(frozen=True)
class PartialLaw:
    """A family with some of its parameters left to fit."""

    family: str
    given: tuple[tuple[str, float], ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {"family": self.family, **dict(self.given)}

    def coordinates(self, typical: float) -> Coordinates:
        return Coordinates(self.family, known_parameters(self.family, dict(self.given)), typical)


def _as_law_to_fit(value: Any) -> Distribution | PartialLaw:
    if isinstance(value, PartialLaw):
        return value
    table = {"family": value} if isinstance(value, str) else value
    family = table.get("family") if isinstance(table, Mapping) else None
    if isinstance(family, str) and family in PARAMETERS and table.keys() <= {"family", *FAMILY_KEYS[family]}:
        signed = ("mu", "shift", "mean") if family == "normal" else ("mu", "shift")
        given = {key: (number if key in signed else positive)(key, v) for key, v in table.items() if key != "family"}
        if len(given.keys() - {"shift"}) < len(PARAMETERS[family]):
            law = PartialLaw(family, tuple(given.items()))
            coordinates = law.coordinates(1.0)
            coordinates.checked_law(coordinates.near(1.0, 1.0))
            return law
    elif isinstance(family, str) and family in FAMILY_KEYS and len(table) == 1:
        raise InputError(
            f"the family {family} cannot be fitted: give it in full, or fit one of {', '.join(PARAMETERS)}"
        )
    return as_distribution(table)


LawToFit = Annotated[Distribution | PartialLaw, PlainValidator(_as_law_to_fit), WithJsonSchema(DISTRIBUTION_SCHEMA)]


def number_or_fit(low: float = -math.inf, high: float = math.inf) -> tuple[Any, Any]:
    """The annotations of a key that is a number within these limits, or "fit"."""

    def validate(value: Any) -> float | str:
        if isinstance(value, str):
            if value != FIT:
                raise InputError(f'{value[:40]!r} is not understood: give a number or "fit"')
            return FIT
        if not low <= (checked := number("the value", value)) <= high:
            limits = f"from {low:g} to {high:g}" if math.isfinite(high) else f"of {low:g} or more"
            raise InputError(f'{checked:g} is out of range: give a number {limits}, or "fit"')
        return checked

    limits = {key: limit for key, limit in (("minimum", low), ("maximum", high)) if math.isfinite(limit)}
    return PlainValidator(validate), WithJsonSchema({"anyOf": [{"type": "number", **limits}, {"const": FIT}]})


class _Scalar(NamedTuple):
    """A parameter that is `unit` times its coordinate, which has these bounds and three starts."""

    unit: float
    lower: float
    upper: float
    starts: tuple[float, float, float]


class Parameters:
    """`keys` are the fields of a `Model`, any of them "fit" or a `PartialLaw`."""

    def __init__(self, keys: Mapping[str, Any], cycles: Cycles) -> None:
        self.keys, self._cycles = dict(keys), cycles
        self._typical = float(cycles.length.mean())
        gaps = (cycles.stretches.end - cycles.stretches.start)[cycles.stretches.ahead > 0]
        self.gaps = gaps[gaps > 0] if gaps.any() else floats([self._typical])
        self.laws = {key: law.coordinates(self._typical) for key, law in keys.items() if isinstance(law, PartialLaw)}
        self.scalars = {key: scalar for key, scalar in self._all_scalars().items() if keys.get(key) == FIT}
        # Each coordinate's key, and its name within a law.
        self.names: list[tuple[str, str | None]] = [(key, name) for key, law in self.laws.items() for name in law.free]
        self.names += [(key, None) for key in self.scalars]

    def _all_scalars(self) -> dict[str, _Scalar]:
        gap = float(np.median(self.gaps))
        chance, variance = _Scalar(1.0, 0.0, 1.0, (0.85, 0.6, 0.35)), _Scalar(1.0, 0.0, MAX_VARIANCE, (0.3, 0.3, 0.3))
        return {
            "detection_probability": chance,
            "adventitious_detection_probability": chance,
            "age_effect": _Scalar(
                1 / max(self._cycles.machine_age.max(), self._typical), -math.inf, math.inf, (0, 0, 0)
            ),
            "rejuvenation": _Scalar(gap, -math.inf, self.gaps.max() / gap, (0.1, 0.7, -0.5)),
            "initial_age": _Scalar(self._typical, 0.0, math.inf, (0.05, 0.3, 0.05)),
            "machine_frailty": variance,
            "component_frailty": variance,
        }

    def holding(self, **values: float) -> "Parameters":
        return Parameters(self.keys | values, self._cycles)

    def point_from(self, other: "Parameters", at: Array) -> Array:
        """The same point, where these have parameters in common with `other`, and elsewhere the first start."""
        known = dict(zip(other.names, at, strict=True))
        return floats([known.get(name, start) for name, start in zip(self.names, next(self.starts()), strict=True)])

    @property
    def bounds(self) -> Array:
        """The lower ones and the upper ones."""

        def of(key: str, name: str | None) -> Any:
            if name is None:
                return self.scalars[key][1:3]
            return np.log(_SPREADS[name]) if name in _SPREADS else (-math.inf, math.inf)

        return floats([of(key, name) for key, name in self.names]).reshape(-1, 2).T

    def starts(self) -> Iterator[Array]:
        """Constant hazards, with a delay that would explain the share of finds; then steeper and longer laws."""
        cycles, events = self._cycles, self._cycles.events
        life = cycles.length.sum() / max(1, np.count_nonzero((cycles.ending != CENSORED) | ~np.isnan(cycles.onset)))
        delay = min(self.gaps.mean() / 2 * (events["found"] + 1) / (events["failure"] + 1), life)
        if (waits := (cycles.length - cycles.onset)[cycles.onset < cycles.length]).size:
            delay = waits.mean()
        guesses = {
            "defect_time": ((0.8 * life, 1.0), (0.7 * life, 0.5), (0.3 * life, 0.8)),
            "delay": ((delay, 1.0), (delay, 0.6), (max(2 * delay, life / 2), 0.8)),
            "visibility_lag": ((delay / 4, 1.0), (delay / 10, 0.6), (delay, 0.6)),
        }
        for start in range(3):
            laws = [law.near(*guesses[key][start]) for key, law in self.laws.items()]
            yield np.concatenate([*laws, [scalar.starts[start] for scalar in self.scalars.values()]])

    def _parts(self, at: Array) -> list[Array]:
        return np.split(at, np.cumsum([len(law.free) for law in self.laws.values()], dtype=int))

    def values(self, at: Array) -> Array:
        """Each fitted parameter on its own scale."""
        *parts, rest = self._parts(at)
        laws = [law.values(part) for law, part in zip(self.laws.values(), parts, strict=True)]
        return np.concatenate([*laws, rest * [scalar.unit for scalar in self.scalars.values()]])

    def model(self, at: Array, checked: bool = False) -> Model:
        *parts, rest = self._parts(at)
        keys = dict(self.keys)
        for (key, law), part in zip(self.laws.items(), parts, strict=True):
            keys[key] = law.checked_law(part) if checked else law.law(part)
        for (key, scalar), value in zip(self.scalars.items(), rest.tolist(), strict=True):
            keys[key] = float(scalar.unit * value)
        return Model(**keys)

"""The types of the keys that problems share."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, WithJsonSchema

from optmaint.base.data import NULL_IS_NEVER
from optmaint.core.composites import constant
from optmaint.core.distribution import Distribution
from optmaint.core.intensities import Intensity
from optmaint.core.law import non_negative, positive
from optmaint.core.parsing import DISTRIBUTIONS, FAMILIES, FAMILY_KEYS, as_distribution, as_intensity
from optmaint.errors import InputError, brief
from optmaint.limits import MAX_MAGNITUDE
from optmaint.tables.kinds import Cell

Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=MAX_MAGNITUDE)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=MAX_MAGNITUDE)]
Probability = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=1)]
Name = Annotated[str, Field(min_length=1, max_length=1000)]


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool | np.bool_ | str):
        raise InputError(f"{brief(value)} is not a whole number: give one")
    return value


Count = Annotated[int, Field(ge=0, le=10**15), BeforeValidator(_not_a_flag)]
PositiveCount = Annotated[int, Field(ge=1, le=10**15), BeforeValidator(_not_a_flag)]
Seed = Annotated[int, Field(ge=0, lt=2**31), BeforeValidator(_not_a_flag)]


def is_never(value: Any) -> bool:
    if isinstance(value, str):
        return value.strip().lower() in ("never", "inf")
    return isinstance(value, Real) and value == math.inf


def or_never(check: Callable[[str, Any], Any]) -> Callable[[Any], Any]:
    """A validator that reads `inf` and "never" as infinity and hands anything else to `check(name, value)`."""

    def validate(value: Any) -> Any:
        if is_never(value):
            return math.inf
        if isinstance(value, str):
            raise InputError(f'{brief(value)} is not understood: give a number or "never"')
        return check("the value", value)

    return validate


def _whole(name: str, value: Any) -> int:
    if not non_negative(name, value).is_integer():
        raise InputError(f"{name} is {value}: give a whole number")
    return int(value)


_OR_NEVER = WithJsonSchema({"anyOf": [{"type": "number", "minimum": 0}, {"enum": ["never", "inf"]}]})
PositiveOrNever = Annotated[float, PlainValidator(or_never(positive)), _OR_NEVER]
NonNegativeOrNever = Annotated[float, PlainValidator(or_never(non_negative)), _OR_NEVER]
CountOrNever = Annotated[int | float, PlainValidator(or_never(_whole)), _OR_NEVER]


# For results: infinity in Python and null in JSON, both ways. With `| None`, a field that does not apply is left out.
FloatOrNever = Annotated[float, NULL_IS_NEVER]
IntOrNever = Annotated[int | float, NULL_IS_NEVER]


def _law_schema(families: Iterable[str]) -> dict[str, Any]:
    lists = {"values": "number", "probabilities": "number", "weights": "number", "coefficients": "number"}
    lists["parts"] = "object"
    keys = {key: None for family in families for key in FAMILY_KEYS[family]}
    kinds = {k: {"type": "array", "items": {"type": lists[k]}} if k in lists else {"type": "number"} for k in keys}
    properties = {"family": {"enum": list(families)}, **kinds}
    return {"type": "object", "properties": properties, "required": ["family"], "additionalProperties": False}


DISTRIBUTION_SCHEMA = _law_schema(DISTRIBUTIONS)
_NUMBER_SCHEMA = {"type": "number", "minimum": 0}


def _as_lifetime(value: Any) -> Distribution:
    law = as_distribution(value)
    if law.family in ("discrete", "mixture", "competing") and law.survival(0.0) == 0:
        raise InputError("this lifetime is always 0: give one with a positive mean")
    return law


def _as_duration(value: Any) -> float | Distribution:
    return non_negative("the duration", value) if isinstance(value, Real | str) else as_distribution(value)


# In a flat file, a row's Lifetime or IntensityField is spread over a `family` column and its parameters.
Lifetime = Annotated[Distribution, PlainValidator(_as_lifetime), WithJsonSchema(DISTRIBUTION_SCHEMA), Cell.LIFETIME]
IntensityField = Annotated[
    Intensity,
    PlainValidator(as_intensity),
    WithJsonSchema({"anyOf": [_NUMBER_SCHEMA, _law_schema(FAMILIES)]}),
    Cell.INTENSITY,
]
Duration = Annotated[
    float | Distribution,
    PlainValidator(_as_duration),
    WithJsonSchema({"anyOf": [_NUMBER_SCHEMA, DISTRIBUTION_SCHEMA]}),
    Cell.NUMBER,
]


def mean_of(duration: float | Distribution) -> float:
    return float(duration.mean) if isinstance(duration, Distribution) else duration


def law_of(duration: float | Distribution) -> Distribution:
    return duration if isinstance(duration, Distribution) else constant(duration)


def refuse_repeats(names: Iterable[str]) -> None:
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"{', '.join(map(brief, repeated[:10]))} named more than once: make each name unique")


def _unique_names(rows: Any) -> Any:
    refuse_repeats(row.name for row in rows)
    return rows


UniqueNames = AfterValidator(_unique_names)


def one_of(problem: object, *keys: str, required: bool = True) -> str | None:
    """Which one of these alternative keys was given."""
    given = [key for key in keys if getattr(problem, key) is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} are alternatives: give just one")
    if required and not given:
        raise InputError(f"{' or '.join(keys)} is missing: give one")
    return given[0] if given else None


def continuous_discount(problem: Any) -> float:
    """The continuous rate meant by a problem's `discount_rate` or `discount_factor`; 0 with neither."""
    if one_of(problem, "discount_rate", "discount_factor", required=False) != "discount_factor":
        return problem.discount_rate or 0.0
    if not 0 < problem.discount_factor <= 1:
        raise InputError(f"discount_factor is {problem.discount_factor:g}: give more than 0 and at most 1")
    return -math.log(problem.discount_factor)

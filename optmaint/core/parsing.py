"""From whatever a user gives for a distribution or an intensity to the object."""

import inspect
from collections.abc import Mapping
from numbers import Real
from typing import Any

from optmaint.core.composites import Competing, Discrete, Mixture
from optmaint.core.distribution import Distribution
from optmaint.core.families import Exponential, Gamma, Lognormal, Normal, Uniform, Weibull
from optmaint.core.from_scipy import from_scipy, is_frozen_scipy
from optmaint.core.intensities import HazardOf, Intensity, LogLinear, Polynomial, PowerLaw
from optmaint.core.law import listed, non_negative
from optmaint.errors import InputError, brief, suggest

DISTRIBUTIONS: dict[str, Any] = {
    kind.family: kind
    for kind in (Weibull, Exponential, Gamma, Lognormal, Normal, Uniform, Discrete, Mixture, Competing)
}
INTENSITIES: dict[str, Any] = {kind.family: kind for kind in (Polynomial, PowerLaw, LogLinear)}
FAMILIES = DISTRIBUTIONS | INTENSITIES
# The keys that each family accepts besides `family`.
FAMILY_KEYS = {family: tuple(inspect.signature(kind).parameters) for family, kind in FAMILIES.items()}
_MAX_PART_DEPTH = 8


def as_distribution(value: Any, depth: int = 0) -> Distribution:
    """Accept a distribution, its table, a frozen scipy one, or a result that has a fitted `lifetime`."""
    if isinstance(value, Distribution):
        return value
    if isinstance(value, Mapping):
        return _from_table(value, DISTRIBUTIONS, depth)
    if is_frozen_scipy(value):
        return from_scipy(value)
    if isinstance(fitted := getattr(value, "lifetime", None), Distribution):
        return fitted
    raise InputError(f'{brief(value)} is not a distribution: write {{ family = "weibull", shape = 2, scale = 100 }}')


def as_intensity(value: Any) -> Intensity:
    """Accept an intensity, its table, a constant rate, a result with a fitted `intensity`, or a lifetime."""
    if isinstance(value, Intensity):
        return value
    if isinstance(value, Real):
        return Polynomial([non_negative("the rate", value)])
    if isinstance(fitted := getattr(value, "intensity", None), Intensity):
        return fitted
    if isinstance(value, str | list | tuple):
        raise InputError(f'{brief(value)} is not an intensity: give a rate, or {{ family = "power-law", ... }}')
    law = _from_table(value, FAMILIES, 0) if isinstance(value, Mapping) else as_distribution(value)
    return law if isinstance(law, Intensity) else HazardOf(law)


def _from_table(table: Mapping[Any, Any], families: dict[str, Any], depth: int) -> Any:
    parameters = dict(table)
    family = parameters.pop("family", None)
    if family is None:
        raise InputError(f"family is missing: {suggest('', families)}")
    if not isinstance(family, str) or family not in families:
        raise InputError(f"the family {brief(family)} is not known here; {suggest(family, families)}")
    for key in parameters:
        if key not in FAMILY_KEYS[family]:
            raise InputError(f"{family} has no parameter {brief(key)}; {suggest(key, FAMILY_KEYS[family])}")
    if "parts" in parameters:
        if depth >= _MAX_PART_DEPTH:
            raise InputError(f"parts are nested more than {_MAX_PART_DEPTH} deep: flatten them")
        parameters["parts"] = [as_distribution(part, depth + 1) for part in listed("parts", parameters["parts"])]
    return families[family](**parameters)

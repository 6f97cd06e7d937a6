"""A row's lifetime or intensity, spread over a `family` column and one column for each parameter."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from optmaint.core.law import number, positive
from optmaint.core.parsing import DISTRIBUTIONS, FAMILIES, FAMILY_KEYS, INTENSITIES
from optmaint.errors import InputError, brief, suggest
from optmaint.tables.documents import parse_inline
from optmaint.tables.headers import squash
from optmaint.tables.kinds import Cell

DEFAULT_FAMILY = "weibull"
_LISTS = ("values", "probabilities", "weights", "coefficients", "parts")
_POSITIVE = ("shape", "scale", "rate", "sigma", "sd", "cv", "mtbf")
_SPELLINGS = {squash(family): family for family in FAMILIES} | {"exp": "exponential", "gaussian": "normal"}
# A register's own words, which stand for a parameter in the rows that need one.
_STAND_INS = {"beta": "shape", "mtbf": "mean"}


class LawColumns:
    """The further columns that a row class with a Lifetime or an IntensityField takes."""

    def __init__(self, fields: Mapping[str, Cell]) -> None:
        self._lifetime = next((key for key in ("lifetime", *fields) if fields.get(key) is Cell.LIFETIME), None)
        self._intensity = next((key for key in ("intensity", *fields) if fields.get(key) is Cell.INTENSITY), None)
        self.targets = [key for key in (self._lifetime, self._intensity) if key]
        self._families = FAMILIES if self._intensity else DISTRIBUTIONS
        names = ["family", *(name for family in self._families for name in FAMILY_KEYS[family]), *_STAND_INS]
        self.kinds = {
            name: Cell.TEXT if name == "family" or name in _LISTS else Cell.NUMBER
            for name in (names if self.targets else ())
            if name not in fields
        }

    def parameter(self, name: str, value: Any, read_number: Callable[[str], float | None]) -> Any:
        """One cell, checked alone so that every bad one in a row is reported."""
        if name == "family":
            if (family := _SPELLINGS.get(squash(value))) not in self._families:
                raise InputError(f"the family {brief(value)} is not known here; {suggest(value, self._families)}")
            return family
        if name not in _LISTS:
            return (positive if name in _POSITIVE else number)(name, value)
        if not isinstance(value, str):
            return value
        if value.startswith("["):
            return parse_inline(value)
        items = re.split(r"[;|]" if re.search(r"[;|]", value) else r",?\s+", value)
        return [item if (found := read_number(item)) is None else found for item in items]

    def gather(self, keys: dict[str, Any]) -> None:
        """Replace a row's parameters by the table of its law."""
        law = {name: keys.pop(name) for name in [name for name in keys if name in self.kinds]}
        if not law:
            return
        family = law.setdefault("family", DEFAULT_FAMILY)
        if "beta" in law and family != "log-linear" and law.setdefault("shape", law["beta"]) == law["beta"]:
            del law["beta"]
        if "mtbf" in law and (mean := law.pop("mtbf")) and not law.keys() & {"scale", "rate", "mu", "mean", "low"}:
            law["mean"] = mean
        is_intensity = isinstance(family, str) and family in INTENSITIES
        target = str(self._intensity if is_intensity and self._intensity else self.targets[0])
        if keys.get(target) is not None:
            raise InputError(f"{target} is given both whole and as {', '.join(map(str, law))}: keep one")
        keys[target] = law


def belongs(name: str, families: set[str]) -> bool:
    """Whether any of these families has a use for a column."""
    return any(name in FAMILY_KEYS[family] or _STAND_INS.get(name) in FAMILY_KEYS[family] for family in families)


def families_among(names: Iterable[Any]) -> set[str]:
    return {_SPELLINGS[name] for name in map(squash, names) if name in _SPELLINGS}

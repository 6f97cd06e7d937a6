"""What distributions and intensities share: immutable parameters that round-trip through a table of keys."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from optmaint.core.arrays import Array
from optmaint.errors import InputError, brief
from optmaint.limits import MAX_MAGNITUDE


class Law:
    """A member of a named family. Equal parameters make equal laws."""

    family: ClassVar[str]
    parameter_names: ClassVar[tuple[str, ...]]

    def _set(self, **parameters: Any) -> None:
        self.__dict__.update(parameters)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is frozen: make a new one")

    def _key(self) -> tuple[Any, ...]:
        return (self.family, *(getattr(self, name) for name in self.parameter_names))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Law) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _shown_parameters(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in self.parameter_names}
        return {name: value for name, value in values.items() if name != "shift" or np.any(value)}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self._shown_parameters().items())})"

    def to_dict(self) -> dict[str, Any]:
        """The table that stands for this law in an instance."""
        return {"family": self.family} | {name: _plain(value) for name, value in self._shown_parameters().items()}


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value.to_dict() if isinstance(value, Law) else value


def number(name: str, value: Any) -> float:
    if value is None:
        raise InputError(f"{name} is missing")
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
        raise InputError(f"{name} is {brief(value)}: give a number")
    if not abs(value) <= MAX_MAGNITUDE:  # type: ignore[operator]
        raise InputError(f"{name} is {brief(value)}: give a finite number, at most {MAX_MAGNITUDE:g} in size")
    return float(value)


def positive(name: str, value: Any) -> float:
    checked = number(name, value)
    if checked < 1 / MAX_MAGNITUDE:
        raise InputError(f"{name} is {checked:g}: give a positive number")
    return checked


def non_negative(name: str, value: Any) -> float:
    checked = number(name, value)
    if checked < 0:
        raise InputError(f"{name} is {checked:g}: give 0 or more")
    return checked


def listed(name: str, values: Any) -> list[Any]:
    if isinstance(values, str | dict) or not isinstance(values, Iterable) or not (items := list(values)):
        raise InputError(f"{name} is {brief(values)}: give a list with at least one entry")
    return items


def shares(name: str, values: Any, count: int) -> tuple[float, ...]:
    """`count` probabilities that sum to 1."""
    checked = [non_negative(name, value) for value in listed(name, values)]
    if len(checked) != count:
        raise InputError(f"{name} has {len(checked)} entries: give {count}")
    total = math.fsum(checked)
    if abs(total - 1) > 1e-6:
        raise InputError(f"{name} sum to {total:.9g}: make them sum to 1")
    # Rescaling what is already right to rounding would keep a stored law from reading back equal.
    return tuple(checked) if abs(total - 1) < 1e-14 else tuple(value / total for value in checked)


def scalar_or_array(values: Array) -> Any:
    return values[()] if isinstance(values, np.ndarray) else values

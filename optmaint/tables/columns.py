"""A long table held column by column."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from optmaint.core.arrays import Array


def is_absent(cell: Any) -> bool:
    return cell is None or (isinstance(cell, float) and cell != cell)


class Columns:
    """Read-only arrays of one length, by name.

    Numbers are floats with NaN where absent; flags with a default are booleans; the rest are objects, None where
    absent. `locate(row)` names a row as the user knows it, for messages.
    """

    def __init__(self, arrays: Mapping[str, Array], locate: Callable[[int], str] = "row {}".format) -> None:
        self._arrays = {name: array.view() for name, array in arrays.items()}
        for array in self._arrays.values():
            array.flags.writeable = False
        self.locate = locate

    def __getitem__(self, name: str) -> Array:
        return self._arrays[name]

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def __len__(self) -> int:
        return len(next(iter(self._arrays.values()), ()))

    @property
    def names(self) -> list[str]:
        return list(self._arrays)

    def take(self, rows: Array) -> "Columns":
        """Some of the rows, by mask or number, still located as in the whole."""
        numbers = np.arange(len(self))[rows]
        return Columns({name: array[numbers] for name, array in self._arrays.items()}, _Among(self.locate, numbers))

    def to_dict(self) -> list[dict[str, Any]]:
        cells = zip(*(array.tolist() for array in self._arrays.values()), strict=True)
        return [{k: cell for k, cell in zip(self._arrays, row, strict=True) if not is_absent(cell)} for row in cells]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Columns) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(len(self))

    def __repr__(self) -> str:
        return f"<{len(self):,} rows of {', '.join(self._arrays)}>"


class _Among:
    def __init__(self, locate: Callable[[int], str], numbers: Array) -> None:
        self._locate, self._numbers = locate, numbers

    def __call__(self, row: int) -> str:
        return self._locate(int(self._numbers[row]))

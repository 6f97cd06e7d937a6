"""Tables whose numeric columns are named by another key of the instance, such as `scales`."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, ConfigDict, create_model

from optmaint.base.data import Data
from optmaint.base.fields import Name, refuse_repeats
from optmaint.core.arrays import Array, floats
from optmaint.errors import InputError, brief, suggest
from optmaint.fitting.records import Outcome, RecordsOf
from optmaint.tables.columns import Columns
from optmaint.tables.fields import ColumnsOf

_TAKEN = ("failed", "censored", "count", "name")


def _usable(names: tuple[str, ...]) -> tuple[str, ...]:
    refuse_repeats(names)
    for name in names:
        if name in _TAKEN or name.startswith("_") or hasattr(Outcome, name):
            raise InputError(f"the column name {brief(name)} is reserved: rename that column")
    return names


ColumnNames = Annotated[tuple[Name, ...], AfterValidator(_usable)]


class Measured(Data):
    """A row that has further columns, which the schema cannot list."""

    model_config = ConfigDict(extra="allow")


@lru_cache(maxsize=64)
def _with_columns(row: type[Data], names: tuple[str, ...], kind: Any) -> type[Data]:
    fields: dict[str, Any] = dict.fromkeys(names, (kind, ...))
    return create_model(row.__name__, __base__=row, __cls_kwargs__={"extra": "ignore"}, **fields)


def read_measured(given: Any, row: type[Data], names: tuple[str, ...] | None, kind: Any, key: str) -> Any:
    """The table with each of `names` as a required column of this kind. `names` is None if it was itself refused."""
    if names is None:
        return given
    return (RecordsOf if issubclass(row, Outcome) else ColumnsOf)(_with_columns(row, names, kind)).read(given, key)


def matrix(table: Columns, names: Sequence[str]) -> Array:
    return np.column_stack([floats(table[name]) for name in names])


def by_column(key: str, values: Mapping[str, float], names: Sequence[str]) -> Array:
    """A table by column name as an array, with 0 for a name that is left out."""
    for name in values:
        if name not in names:
            raise InputError(f"{key}: {brief(name)} is not one of the columns; {suggest(name, names)}")
    return floats([values.get(name, 0.0) for name in names])

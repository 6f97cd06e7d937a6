"""A table as checked columns, at the speed of numpy.

A field's limits make an interval, so a column of plain numbers is right if its extremes are. Any other column is
checked once for each different value in it.
"""

from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from optmaint.core.arrays import Array
from optmaint.errors import InputError
from optmaint.tables.columns import Columns
from optmaint.tables.kinds import Cell
from optmaint.tables.rows import row_keys
from optmaint.tables.table import BAD, Table

_CONFIG = ConfigDict(arbitrary_types_allowed=True, coerce_numbers_to_str=True)


def read_columns(table: Table) -> Columns:
    layout = table.layout
    spread = [key for key in table.found if key in layout.laws.kinds or key in layout.laws.targets]
    laws = row_keys(table, spread) if spread else None
    arrays = {key: _column(table, key, laws) for key in layout.fields}
    arrays |= {header: table.further_values(index) for header, index in table.further.items()}
    table.faults.raise_any()
    if not table.sheet.length:
        raise InputError(f"{table.sheet.places.origin or 'the table'} has no rows: give at least one")
    return Columns(arrays, table.sheet.places)


@cache
def _validator(row: type[BaseModel], key: str) -> Any:
    field = row.model_fields[key]
    kind: Any = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    has_config = isinstance(kind, type) and issubclass(kind, BaseModel)
    return TypeAdapter(kind, config=None if has_config else _CONFIG).validator.validate_python


def _column(table: Table, key: str, laws: list[dict[str, Any]] | None) -> Array:
    layout, length = table.layout, table.sheet.length
    field, kind = layout.fields[key], layout.kinds[key]
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    if laws is not None and key in layout.laws.targets:
        check = _validator(layout.row, key)
        cells = [row.get(key) for row in laws]
        values = table.each(cells, table.found.get(key, key), lambda law: law if law in (None, BAD) else check(law))
    elif key not in table.found:
        return np.repeat(_narrowed(_objects([default]), kind), length)
    elif (numbers := _sound_numbers(table, key)) is not None and isinstance(default, int | float | None):
        return _filled(table, key, numbers, np.isnan(numbers), np.nan if default is None else default)
    else:
        values = table.values(key, _validator(layout.row, key))
    empty = np.fromiter((value is None for value in values.tolist()), bool, length)
    return _narrowed(_filled(table, key, values, empty, _objects([default])), kind)


def _sound_numbers(table: Table, key: str) -> Array | None:
    layout = table.layout
    if layout.kinds[key] is not Cell.NUMBER or (numbers := table.plain_numbers(table.found[key])) is None:
        return None
    given = numbers[~np.isnan(numbers)]
    witnesses = [given.min(), given.max(), *given[given != np.floor(given)][:1]] if len(given) else []
    try:
        for witness in witnesses:
            _validator(layout.row, key)(layout.fitted(key, float(witness)))
    except ValidationError:
        return None
    return numbers


def _filled(table: Table, key: str, values: Array, empty: Array, default: Any) -> Array:
    if key in table.layout.required:
        table.faults.add(np.flatnonzero(empty).tolist(), table.found.get(key, key), "is empty: fill it in")
    values[empty] = default
    return values


def _objects(values: list[Any]) -> Array:
    return np.fromiter(values, object, len(values))


def _narrowed(values: Array, kind: Cell) -> Array:
    """Floats or booleans where every value is one."""
    types = set(map(type, values.tolist()))
    if kind is Cell.NUMBER and types <= {float, int, type(None)}:
        return values.astype(float)
    return values.astype(bool) if kind is Cell.FLAG and types <= {bool} else values

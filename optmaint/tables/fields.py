"""The two kinds of table key.

    components: Annotated[tuple[Component, ...], RowsOf(Component)]     # validated row objects
    records: Annotated[Columns, ColumnsOf(Record)]                      # arrays, for tables that may be very long

Either takes a list of rows, a table of columns, a DataFrame, or a path. The row class says which columns exist; with
`extra="allow"` further columns are kept, and with `extra="ignore"` they are dropped without a word. Its optional
`column_aliases` maps a key to the other headers that mean it, and `remark_columns` lists those that a file may
have for people to read.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel
from pydantic_core import core_schema

from optmaint.limits import MAX_ROW_OBJECTS
from optmaint.tables.arrays import read_columns
from optmaint.tables.columns import Columns
from optmaint.tables.context import current_reading
from optmaint.tables.headers import ALIASES, normalise, squash
from optmaint.tables.kinds import annotations
from optmaint.tables.layout import layout_of
from optmaint.tables.rows import flattened_rows, read_rows
from optmaint.tables.sheets import as_sheet, check_size, find_table, is_path
from optmaint.tables.table import Table

# By these, and the aliases, a header row is told from a title when no row class is at hand.
_USUAL_HEADERS = ("time", "date", "hours", "cycles", "event", "status", "type", "count", "entry", "state", "machine")


def table_headers(given: Any, *rows: type[BaseModel], key: str = "") -> list[str]:
    """A table's headers in snake_case, without reading its rows. The classes that it may have help to find them."""
    if isinstance(given, Columns):
        return [normalise(name) for name in given.names]
    names = [*_USUAL_HEADERS, *ALIASES, *(alias for aliases in ALIASES.values() for alias in aliases)]
    known = {*map(squash, [*names, *current_reading().columns.values()])}.union(*(layout_of(r).names for r in rows))
    table = find_table(given, key, known) if is_path(given) else as_sheet(given, key, known)
    return [normalise(header) for header in table.headers if header]


def _table_schema(rows: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": [rows, {"type": "string", "description": "The path of a CSV or XLSX file."}]}


@dataclass(frozen=True)
class RowsOf:
    """In a file or a DataFrame, the values of a `name` column must differ.

    A `Field(max_length=...)` that stands before this refuses a longer table before its rows are validated.
    """

    row: type[BaseModel]

    def read(self, given: Any, key: str = "", most_rows: int = MAX_ROW_OBJECTS) -> Any:
        """Row objects, or inline rows for pydantic to validate."""
        layout = layout_of(self.row)
        if given is None:
            return None
        if isinstance(given, Columns | Iterator):
            given = given.to_dict() if isinstance(given, Columns) else list(given)
        if isinstance(given, list | tuple):
            check_size("the table", len(given), 0, most_rows)
            return flattened_rows(given, layout)
        return read_rows(Table(given, key, layout, most_rows))

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        rows = handler(source)
        most_rows = rows.get("max_length", MAX_ROW_OBJECTS)
        return core_schema.with_info_before_validator_function(
            lambda given, info: self.read(given, info.field_name or "", most_rows), rows
        )

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return _table_schema(handler(schema))


@dataclass(frozen=True)
class ColumnsOf:
    """Every declared column is present in the result. The row class's own validators are not run."""

    row: type[BaseModel]

    def read(self, given: Any, key: str = "") -> Columns:
        if isinstance(given, Columns):
            if all(name in given for name in self.row.model_fields):
                return given
            given = {name: given[name] for name in given.names}
        return read_columns(Table(list(given) if isinstance(given, Iterator) else given, key, layout_of(self.row)))

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        optional = type(None) in getattr(source, "__args__", ())
        return core_schema.with_info_plain_validator_function(
            lambda given, info: None if optional and given is None else self.read(given, info.field_name or ""),
            json_schema_input_schema=core_schema.list_schema(handler.generate_schema(self.row)),
        )

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return _table_schema(handler(schema))


def table_keys(model: type[BaseModel]) -> dict[str, type[BaseModel] | None]:
    """The keys that take a table, each with its row class; None where the key has a reader of its own."""
    tables = {}
    for key, field in model.model_fields.items():
        parts = annotations(field)
        rows = [part.row for part in parts if isinstance(part, RowsOf | ColumnsOf)]
        if rows or any(part is Columns for part in parts):
            tables[key] = rows[0] if rows else None
    return tables

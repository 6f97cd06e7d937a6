"""The two kinds of table key.

    components: Annotated[tuple[Component, ...], RowsOf(Component)]     # validated row objects
    records: Annotated[Columns, ColumnsOf(Record)]                      # arrays, for tables that may be very long

Either takes a list of rows, a table of columns, a DataFrame, or a path. The row class says which columns exist; with
`extra="allow"` further columns are kept, and with `extra="ignore"` they are dropped without a word.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel, TypeAdapter
from pydantic_core import core_schema

from optmaint.core.parsing import FAMILY_KEYS, INTENSITIES
from optmaint.errors import InputError
from optmaint.tables.columns import Columns, is_absent
from optmaint.tables.kinds import Cell, cell_kind
from optmaint.tables.sheets import read_sheet


def _number(cell: Any) -> Any:
    try:
        return float(cell)
    except ValueError:
        return cell


def _as_rows(given: Any, row: type[BaseModel]) -> Any:
    if isinstance(given, str | os.PathLike):
        sheet = read_sheet(os.fspath(given))
        given = dict(zip(sheet.headers, zip(*sheet.rows, strict=True), strict=True))
    elif hasattr(given, "columns"):
        given = {name: given[name].to_list() for name in given.columns}
    if not isinstance(given, Mapping):
        return given
    kinds = {name: cell_kind(field) for name, field in row.model_fields.items()}
    rows = []
    for cells in zip(*given.values(), strict=True):
        keys = {k: c for k, c in zip(given, cells, strict=True) if not is_absent(c) and c != ""}
        keys = {k: _number(c) if isinstance(c, str) and kinds.get(k) != Cell.TEXT else c for k, c in keys.items()}
        family = keys.pop("family", "weibull") if "lifetime" in kinds else None
        if family and (law := {k: keys.pop(k) for k in FAMILY_KEYS[family] if k in keys}):
            keys["intensity" if family in INTENSITIES else "lifetime"] = law | {"family": family}
        rows.append(keys)
    return rows


def _table_schema(rows: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": [rows, {"type": "string", "description": "The path of a CSV or XLSX file."}]}


@dataclass(frozen=True)
class RowsOf:
    row: type[BaseModel]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.no_info_before_validator_function(lambda given: _as_rows(given, self.row), handler(source))

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return _table_schema(handler(schema))


@dataclass(frozen=True)
class ColumnsOf:
    """Every declared column is present in the result. The row class's own validators are not run."""

    row: type[BaseModel]

    def read(self, given: Any) -> Columns:
        if isinstance(given, Columns):
            return given
        rows = [dict(row) for row in TypeAdapter(list[self.row]).validate_python(_as_rows(given, self.row))]  # type: ignore
        if not rows:
            raise InputError("has no rows")
        arrays = {}
        for name in dict.fromkeys(key for row in rows for key in row):
            cells = [row.get(name) for row in rows]
            kind = cell_kind(self.row.model_fields[name]) if name in self.row.model_fields else Cell.NUMBER
            numeric = kind == Cell.NUMBER and all(cell is None or isinstance(cell, int | float) for cell in cells)
            dtype = float if numeric else bool if kind == Cell.FLAG and None not in cells else object
            arrays[name] = np.array(cells, dtype=dtype)
        return Columns(arrays)

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        rows = core_schema.list_schema(handler.generate_schema(self.row))
        return core_schema.no_info_plain_validator_function(self.read, json_schema_input_schema=rows)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return _table_schema(handler(schema))

"""A table as validated row objects."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from optmaint.errors import InputError, brief
from optmaint.tables.kinds import Cell
from optmaint.tables.layout import Layout
from optmaint.tables.messages import fault, key_path, together
from optmaint.tables.table import BAD, Table


def flattened_rows(given: list[Any] | tuple[Any, ...], layout: Layout) -> list[Any]:
    """Inline rows, ready for pydantic: a law given as flat parameters is gathered."""
    rows, faults = list(given), []
    for index, row in enumerate(rows):
        if (type(row) is dict or isinstance(row, Mapping)) and not layout.laws.kinds.keys().isdisjoint(row):
            rows[index] = keys = dict(row)
            try:
                layout.laws.gather(keys)
            except InputError as error:
                faults.append(f"[{index}]: {error}")
    if faults:
        raise InputError(together(faults))
    return rows


def row_keys(table: Table, keys: list[str]) -> list[dict[str, Any]]:
    """The filled cells of each row under these keys, with its law gathered."""
    columns = {key: _listed(table, key) for key in keys}
    rows: list[dict[str, Any]] = [{} for _ in range(table.sheet.length)]
    for key, values in columns.items():
        for row, value in zip(rows, values, strict=True):
            if value is not None:
                row[key] = value
    laws = table.layout.laws
    for index, row in enumerate(rows if laws.kinds.keys() & columns.keys() else ()):
        spoilt = any(value is BAD and key in laws.kinds for key, value in row.items())
        try:
            laws.gather(row)
        except InputError as error:
            table.faults.add([index], None, str(error))
        if spoilt:
            row.update(dict.fromkeys(laws.targets, BAD))
    return rows


def _listed(table: Table, key: str) -> list[Any]:
    layout = table.layout
    if layout.kinds[key] is Cell.NUMBER and (numbers := table.plain_numbers(table.found[key])) is not None:
        if key in layout.fields:
            return [layout.fitted(key, number) if number == number else None for number in numbers.tolist()]
        # No parameter can be wrong on its own if it is positive and of ordinary size.
        if not ((numbers < 1e-50) | (numbers > 1e50)).any():
            return [number if number == number else None for number in numbers.tolist()]
    return table.values(key).tolist()


def read_rows(table: Table) -> list[Any]:
    rows = row_keys(table, list(table.found))
    for header, index in table.further.items():
        for row, value in zip(rows, table.further_values(index).tolist(), strict=True):
            if value is not None and value == value:
                row[header] = value
    if "name" in table.found:
        _note_repeated_names(table, rows)
    validated = [_validated(table, index, row) for index, row in enumerate(rows)]
    table.faults.raise_any()
    return validated


def _note_repeated_names(table: Table, rows: list[dict[str, Any]]) -> None:
    first: dict[str, int] = {}
    for index, row in enumerate(rows):
        if isinstance(name := row.get("name"), str) and first.setdefault(name, index) != index:
            earlier = table.sheet.places.number(first[name])
            message = f"{brief(name)} is named more than once, first in row {earlier}: make each name unique"
            table.faults.add([index], table.found["name"], message)


def _validated(table: Table, index: int, row: dict[str, Any]) -> Any:
    sound = {key: value for key, value in row.items() if value is not BAD}
    try:
        return table.layout.row.model_validate(sound)
    except ValidationError as error:
        details = error.errors(include_url=False)
    for detail in details:
        key = str(detail["loc"][0]) if detail["loc"] else None
        # What follows from a fault that is already noted would only mislead.
        if key in table.lacking or row.get(key or "") is BAD or (key is None and len(sound) < len(row)):
            continue
        inner = key_path(detail["loc"][1:])
        message = "is empty: fill it in" if detail["type"] == "missing" and not inner else fault(detail)
        column = None if key is None else table.found.get(key, table.further.get(key, key))
        table.faults.add([index], column, f"{inner}: {message}" if inner else message)
    return None

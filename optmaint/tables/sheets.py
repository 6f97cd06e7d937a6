"""From whatever is given for a table to headers and columns of raw cells."""

import os
import re
from array import array
from collections.abc import Container, Iterable, Iterator, Mapping, MutableSequence, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import chain, compress, islice, zip_longest
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import BaseModel

from optmaint.errors import InputError, brief, suggest, warn
from optmaint.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS
from optmaint.tables import delimited
from optmaint.tables.context import current_reading
from optmaint.tables.decoding import read_bytes, split_path
from optmaint.tables.headers import HeaderRow, find_header, is_blank, is_filled, is_word, squash
from optmaint.tables.messages import together
from optmaint.tables.safe_text import TOTAL_LABEL, tidy

if TYPE_CHECKING:
    from optmaint.tables.xlsx import Workbook

_BATCH_ROWS = 150
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_UNIT = re.compile(
    r"[(\[].*[)\]]|-|%|[$€£¥]|eur|usd|gbp|chf|h|hrs?|(hour|day|week|month|year|cycle)s?|km|text|date", re.IGNORECASE
)


class Form(Enum):
    CSV = "a CSV file"
    XLSX = "a sheet of a workbook"
    FRAME = "a DataFrame"
    COLUMNS = "a table of columns"
    ROWS = "a list of rows"


@dataclass(frozen=True)
class Places:
    """Names a row as the user knows it: by its number in a file, or else by its index."""

    origin: str = ""
    numbers: Any = None

    def number(self, row: int) -> int:
        return row if self.numbers is None else int(self.numbers[row])

    def __call__(self, row: int) -> str:
        return f"{self.origin}, row {self.number(row)}" if self.origin else f"row {row}"


@dataclass(frozen=True)
class Sheet:
    form: Form
    headers: list[str]
    # Lists of cells, None or "" where empty, or arrays of numbers, NaN where empty.
    columns: list[Any]
    length: int
    places: Places = Places()
    # Whether a bare 1.200 is 1.2 when nothing says otherwise.
    favours_point: bool = True

    @property
    def name(self) -> str:
        return self.places.origin or self.form.value

    @property
    def is_file(self) -> bool:
        return self.form in (Form.CSV, Form.XLSX)

    @property
    def is_inline(self) -> bool:
        return self.form in (Form.COLUMNS, Form.ROWS)


@dataclass(frozen=True)
class TableFile:
    """A file's table with its header found and its rows not yet read."""

    origin: str
    header: HeaderRow
    rows: Iterable[Sequence[Any]]
    separator: str | None = None

    @property
    def headers(self) -> list[str]:
        return [tidy(as_text(cell)) for cell in self.header.cells]


def is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def as_text(cell: Any) -> str:
    """A workbook holds the tag 12 as the number 12.0."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e21 else str(cell)


def as_sheet(given: Any, key: str, known: Container[str], most_rows: int = MAX_ROWS) -> Sheet:
    """`key` names the table in its instance; `known` holds the squashed names that its header may have."""
    if is_path(given):
        return _read_rows(find_table(given, key, known), most_rows)
    if isinstance(given, list | tuple):
        return _from_rows(given)
    if isinstance(given, Mapping):
        return _from_columns(Form.COLUMNS, list(given.items()))
    if isinstance(given, np.ndarray) and given.dtype.names:
        return _from_columns(Form.FRAME, [(name, given[name]) for name in given.dtype.names])
    if hasattr(given, "reset_index") and hasattr(given, "columns"):
        levels = [name for name in given.index.names if name is not None and name not in given.columns]
        return _from_columns(Form.FRAME, [*((n, given.index.get_level_values(n)) for n in levels), *given.items()])
    if hasattr(given, "columns"):
        return _from_columns(Form.FRAME, [(name, given[name]) for name in given.columns])
    raise InputError(f"{brief(given)} is not a table: give a list of rows, or the path of a CSV or XLSX file")


def check_size(what: str, rows: int, columns: int, most_rows: int = MAX_ROWS) -> None:
    sizes = (("rows", rows, most_rows), ("columns", columns, MAX_COLUMNS), ("cells", rows * columns, MAX_CELLS))
    for unit, size, limit in sizes:
        if size > limit:
            raise InputError(f"{what} has more than the limit of {limit:,} {unit}: make it smaller")


def _from_rows(given: Sequence[Any]) -> Sheet:
    check_size("the table", len(given), 0)
    rows = [row if type(row) is dict else _as_keys(index, row) for index, row in enumerate(given)]
    keys = list({key: None for row in rows for key in row})
    check_size("the table", len(rows), len(keys))
    return Sheet(Form.ROWS, [str(key) for key in keys], [[row.get(key) for row in rows] for key in keys], len(rows))


def _as_keys(index: int, row: Any) -> dict[Any, Any]:
    if not isinstance(row, Mapping | BaseModel):
        raise InputError(f"[{index}]: {brief(row)} is not a row: give a table of keys")
    return dict(row)


def _from_columns(form: Form, named: list[tuple[Any, Any]]) -> Sheet:
    for name, column in named:
        if not isinstance(column, list | tuple | range) and getattr(column, "ndim", hasattr(column, "to_numpy")) != 1:
            raise InputError(f"{brief(name)} is not a column: give a list of rows, or a list for each column")
        if len(column) != len(named[0][1]):
            raise InputError(f"the columns {brief(named[0][0])} and {brief(name)} differ in length: make them equal")
    length = len(named[0][1]) if named else 0
    check_size("the table", length, len(named))
    return Sheet(form, [str(name) for name, _ in named], [_cells_of(column) for _, column in named], length)


def _cells_of(column: Any) -> Any:
    """An array of numbers as it is; anything else as a list, with None for each mark of a missing value."""
    if not isinstance(column, list | tuple | range):
        values = np.asarray(column)
        missing = column.isna() if hasattr(column, "isna") else np.ma.getmask(column)
        if values.dtype.kind in "fiub":
            return np.where(missing, np.nan, values) if np.any(missing) else values
        values = values.astype("datetime64[us]") if values.dtype.kind == "M" else values
        values = values.astype(str) if values.dtype.kind in "mS" else values
        column = np.where(missing, np.array(None), values.astype(object)).tolist()
    return [None if isinstance(cell, float) and cell != cell else cell for cell in column]


def open_file(path: Path) -> "str | Workbook":
    """A workbook or text, by content: an export's extension often lies."""
    opened = current_reading().opened
    if path not in opened:
        content = read_bytes(path)
        if content.startswith(_OLD_EXCEL):
            raise InputError(f"{path} is an old .xls workbook, or has a password: save it as a plain .xlsx or as CSV")
        if content.startswith(b"PK\x03\x04"):
            from optmaint.tables.xlsx import Workbook

            opened[path] = Workbook(content, str(path))
        else:
            opened[path] = delimited.table_text(content, str(path))
    return opened[path]


def find_table(given: str | os.PathLike[str], key: str, known: Container[str]) -> TableFile:
    path, sheet = split_path(given)
    content = open_file(path)
    if isinstance(content, str):
        if sheet is not None:
            raise InputError(f"{path} is not a workbook and has no sheets: leave out #{sheet}")
        headers = {
            sign: find_header(delimited.head_rows(content, sign), known) for sign in delimited.separators(content)
        }
        sign = max(headers, key=lambda candidate: headers[candidate].likelihood)
        table = TableFile(str(path), headers[sign], delimited.all_rows(content, sign, str(path)), sign)
    else:
        name = _choose_sheet(content, sheet or current_reading().sheet, key, known)
        table = TableFile(f"{path}, sheet {name}", find_header(content.rows(name), known), content.rows(name))
    if not table.header.number:
        raise InputError(f"{table.origin} is empty: give a row of headers, and the rows below it")
    check_size(table.origin, 0, len(table.header.cells))
    return table


def _choose_sheet(book: "Workbook", asked: str | None, key: str, known: Container[str]) -> str:
    if asked in book.names:
        return str(asked)
    for name in book.names:
        if squash(name) == squash(asked or key) != "":
            return name
    if asked:
        raise InputError(f"{book.origin} has no sheet {brief(asked)}; {suggest(asked, book.names)}")
    headers = {name: find_header(book.rows(name), known) for name in book.visible}
    filled = [name for name, header in headers.items() if header.number]
    if not filled:
        raise InputError(f"{book.origin} is empty: give a row of headers, and the rows below it")
    # A cover or a sheet of notes is no rival, but two tables are never chosen between.
    tables = [name for name in filled if headers[name].known > 1] or [n for n in filled if headers[n].known] or filled
    if len(tables) > 1:
        raise InputError(f"{book.origin} has the sheets {', '.join(tables[:20])}: choose one with --sheet NAME")
    return tables[0]


def _read_rows(table: TableFile, most_rows: int) -> Sheet:
    headers = table.headers
    # Growing one long list for each column would have the garbage collector walk it again and again.
    pieces: list[list[tuple[Any, ...]]] = [[] for _ in headers]
    numbers = array("q")
    overfull: list[int] = []
    for numbered, batch in _batches(table):
        numbers.extend(numbered)
        # One more than the limit may yet turn out to be a row of totals.
        check_size(table.origin, len(numbers) - 1, len(headers), most_rows)
        if max(map(len, batch), default=0) > len(headers):
            overfull += [number for number, row in zip(numbered, batch, strict=True) if is_filled(row[len(headers) :])]
        across = zip_longest(*batch, fillvalue="")
        for column in pieces:
            column.append(next(across, ()) or ("",) * len(batch))
    if overfull:
        cure = f"has more cells than the header: put quotes around any cell that holds {table.separator!r}"
        raise InputError(together(f"{table.origin}, row {number} {cure}" for number in overfull))
    columns = [list(chain.from_iterable(column)) for column in pieces]
    _drop_units_and_total(table.origin, columns, numbers)
    form = Form.CSV if table.separator else Form.XLSX
    favours_point = table.separator == "," or (form is Form.CSV and len(headers) == 1)
    return Sheet(form, headers, columns, len(numbers), Places(table.origin, np.array(numbers)), favours_point)


def _batches(table: TableFile) -> Iterator[tuple[Sequence[int], list[Sequence[Any]]]]:
    """The filled rows below the header, with their numbers. So few at a time never wake the garbage collector."""
    rows, first = islice(table.rows, table.header.number, None), table.header.number + 1
    while batch := list(islice(rows, _BATCH_ROWS)):
        numbers: Sequence[int] = range(first, first + len(batch))
        first += len(batch)
        if not (table.separator and all(batch) and all(map(str.strip, map(itemgetter(0), batch)))):
            kept = list(map(is_filled, batch))
            numbers, batch = list(compress(numbers, kept)), list(compress(batch, kept))
        yield numbers, batch


def _drop_units_and_total(origin: str, columns: list[list[Any]], numbers: MutableSequence[int]) -> None:
    def is_units(cells: list[Any]) -> bool:
        over_numbers = any(is_word(column[0]) and column[0].strip() and not is_word(column[1]) for column in columns)
        return over_numbers and all(isinstance(cell, str) and _UNIT.fullmatch(cell.strip()) for cell in cells)

    def is_total(cells: list[Any]) -> bool:
        words = [cell.strip() for cell in cells if is_word(cell) and not re.search("[0-9]", cell)]
        return len(words) == 1 and TOTAL_LABEL.fullmatch(words[0]) is not None

    for place, test, what in ((0, is_units, "units"), (-1, is_total, "totals")):
        if len(numbers) > 1 and test([column[place] for column in columns if not is_blank(column[place])]):
            warn(f"{origin}, row {numbers.pop(place)} was skipped as a row of {what}")
            for column in columns:
                del column[place]

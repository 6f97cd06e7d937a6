"""A sheet matched to a row class: its columns by key, read into values, with every fault noted."""

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import ValidationError

from optmaint.core.arrays import Array
from optmaint.core.law import number
from optmaint.errors import InputError, brief, suggest, warn
from optmaint.limits import MAX_ROWS
from optmaint.tables import laws
from optmaint.tables.context import current_reading
from optmaint.tables.faults import Faults
from optmaint.tables.headers import column_letters, is_blank, squash, unit_of
from optmaint.tables.kinds import Cell
from optmaint.tables.layout import Layout
from optmaint.tables.messages import fault
from optmaint.tables.safe_text import SHEET_ERROR
from optmaint.tables.sheets import as_sheet, check_size
from optmaint.tables.spelling import Ambiguous, Spelling

# Stands where a cell's fault has been noted already.
BAD = object()
# A column with this many different bad values is wrong as a whole, and the rest of it is not examined.
_MOST_BAD_VALUES = 10_000
_MOST_LISTED = 30
_NUMERIC = (Cell.NUMBER, Cell.NUMBER_OR_DATE, Cell.INTENSITY)
_TIME_KEYS = ("scale", "mean", "mtbf", "shift", "current_age", "max_age", "time", "entry", "failed_after")
_TIME_UNITS = {"h": "hour", "hr": "hour", "d": "day", "wk": "week", "mo": "month", "y": "year", "yr": "year"}


class Table:
    def __init__(self, given: Any, key: str, layout: Layout, most_rows: int = MAX_ROWS) -> None:
        self.layout = layout
        self.sheet = sheet = as_sheet(given, key, layout.known_names(), most_rows)
        check_size(sheet.name, sheet.length, 0, most_rows)
        self.faults = Faults(sheet)
        exact = sheet.is_inline and (layout.extra == "forbid" or not layout.own_aliases)
        try:
            self.found = layout.match(sheet.headers, exact)
        except InputError as error:
            self.faults.add_general(str(error))
            self.faults.raise_any()
        self._release_foreign_parameters()
        taken = set(self.found.values())
        others = [index for index in range(len(sheet.headers)) if index not in taken]
        self.further = self._further(others) if layout.extra == "allow" else {}
        numeric = [index for key, index in self.found.items() if layout.kinds[key] in _NUMERIC]
        self.spelling = Spelling(sheet, (sheet.columns[index] for index in [*numeric, *self.further.values()]))
        if layout.extra == "forbid":
            self._report_unknown(others)
        self.lacking = [key for key in layout.required if key not in self.found and not self._is_spread(key)]
        self._report_lacking(others)
        self._warn_of_mixed_units()

    def plain_numbers(self, index: int) -> Array | None:
        return self.spelling.plain_numbers(self.sheet.columns[index])

    def values(self, key: str, check: Callable[[Any], Any] | None = None) -> Array:
        """A key's column as objects: None where empty, BAD where wrong."""
        kind, layout = self.layout.kinds[key], self.layout

        def convert(cell: Any) -> Any:
            value = self.spelling.value(kind, cell)
            if value is None:
                return None
            if key in layout.laws.kinds:
                return layout.laws.parameter(key, value, self.spelling.number)
            value = layout.fitted(key, value)
            return check(value) if check else value

        return self.each(self.sheet.columns[self.found[key]], self.found[key], convert)

    def further_values(self, index: int) -> Array:
        """A column that the row class does not name: floats if it is all numbers, or else numbers, dates and text."""
        cells = self.sheet.columns[index]
        # A leading zero shows a column of codes.
        coded = isinstance(cells, list) and any(type(c) is str and c[:1] == "0" and c[1:2].isdigit() for c in cells)
        numbers = None if coded else self.plain_numbers(index)
        if numbers is not None and not np.isinf(numbers).any():
            return numbers
        values = self.each(cells, index, lambda cell: self._further_value(cell, coded))
        numeric = all(value is None or type(value) in (float, int) for value in values)
        return values.astype(float) if numeric else values

    def _further_value(self, cell: Any, coded: bool) -> Any:
        try:
            value = self.spelling.value(Cell.TEXT if coded else Cell.NUMBER, cell)
        except Ambiguous:
            raise
        except InputError:
            value = cell
        if type(value) in (float, int):
            return number("the value", value)
        if isinstance(cell, str):
            return cell if SHEET_ERROR.fullmatch(cell) else self.spelling.value(Cell.TEXT, cell)
        return value if isinstance(value, bool | datetime.date | None) else str(value)

    def each(self, cells: Any, column: int | str, convert: Callable[[Any], Any]) -> Array:
        """Convert each different cell once."""
        distinct, codes = _distinct(cells)
        converted = np.full(len(distinct), BAD, dtype=object)
        messages: dict[int, str] = {}
        for code, cell in enumerate(distinct):
            try:
                converted[code] = convert(cell)
            except InputError as error:
                messages[code] = str(error)
            except ValidationError as error:
                messages[code] = fault(error.errors(include_url=False)[0])
            if len(messages) >= _MOST_BAD_VALUES:
                break
        for row in np.flatnonzero(np.isin(codes, list(messages))).tolist() if messages else ():
            self.faults.add([row], column, messages[codes[row]])
        return converted[codes]

    def _is_spread(self, key: str) -> bool:
        return key in self.layout.laws.targets and any(name in self.layout.laws.kinds for name in self.found)

    def _filled(self, index: int) -> Array:
        cells = self.sheet.columns[index]
        return cells == cells if isinstance(cells, np.ndarray) else np.array([not is_blank(c) for c in cells], bool)

    def _release_foreign_parameters(self) -> None:
        """In a register of Weibull lives, a column headed Parts or Rate is about something else."""
        parameters = [name for name in self.found if name in self.layout.laws.kinds and name != "family"]
        if not parameters or self.sheet.is_inline:
            return
        named = _distinct(self.sheet.columns[self.found["family"]])[0] if "family" in self.found else [None]
        families = laws.families_among(laws.DEFAULT_FAMILY if is_blank(name) else name for name in named)
        native = [name for name in parameters if laws.belongs(name, families)]
        described = np.any([self._filled(self.found[name]) for name in native], axis=0)
        for name in parameters:
            if native and name not in native and not (self._filled(self.found[name]) & ~described).any():
                del self.found[name]

    def _further(self, others: list[int]) -> dict[str, int]:
        further: dict[str, int] = {}
        for index in others:
            header = self.sheet.headers[index]
            if header in further:
                self.faults.add_general(f"two columns are headed {brief(header)}: rename one")
            elif header and header not in self.layout.fields:
                further[header] = index
        return further

    def _report_unknown(self, others: list[int]) -> None:
        sheet, layout = self.sheet, self.layout
        if sheet.is_inline:
            for header in (sheet.headers[index] for index in others[:10]):
                self.faults.add_general(f"unknown key {brief(header)}; {suggest(header, layout.fields)}")
            return
        listed = []
        remarks = {squash(header) for header in getattr(layout.row, "remark_columns", ())}
        others = [index for index in others if squash(sheet.headers[index]) not in remarks]
        others = [index for index in others if sheet.headers[index] or self._filled(index).any()]
        for index in others[:_MOST_LISTED]:
            header = sheet.headers[index]
            hint = f" (did you mean {key}?)" if (key := layout.resembled(header, self.found)) else ""
            listed.append(brief(header) + hint if header else f"{column_letters(index)} (no header)")
        if listed:
            more = f" and {len(others) - len(listed):,} more" if len(others) > len(listed) else ""
            what = "column" if len(others) == 1 else "columns"
            warn(f"{sheet.name}: ignored the {what} {', '.join(listed)}{more}")

    def _report_lacking(self, others: list[int]) -> None:
        sheet = self.sheet
        spare = [sheet.headers[index] for index in others[:_MOST_LISTED] if sheet.headers[index]]
        for key in self.lacking if sheet.length or sheet.is_file else ():
            alike = [header for header in spare if self.layout.resembled(header, self.found) == key]
            if sheet.is_inline:
                cure = "add it to each row"
            elif key in self.layout.laws.targets:
                cure = "add the columns shape and scale, or family and its parameters"
            elif asked := current_reading().columns.get(key):
                cure = f"--column names {brief(asked)}, which is not a header; {suggest(asked, sheet.headers)}"
            elif alike:
                cure = f"if it is {brief(alike[0])}, correct the header or give --column {brief(f'{key}={alike[0]}')}"
            else:
                choices = f", choosing from {', '.join(map(brief, spare))}" if spare else ""
                cure = f"add it, or give --column {key}=HEADER{choices}"
            self.faults.add_general(f"the column {key} is missing: {cure}")

    def _warn_of_mixed_units(self) -> None:
        """A unit in a header is not converted, so two different ones are most likely a slip."""
        times, costs = {}, {}
        for key, index in self.found.items():
            header = self.sheet.headers[index]
            unit = squash(unit_of(header)).removesuffix("s")
            if key in _TIME_KEYS and (unit := _TIME_UNITS.get(unit, unit)) in _TIME_UNITS.values():
                times[unit] = header
            elif key.endswith("_cost") and unit_of(header):
                costs[unit_of(header).lower()] = header
        for headers in (times, costs):
            if len(headers) > 1:
                listed = " and ".join(map(brief, headers.values()))
                warn(f"{self.sheet.name}: {listed} name different units, and nothing is converted: use one unit")


def _distinct(cells: Any) -> tuple[list[Any], Array]:
    """The different cells, and the index among them of each."""
    if isinstance(cells, np.ndarray):
        values, codes = np.unique(cells, return_inverse=True)
        return [None if value != value else value for value in values.tolist()], codes
    # With other types True would pass for 1, and a list could not be looked up.
    types = set(map(type, cells)) - {str, type(None)}
    if len(types) > 1 or not types <= {bool, int, float}:
        return list(cells), np.arange(len(cells))
    index = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
    return list(index), np.fromiter(map(index.__getitem__, cells), np.intp, len(cells))

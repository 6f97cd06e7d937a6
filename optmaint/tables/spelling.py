"""From one raw cell to the value that it spells. What is not understood is left for the field's own check."""

import datetime
import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from optmaint.core.arrays import Array
from optmaint.errors import InputError, brief, warn
from optmaint.tables.context import current_reading
from optmaint.tables.dates import date_readings, date_style, orders_shown
from optmaint.tables.documents import parse_inline
from optmaint.tables.kinds import Cell
from optmaint.tables.numerals import marks_shown, number_readings
from optmaint.tables.safe_text import SHEET_ERROR, tidy, unguard
from optmaint.tables.sheets import Form, Sheet, as_text

_FLAGS = dict.fromkeys(("true", "yes", "y", "t", "on", "1", "1.0", "1,0", "wahr", "ja", "vrai", "oui"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "f", "off", "0", "0.0", "0,0", "falsch", "nein", "faux", "non"), False)
_NO_VALUE = ("nan", "na", "n/a", "#n/a", "null", "none", "-", "?")
_NOT_PLAIN = re.compile(r"[^-+0-9.,eE ]")
_BARE_POINT = re.compile(r"[-+]?[0-9]+\.[0-9]+")
_CURRENCY_SIGN = re.compile(r"[$\xa3\xa5\u20a0-\u20c0]")
_PLAIN_TYPES = {float, int, type(None), np.float64, np.int64}


class Ambiguous(InputError):
    """A cell with two meanings."""


class Spelling:
    """How one table writes its values. `numeric` are the columns that may show its decimal mark."""

    def __init__(self, sheet: Sheet, numeric: Iterable[Any]) -> None:
        self._sheet, self._numeric, self._settings = sheet, list(numeric), current_reading()
        self._currency = ""

    @cached_property
    def _decimal(self) -> str | None:
        if self._settings.decimal:
            return self._settings.decimal
        shown = {mark for column in self._numeric for mark in marks_shown(_texts([column]))}
        return shown.pop() if len(shown) == 1 else None

    @cached_property
    def _bare_point_is_decimal(self) -> bool:
        if self._sheet.favours_point and not self._settings.decimal:
            # Only a comma, or a second point in a number, could prove otherwise: spare a clean file the search.
            joined = "\n".join(_texts(self._numeric))
            if "," not in joined and not re.search(r"\.[0-9]{3}\.", joined):
                return True
        return self._decimal == "point" or (self._sheet.favours_point and self._decimal is None)

    @cached_property
    def _date_orders(self) -> dict[str, set[str]]:
        return orders_shown(_texts(self._sheet.columns))

    def value(self, kind: Cell, cell: Any) -> Any:
        """None for an empty cell."""
        if isinstance(cell, np.generic):
            cell = cell.item()
        if cell is None or (isinstance(cell, str) and not tidy(cell)):
            return None
        if self._sheet.form is Form.XLSX and isinstance(cell, datetime.time | datetime.timedelta):
            cell = str(cell)
        if self._sheet.is_file and isinstance(cell, str) and SHEET_ERROR.fullmatch(cell):
            raise InputError(f"{cell} is a spreadsheet error: mend its formula, or type the value")
        if kind is Cell.TEXT:
            return self._text(cell)
        if kind is Cell.FLAG:
            return _FLAGS.get(tidy(as_text(cell)).lower(), tidy(cell) if isinstance(cell, str) else cell)
        if kind is Cell.DATE:
            return self._date(cell)
        if not isinstance(cell, str) or self._sheet.form is Form.ROWS:
            return self._instant(cell) if kind is Cell.NUMBER_OR_DATE and isinstance(cell, str) else cell
        if (number := self.number(cell)) is not None:
            return number
        if kind is not Cell.NUMBER_OR_DATE:
            return self._other_than_a_number(tidy(cell))
        if isinstance(instant := self._instant(cell), str):
            raise InputError(f"{brief(instant)} is neither a number nor a date: write it like 12 or 2027-03-25")
        return instant

    def number(self, text: str) -> float | None:
        text = tidy(text).removeprefix("'")
        readings = number_readings(text)
        if readings and (sign := _CURRENCY_SIGN.search(text)):
            self._note_currency(sign[0])
        if (asked := self._settings.decimal) and readings and asked not in readings:
            raise InputError(f"{brief(text)} is not a number with --decimal {asked}: correct the cell or the flag")
        if len(set(readings.values())) < 2:
            return next(iter(readings.values()), None)
        if _BARE_POINT.fullmatch(text) and self._bare_point_is_decimal:
            return readings["point"]
        if self._decimal:
            return readings[self._decimal]
        raise Ambiguous(
            f"{brief(text)} is ambiguous: give --decimal point if it is {readings['point']:g}, "
            f"or --decimal comma if it is {readings['comma']:g}"
        )

    def _note_currency(self, sign: str) -> None:
        self._currency = self._currency or sign
        if sign != self._currency:
            warn(f"{self._sheet.name} has both {self._currency} and {sign}, and nothing is converted: use one currency")

    def plain_numbers(self, cells: Any) -> Array | None:
        """A whole column at once, with NaN where empty; None if any cell needs a closer look."""
        if isinstance(cells, np.ndarray):
            return None if cells.dtype.kind == "b" else cells.astype(float)
        types = {str} if self._sheet.form is Form.CSV else set(map(type, cells))
        try:
            if types == {str} and self._sheet.form is not Form.ROWS:
                return self._plain_texts(cells)
            if str in types:
                cells = [None if type(cell) is str and not cell else cell for cell in cells]
                types = set(map(type, cells))
            if not types <= _PLAIN_TYPES:
                return None
            numbers = np.array(cells, dtype=float)
        except (ValueError, OverflowError):
            return None
        return numbers if np.isnan(numbers).sum() == cells.count(None) else None

    def _plain_texts(self, cells: list[str]) -> Array | None:
        joined = "".join(cells)
        if _NOT_PLAIN.search(joined) or ("." in joined and not self._bare_point_is_decimal):
            return None
        if "," in joined:
            if self._decimal != "comma":
                return None
            cells = [cell.replace(",", ".") for cell in cells]
        return np.fromiter(map(float, [cell or "nan" for cell in cells] if "" in cells else cells), float, len(cells))

    def _text(self, cell: Any) -> Any:
        if isinstance(cell, str):
            return unguard(cell) if self._sheet.is_file else cell
        if self._sheet.form is not Form.ROWS and isinstance(cell, int | float | datetime.date):
            return as_text(cell)
        return cell

    def _other_than_a_number(self, text: str) -> Any:
        if text.startswith(("{", "[")):
            return parse_inline(text)
        if text.lower() in _NO_VALUE:
            raise InputError(f"{brief(text)} is not a number: give one, or leave the cell empty")
        if text.startswith("="):
            raise InputError(f"{brief(text)} is a formula with no value: open the file in a spreadsheet and save it")
        return "inf" if text.lower() in ("∞", "infinity") else text

    def _date(self, cell: Any) -> Any:
        if isinstance(cell, bool) or not isinstance(cell, str | int | float):
            return cell
        text = tidy(as_text(cell))
        if re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", text):
            raise InputError(f"{text} looks like a spreadsheet's serial number: format the column as dates")
        if isinstance(instant := self._instant(text), str):
            raise InputError(f"{brief(text)} is not a date: write it like 2027-03-25")
        return instant

    def _instant(self, text: str) -> Any:
        text = tidy(text)
        readings = date_readings(text)
        if (asked := self._settings.date_order) and readings and asked not in readings:
            raise InputError(f"{brief(text)} is not a date with --date-order {asked}: correct the cell or the flag")
        if len(set(readings.values())) < 2:
            return next(iter(readings.values()), text)
        # Where dates are written with points, the day comes first.
        style = date_style(text)
        orders = {asked} if asked else self._date_orders.get(style, {"dmy"} if "." in style else set())
        if len(orders) == 1:
            return readings[min(orders)]
        raise Ambiguous(
            f"{brief(text)} is ambiguous: give --date-order dmy if it is {readings['dmy'].date()}, "
            f"or --date-order mdy if it is {readings['mdy'].date()}"
        )


def _texts(columns: Iterable[Any]) -> Iterator[str]:
    return (cell for column in columns if isinstance(column, list) for cell in column if type(cell) is str)

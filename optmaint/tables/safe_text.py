"""Text that stays text in a spreadsheet, and reads back exactly.

A leading apostrophe marks a cell as verbatim. It is written before what a spreadsheet would run as a formula, and
before what the reader would otherwise tidy, skip or refuse.
"""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Padding that exports leave, besides white space: NUL, zero-width space and byte-order mark.
_INVISIBLE = "\0\u200b\ufeff"
TOTAL_LABEL = re.compile(r"(grand )?totals?:?|sum:?|summe:?|gesamt:?", re.IGNORECASE)
SHEET_ERROR = re.compile(r"#(N/A|(DIV/0|VALUE|REF|NUM|NULL|SPILL|CALC)!|NAME\?)")
# What XML cannot hold, and what a workbook's reader would take for the escape of such a character.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def composed(text: str) -> str:
    """With accents joined to their letters and no-break spaces made plain, so that names that look equal are equal."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")


def tidy(text: str) -> str:
    return composed(text.strip().strip(_INVISIBLE).strip())


def _is_fragile(text: str) -> bool:
    return text != tidy(text) or bool(TOTAL_LABEL.fullmatch(text) or SHEET_ERROR.fullmatch(text))


def _needs_guard(text: str) -> bool:
    bare = text.lstrip("'")
    return bare.startswith(_FORMULA_STARTS) or _is_fragile(bare)


def guard(text: str) -> str:
    """Text as a CSV cell should hold it."""
    return f"'{text}" if _needs_guard(text) else text


def guard_in_workbook(text: str) -> str:
    """Text as a workbook's cell of the type text should hold it. There it is never run as a formula."""
    return guard(text) if text.startswith("'") or _is_fragile(text) else text


def escaped_for_workbook(text: str) -> str:
    return _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


def csv_bytes(rows: Iterable[Iterable[Any]]) -> bytes:
    """A CSV file for spreadsheets: text is guarded, numbers keep every digit, and None is an empty cell."""

    def cell(value: Any) -> Any:
        if isinstance(value, float):
            return str(value).removesuffix(".0")
        return guard(value) if isinstance(value, str) else value

    text = io.StringIO()
    csv.writer(text).writerows(map(cell, row) for row in rows)
    # Without the mark, Excel takes UTF-8 for the local code page.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def unguard(cell: str) -> str:
    """The text that a cell of a file stands for."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell) else tidy(cell)

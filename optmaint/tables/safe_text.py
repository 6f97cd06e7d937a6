"""Text that stays text in a spreadsheet, and reads back exactly.

A leading apostrophe marks a cell as verbatim. It is written before what a spreadsheet would run as a formula, and
before what the reader would otherwise tidy, skip or refuse.
"""

import re
import unicodedata

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Padding that exports leave, besides white space: NUL, zero-width space and byte-order mark.
_INVISIBLE = "\0\u200b\ufeff"
TOTAL_LABEL = re.compile(r"(grand )?totals?:?|sum:?|summe:?|gesamt:?", re.IGNORECASE)
SHEET_ERROR = re.compile(r"#(N/A|(DIV/0|VALUE|REF|NUM|NULL|SPILL|CALC)!|NAME\?)")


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


def unguard(cell: str) -> str:
    """The text that a cell of a file stands for."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell) else tidy(cell)

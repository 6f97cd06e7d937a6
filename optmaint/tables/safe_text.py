"""Text that stays text in a spreadsheet, and reads back exactly.

A leading apostrophe marks a cell as verbatim. It is written before what a spreadsheet would run as a formula, and
before what the reader would otherwise tidy or skip.
"""

import re
import unicodedata

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Padding that exports leave, besides white space: NUL, zero-width space and byte-order mark.
_INVISIBLE = "\0\u200b\ufeff"
TOTAL_LABEL = re.compile(r"(grand )?totals?:?|sum:?|summe:?|gesamt:?", re.IGNORECASE)


def tidy(text: str) -> str:
    """Without padding, and with accents composed, so that names that look equal are equal."""
    return unicodedata.normalize("NFC", text.strip().strip(_INVISIBLE).strip())


def _needs_guard(text: str) -> bool:
    bare = text.lstrip("'")
    return bare.startswith(_FORMULA_STARTS) or bare != tidy(bare) or TOTAL_LABEL.fullmatch(bare) is not None


def guard(text: str) -> str:
    """Text as a CSV cell should hold it."""
    return f"'{text}" if _needs_guard(text) else text


def unguard(cell: str) -> str:
    """The text that a cell of a file stands for."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell) else tidy(cell)

"""Numbers as people write them: 1,234.5 and 1.234,5 and 1 234,5 €.

Each cell is read both with a decimal point and with a decimal comma. One that makes sense only one way, such as 2,5,
shows which its table uses; that settles one that makes sense both ways, such as 1,200.
"""

import re
import unicodedata
from collections.abc import Iterable

_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[\xa2-\xa5\u0e3f\u20a0-\u20c0]|EUR|USD|GBP|CHF|JPY|CNY|RMB|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF"
    r"|BRL|MXN|ZAR|SGD|HKD|KRW|AED|SAR|TRY|RUB|[Kk]r\.?|zł|Kč|Fr\.|Rs\.?)"
)
# These stay uncompiled until a cell needs them, as compiling would slow every start.
_DRESSED = (
    rf"(?P<open>\()? ?(?P<sign>[-+])? ?(?P<before>{_CURRENCY})? ?(?(sign)|(?P<late_sign>[-+])?) ?"
    rf"(?P<digits>[0-9.,][0-9.,' ]*?)(?:[.,]-)?(?P<exponent>[eE][-+]?[0-9]{{1,4}})?"
    rf" ?(?(before)|(?:{_CURRENCY}|(?P<percent>%))?) ?(?(open)\))"
)
# How the accounting format shows zero.
_DASH_FOR_ZERO = rf"{_CURRENCY} ?-|- ?{_CURRENCY}"
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_ALL_NINES = str.maketrans("012345678", "9" * 9)
_UNGROUPED = str.maketrans("", "", ".,' ")
_LONGEST_NUMBER = 400
_GRAMMARS = {
    # The second way of grouping is India's: 12,34,567.
    "point": re.compile(r"(?=.*\d)([1-9]\d{0,2}(?:[,' ]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3}|\d*)(?:\.(\d*))?"),
    "comma": re.compile(r"(?=.*\d)([1-9]\d{0,2}(?:[.' ]\d{3})+|\d*)(?:,(\d*))?"),
}


def number_readings(text: str) -> dict[str, float]:
    """The value of a cell under each decimal mark with which it is a number."""
    if len(text) > _LONGEST_NUMBER:
        return {}
    # Superscripts would be folded into digits, and 10³ become 103.
    if not text.isascii() and not any(unicodedata.category(sign) == "No" for sign in text):
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    text = " ".join(text.split())
    found = re.fullmatch(_DRESSED, text)
    if not found:
        return dict.fromkeys(_GRAMMARS, 0.0) if re.fullmatch(_DASH_FOR_ZERO, text) else {}
    sign = "-" if found["open"] or "-" in (found["sign"], found["late_sign"]) else ""
    exponent = int((found["exponent"] or "e0")[1:]) - (2 if found["percent"] else 0)
    readings = {}
    for mark, grammar in _GRAMMARS.items():
        parts = grammar.fullmatch(found["digits"])
        # No number has both thousands separators and an exponent.
        if parts and ((whole := parts[1].translate(_UNGROUPED)) == parts[1] or not found["exponent"]):
            readings[mark] = float(f"{sign}0{whole}.{parts[2] or ''}e{exponent}")
    return readings


def marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves. Only the pattern of digits matters, and a long column has few."""
    # A leading zero rules out thousands, just as four digits do.
    joined = re.sub(r"0(?<![0-9.,]0)(?=[.,])", "9999", "\n".join(texts))
    if "." not in joined and "," not in joined:
        return set()
    patterns = set(joined.translate(_ALL_NINES).split("\n"))
    return {mark for readings in map(number_readings, patterns) if len(readings) == 1 for mark in readings}

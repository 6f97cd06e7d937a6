"""Dates in their usual spellings. As with numbers, 25/03/2027 in a table settles its 03/04/2027."""

import datetime
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

from optmaint.tables.context import DATE_ORDERS

# English, German, French, Spanish and Dutch, without accents. Any start of three letters or more will do.
_MONTH_NAMES = (
    "january januar janvier enero januari",
    "february februar fevrier febrero februari",
    "march marz mrz mars marzo maart mrt",
    "april avril abril",
    "may mai mayo mei",
    "june juni juin junio",
    "july juli juillet julio",
    "august aout agosto augustus",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(r"(?:t|,? )(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(?:z|utc|[-+]\d\d:?(?:\d\d)?)?$")
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]) ?(\d{1,2})\2 ?(\d{1,2})|(\d{4})()(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_MONTH = r"(?P<month>[a-z]{3,10})"
_NAMED = [
    re.compile(rf"{_DAY}[-/. ]*{_MONTH}[-/., ]*(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"{_MONTH}[-/. ]*{_DAY}[-/., ]+(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"(?P<year>\d{{4}})[-/. ]*{_MONTH}[-/. ]*{_DAY}"),
]
_LONGEST_DATE = 60
# Two-digit years turn over as in POSIX.
_FIRST_YEAR = 1969


def date_readings(text: str) -> dict[str, datetime.datetime]:
    """The instant in a cell under each order of day and month with which it is one. A time zone is dropped."""
    if len(text) > _LONGEST_DATE:
        return {}
    if not text.isascii():
        text = "".join(sign for sign in unicodedata.normalize("NFKD", text) if not unicodedata.combining(sign))
    text = _WEEKDAY.sub("", " ".join(text.lower().split()))
    time = (0, 0, 0)
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        text, time = text[: clock.start()], (hour, int(clock[2]), int(clock[3] or 0))
    readings = {}
    for order, (year, month, day) in _candidates(text).items():
        full_year = int(year) if len(year) == 4 else _FIRST_YEAR + (int(year) - _FIRST_YEAR) % 100
        try:
            readings[order] = datetime.datetime(full_year, int(month), int(day), *time)
        except ValueError:
            continue
    return readings


def _candidates(text: str) -> dict[str, tuple[str, str | int, str]]:
    if found := _YEAR_LAST.fullmatch(text):
        return {"dmy": (found[4], found[3], found[1]), "mdy": (found[4], found[1], found[3])}
    if found := _YEAR_FIRST.fullmatch(text):
        year, _, month, day = (part for part in found.groups() if part is not None)
        return dict.fromkeys(DATE_ORDERS, (year, month, day))
    for pattern in _NAMED:
        if found := pattern.fullmatch(text):
            months = [number for number, names in enumerate(_MONTH_NAMES, 1) if f" {found['month']}" in f" {names}"]
            if len(months) == 1:
                return dict.fromkeys(DATE_ORDERS, (found["year"], months[0], found["day"]))
    return {}


def date_style(text: str) -> str:
    """Such as "/4": the separator and the length of the year. The version 1.13.20 says nothing about 03/04/2027."""
    found = _YEAR_LAST.search(text[:_LONGEST_DATE])
    return f"{found[2]}{len(found[4])}" if found else ""


def orders_shown(texts: Iterable[str]) -> dict[str, set[str]]:
    """For each style, the orders of day and month that some cell proves."""
    shown: dict[str, set[str]] = defaultdict(set)
    for text in set(texts):
        if (style := date_style(text)) and len(readings := date_readings(text)) == 1:
            shown[style].update(readings)
    return shown

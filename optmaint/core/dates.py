"""Between calendar dates and times in a unit. Months and years follow the calendar, so month 3 begins on a first."""

import calendar
import math
from datetime import date, datetime, timedelta
from typing import Literal

from optmaint.errors import InputError

TimeUnit = Literal["hour", "day", "week", "month", "year"]
_HOURS = {"hour": 1, "day": 24, "week": 168}
_MONTHS = {"month": 1, "year": 12}


def as_moment(day: date) -> datetime:
    """Local time as written: a zone, if any, is dropped."""
    return day.replace(tzinfo=None) if isinstance(day, datetime) else datetime(day.year, day.month, day.day)


def _months_after(start: datetime, months: int) -> datetime:
    year, month = divmod(12 * start.year + start.month - 1 + months, 12)
    if not 1 <= year <= 9999:
        raise InputError(f"{months:,} months after {start.date()} is off the calendar: check the dates and time_unit")
    return start.replace(year=year, month=month + 1, day=min(start.day, calendar.monthrange(year, month + 1)[1]))


def time_between(start: date, end: date, unit: str) -> float:
    """Negative if `end` is the earlier."""
    first, last = as_moment(start), as_moment(end)
    if unit in _HOURS:
        return (last - first) / timedelta(hours=_HOURS[unit])
    months = 12 * (last.year - first.year) + last.month - first.month
    months -= _months_after(first, months) > last
    below, above = _months_after(first, months), _months_after(first, months + 1)
    return (months + (last - below) / (above - below)) / _MONTHS[unit]


def moment_after(start: date, time: float, unit: str) -> datetime:
    """To the nearest second."""
    first = as_moment(start)
    try:
        if unit in _HOURS:
            return first + timedelta(seconds=round(3600 * _HOURS[unit] * time))
        months = math.floor(time * _MONTHS[unit] + 1e-9)
        below, above = _months_after(first, months), _months_after(first, months + 1)
        return below + timedelta(seconds=round((above - below).total_seconds() * (time * _MONTHS[unit] - months)))
    except OverflowError:
        raise InputError(f"{time:g} {unit}s after {start} is off the calendar: check time_unit") from None


def date_after(start: date, time: float, unit: str) -> date:
    """The day on which `time` falls."""
    return moment_after(start, time, unit).date()

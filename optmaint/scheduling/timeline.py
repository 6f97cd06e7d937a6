"""The instants of a plan, and how times, dates and windows fall on them."""

import datetime
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, WithJsonSchema

from optmaint.core.arrays import Array, without_dust
from optmaint.core.dates import as_moment, moment_after, time_between
from optmaint.core.law import number
from optmaint.errors import InputError, brief, warn
from optmaint.tables.kinds import Cell

MAX_PERIODS = 2_000
# In steps: a time this close to an instant is that instant.
_SLACK = 1e-6


def _as_day(value: Any) -> datetime.date:
    if isinstance(value, str):
        try:
            text = value.strip()
            value = datetime.date.fromisoformat(text) if len(text) == 10 else datetime.datetime.fromisoformat(text)
        except ValueError:
            raise InputError(f"{brief(value)} is not a date: write it as 2027-03-31") from None
    if not isinstance(value, datetime.date):
        raise InputError(f"{brief(value)} is not a date: write it as 2027-03-31")
    if not 1000 <= value.year <= 9000:
        raise InputError(f"the date {value} is too far off: check its year")
    return as_moment(value) if isinstance(value, datetime.datetime) else value


def _as_instant(value: Any) -> float | datetime.date:
    return number("the time", value) if isinstance(value, Real) else _as_day(value)


_DATE_SCHEMA = {"type": "string", "description": "A date such as 2027-03-31."}
Day = Annotated[datetime.date, PlainValidator(_as_day), WithJsonSchema(_DATE_SCHEMA), Cell.DATE]
Instant = Annotated[
    float | datetime.date,
    PlainValidator(_as_instant),
    WithJsonSchema({"anyOf": [{"type": "number"}, _DATE_SCHEMA]}),
    Cell.NUMBER_OR_DATE,
]


def spelt(instant: float | datetime.date) -> str:
    if isinstance(instant, datetime.datetime):
        return instant.isoformat(" ", "minutes")
    return instant.isoformat() if isinstance(instant, datetime.date) else f"{instant:.10g}"


def _is_whole(steps: float) -> bool:
    return abs(steps - round(steps)) <= _SLACK


def _end_of(instant: float | datetime.date) -> float | datetime.date:
    """A date without a time of day lasts until the next."""
    return instant + datetime.timedelta(days=1) if type(instant) is datetime.date else instant


@dataclass(frozen=True)
class Timeline:
    """Instants 0 to `count` - 1 are `step` apart; instant `count` is the horizon."""

    step: float
    count: int
    start: datetime.date | None
    unit: str | None

    @classmethod
    def until(cls, horizon: float | datetime.date, step: float, start: datetime.date | None, unit: str | None) -> Self:
        unbounded = cls(step, MAX_PERIODS + 1, start, unit)
        steps = unbounded._steps_through(horizon) if isinstance(horizon, datetime.date) else horizon / step
        if steps > MAX_PERIODS + 0.5:
            raise InputError(f"the horizon is more than {MAX_PERIODS:,} steps: use a longer step")
        if steps < 0.5 and isinstance(horizon, datetime.date):
            raise InputError(f"the horizon, {spelt(horizon)}, is not after the start: correct one")
        if steps < 0.5 or not _is_whole(steps):
            raise InputError(f"horizon is {steps:.8g} steps of {step:g}: make it a whole number, at least 1")
        timeline = cls(step, round(steps), start, unit)
        timeline.label(timeline.count)  # Refuses a horizon that runs off the calendar.
        return timeline

    def _steps_through(self, end: datetime.date) -> float:
        """A last day is included, but one that merely begins a longer step does not add that step."""
        steps = self.time_of(end) / self.step
        begins_longer_step = _is_whole(steps) and self.time_of(_end_of(end)) / self.step < steps + 1 - _SLACK
        return steps if begins_longer_step else self.first_after(end)

    @cached_property
    def times(self) -> list[float]:
        return [without_dust(index * self.step, 14) for index in range(self.count + 1)]

    @cached_property
    def dates(self) -> list[datetime.date] | None:
        """Days, or moments where the plan is finer than days."""
        if self.start is None or self.unit is None:
            return None
        moments = [moment_after(self.start, time, self.unit) for time in self.times]
        days = [moment.date() for moment in moments]
        timed = any(moment.time() != datetime.time() for moment in moments)
        return list(moments) if len(set(days)) < len(days) or (timed and self.unit == "hour") else days

    def label(self, index: int) -> str:
        return spelt(self.dates[index] if self.dates else self.times[index])

    def time_of(self, instant: float | datetime.date) -> float:
        if not isinstance(instant, datetime.date):
            return instant
        if self.start is None or self.unit is None:
            raise InputError(f"{instant} is a date, which needs start and time_unit: add them, or give a number")
        return time_between(self.start, instant, self.unit)

    def first_from(self, instant: float | datetime.date) -> int:
        """The first instant at or after this one, from 0 to `count`."""
        return math.ceil(np.clip(self.time_of(instant) / self.step - _SLACK, 0, self.count))

    def first_after(self, end: float | datetime.date) -> int:
        """The first instant past a window's `end`. An end that is a date includes that day."""
        return self.first_from(_end_of(end))

    def window(self, start: float | datetime.date | None, end: float | datetime.date | None) -> slice:
        if start is not None and end is not None:
            whole_day = (
                type(end) is datetime.date and isinstance(start, datetime.date) and as_moment(start).date() == end
            )
            if self.time_of(end) < self.time_of(start) and not whole_day:
                raise InputError(f"the window {spelt(start)}..{spelt(end)} ends before it starts: swap the two")
        return slice(
            0 if start is None else self.first_from(start), self.count if end is None else self.first_after(end)
        )

    def covered(self, windows: Iterable[tuple[float | datetime.date, float | datetime.date]]) -> Array:
        mask = np.zeros(self.count, dtype=bool)
        for start, end in windows:
            mask[self.window(start, end)] = True
        return mask

    def period_of(self, instant: float | datetime.date) -> int:
        """The instant that begins the period holding this one; it may lie outside the plan."""
        if isinstance(instant, datetime.date) and instant in self._index_of_date:
            return self._index_of_date[instant]
        return math.floor(np.clip(self.time_of(instant) / self.step + _SLACK, -1, self.count))

    @cached_property
    def _index_of_date(self) -> dict[datetime.date, int]:
        return {date: index for index, date in enumerate(self.dates or ())}

    def is_instant(self, instant: float | datetime.date) -> bool:
        """Whether it begins a period, as against lying inside one."""
        return instant in self._index_of_date or _is_whole(self.time_of(instant) / self.step)

    def index_of(self, instant: float | datetime.date) -> int:
        """The instant of a task. A date inside a period stands for that period; a number must be exact."""
        index = self.period_of(instant)
        if not 0 <= index < self.count:
            span = f"{self.label(0)} to {self.label(self.count - 1)}"
            raise InputError(f"{spelt(instant)} is outside the plan: tasks can be from {span}")
        if not self.is_instant(instant):
            if not isinstance(instant, datetime.date):
                raise InputError(f"the time {spelt(instant)} is not a multiple of the step: use {self.times[index]:g}")
            warn("some tasks are dated inside a period: each counts at the start of its period")
        return index

"""From the rows of a maintenance log to the life cycles of one component."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from optmaint.base.data import Data
from optmaint.base.fields import Name, NonNegative
from optmaint.core.arrays import Array, floats
from optmaint.errors import InputError, brief, suggest
from optmaint.inspection.series import ragged_ranges
from optmaint.tables.columns import Columns

ENDINGS = ("failure", "found", "censored")
FAILURE, FOUND, CENSORED = range(3)


class Record(Data):
    """One row of a maintenance log."""

    machine: Name | None = None
    """Which machine; absent if there is only one."""
    component: Name | None = None
    """Which of its components; absent if there is only one."""
    time: NonNegative
    """The machine's age."""
    event: Literal["clear", "found", "failure", "censored", "onset"]
    """What happened."""


class Stretches(NamedTuple):
    """The ages between one inspection and the next. A cycle has one more than it has clear inspections."""

    cycle: Array
    # Clear inspections before it, and from its end on.
    behind: Array
    ahead: Array
    start: Array
    end: Array
    # Whether the inspection at its end came from another component's failure.
    adventitious: Array


@dataclass(frozen=True)
class Cycles:
    """One entry for each cycle, whose clear inspections are `clear_count` entries of the last two arrays."""

    machine: Array
    machine_age: Array
    length: Array
    ending: Array
    ends_adventitiously: Array
    onset: Array
    last_row: Array
    first_clear: Array
    clear_count: Array
    clear_ages: Array
    clear_is_adventitious: Array

    def __len__(self) -> int:
        return len(self.length)

    @cached_property
    def stretches(self) -> Stretches:
        cycle, behind = ragged_ranges(self.clear_count + 1)
        clear, ahead = self.first_clear[cycle] + behind, self.clear_count[cycle] - behind
        ages, flags = np.append(self.clear_ages, 0.0), np.append(self.clear_is_adventitious, False)
        start, end = np.where(behind > 0, ages[clear - 1], 0.0), np.where(ahead > 0, ages[clear], self.length[cycle])
        adventitious = np.where(ahead > 0, flags[clear], self.ends_adventitiously[cycle]).astype(bool)
        return Stretches(cycle, behind, ahead, start, end, adventitious)

    @property
    def has_onsets(self) -> bool:
        return not np.isnan(self.onset).all()

    @property
    def events(self) -> dict[str, int]:
        counts = np.bincount(self.ending, minlength=3).tolist()
        return dict(zip(ENDINGS, counts, strict=True)) | {"clear": int(self.clear_count.sum())}

    def cut_short(self, stretch: Array, length: Array, ending: int) -> "Cycles":
        """The cycles that there would have been, had these stretches ended in this way at these ages."""
        cycle = self.stretches.cycle[stretch]
        kept = {
            name: getattr(self, name)[cycle] for name in ("machine", "machine_age", "onset", "last_row", "first_clear")
        }
        return replace(
            self,
            length=length,
            ending=np.full(len(cycle), ending),
            ends_adventitiously=self.stretches.adventitious[stretch],
            clear_count=self.stretches.behind[stretch],
            **kept,
        )


class _Event(NamedTuple):
    time: float
    kind: str
    row: int
    adventitious: bool = False


def read_cycles(records: Columns, component: str | None, inspect_at_failure: bool) -> Cycles:
    machines, chosen = _names(records, "machine"), _rows_of(records, component)
    histories: dict[Any, list[_Event]] = defaultdict(list)
    other_failures: dict[Any, set[float]] = defaultdict(set)
    for row, (time, kind) in enumerate(zip(records["time"].tolist(), records["event"].tolist(), strict=True)):
        if chosen[row]:
            histories[machines[row]].append(_Event(time, kind, row))
        elif inspect_at_failure and kind == "failure":
            other_failures[machines[row]].add(time)
    entries = []
    clears: list[tuple[float, bool]] = []
    for number, (machine, history) in enumerate(histories.items()):
        for start, events in _split(_with_adventitious(history, other_failures[machine])):
            onsets, last = [event for event in events if event.kind == "onset"], events[-1]
            if len(onsets) > 1:
                raise InputError(f"records, {records.locate(onsets[1].row)}: a second onset in one life; keep one")
            own = [(event.time - start, event.adventitious) for event in events if event.kind == "clear"]
            onset = onsets[0].time - start if onsets else math.nan
            ending = ENDINGS.index(last.kind) if last.kind in ENDINGS else CENSORED
            end = (last.time - start, ending, last.adventitious)
            entries.append((number, start, *end, onset, last.row, len(clears), len(own)))
            clears += own
    if not entries:
        raise InputError("records: every row is at time 0, so nothing was observed; time is the machine's age")
    ages, flags = floats(clears).reshape(-1, 2).T
    return Cycles(*map(np.array, zip(*entries, strict=True)), clear_ages=ages, clear_is_adventitious=flags > 0)  # type: ignore[misc]


def _names(records: Columns, column: str) -> list[Any]:
    names = records[column].tolist()
    if None in names and any(names):
        raise InputError(f"records, {records.locate(names.index(None))}: {column} is empty; name it in every row")
    return names


def _rows_of(records: Columns, component: str | None) -> list[bool]:
    names = _names(records, "component")
    known = [name for name in dict.fromkeys(names) if name]
    if component is None and len(known) > 1:
        raise InputError(f"component is missing, and the records name several: {suggest('', known)}")
    if component is not None and component not in known:
        raise InputError(f"component: {brief(component)} is not in the records; {suggest(component, known)}")
    return [component in (None, name) for name in names]


def _with_adventitious(history: list[_Event], failures: set[float]) -> list[_Event]:
    """In order of time, with an inspection at each failure of another component."""
    times = {event.time for event in history}
    last = max(times)
    marked = [event._replace(adventitious=True) if event.time in failures else event for event in history]
    inserted = [_Event(time, "clear", history[-1].row, True) for time in failures - times if time < last]
    return sorted(marked + inserted, key=lambda event: event.time)


def _split(history: list[_Event]) -> Iterator[tuple[float, list[_Event]]]:
    """Each cycle of some length: the machine's age at its start, and its events."""
    start, first = 0.0, 0
    for place, event in enumerate(history, 1):
        if event.kind in ENDINGS or place == len(history):
            if event.time > start:
                yield start, history[first:place]
            start, first = event.time, place

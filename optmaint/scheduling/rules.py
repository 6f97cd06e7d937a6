"""An instance's windows, limits and given tasks, laid onto its instants."""

import datetime
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from optmaint.core.arrays import Array
from optmaint.errors import InputError, brief, suggest, warn
from optmaint.scheduling.timeline import Timeline, spelt
from optmaint.tables.messages import together

if TYPE_CHECKING:
    from optmaint.scheduling.schedule import Schedule, TaskRow

# A sum of hours or costs may pass its limit by this share, which is rounding.
LIMIT_SLACK = 1e-9
_MOST_FAULTS = 50


@dataclass(frozen=True)
class BudgetWindow:
    first: int
    end: int
    limit: float
    label: str


@dataclass(frozen=True)
class Rules:
    """Arrays are by instant, or by component and instant. A plan, everywhere, is such an array of booleans."""

    blackout: Array
    shutdown: Array
    crew: Array
    budgets: tuple[BudgetWindow, ...]
    fixed: Array
    forbidden: Array
    # Instants before this one are frozen: `frozen_plan` holds their tasks.
    frozen_until: int
    given: Array | None
    previous: Array | None

    @classmethod
    def of(cls, schedule: "Schedule", timeline: Timeline) -> Self:
        rows = {component.name: row for row, component in enumerate(schedule.components)}
        _check_last_maintained(schedule, timeline)
        with _under("blackouts"):
            blackout = timeline.covered(schedule.blackouts)
        with _under("shutdowns"):
            shutdown = timeline.covered(schedule.shutdowns)
        with _under("budgets"):
            windows = [timeline.window(budget.start, budget.end) for budget in schedule.budgets]
        budgets = tuple(
            BudgetWindow(w.start, w.stop, b.limit, f"{spelt(b.start or 0.0)}..{spelt(b.end or schedule.horizon)}")
            for w, b in zip(windows, schedule.budgets, strict=True)
        )
        fixed = read_plan("fixed_tasks", schedule.fixed_tasks, rows, timeline)
        forbidden = read_plan("forbidden_tasks", schedule.forbidden_tasks, rows, timeline)
        for row, index in np.argwhere(fixed & forbidden)[:1]:
            task = f"{brief(schedule.components[row].name)} at {timeline.label(index)}"
            raise InputError(f"{task} is in both fixed_tasks and forbidden_tasks: remove one")
        if schedule.freeze_until is not None and schedule.previous is None and not schedule.fixed_tasks:
            raise InputError("freeze_until needs the plan to keep: give previous (--previous result.json)")
        with _under("freeze_until"):
            frozen_until = 0 if schedule.freeze_until is None else timeline.first_after(schedule.freeze_until)
        return cls(
            blackout=blackout,
            shutdown=shutdown,
            crew=_crew(schedule, timeline),
            budgets=budgets,
            fixed=fixed,
            forbidden=forbidden,
            frozen_until=frozen_until,
            given=None if schedule.tasks is None else read_plan("tasks", schedule.tasks, rows, timeline),
            previous=None if schedule.previous is None else _previous_plan(schedule.previous, rows, timeline),
        )

    @property
    def frozen_plan(self) -> Array:
        kept = self.fixed if self.previous is None else (self.previous | self.fixed) & ~self.forbidden
        return kept[:, : self.frozen_until]

    def required_and_allowed(self) -> tuple[Array, Array]:
        required, allowed = self.fixed.copy(), ~self.forbidden & ~self.blackout
        required[:, : self.frozen_until] = self.frozen_plan
        allowed[:, : self.frozen_until] &= self.frozen_plan
        return required, allowed


@contextmanager
def _under(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _crew(schedule: "Schedule", timeline: Timeline) -> Array:
    hours = schedule.crew_hours
    if isinstance(hours, tuple) and len(hours) != timeline.count:
        raise InputError(f"crew_hours has {len(hours)} entries: give one number, or {timeline.count}, one per instant")
    return np.full(timeline.count, np.inf if hours is None else hours, dtype=float)


def _check_last_maintained(schedule: "Schedule", timeline: Timeline) -> None:
    for component in schedule.components:
        if component.last_maintained is not None:
            with _under(f"components: {brief(component.name)}: last_maintained"):
                if timeline.time_of(component.last_maintained) > 0:
                    raise InputError(f"{component.last_maintained} is after the start, {timeline.start}: correct one")


def read_plan(key: str, tasks: Sequence["TaskRow"], rows: dict[str, int], timeline: Timeline) -> Array:
    """Given tasks as a plan. Every faulty row is reported at once."""
    plan, faults = np.zeros((len(rows), timeline.count), dtype=bool), []
    for number, task in enumerate(tasks, 1):
        try:
            if task.component not in rows:
                raise InputError(f"it is not in components; {suggest(task.component, rows)}")
            index = _instant_of(task, timeline)
            if plan[rows[task.component], index]:
                raise InputError(f"it is listed twice at {timeline.label(index)}: remove one")
            plan[rows[task.component], index] = True
        except InputError as error:
            faults.append(f"{key}: task {number}, {brief(task.component)}: {error}")
            if len(faults) == _MOST_FAULTS:
                break
    if faults:
        raise InputError(together(faults))
    return plan


def _instant_of(task: "TaskRow", timeline: Timeline) -> int:
    dated = task.date if timeline.dates or task.time is None else None
    indices = {timeline.index_of(instant) for instant in (task.time, dated) if instant is not None}
    if len(indices) > 1:
        raise InputError(f"the time {spelt(task.time or 0.0)} is not the date {task.date}: correct or clear one")
    return indices.pop()


def _previous_plan(tasks: Sequence["TaskRow"], rows: dict[str, int], timeline: Timeline) -> Array:
    """What of the last plan falls within this one. Dates count before times, since the start may have moved on."""
    plan = np.zeros((len(rows), timeline.count), dtype=bool)
    gone: dict[str, None] = {}
    shifted = []
    for task in tasks:
        dated = task.date is not None and (timeline.dates or task.time is None)
        instant: float | datetime.date = (task.date if dated else task.time) or 0.0
        with _under("previous"):
            index = timeline.period_of(instant)
        if task.component not in rows:
            gone[task.component] = None
        elif 0 <= index < timeline.count:
            plan[rows[task.component], index] = True
            if not timeline.is_instant(instant):
                shifted.append(f"{spelt(instant)} counts as {timeline.label(index)}")
    if shifted:
        warn(f"previous has tasks inside this plan's periods, which are moved to their start: {shifted[0]}")
    if gone:
        warn(f"previous has tasks for components that are no longer in the register: {brief(list(gone), 200)}")
    return plan

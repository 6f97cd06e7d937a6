"""Which component is maintained when, over a finite horizon (Gertsbakh 2000, 4.2 and 4.4, with minimal cuts).

Tasks happen at the instants 0, step, ..., horizon - step, and each makes its component new. The objective is the sum of
preventive, set-up, outage and expected failure cost, plus a charge for the life used up at the horizon.
"""

import os
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from optmaint.base.data import Data
from optmaint.base.fields import Name, NonNegative, NonNegativeOrNever, Positive, PositiveCount, Seed, UniqueNames
from optmaint.base.problem import Problem
from optmaint.core.arrays import Array
from optmaint.core.dates import TimeUnit
from optmaint.errors import InputError, brief, suggest
from optmaint.fitting.history import HistoryField
from optmaint.options import SolveOptions
from optmaint.scheduling.plant import Plant
from optmaint.scheduling.register import Component, Group
from optmaint.scheduling.result import ScheduleResult
from optmaint.scheduling.rules import Rules, read_plan
from optmaint.scheduling.timeline import Day, Instant, Timeline
from optmaint.structure.system import StructureField
from optmaint.tables.fields import RowsOf

MAX_COMPONENTS = 50_000
MAX_CELLS = 5_000_000
MAX_BUDGET_CELLS = 20_000_000
MAX_WINDOWS = 10_000
MAX_REPLAYS = 1_000_000
# Replays x (budgets + 1): every one of these totals is kept, for the percentiles.
MAX_REPLAY_TOTALS = 20_000_000


class TaskRow(Data):
    """One task of a plan that is given."""

    column_aliases: ClassVar[dict[str, tuple[str, ...]]] = {
        "date": ("planned date", "due date", "scheduled date", "task date", "pm date")
    }
    # What tasks.csv and plan.xlsx add.
    remark_columns: ClassVar[tuple[str, ...]] = (
        *("group", "work_hours", "preventive_cost"),
        *("alone", "move_cost", "move_saving", "skip_cost", "why"),
    )

    component: Name
    """Its name in the register."""
    time: Instant | None = None
    """A multiple of `step`, or a date."""
    date: Day | None = None
    """In place of `time`; with both, they must agree."""

    @model_validator(mode="after")
    def _has_an_instant(self) -> Self:
        if self.time is None and self.date is None:
            raise InputError("a task needs a time or a date: add one")
        return self


class Budget(Data):
    """A limit on spending within a window."""

    start: Instant | None = None
    """Absent: from the start."""
    end: Instant | None = None
    """Absent: to the horizon."""
    limit: NonNegative
    """On undiscounted preventive plus set-up cost."""


def _as_pair(window: Any) -> Any:
    if isinstance(window, Mapping) and set(window) == {"start", "end"}:
        return window["start"], window["end"]
    if not isinstance(window, list | tuple) or len(window) != 2:
        raise InputError(f"{brief(window)} is not a window: write a list of pairs, such as [[2, 4], [10, 11]]")
    return window


def _tasks_of_result(given: Any) -> Any:
    """A result, or its stored form, stands for its tasks."""
    if isinstance(given, str | os.PathLike) and os.fspath(given).lower().endswith(".json"):
        from optmaint.tables.documents import read_document

        given = read_document(given)
    if isinstance(given, ScheduleResult):
        given = given.to_dict()
    if isinstance(given, Mapping) and "problem" in given:
        if given["problem"] != "schedule" or not isinstance(given.get("tasks"), list):
            raise InputError("this holds no plan: give the result.json of a schedule that had an answer")
        return given["tasks"]
    return given


Windows = Annotated[
    tuple[Annotated[tuple[Instant, Instant], BeforeValidator(_as_pair)], ...], Field(max_length=MAX_WINDOWS)
]
Tasks = Annotated[tuple[TaskRow, ...], RowsOf(TaskRow), BeforeValidator(_tasks_of_result)]
# Told apart first, so that a bad number is not also blamed for not being a list. Messages omit such tags.
CrewHours = Annotated[
    Annotated[NonNegativeOrNever, Tag("float")] | Annotated[tuple[NonNegativeOrNever, ...], Tag("tuple[float]")],
    Discriminator(lambda hours: "float" if np.isscalar(hours) else "tuple[float]"),
]


class Schedule(Problem[ScheduleResult]):
    """Which component is maintained when?"""

    horizon: Instant
    """The length of the plan, a whole number of steps; or its last day."""
    step: Positive = 1.0
    """The time between the instants at which tasks can happen."""
    components: Annotated[tuple[Component, ...], Field(max_length=MAX_COMPONENTS), RowsOf(Component), UniqueNames]
    """The register."""
    setup_cost: NonNegative = 0.0
    """Paid once at every instant with any task: a *stop*."""
    groups: Annotated[tuple[Group, ...], RowsOf(Group), UniqueNames] = ()
    """Nested set-ups. A group that is not listed costs nothing."""
    structure: StructureField | None = None
    """Which components take the system down together; those it does not name never do."""
    outage_cost: NonNegative = 0.0
    """Paid once at every instant whose tasks take the system down."""
    failure_outage_cost: NonNegative = 0.0
    """Added to the `failure_cost` of each component that takes the system down alone."""
    shutdowns: Windows = ()
    """Windows in which the system is down anyway, so that outages are free and allowed."""
    allow_outages: bool = True
    """False forbids taking the system down outside `shutdowns`."""
    blackouts: Windows = ()
    """Windows with no tasks."""
    crew_hours: CrewHours | None = None
    """The most `work_hours` at one instant: a number, or one per instant."""
    budgets: Annotated[tuple[Budget, ...], Field(max_length=MAX_WINDOWS), RowsOf(Budget)] = ()
    """Limits on spending."""
    discount_rate: NonNegative = 0.0
    """Costs at t, and the failures of the period from t, count exp(-rate t)."""
    after_horizon: Literal["continue", "retire"] = "continue"
    """`continue` charges each component for the life used at the horizon; under `retire` nothing later counts."""
    start: Day | None = None
    """The date of time 0. With it, results gain dates and any instant may be given as a date."""
    time_unit: TimeUnit | None = None
    """`hour`, `day`, `week`, `month` or `year`."""
    usage_rate: NonNegative = 1.0
    """For components without one of their own."""
    history: HistoryField | None = None
    """Work orders or lives. They give a lifetime to each `type` without one, and a log gives missing ages too."""
    tasks: Tasks | None = None
    """A plan to price instead of optimising."""
    fixed_tasks: Tasks = ()
    """Tasks that must be in the plan."""
    forbidden_tasks: Tasks = ()
    """Tasks that must not."""
    previous: Tasks | None = None
    """The last plan, as tasks or a result: the search starts from it, and the result lists what moved."""
    freeze_until: Instant | None = None
    """Before this time, or up to and including this date, the tasks are those of `previous` and the pins."""
    compare: Tasks | None = None
    """Another plan, such as the present practice, to price and set beside the answer."""
    simulate: Annotated[PositiveCount, Field(le=MAX_REPLAYS)] | None = None
    """How many times to replay the plan with random failures."""
    method: Literal["decomposition", "milp"] | None = None
    """Absent: `milp` for the very smallest instances or another solver, otherwise `decomposition`."""
    seed: Seed = 0
    """Of the search and the simulation."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.components:
            raise InputError("components has no rows: give one for each thing that is maintained")
        timeline = self._timeline()
        if len(self.components) * timeline.count > MAX_CELLS:
            raise InputError(
                f"{len(self.components):,} components x {timeline.count:,} periods is more than {MAX_CELLS:,}: "
                "use a longer step, or plan parts of the plant apart"
            )
        if self.discount_rate * timeline.times[-1] > 200:
            raise InputError(f"discount_rate is {self.discount_rate:g} per unit of time: give a fraction, such as 0.04")
        self._check_structure()
        if (self.simulate or 0) * (len(self.budgets) + 1) > MAX_REPLAY_TOTALS:
            most = MAX_REPLAY_TOTALS // (len(self.budgets) + 1)
            raise InputError(f"simulate is too large for {len(self.budgets):,} budgets: give at most {most:,}")
        budgeted = sum(max(0, budget.end - budget.first) for budget in Rules.of(self, timeline).budgets)
        if len(self.components) * budgeted > MAX_BUDGET_CELLS:
            most = MAX_BUDGET_CELLS // len(self.components)
            raise InputError(f"budgets cover {budgeted:,} periods in all, and at most {most:,} fit: give fewer")
        self._compared_plan(timeline)
        return self

    def _compared_plan(self, timeline: Timeline) -> Array | None:
        rows = {component.name: row for row, component in enumerate(self.components)}
        return None if self.compare is None else read_plan("compare", self.compare, rows, timeline)

    def _check_structure(self) -> None:
        if self.structure is None:
            return
        if self.structure.has_standby:
            raise InputError("structure: standby has no meaning in a schedule: write it as parallel")
        names = dict.fromkeys(component.name for component in self.components)
        for name in self.structure.names:
            if name not in names:
                raise InputError(f"structure: {brief(name)} is not in components; {suggest(name, names)}")
        if self.structure.is_down(()):
            raise InputError("structure: the system is down even with every component up: connect its terminals")

    def _timeline(self) -> Timeline:
        if self.start is not None and self.time_unit is None:
            raise InputError("start needs time_unit: add hour, day, week, month or year")
        return Timeline.until(self.horizon, self.step, self.start, self.time_unit)

    def to_pyomo(self) -> Any:
        """The program as a Pyomo model, to extend and hand back to `solve(model=...)`.

        `task[component, k]`, `stop[k]`, `setup[group, k]` and `outage[k]` are binary, for the instants k = 0, 1, ...
        """
        from optmaint.scheduling.milp import build_model

        return build_model(Plant.of(self))

    def _solve(self, options: SolveOptions) -> ScheduleResult:
        from optmaint.scheduling.appraisal import solve_and_appraise

        return solve_and_appraise(Plant.of(self), options)

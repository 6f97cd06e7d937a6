"""What solving a schedule gives."""

from typing import Any

import numpy as np
from pydantic import PrivateAttr

from optmaint.base.data import Data
from optmaint.base.fields import FloatOrNever
from optmaint.base.result import Result
from optmaint.base.views import Chart, TextTable
from optmaint.core.arrays import Array
from optmaint.errors import InputError, collect_warnings
from optmaint.fitting.history import TypeFit
from optmaint.scheduling.charts import gantt_chart
from optmaint.scheduling.plant import Plant
from optmaint.scheduling.summary import terminal_tables
from optmaint.scheduling.timeline import Day


class Task(Data):
    component: str
    """Its name."""
    time: float
    """A multiple of `step`."""
    date: Day | None = None
    """With `start`."""


class Stop(Data):
    time: float
    """The instant."""
    date: Day | None = None
    """With `start`."""
    components: tuple[str, ...]
    """Those with a task."""
    work_hours: float
    """Their sum."""
    cost: float
    """Preventive, set-up and outage cost, undiscounted."""
    outage: bool
    """Whether these tasks take the system down outside a shutdown."""


class Costs(Data):
    preventive: float
    setup: float
    outage: float
    failure: FloatOrNever


class Baseline(Data):
    objective_value: FloatOrNever
    """Null if it is infinite."""
    costs: Costs
    """As for the plan, and so are `end_cost` and `expected_failures`."""
    end_cost: float
    expected_failures: FloatOrNever
    violations: tuple[str, ...]
    """The rules that it breaks."""


class Change(Data):
    component: str
    """Its name."""
    previous_time: float | None
    """Null for a task that is new. With `start`, there is a `previous_date` too."""
    time: float | None
    """Null for a task that was dropped. With `start`, there is a `date` too."""
    previous_date: Day | None = None
    date: Day | None = None


class Comparison(Baseline):
    expected_cost: FloatOrNever
    """The sum of its `costs`."""
    saving: float | None = None
    """Its `objective_value` less the plan's; null if either is infinite."""
    changes: tuple[Change, ...] | None = None
    """From it to the plan."""


class Spread(Data):
    mean: float
    """Over the replays."""
    mean_stderr: float | None
    """Null for a single replay."""
    p10: float
    """The least value that 10% of the replays do not pass; and so for `p50` and `p90`."""
    p50: float
    p90: float


class SimulatedBudget(Data):
    window: str
    """As it was given."""
    start: float
    """Its first instant."""
    end: float
    """The first instant after it."""
    limit: float
    """The budget."""
    spend: float
    """What counts against the limit: undiscounted preventive plus set-up cost, which is not random."""
    cost: Spread
    """All that `expected_cost` counts within the window."""
    failures: Spread
    """Their number within the window."""


class Simulation(Data):
    replays: int
    """How many were made."""
    cost: Spread
    """Its mean estimates `expected_cost`."""
    failures: Spread
    """Its mean estimates `expected_failures`."""
    budgets: tuple[SimulatedBudget, ...]
    """One for each of `budgets`."""


class ScheduleResult(Result):
    objective_value: FloatOrNever | None = None
    """`expected_cost` + `end_cost`: what is minimised."""
    bound: float | None = None
    """No plan that keeps the rules has a lower objective."""
    gap: float | None = None
    """(`objective_value` - `bound`) / `objective_value`."""
    expected_cost: FloatOrNever | None = None
    """The sum of `costs`."""
    end_cost: float | None = None
    """The charge for the life used up at the horizon."""
    expected_failures: FloatOrNever | None = None
    """Within the horizon, undiscounted."""
    costs: Costs | None = None
    """`preventive`, `setup`, `outage` and `failure`, each discounted."""
    tasks: tuple[Task, ...] | None = None
    """The plan, by time."""
    stops: tuple[Stop, ...] | None = None
    """Each instant with work."""
    violations: tuple[str, ...] | None = None
    """The rules that a given plan breaks."""
    baselines: dict[str, Baseline] | None = None
    """`run_to_failure`: no tasks. `individual`: each component at the times best for it alone, paying every set-up."""
    changes: tuple[Change, ...] | None = None
    """With `previous`: the tasks that moved, came or went."""
    fits: dict[str, TypeFit] | None = None
    """With `history`: the lifetime fitted to each type, and what it rests on."""
    comparison: Comparison | None = None
    """With `compare`: that plan priced as a baseline is, with the `saving` against it and the `changes` from it."""
    simulation: Simulation | None = None
    """With `simulate`: mean, P10, P50 and P90 of `cost` and `failures`, overall and in each of `budgets`."""

    # Kept from the solve, as it can take seconds to work out.
    _plant: Plant | None = PrivateAttr(default=None)

    def _plant_and_plan(self) -> tuple[Plant, Array]:
        if self._instance is None:
            raise InputError("this needs the instance: solve it, or pass instance= to load_result")
        if self._plant is None:
            with collect_warnings():
                self._plant = Plant.of(self._instance)
        plant, plan = self._plant, np.zeros(self._plant.shape, dtype=bool)
        rows = {unit.name: row for row, unit in enumerate(plant.units)}
        instants = {time: index for index, time in enumerate(plant.timeline.times[:-1])}
        for task in self.tasks or ():
            if task.component not in rows or task.time not in instants:
                raise InputError("this result is of another instance: give the one that was solved")
            plan[rows[task.component], instants[task.time]] = True
        return plant, plan

    def _is_drawable(self) -> bool:
        return self.tasks is not None

    def _charts(self, instance: Any) -> list[Chart]:
        return [gantt_chart(*self._plant_and_plan())]

    def _tables(self) -> dict[str, TextTable | None]:
        return dict.fromkeys(type(self).model_fields) | {table.title: table for table in terminal_tables(self)}

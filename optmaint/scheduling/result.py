"""What solving a schedule gives."""

from optmaint.base.data import Data
from optmaint.base.fields import FloatOrNever
from optmaint.base.result import Result
from optmaint.fitting.history import TypeFit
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

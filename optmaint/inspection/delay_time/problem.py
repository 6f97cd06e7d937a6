"""The keys and the result of `delay-time-inspection`."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from optmaint.base.fields import Count, FloatOrNever, Positive, PositiveOrNever, Probability
from optmaint.base.problem import Problem
from optmaint.base.result import Result, Status
from optmaint.base.views import Chart, Instants, Line, Mark, TextTable
from optmaint.core.arrays import SAME_INSTANT, Array, floats
from optmaint.core.search import beats
from optmaint.errors import InputError, collect_warnings, warn
from optmaint.inspection.arrivals import reach_of
from optmaint.inspection.delay_time import horizon as finite_horizon
from optmaint.inspection.delay_time.cycle import NO_TIMES, Component, Cycle, Goal
from optmaint.inspection.delay_time.irregular import IrregularSearch
from optmaint.inspection.delay_time.searches import HorizonSearch, long_run_interval
from optmaint.inspection.intervals import STOPPED_EARLY, interval_chart, times_table
from optmaint.inspection.keys import RenewalCosts, RisingTimes, Stage, check_count_matches, tidy
from optmaint.options import SolveOptions

MAX_COUNT = 500


class DelayTimeInspectionResult(Result):
    """An inspection schedule for one component, and what it brings."""

    times: tuple[float, ...] | None = None
    """Ages of the listed inspections; empty if there are none."""
    interval: FloatOrNever = math.inf
    """Time between the inspections after those; null if there are none."""
    cost_rate: float | None = None
    """Cost per unit of time, in the long run or over the horizon."""
    availability: float | None = None
    """Share of that time spent running."""
    expected_cost: float | None = None
    """Per life cycle, or over the horizon if there is one."""
    expected_downtime: float | None = None
    """Per life cycle, or over the horizon."""
    expected_inspections: float | None = None
    """Per life cycle, or over the horizon; those that find the defect included."""
    cycle_length: float | None = None
    """Mean time between renewals, downtime included."""
    failure_probability: float | None = None
    """Chance that a life cycle ends in failure."""
    efficiency: float | None = None
    """Long-run cost rate without inspections, divided by that of this schedule."""
    expected_failures: float | None = None
    """Over the horizon, if there is one."""
    expected_renewals: float | None = None
    """Failures and finds over the horizon, if there is one."""

    def _tables(self) -> dict[str, TextTable | None]:
        if not self.times:
            return {"times": None}
        unused: dict[str, None] = {"interval": None} if math.isinf(self.interval) else {}
        return {"times": times_table("inspections", self.times), **unused}

    def _charts(self, instance: "DelayTimeInspection") -> list[Chart]:
        times, component = floats(self.times), instance._component()
        end = min(reach_of(component.defect_time, 6.0) + component.delay.mean, instance.horizon or math.inf)
        ages = np.linspace(0, end, 400)
        marks: list[Mark] = [Line(ages, component.defect_time.cdf(ages), "a defect has appeared")]
        shown = finite_horizon.inspection_ages(component, times, max(self.interval, end / 500), end)
        if len(shown):
            marks.append(Instants(shown, "inspections"))
        charts = [Chart("Inspections in a component's life", "age", "probability", marks, x_range=(0, end))]
        return charts if len(times) else [instance._interval_chart(self.interval), *charts]


class DelayTimeInspection(RenewalCosts, Problem[DelayTimeInspectionResult]):
    """At what ages should one component be inspected, when a defect shows some time before the failure?"""

    defect_time: Stage
    """Age at which a new component develops the defect."""
    delay: Stage
    """Time from the defect to the failure."""
    detection_probability: Probability = 1.0
    """Chance that an inspection finds a defect that is there."""
    objective: Literal["cost", "availability", "life-cycle-cost", "life-cycle-downtime"] = "cost"
    """What to optimise; `cost` is the rate, or with `horizon` the total."""
    horizon: Positive | None = None
    """Running time over which to count; the long run if absent."""
    times: RisingTimes | None = None
    """Ages of inspections to evaluate. After the last there are none, unless `interval` is given too."""
    interval: PositiveOrNever | None = None
    """Time between inspections to evaluate, from new or from the last of `times`."""
    schedule: Literal["periodic", "irregular"] = "periodic"
    """What to optimise: an `interval`, or a list of `times`."""
    step: Positive | None = None
    """The interval or the times are multiples of it; needed for `irregular` with `horizon`."""
    count: Count | None = None
    """For `irregular`: exactly this many inspections."""
    max_age: Positive | None = None
    """For `irregular`: no inspection after this age."""
    method: finite_horizon.Method = "exact"
    """With `horizon` and no durations, an approximation may be chosen."""

    @property
    def _is_evaluation(self) -> bool:
        return self.times is not None or self.interval is not None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        check_count_matches(self.count, self.times)
        if self.method != "exact" and self.horizon is None:
            raise InputError(f'method "{self.method}" approximates a finite horizon: give horizon, or leave method out')
        if self.method != "exact" and self._durations.any():
            raise InputError(f'method "{self.method}" assumes that nothing takes time: use "exact" with durations')
        if self.horizon is not None:
            self._check_horizon(self.horizon)
        if self._is_evaluation:
            return self
        if self.schedule == "periodic" and (self.count is not None or self.max_age is not None):
            raise InputError('count and max_age limit a list of times: set schedule = "irregular", or leave them out')
        if self.schedule == "irregular" and self.horizon is not None and self.step is None:
            raise InputError("an irregular schedule over a horizon is chosen from a grid: give step")
        if (self.count or 0) > MAX_COUNT:
            raise InputError(f"count is {self.count:,}: give at most {MAX_COUNT:,}, or use a periodic schedule")
        return self

    def _check_horizon(self, horizon: float) -> None:
        if self.objective.startswith("life-cycle"):
            raise InputError(f'objective "{self.objective}" is about one life cycle: leave horizon out')
        if self.method != "exact":
            return
        cure = 'leave horizon out, or use method = "asymptotic"'
        if horizon > finite_horizon.MAX_LIVES * self._component().mean_life:
            raise InputError(f"horizon is over {finite_horizon.MAX_LIVES:,} mean lives: {cure}")
        if horizon > finite_horizon.MAX_INSPECTIONS * (self.interval or math.inf):
            raise InputError(f"horizon is over {finite_horizon.MAX_INSPECTIONS:,} intervals: {cure}")

    def _component(self) -> Component:
        return Component(self.defect_time, self.delay, self.detection_probability)

    def _goal(self) -> Goal:
        prices = self._costs if self.objective.endswith("cost") else self._durations
        return Goal(prices, None if self.objective.startswith("life-cycle") else self._durations)

    def _horizon_search(self, component: Component, horizon: float, options: SolveOptions) -> HorizonSearch:
        return HorizonSearch(component, self._goal().prices, horizon, self.method, options)

    def _solve(self, options: SolveOptions) -> DelayTimeInspectionResult:
        component = self._component()
        if self._is_evaluation:
            return self._priced(component, floats(self.times or ()), self.interval or math.inf, "evaluated")
        if self.schedule == "periodic":
            if self.horizon is None:
                interval, proven = long_run_interval(component, self._goal(), self.step, options)
            else:
                interval, proven = self._horizon_search(component, self.horizon, options).interval(self.step)
            return self._priced(component, NO_TIMES, interval, "optimal" if proven else "feasible")
        last_age = min((self.max_age or math.inf) * (1 + SAME_INSTANT), (self.horizon or math.inf) * (1 - SAME_INSTANT))
        if self.step and self.count and self.count * self.step > last_age:
            message = f"{self.count} inspections do not fit on the grid up to age {last_age:.6g}: lower count or step"
            return DelayTimeInspectionResult(status="infeasible", method=self.method, message=message)
        times, interval, proven = self._best_list(component, options) if self.count != 0 else (NO_TIMES, math.inf, True)
        if not (proven or options.remaining):
            warn(STOPPED_EARLY)
        return self._priced(component, tidy(times), interval, "optimal" if proven else "feasible")

    def _best_list(self, component: Component, options: SolveOptions) -> tuple[Array, float, bool]:
        goal, max_age = self._goal(), self.max_age or math.inf
        if self.horizon is not None and self.step is not None:
            times, proven = self._horizon_search(component, self.horizon, options).times(self.step, self.count, max_age)
            return times, math.inf, proven
        even = math.inf
        if self.count is None and (self.step is None or component.missed):
            with collect_warnings():
                even = long_run_interval(component, goal, self.step, options)[0]
        search = IrregularSearch(component, goal, self.count, max_age, even, options)
        times, proven = search.on_lattice(self.step) if self.step else (search.continuous(), False)
        value = search.value(times)
        if self.count is None and not beats(value, search.value(NO_TIMES)):
            times, value = NO_TIMES, search.value(NO_TIMES)
        may_be_periodic = self.max_age is None and even < math.inf
        if may_be_periodic and goal.value(component.cycle(NO_TIMES, even)) < value * (1 - 1e-6):
            warn("no list was found that does as well as this periodic schedule, which is given in its place")
            return NO_TIMES, even, False
        return times, math.inf, proven

    def _priced(self, component: Component, times: Array, interval: float, status: Status) -> DelayTimeInspectionResult:
        costs, durations = self._costs, self._durations
        cycle = component.cycle(times, interval)
        rate, unattended = (Goal(costs, durations).value(each) for each in (cycle, component.cycle()))
        counted, extra = cycle, {}
        if self.horizon is not None:
            events, renewals = self._over_horizon(component, times, interval, self.horizon)
            counted = Cycle(events, self.horizon)
            extra = {"expected_failures": events[2], "expected_renewals": renewals}
        cost, downtime = float(costs @ counted.events), float(durations @ counted.events)
        return DelayTimeInspectionResult(
            status=status,
            method=self.method,
            times=times.tolist(),
            interval=interval,
            cost_rate=cost / (counted.running + downtime),
            availability=counted.running / (counted.running + downtime),
            expected_cost=cost,
            expected_downtime=downtime,
            expected_inspections=counted.events[:2].sum(),
            cycle_length=cycle.running + durations @ cycle.events,
            failure_probability=cycle.events[2],
            efficiency=unattended / rate if rate else None if unattended else 1.0,
            **extra,
        )

    def _over_horizon(self, component: Component, times: Array, interval: float, horizon: float) -> tuple[Array, float]:
        """The expected events, and the renewals among them."""
        if self.method == "exact":
            events = finite_horizon.exact_events(component, times, interval, horizon)
            return events, events[1:].sum()
        events = finite_horizon.approximate_events(component, times, interval, horizon, self.method)
        if horizon < 2 * component.cycle(times, interval).running:
            warn(f'the horizon is under two life cycles, where method "{self.method}" is poor: use "exact"')
        return events, events[1:].sum() - (self.method == "refined-asymptotic")

    def _interval_chart(self, interval: float) -> Chart:
        component, goal, horizon = self._component(), self._goal(), self.horizon
        is_availability = self.objective == "availability"

        def figure(each: float) -> float:
            if horizon is None:
                value = goal.value(component.cycle(NO_TIMES, each))
                return 1 - value if is_availability else value
            total = self._horizon_search(component, horizon, SolveOptions()).periodic_value(each)
            return horizon / (horizon + total) if is_availability else total

        cost_label = "cost rate" if horizon is None else "cost over the horizon"
        label = cost_label if self.objective == "cost" else self.objective.replace("cycle-", "cycle ")
        return interval_chart(figure, label, interval, component.mean_life / 3, horizon or math.inf)

"""The keys and the result of `pm-placement`."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from optmaint.base.fields import Count, NonNegative, Positive
from optmaint.base.problem import Problem
from optmaint.base.result import Result, Status
from optmaint.base.views import Chart, Instants, Line, Mark, Spans, TextTable
from optmaint.core.arrays import SAME_INSTANT, Array, floats
from optmaint.core.search import beats
from optmaint.errors import InputError, SolveError, warn
from optmaint.inspection.arrivals import Arrivals, failing
from optmaint.inspection.intervals import STOPPED_EARLY, times_table
from optmaint.inspection.keys import DefectProcess, RisingTimes, check_count_matches, tidy
from optmaint.inspection.pm_placement.limits import MAX_CONTINUOUS_COUNT, Limits, merged
from optmaint.inspection.pm_placement.network import Placement
from optmaint.options import SolveOptions, relative_gap

MAX_GRID_POINTS = 6000
MAX_WINDOWS = 500


class PmPlacementResult(Result):
    """When to do the PMs, and the failures that remain."""

    times: tuple[float, ...] | None = None
    """The PMs; empty when none pays."""
    count: int | None = None
    """Their number."""
    expected_failures: float | None = None
    """Over the horizon."""
    expected_cost: float | None = None
    """Of those failures and the PMs."""
    failure_free_probability: float | None = None
    """Chance of no failure at all within the horizon."""
    violations: tuple[str, ...] | None = None
    """The limits that given `times` break."""
    bound: float | None = None
    """From the program: no schedule has a lower objective."""
    gap: float | None = None
    """From the program: the relative distance of its objective from `bound`."""

    def _tables(self) -> dict[str, TextTable | None]:
        return {"times": times_table("PMs", self.times)} if self.times else {}

    def _charts(self, instance: "PmPlacement") -> list[Chart]:
        ages = np.linspace(0, instance.horizon, 401)[1:]
        marks: list[Mark] = [Line(ages, instance._intensity.rate(ages), "defect intensity")]
        if instance.windows:
            marks.append(Spans(instance._placement().limits.windows.tolist(), "windows"))
        if self.times:
            marks.append(Instants(self.times, "PMs"))
        title = f"PMs on the intensity curve: {self.expected_failures:.3g} failures expected"
        return [Chart(title, "time", "defects per unit of time", marks, x_range=(0, instance.horizon))]


class PmPlacement(DefectProcess, Problem[PmPlacementResult]):
    """When, within a finite horizon, should PMs that clear every waiting defect be done?"""

    horizon: Positive
    """Length of the period planned."""
    failure_cost: NonNegative = 1.0
    """Cost of a failure."""
    preventive_cost: NonNegative = 0.0
    """Cost of a PM."""
    count: Count | None = None
    """Exact number of PMs; optimised if absent, which needs a `preventive_cost`."""
    times: RisingTimes | None = None
    """PM instants to evaluate."""
    step: Positive | None = None
    """PMs are at multiples of it, strictly inside the horizon; anywhere if absent."""
    windows: Annotated[tuple[tuple[NonNegative, NonNegative], ...], Field(max_length=MAX_WINDOWS)] | None = None
    """Closed ranges `[from, to]`, one of which holds each PM."""
    min_gap: NonNegative = 0.0
    """Least time between two PMs."""
    max_gap: Positive | None = None
    """Greatest time without a PM, also at the start and the end."""
    method: Literal["dynamic-program", "milp"] = "dynamic-program"
    """A shortest path, or the same as a mixed-integer program, which needs `step`."""

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        self._intensity.check_up_to(self.horizon)
        with np.errstate(all="ignore"):
            if not Arrivals.of_process(self._intensity).count(floats(self.horizon)) < 1e100:
                raise InputError("the expected number of defects is not finite by the horizon: shorten horizon")
        for low, high in self.windows or ():
            if low > high:
                raise InputError(f"windows: [{low:g}, {high:g}] ends before it starts; write [from, to]")
        check_count_matches(self.count, self.times)
        if self.times is None:
            self._check_search()
        elif self.times and self.times[-1] >= self.horizon * (1 - SAME_INSTANT):
            raise InputError(f"times: {self.times[-1]:g} is not before the horizon, {self.horizon:g}; drop it")
        return self

    def _check_search(self) -> None:
        if self.count is None and not self.preventive_cost:
            raise InputError("free PMs have no best number: give count, or a preventive_cost above 0")
        if self.step is None and self.method == "milp":
            raise InputError('method "milp" needs a grid: give step')
        if self.step is None and (self.count or 0) > MAX_CONTINUOUS_COUNT:
            raise InputError(f"count is {self.count:,}: give at most {MAX_CONTINUOUS_COUNT:,}, or give a step")
        if self.step and self.horizon / self.step > MAX_GRID_POINTS + 1:
            raise InputError(
                f"step makes {self.horizon / self.step:,.0f} grid points, and the most is {MAX_GRID_POINTS:,}: "
                "lengthen it, or leave it out"
            )

    def to_pyomo(self) -> Any:
        """The program, to extend and hand back as `solve(model=...)`. `pm[i]` is 1 for a PM at i x `step`."""
        from optmaint.inspection.pm_placement.program import build_model

        if self.step is None or self.times is not None:
            raise InputError("the program chooses times from a grid: give step, and leave times out")
        with np.errstate(all="ignore"):
            return build_model(self._placement().grid_network(self.step), self.step, self.count)

    def _placement(self) -> Placement:
        windows = floats([(0, self.horizon)] if self.windows is None else self.windows).reshape(-1, 2)
        windows = merged(np.minimum(windows, self.horizon))
        limits = Limits(self.horizon, windows, self.min_gap, min(self.max_gap or math.inf, self.horizon))
        arrivals = Arrivals.of_process(self._intensity)
        return Placement(arrivals, failing(self.delay), limits, self.failure_cost, self.preventive_cost)

    def _solve(self, options: SolveOptions) -> PmPlacementResult:
        placement = self._placement()
        named = self.method if "method" in self.model_fields_set or self.step is None else None
        by_program = self.method == "milp" or options.wants_program(named)
        if by_program and (options.model is not None or self.times is None):
            return self._solve_program(placement, options)
        if self.times is not None:
            return self._evaluated(placement, floats(self.times))
        try:
            if self.step:
                times = placement.grid_network(self.step).best_times(self.count, options)
            else:
                times = placement.best_continuous_times(self.count, options)
        except TimeoutError:
            return PmPlacementResult(status="unknown", method=self.method, message=STOPPED_EARLY)
        if times is None:
            return self._infeasible(self.method)
        none = np.empty(0)
        if self.count is None and not placement.limits.violations(none):
            times = times if beats(placement.cost(times), placement.cost(none)) else none
        if not (self.step or options.remaining):
            warn(STOPPED_EARLY)
        return self._checked(placement, times, "optimal" if self.step or self.count == 0 else "feasible", self.method)

    def _solve_program(self, placement: Placement, options: SolveOptions) -> PmPlacementResult:
        from optmaint.inspection.pm_placement.program import chosen_times
        from optmaint.solvers.door import solve_model

        model = self.to_pyomo() if options.model is None else options.model
        if not all(hasattr(model, part) for part in ("points", "time", "pm")):
            raise InputError("model is not a pm-placement program: start from to_pyomo()")
        outcome = solve_model(model, options)
        if outcome.status == "infeasible":
            return self._infeasible("milp", extended=options.model is not None)
        if outcome.status == "unbounded":
            raise InputError("the extended model is unbounded: limit the variables that were added")
        if outcome.objective is None:
            return PmPlacementResult(status="unknown", method="milp", message=f"no schedule yet: {outcome.reason}")
        result = self._checked(placement, chosen_times(model), outcome.status, "milp")
        gap = None if outcome.bound is None else relative_gap(outcome.objective, outcome.bound)
        return result._replace(bound=outcome.bound, gap=gap)

    def _violations(self, limits: Limits, times: Array) -> list[str]:
        nearest = np.rint(times / self.step) * self.step if self.step else times
        off_grid = times[np.abs(times - nearest) > limits.slack]
        return [f"the PM at {time:g} is not at a multiple of step" for time in off_grid[:1]] + limits.violations(times)

    def _evaluated(self, placement: Placement, times: Array) -> PmPlacementResult:
        result = self._priced(placement, times, "evaluated", "exact")
        if broken := self._violations(placement.limits, times):
            return result._replace(status="infeasible", message=f"times break a limit: {broken[0]}", violations=broken)
        return result

    def _checked(self, placement: Placement, times: Array, status: Status, method: str) -> PmPlacementResult:
        if self._violations(placement.limits, times) or self.count not in (None, len(times)):
            raise SolveError("the schedule found breaks this instance's limits: is the model from another instance?")
        return self._priced(placement, tidy(times), status, method)

    def _priced(self, placement: Placement, times: Array, status: Status, method: str) -> PmPlacementResult:
        failures = placement.failures(times)
        return PmPlacementResult(
            status=status,
            method=method,
            times=times.tolist(),
            count=len(times),
            expected_failures=failures,
            expected_cost=self.failure_cost * failures + self.preventive_cost * len(times),
            failure_free_probability=math.exp(-failures),
        )

    def _infeasible(self, method: str, extended: bool = False) -> PmPlacementResult:
        keys = [key for key in ("count", "step", "windows", "min_gap", "max_gap") if self._given().get(key) is not None]
        limits = ", ".join(keys) + (" and the rows added to the model" if extended else "")
        message = f"no schedule within the horizon meets all of {limits}: relax one"
        return PmPlacementResult(status="infeasible", method=method, message=message)

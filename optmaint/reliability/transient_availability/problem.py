"""How available a unit is over a finite life, and the replacement age that is best for that life.

A new unit runs until it fails or reaches the age T, is down for a repair or a service, and starts again as new. With
R the measure of the instants at which runs start and S the survival,

    A(t) = integral of S(t - u) [t - u < T] dR(u)       average availability = mean of A over (start, horizon)
"""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from optmaint.base.curves import ReportTimes
from optmaint.base.fields import (
    Duration,
    FloatOrNever,
    Lifetime,
    NonNegative,
    Positive,
    PositiveOrNever,
    law_of,
    mean_of,
    or_never,
)
from optmaint.base.problem import Problem
from optmaint.base.result import Result
from optmaint.base.views import Chart, Level, Line, Mark, Points, Spans, TextTable
from optmaint.core.arrays import Array, Values, floats
from optmaint.core.law import positive
from optmaint.errors import InputError, warn
from optmaint.options import SolveOptions
from optmaint.reliability.transient_availability.cycle import Cycle
from optmaint.reliability.transient_availability.search import best_age, rough_unavailability, scanned_ages
from optmaint.reliability.transient_availability.settled import (
    LONG_RUN_CYCLES,
    MAX_SUMS,
    Window,
    point_availability,
    window_totals,
)
from optmaint.reliability.transient_availability.timeline import Lattice, Timeline
from optmaint.replacement.age import AgeReplacement

# A finite age must raise the average availability by more than this to beat "never".
_TIE = 1e-9
_MOST_CYCLES_DRAWN = 100


class TransientAvailabilityResult(Result):
    age: FloatOrNever | None = None
    """The replacement age; null for never, which includes any optimum at or past the horizon."""
    average_availability: float | None = None
    """The expected share of time up from `start` to `horizon`."""
    expected_downtime: float | None = None
    """The expected time down from `start` to `horizon`."""
    expected_failures: float | None = None
    """The expected failures from `start` to `horizon`."""
    availability: float | None = None
    """The long-run availability at `age`."""
    long_run_age: FloatOrNever | None = None
    """When optimising: the age with the best long-run availability."""
    average_availability_at_long_run_age: float | None = None
    """When optimising over a horizon: the average that `long_run_age` would give."""
    point_availability: tuple[float, ...] | None = None
    """The probability of being up at each of `times`."""

    def _tables(self) -> dict[str, TextTable | None]:
        if self.point_availability is None or self._instance is None:
            return {}
        rows = list(zip(self._instance.times, self.point_availability, strict=True))
        return {"point_availability": TextTable("point_availability", ["time", "availability"], rows)}

    def _charts(self, instance: "TransientAvailability") -> list[Chart]:
        cycle, window = instance._cycle(self.age or math.inf), instance._window()
        with np.errstate(all="ignore"):
            charts = [self._over_time(cycle, window, max(instance.times or (0.0,)))]
            if window is not None and window.end <= LONG_RUN_CYCLES * cycle.mean_length:
                charts.append(self._by_age(cycle, window))
        return charts

    def _over_time(self, cycle: Cycle, window: Window | None, last_time: float) -> Chart:
        end = max(window.end if window else 6 * cycle.mean_length, last_time)
        end = min(end, _MOST_CYCLES_DRAWN * cycle.mean_length)
        times = np.linspace(0, end, 4001)[1:]
        down = Timeline(cycle, Lattice(cycle, end, 2**15), MAX_SUMS // 100).unavailability(times)
        marks: list[Mark] = [Line(times, 1 - down, "A(t)"), Level(1 - cycle.unavailability, "long run")]
        if window and 0 < window.start < end:
            marks.append(Spans([(window.start, min(window.end, end))], "averaged"))
        return Chart("Chance of being up", "time", "availability", marks)

    def _by_age(self, cycle: Cycle, window: Window) -> Chart:
        ages, down = scanned_ages(cycle, window), rough_unavailability(cycle, window)
        averages, never = 1 - down(ages), 1 - down(np.array([math.inf]))[0]
        # Very short ages are so bad that they would flatten the rest.
        shown = np.maximum.accumulate(1 - averages <= 1.5 * (1 - never)) | (ages >= min(cycle.age, ages[-1] / 2))
        marks: list[Mark] = [Line(ages[shown], averages[shown], "by age"), Level(never, "run to failure")]
        if cycle.age < window.end:
            marks.append(Points([cycle.age], [self.average_availability], f"age {cycle.age:.4g}", highlight=True))
        return Chart("Average availability by replacement age", "age", "average availability", marks)


class TransientAvailability(Problem[TransientAvailabilityResult]):
    """How available is a unit over a finite life, and which replacement age is best for that life?"""

    lifetime: Lifetime
    """The time to failure of a new unit."""
    failure_duration: Duration = 0.0
    """The time down after a failure: a number or a distribution."""
    preventive_duration: Duration = 0.0
    """The time down for a preventive replacement; it must be positive to optimise `age`."""
    horizon: Positive | None = None
    """The end of the period; absent means the long run."""
    start: NonNegative = 0.0
    """Average only from here to `horizon`. The unit is still new at 0."""
    age: PositiveOrNever | None = None
    """The replacement age, or `"never"`; optimised if absent."""
    times: ReportTimes | None = None
    """The instants at which to report `point_availability`; they may lie past the horizon."""
    method: Literal["renewal-equation", "stehfest"] = "renewal-equation"
    """`stehfest` reproduces published values of `point_availability`, and is not fit for use."""

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.horizon is None and self.start:
            raise InputError("start needs a horizon: give one, or leave start out")
        if self.horizon is not None and self.start >= self.horizon:
            raise InputError(f"start is {self.start:g}: make it less than the horizon, {self.horizon:g}")
        if self.age is None and not mean_of(self.preventive_duration):
            raise InputError('optimising the age needs a positive preventive_duration: give one, or age = "never"')
        return self

    def curve(self, ages: Values) -> Array:
        """The average availability for each replacement age; without a horizon, the long-run availability."""
        ages, options = np.asarray(ages, dtype=object), SolveOptions(time_limit=math.inf)
        cycles, window = [self._cycle(or_never(positive)(age)) for age in ages.ravel()], self._window()
        with np.errstate(all="ignore"):
            down = [
                window_totals(cycle, window, options)[0] / window.length if window else cycle.unavailability
                for cycle in cycles
            ]
        return 1 - floats(down).reshape(ages.shape)

    def _cycle(self, age: float) -> Cycle:
        return Cycle(self.lifetime, law_of(self.failure_duration), law_of(self.preventive_duration), age)

    def _window(self) -> Window | None:
        return None if self.horizon is None else Window(self.start, self.horizon)

    def _solve(self, options: SolveOptions) -> TransientAvailabilityResult:
        window = self._window()
        figures: dict[str, Any]
        if self.age is None:
            figures = self._optimised(window, options)
        else:
            figures = {"status": "evaluated", **self._priced(self.age, window, options)}
        cycle = self._cycle(figures["age"])
        if self.times is not None and self.method == "stehfest":
            warn("stehfest misses the jumps of the availability and can exceed 1: use it only to check the literature")
            figures["point_availability"] = [cycle.stehfest_availability(time) for time in self.times]
        elif self.times is not None:
            figures["point_availability"] = point_availability(cycle, floats(self.times), options).tolist()
        return TransientAvailabilityResult(method=self.method, **figures)

    def _priced(self, age: float, window: Window | None, options: SolveOptions) -> dict[str, Any]:
        cycle = self._cycle(age)
        figures = {"age": age, "availability": 1 - cycle.unavailability}
        if window is None:
            return figures
        downtime, failures = window_totals(cycle, window, options)
        average = 1 - downtime / window.length
        return figures | {"average_availability": average, "expected_downtime": downtime, "expected_failures": failures}

    def _optimised(self, window: Window | None, options: SolveOptions) -> dict[str, Any]:
        long_run_age = self._long_run_age()
        at_long_run_age = best = self._priced(long_run_age, window, options)
        figures: dict[str, Any] = {"status": "optimal", "long_run_age": long_run_age}
        if window is None:
            return figures | best
        found = best_age(self._cycle(long_run_age), window, options)
        if not options.remaining:
            figures |= {"status": "feasible", "message": "the time limit cut the search short"}
        if math.isfinite(long_run_age):
            best = self._priced(math.inf, window, options)
        rivals = [self._priced(found, window, options)] if found < window.end else []
        # An age that hardly any unit reaches differs from "never" only by the error of the lattice.
        if long_run_age < window.end and (rivals or figures["status"] == "feasible"):
            rivals.append(at_long_run_age)
        for rival in rivals:
            if rival["average_availability"] > best["average_availability"] + _TIE:
                best = rival
        return figures | best | {"average_availability_at_long_run_age": at_long_run_age["average_availability"]}

    def _long_run_age(self) -> float:
        policy = AgeReplacement(
            lifetime=self.lifetime,
            failure_duration=self.failure_duration,
            preventive_duration=self.preventive_duration,
            objective="availability",
        )
        return policy.solve().age or math.inf

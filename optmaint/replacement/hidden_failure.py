"""Testing a stored or standby unit whose failure shows only in a test (after Gertsbakh 2000, Exercise 4.8).

The unit stands ready for T, is tested for d, and so on; it ages throughout. With a_k = k (T + d), and M the integral
of the survival:

    tests = sum of S(a_k),   ready = sum of (M(a_k + T) - M(a_k)),   cycle = tests (T + d) + failure_duration
    cost_rate = (inspection_cost x tests + failure_cost + downtime_cost (cycle - ready)) / cycle
"""

import math
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from optmaint.base import views
from optmaint.base.fields import Duration, FloatOrNever, Lifetime, NonNegative, PositiveOrNever, mean_of
from optmaint.base.problem import Problem
from optmaint.base.result import Result
from optmaint.core.arrays import SAME_INSTANT, Array, Values, floats
from optmaint.core.distribution import Distribution
from optmaint.core.search import minimise
from optmaint.errors import InputError
from optmaint.options import SolveOptions
from optmaint.replacement.charts import curve_chart
from optmaint.replacement.curves import curve_values
from optmaint.replacement.policy import times_or_zero
from optmaint.replacement.scanning import FAR_BELOW, joined

# Terms summed one by one before Euler-Maclaurin takes over: more for a law with kinks or a narrow peak.
_TERMS, _TERMS_IF_ROUGH = 256, 4096
# The curve has a valley wherever the k-th test just catches a peak of failures; it is scanned finely up to this k.
_VALLEYS_SCANNED = 200


class _Cycle(NamedTuple):
    tests: Array
    detection_delay: Array
    availability: Array
    unavailability: Array
    cost_rate: Array


def _is_rough(law: Distribution) -> bool:
    return bool(law.breakpoints.size or law.cv < 0.03 or any(map(_is_rough, getattr(law, "parts", ()))))


def _tests_and_time_in_them(lifetime: Distribution, intervals: Array, duration: float) -> tuple[Array, Array]:
    """The mean number of tests in a life, and the mean part of that life which they take up."""
    periods, most = intervals + duration, _TERMS_IF_ROUGH if _is_rough(lifetime) else _TERMS
    terms = np.minimum(np.floor(lifetime.panel_edges[-1] / periods) + 2, most).astype(int)
    firsts = np.cumsum(terms) - terms
    owner = np.repeat(np.arange(len(periods)), terms)
    ends = periods[owner] * (np.arange(len(owner)) - firsts[owner] + 1)
    tests = 1 + np.add.reduceat(lifetime.survival(lifetime.just_before(ends)), firsts)
    tested = np.zeros(len(periods))
    if duration:
        tested = np.add.reduceat(lifetime.restricted_mean(ends) - lifetime.restricted_mean(ends - duration), firsts)
    more_tests, more_tested = _tails(lifetime, terms * periods, intervals, duration)
    return tests + np.where(terms == most, more_tests, 0), tested + np.where(terms == most, more_tested, 0)


def _tails(lifetime: Distribution, starts: Array, intervals: Array, duration: float) -> tuple[Array, Array]:
    """Both sums beyond `starts`, by Euler and Maclaurin's formula, with each atom put in its exact place."""
    periods = intervals + duration
    left, surviving = lifetime.excess_mean(starts), lifetime.survival(lifetime.just_before(starts))
    density, ripple = lifetime.density(starts), intervals * duration / periods
    density = np.where(np.isfinite(density), density, 0.0)
    tests = left / periods - surviving / 2 + periods * density / 12
    tested = duration * left / periods - ripple * (surviving / 2 + (duration - intervals) * density / 12)
    for value, mass in zip(*lifetime.atoms, strict=True):
        phase = value - periods * np.floor(value * (1 + SAME_INSTANT) / periods)
        ahead = mass * (value >= lifetime.just_before(starts))
        tests += ahead * (0.5 - phase / periods)
        tested += ahead * (np.maximum(phase - intervals, 0) - duration * phase / periods + ripple / 2)
    return tests, tested


class HiddenFailureInspectionResult(Result):
    interval: FloatOrNever
    """From the end of one test to the start of the next."""
    availability: float
    """Long-run share of time that the unit is ready; 0 at "never"."""
    cost_rate: float
    """Long-run cost per unit of time."""
    expected_inspections: float | None
    """Tests in one life; null at "never"."""
    mean_detection_delay: float | None
    """From a failure to the end of the test that finds it; null at "never"."""

    def _charts(self, instance: Any) -> list[views.Chart]:
        objective = "cost_rate" if instance.objective == "cost" else "availability"
        answer, typical = (self.interval, getattr(self, objective)), instance.lifetime.mean
        options: dict[str, Any] = {"optimal": self.status == "optimal", "never_label": "never test"}
        return [curve_chart(instance.curve, ("interval", objective), answer, typical, **options)]


class HiddenFailureInspection(Problem[HiddenFailureInspectionResult]):
    """How often should a stored or standby unit be tested?"""

    lifetime: Lifetime
    """Time to failure of a new unit, which a test does not change."""
    inspection_duration: NonNegative = 0.0
    """Length of a test, during which the unit is not ready; must be positive to optimise availability."""
    failure_duration: Duration = 0.0
    """Time to replace a unit found failed: a number or a distribution."""
    inspection_cost: NonNegative = 0.0
    """Per test."""
    failure_cost: NonNegative = 0.0
    """Per replacement."""
    downtime_cost: NonNegative = 0.0
    """Per unit of time not ready: failed, under test or being replaced."""
    objective: Literal["cost", "availability"] = "cost"
    """Least `cost` or greatest `availability`."""
    interval: PositiveOrNever | None = None
    """From the end of one test to the start of the next; optimised if left out."""

    @model_validator(mode="after")
    def _check_objective(self) -> Self:
        if self.objective == "availability" and self.interval is None and not self.inspection_duration:
            raise InputError("tests that take no time are best run without pause: give a positive inspection_duration")
        return self

    def curve(self, intervals: Values) -> Any:
        """The objective at each interval: `cost_rate` or `availability`. Infinity stands for "never"."""
        field = "cost_rate" if self.objective == "cost" else "availability"
        return curve_values(lambda times: getattr(self._cycle(times), field), intervals)

    def _cycle(self, intervals: Array) -> _Cycle:
        mean, duration = self.lifetime.mean, self.inspection_duration
        never, ceaseless = np.isinf(intervals), intervals + duration == 0
        usable = np.where(never | ceaseless, mean, intervals)
        blocks = np.array_split(usable, 1 + len(usable) // 200)
        tests, tested = np.hstack([_tests_and_time_in_them(self.lifetime, block, duration) for block in blocks])
        delay = np.where(ceaseless, 0.0, np.maximum(tests * (usable + duration) - mean, 0))
        tests, length = np.where(ceaseless, np.inf, tests), mean + delay + mean_of(self.failure_duration)
        down = np.where(never, 1.0, (tested + delay + mean_of(self.failure_duration)) / length)
        paid = np.where(never, 0.0, (times_or_zero(self.inspection_cost, tests) + self.failure_cost) / length)
        ready = np.where(never, 0.0, np.maximum(mean - tested, 0) / length)
        return _Cycle(tests, delay, ready, down, paid + self.downtime_cost * down)

    def _grid(self) -> Array:
        lifetime, duration = self.lifetime, self.inspection_duration
        shortest, last = lifetime.mean / _VALLEYS_SCANNED, max(float(lifetime.time_at_hazard(30.0)), lifetime.mean)
        fine = np.geomspace(shortest, last, min(math.ceil(100 * math.log(last / shortest)), 3000))
        peaks = np.append(lifetime.breakpoints, lifetime.quantile([0.99, 0.9999]) if _is_rough(lifetime) else ())
        counts = np.arange(1, 1 + np.clip(4000 // max(len(peaks), 1), 1, _VALLEYS_SCANNED))
        # A test that ends at the very instant of a failure misses it, so the valley lies just beyond.
        catching = np.outer(peaks * (1 + 2 * SAME_INSTANT), 1 / counts).ravel()
        short = shortest * np.append(FAR_BELOW[-4:], np.geomspace(1e-5, 1, 60))
        return joined(short, fine, catching, catching - duration)

    def _solve(self, options: SolveOptions) -> HiddenFailureInspectionResult:
        def loss(intervals: Array) -> Array:
            cycle = self._cycle(intervals)
            return cycle.cost_rate if self.objective == "cost" else cycle.unavailability

        interval = self.interval
        if interval is None:
            at_zero, never = loss(floats([0, math.inf]))
            interval = minimise(loss, self._grid(), never=never, at_zero=at_zero, valleys=12, noise=1e-14).at
        tests, delay, availability, _, cost_rate = (float(part[0]) for part in self._cycle(floats([interval])))
        return HiddenFailureInspectionResult(
            status="optimal" if self.interval is None else "evaluated",
            method="search",
            interval=interval,
            availability=availability,
            cost_rate=cost_rate,
            expected_inspections=tests if max(interval, tests) < math.inf else None,
            mean_detection_delay=delay if interval < math.inf else None,
        )

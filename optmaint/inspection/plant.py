"""How often to inspect a plant with many independent defects: the Christer-Waller model (Wang 1992, Section 3.2).

Defects arise at a rate that restarts at each inspection, and each inspection finds each one with probability b. A
defect that arises x before the next inspection, with period t and delay distribution F, ends in failure with chance

    sum over n >= 0 of b (1 - b)^n F(x + n t).

Integrating over a period gives the B failures among its K defects, and then

    cost_rate = (inspection + preventive (K - B) + failure B) / (t + inspection_duration).
"""

import math
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from optmaint.base.fields import FloatOrNever, PositiveOrNever, Probability
from optmaint.base.problem import Problem
from optmaint.base.result import Result, Status
from optmaint.base.views import Chart
from optmaint.core.arrays import Array
from optmaint.errors import InputError, warn
from optmaint.inspection.arrivals import Arrivals, Kernel, cuts_of, reach_of, still_waiting, waiting_cuts
from optmaint.inspection.intervals import best_interval, interval_chart
from optmaint.inspection.keys import DefectProcess, InspectionCosts
from optmaint.inspection.series import fading_terms, sum_rule
from optmaint.options import SolveOptions


class _Figures(NamedTuple):
    cost_rate: float
    unavailability: float
    failure_probability: float
    failures: float


class PlantInspectionResult(Result):
    """The interval between inspections of a plant, and what it brings."""

    interval: FloatOrNever
    """Running time between inspections; null for never."""
    cost_rate: FloatOrNever
    """Long-run cost per unit of time; null if it grows without bound."""
    availability: float | None
    """Long-run share of time that the plant runs; null if its downtime grows without bound."""
    failure_probability: float
    """Share of defects that end in failure."""
    expected_failures: FloatOrNever
    """Failures per period; null for never."""

    def _charts(self, instance: "PlantInspection") -> list[Chart]:
        def figure(interval: float) -> float:
            figures = instance._figures(interval)
            return figures.cost_rate if instance.objective == "cost" else 1 - figures.unavailability

        label = "cost rate" if instance.objective == "cost" else "availability"
        return [interval_chart(figure, label, self.interval, instance.delay.mean)]


class PlantInspection(InspectionCosts, DefectProcess, Problem[PlantInspectionResult]):
    """How often should a plant with many independent defects be inspected?"""

    detection_probability: Probability = 1.0
    """Chance that an inspection finds a defect that is there."""
    objective: Literal["cost", "availability"] = "cost"
    """What to optimise."""
    interval: PositiveOrNever | None = None
    """Running time between inspections, to evaluate; optimised if absent."""

    @model_validator(mode="after")
    def _check_rate(self) -> Self:
        self._intensity.check_up_to(self.interval or math.inf)
        return self

    def _solve(self, options: SolveOptions) -> PlantInspectionResult:
        interval = self.interval
        status: Status = "evaluated"
        if interval is None:
            interval, complete = best_interval(self._value, self._span(), self._kinks(), options)
            status = "optimal" if complete else "feasible"
        figures = self._figures(interval)
        if math.isfinite(interval) and not math.isfinite(figures.failures):
            raise InputError(f"infinitely many defects arise within an interval of {interval:g}: shorten it")
        if figures.unavailability > 1:
            warn("failures take more time than there is: the model holds only while their downtime is small")
        return PlantInspectionResult(
            status=status,
            method="exact",
            interval=interval,
            cost_rate=figures.cost_rate,
            availability=1 - figures.unavailability if math.isfinite(figures.unavailability) else None,
            failure_probability=figures.failure_probability,
            expected_failures=figures.failures,
        )

    def _span(self) -> tuple[float, float]:
        """Around the mean delay, and around the time that the first defect takes."""
        first_defect = float(self._intensity.time_at_count(1.0))
        scales = [self.delay.mean, first_defect] if 0 < first_defect < 1e100 else [self.delay.mean]
        return 1e-3 * min(scales), 500 * max(scales)

    def _kinks(self) -> Array:
        return np.append(np.divide.outer(cuts_of(self.delay), [1, 2, 3]), self._intensity.breakpoints)

    def _value(self, interval: float) -> float:
        figures = self._figures(interval)
        return figures.cost_rate if self.objective == "cost" else figures.unavailability

    def _figures(self, interval: float) -> _Figures:
        costs, durations = self._costs, self._durations
        if math.isinf(interval):
            rate = float(self._intensity.limiting_rate)
            return _Figures(costs[2] and rate * costs[2], durations[2] and rate * durations[2], 1.0, math.inf)
        found, failures = Arrivals.of_process(self._intensity).weigh(self._fate(interval), 0, interval, interval)[:, 0]
        events, period = np.array([1, found, failures]), interval + durations[0]
        share = failures / (found + failures) if failures else 0.0
        return _Figures(costs @ events / period, durations @ events / period, share, failures)

    def _fate(self, interval: float) -> Kernel:
        """The chances of being found and of failing, for a defect of a given age at its first inspection."""
        detection, cuts = self.detection_probability, waiting_cuts(self.delay)
        terms = min(fading_terms(1 - detection), reach_of(self.delay) / interval)
        misses, weights = sum_rule(terms, cuts / interval)
        chances = weights * detection * (1 - detection) ** misses

        def found(age: Array) -> Array:
            return still_waiting(self.delay, age[..., None] + interval * misses) @ chances

        def failed(age: Array) -> Array:
            # Not 1 - found, which has no digits left when failures are rare.
            lasted = self.delay.just_before(age[..., None] + interval * misses)
            return self.delay.cdf(lasted) @ chances + (1 - detection) ** (math.floor(terms) + 1)

        return Kernel((found, failed), np.unique(cuts[cuts < (terms + 1) * interval] % interval))

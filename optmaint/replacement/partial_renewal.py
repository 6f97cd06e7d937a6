"""Imperfect services between overhauls (Gertsbakh 2000, 4.2.4).

Failures get minimal repair. Every T a service restarts the intensity but multiplies it by q, and the K-th is an
overhaul instead. With H the expected failures in the first interval, and G = 1 + q + ... + q^(K-1):

    cost_rate = (failure_cost x H G + (K - 1) preventive_cost + overhaul_cost) / (K T)
"""

import math
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from optmaint.base import views
from optmaint.base.fields import (
    CountOrNever,
    FloatOrNever,
    IntensityField,
    IntOrNever,
    Lifetime,
    NonNegative,
    Positive,
    PositiveOrNever,
    one_of,
)
from optmaint.base.problem import Problem
from optmaint.base.result import Result
from optmaint.core.arrays import Array, Values, floats, least_where
from optmaint.core.intensities import HazardOf, Intensity
from optmaint.core.search import beats, minimise, minimise_rows
from optmaint.errors import InputError, warn
from optmaint.options import SolveOptions
from optmaint.replacement.answers import reported
from optmaint.replacement.charts import curve_chart
from optmaint.replacement.curves import curve_values
from optmaint.replacement.periodic import intensity_grid, time_of_first_failure
from optmaint.replacement.policy import times_or_zero

MAX_FAILURE_COUNTS = 100_000
_NEIGHBOURS = np.arange(-10, 11)


def estimate_degradation(counts: Array, method: str) -> tuple[float, float]:
    """H and q from counts whose means are H, H q, H q^2, ..."""
    index = np.arange(len(counts))
    if method == "least-squares":
        slope, intercept = np.polyfit(index, np.log(counts), 1)
    else:
        # The likelihood is greatest where the fitted counts have the same mean index as the observed ones.
        observed = index @ counts / counts.sum()
        slope = np.log(least_where(lambda q: not index @ special.softmax(index * np.log(q)) < observed and q > 0, ()))
        intercept = np.log(counts.sum()) - special.logsumexp(index * slope)
    # Level counts must give exactly 1, which means "never overhaul".
    return math.exp(intercept), 1.0 if abs(slope) < 1e-12 else math.exp(slope)


class _Costs(NamedTuple):
    failure: float
    preventive: float
    overhaul: float
    factor: float

    def growth(self, count: Values) -> Array:
        """G / K: the mean failures in an interval, over those in the first."""
        slope = math.log(self.factor)
        limit = math.inf if slope > 0 else float(slope == 0)
        return np.where(np.isinf(count), limit, special.exprel(slope * floats(count)) / special.exprel(slope))

    def service(self, count: Values) -> Array:
        return self.preventive * (1 - 1 / floats(count)) + self.overhaul / floats(count)

    def per_interval(self, first_failures: Values, count: Values) -> Array:
        return times_or_zero(times_or_zero(self.failure, self.growth(count)), first_failures) + self.service(count)

    def best_count(self, first_failures: Array) -> Array:
        repairs, extra = times_or_zero(self.failure, first_failures), self.overhaul - self.preventive
        if self.factor <= 1:
            # The cost then has no interior minimum.
            return np.where(
                beats(self.per_interval(first_failures, 1), self.per_interval(first_failures, np.inf)), 1, np.inf
            )

        def rises_after(count: Array) -> Array:
            return ~(repairs * count * (self.factor**count - self.growth(count)) < extra * (1 - 1e-12)) & (count >= 1)

        return np.where((repairs > 0) | (extra < 0), np.ceil(least_where(rises_after, repairs.shape)), np.inf)


class PartialRenewalResult(Result):
    interval: FloatOrNever
    """Time between services."""
    intervals_per_overhaul: IntOrNever
    """Which service is an overhaul: 1 means every one."""
    cost_rate: float | None
    """Long-run cost per unit of time; null if it is infinite."""
    degradation_factor: float
    """As given, or estimated from `failure_counts`."""
    first_interval_failures: float | None
    """Expected failures in the interval after an overhaul, given or estimated; null if the interval is "never"."""
    expected_failures: float | None
    """Between overhauls; null at "never"."""

    def _charts(self, instance: Any) -> list[views.Chart]:
        charts, count = [], self.intervals_per_overhaul
        with np.errstate(all="ignore"):
            if self.first_interval_failures is not None and self.interval > 0:
                charts.append(self._against_count(instance._costs(self.degradation_factor), count))
            if instance.failure_counts is None:
                typical, answer = time_of_first_failure(instance._process()), (self.interval, self.cost_rate)
                options: dict[str, Any] = {"optimal": instance.interval is None, "never_label": "never service"}
                charts.append(curve_chart(instance.curve, ("interval", "cost_rate"), answer, typical, **options))
        return charts

    def _against_count(self, costs: _Costs, count: float) -> views.Chart:
        last = max(10, 2 * count) if count < math.inf else 30
        counts = np.unique(np.round(np.linspace(max(1, last // 12), last, 200)))
        rates = costs.per_interval(self.first_interval_failures, np.append(counts, np.inf)) / self.interval
        marks: list[views.Mark] = [views.Points(counts, rates[:-1], "cost rate")]
        if math.isfinite(rates[-1]):
            marks.append(views.Level(rates[-1], f"never overhaul: {rates[-1]:.5g}"))
        if count < math.inf and self.cost_rate is not None:
            marks.append(views.Points([count], [self.cost_rate], f"chosen: {count}", highlight=True))
        return views.Chart(
            f"Cost rate at an interval of {self.interval:.5g}", "intervals per overhaul", "cost rate", marks
        )


class PartialRenewal(Problem[PartialRenewalResult]):
    """How many imperfect services should come before an overhaul?"""

    intensity: IntensityField | None = None
    """The rate of failures in the first interval after an overhaul."""
    lifetime: Lifetime | None = None
    """In place of `intensity`, which is then its hazard."""
    degradation_factor: Positive | None = None
    """What each service multiplies the intensity by."""
    failure_counts: Annotated[tuple[NonNegative, ...], Field(min_length=2, max_length=MAX_FAILURE_COUNTS)] | None = None
    """In place of the three above: failures seen in consecutive intervals after an overhaul. Needs `interval`."""
    method: Literal["maximum-likelihood", "least-squares"] = "maximum-likelihood"
    """How `failure_counts` are fitted: `maximum-likelihood` for Poisson counts, or `least-squares` on logarithms."""
    failure_cost: NonNegative
    """Of one minimal repair."""
    preventive_cost: NonNegative
    """Of one imperfect service."""
    overhaul_cost: NonNegative
    """Of one overhaul."""
    interval: PositiveOrNever | None = None
    """Time between services; optimised if left out."""
    intervals_per_overhaul: CountOrNever | None = None
    """Which service is an overhaul: 1 or more, or `"never"`; optimised if left out."""

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.intervals_per_overhaul == 0:
            raise InputError('intervals_per_overhaul is 0: give 1 or more, or "never"')
        if one_of(self, "intensity", "lifetime", "failure_counts") == "failure_counts":
            self._check_counts(self.failure_counts or ())
        elif self.degradation_factor is None:
            raise InputError("degradation_factor is missing: add it, or give failure_counts to estimate it from")
        else:
            self._process().check_up_to(self.interval or math.inf)
        return self

    def _check_counts(self, counts: tuple[float, ...]) -> None:
        one_of(self, "degradation_factor", "failure_counts")
        if self.interval in (None, math.inf):
            raise InputError("failure_counts needs the interval over which each was counted: add interval")
        if self.method == "least-squares" and 0 in counts:
            raise InputError('failure_counts holds a 0, which has no logarithm: use method = "maximum-likelihood"')
        if not (any(counts[1:]) and any(counts[:-1])):
            raise InputError(
                "failure_counts has no failures, or all in the first or all in the last interval, so no factor can "
                "be estimated: give more counts, or intensity with degradation_factor"
            )

    def curve(self, intervals: Values) -> Any:
        """The `cost_rate` at each interval, with the given `intervals_per_overhaul` or else the best one there."""
        if self.failure_counts is not None:
            raise InputError("failure_counts tell nothing about other intervals: give an intensity for a curve")
        return curve_values(self._envelope, intervals)

    def _process(self) -> Intensity:
        return self.intensity or HazardOf(self.lifetime)  # type: ignore[arg-type]

    def _costs(self, factor: float | None = None) -> _Costs:
        return _Costs(
            self.failure_cost, self.preventive_cost, self.overhaul_cost, factor or self.degradation_factor or 1
        )

    def _count_at(self, costs: _Costs, first_failures: Values) -> Array:
        given = self.intervals_per_overhaul
        return costs.best_count(floats(first_failures)) if given is None else floats(given)

    def _rates(self, intervals: Array, counts: Values) -> Array:
        """With the limits at intervals of 0 and "never"."""
        costs, process = self._costs(), self._process()
        mean_rate = np.where(intervals > 0, process.expected_count(intervals) / intervals, process.rate(0.0))
        mean_rate = np.where(np.isinf(intervals), process.limiting_rate, mean_rate)
        repairs = times_or_zero(times_or_zero(costs.failure, costs.growth(counts)), mean_rate)
        return repairs + times_or_zero(costs.service(counts), 1 / intervals)

    def _counts_along(self, intervals: Array) -> Array:
        failures = np.where(np.isinf(intervals), np.inf, self._process().expected_count(intervals))
        counts = self._count_at(self._costs(), failures)
        # Without services the count matters only if each would have improved the unit.
        return (
            counts
            if self.intervals_per_overhaul
            else np.where(np.isinf(intervals) & (self._costs().factor > 1), 1, counts)
        )

    def _envelope(self, intervals: Array) -> Array:
        return self._rates(intervals, self._counts_along(intervals))

    def _best_interval(self) -> float:
        """The envelope has a scallop for each count, so those around its best one are then solved one by one."""
        grid = intensity_grid(self._process())
        at_zero, never = self._envelope(floats([0, math.inf]))
        best = minimise(self._envelope, grid, never=never, at_zero=at_zero)
        count = self._counts_along(floats([best.at])).item()
        if self.intervals_per_overhaul is not None or math.isinf(count) or not 0 < best.at < math.inf:
            return best.at
        counts = np.unique(np.maximum(count + _NEIGHBOURS, 1))[:, None]
        grids = np.repeat(np.union1d(grid, best.at)[None], len(counts), axis=0)
        intervals, rates = minimise_rows(lambda times: self._rates(times, counts), grids)
        return float(intervals[rates.argmin()])

    def _solve(self, options: SolveOptions) -> PartialRenewalResult:
        interval = self._best_interval() if self.interval is None else self.interval
        if self.failure_counts is None:
            costs, at = self._costs(), floats([interval])
            first = float(self._process().expected_count(interval)) if interval < math.inf else math.inf
            count, rate = self._counts_along(at).item(), self._envelope(at).item()
        else:
            first, factor = estimate_degradation(floats(self.failure_counts), self.method)
            costs = self._costs(factor)
            count = self._count_at(costs, first).item()
            rate = costs.per_interval(first, count).item() / interval
        if costs.factor < 1 and math.isinf(count):
            warn("the degradation factor is below 1, so failures die out as services add up: check that this is so")
        if math.isinf(rate):
            warn("the failures under this policy grow without bound, and so does its cost rate")
        return PartialRenewalResult(
            status="optimal" if None in (self.interval, self.intervals_per_overhaul) else "evaluated",
            method="search" if self.failure_counts is None else self.method,
            interval=interval,
            intervals_per_overhaul=int(count) if count < math.inf else math.inf,
            cost_rate=reported("cost_rate", rate),
            degradation_factor=costs.factor,
            first_interval_failures=reported("first_interval_failures", first),
            expected_failures=reported("expected_failures", float(first * count * costs.growth(count))),
        )

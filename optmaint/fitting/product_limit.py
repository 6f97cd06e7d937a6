"""Survival without a family: the Kaplan-Meier estimate and the life table, with Greenwood's variance.

S = product of (1 - d / n);   G = sum of d / (n (n - d));   standard error = S sqrt(G)
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optmaint.core.arrays import Array, Values, floats
from optmaint.core.composites import Discrete
from optmaint.core.likelihood import normal_quantile
from optmaint.fitting.lives import Lives


@dataclass(frozen=True, eq=False)
class ProductLimit:
    """At each of `time`, `failures` out of `at_risk`. Nothing is known beyond `last`."""

    time: Array
    at_risk: Array
    failures: Array
    last: float

    @cached_property
    def survival(self) -> Array:
        """NaN once no unit is left to watch, unless all had failed."""
        survival = np.cumprod(1 - self.failures / np.where(self.at_risk > 0, self.at_risk, 1))
        return np.where((self.at_risk > 0) | (survival == 0), survival, np.nan)

    @cached_property
    def levels(self) -> Array:
        """The survival before the first step, and after each."""
        return np.append(1.0, self.survival)

    @cached_property
    def standard_error(self) -> Array:
        greenwood = np.cumsum(self.failures / (self.at_risk * (self.at_risk - self.failures)))
        return np.where(self.survival == 0, 0.0, self.survival * np.sqrt(greenwood))

    def limits(self, confidence: float, log_scale: bool) -> tuple[Array, Array]:
        survival, margin = self.survival, normal_quantile(confidence) * self.standard_error
        if not log_scale:
            return np.maximum(survival - margin, 0), np.minimum(survival + margin, 1)
        power = np.exp(np.where(margin == 0, 0.0, margin / (survival * -np.log(survival))))
        return survival**power, survival ** (1 / power)

    def survival_at(self, times: Values) -> Array:
        survival = self.levels[np.searchsorted(self.time, times, side="right")]
        return np.where((floats(times) > self.last) & (survival > 0), np.nan, survival)

    def quantiles(self, probabilities: Values) -> Array:
        """NaN for a probability that is never reached."""
        reached = np.searchsorted(1 - self.levels, floats(probabilities) - 1e-12)
        return np.concatenate([[0.0], self.time, [np.nan]])[reached]

    def restricted_mean(self, times: Values) -> Array:
        starts = np.append(0.0, self.time)
        areas = np.append(0.0, np.cumsum(np.diff(starts) * self.levels[:-1]))
        step = np.searchsorted(self.time, times, side="right")
        return areas[step] + (times - starts[step]) * self.levels[step]

    def lifetime(self) -> Discrete | None:
        """The estimate as a distribution, if it reaches 0."""
        masses = -np.diff(self.levels)
        return Discrete(self.time[masses > 0].tolist(), masses[masses > 0].tolist()) if self.levels[-1] == 0 else None


def kaplan_meier(lives: Lives) -> ProductLimit:
    """A unit is at risk at the ages u with entry < u <= time."""
    times, failures = lives.exact_failures
    entered = _count_before(np.where(lives.entry > 0, lives.entry, -1.0), lives.count, times)
    at_risk = entered - _count_before(lives.time, lives.count, times)
    return ProductLimit(times, at_risk, failures, float(lives.time.max()))


def life_table(lives: Lives, ends: Array) -> ProductLimit:
    """A unit that leaves during a period is at risk for half of it."""
    edges, working = np.append(0.0, ends), ~lives.failed
    failed_by = _count_before(lives.time[lives.failed], lives.count[lives.failed], np.nextafter(edges, np.inf))
    left_before = _count_before(lives.time[working], lives.count[working], edges)
    at_risk = lives.units - failed_by[:-1] - left_before[:-1] - np.diff(left_before) / 2
    return ProductLimit(ends, at_risk, np.diff(failed_by), float(lives.time.max()))


def _count_before(ages: Array, counts: Array, limits: Array) -> Array:
    order = np.argsort(ages)
    return np.append(0.0, np.cumsum(counts[order]))[np.searchsorted(ages[order], limits)]

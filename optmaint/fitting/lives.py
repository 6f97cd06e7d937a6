"""Observed lives, and their likelihood under a distribution.

log L = sum of count * [log g - log S(entry)]
g = f(time) if timed exactly;  S(time) if still working;  S(failed_after) - S(time) if known to an interval
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optmaint.core.arrays import Array, Values, floats
from optmaint.core.distribution import Distribution
from optmaint.errors import SolveError


class NoEstimate(SolveError):
    """The records have no finite estimate in this family. The message says why."""


class OutOfTime(NoEstimate):
    """The time limit came before the estimate."""

    def __init__(self) -> None:
        super().__init__("the time limit was reached first: raise it")


@dataclass(frozen=True, eq=False)
class Lives:
    """One entry per row. `failed_after` is NaN except for a failure that is known only to an interval."""

    time: Array
    failed: Array
    failed_after: Array
    entry: Array
    count: Array

    @classmethod
    def of(
        cls, time: Values, failed: Values, failed_after: Values = math.nan, entry: Values = 0.0, count: Values = 1.0
    ) -> "Lives":
        """From columns or constants, without the rows that hold no unit or no working time."""
        time, failed = floats(time), np.asarray(failed, dtype=bool)
        after = floats(failed_after) if np.isnan(failed_after).all() else np.where(failed, failed_after, np.nan)
        lives = cls(*np.broadcast_arrays(time, failed, after, floats(entry), floats(count)))
        telling = (lives.count > 0) & (failed | (time > lives.entry))
        return lives if telling.all() else lives.take(telling)

    def take(self, rows: Values) -> "Lives":
        return Lives(self.time[rows], self.failed[rows], self.failed_after[rows], self.entry[rows], self.count[rows])

    def after(self, shift: float) -> "Lives":
        """The lives counted from the end of a failure-free period."""
        if not shift:
            return self
        if self.first_failure < shift or (self.time[self.bracketed] == shift).any():
            raise NoEstimate(f"a unit failed by age {self.first_failure:g}, within the shift of {shift:g}")
        time, after, entry = (np.maximum(ages - shift, 0) for ages in (self.time, self.failed_after, self.entry))
        return Lives.of(time, self.failed, after, entry, self.count)

    @cached_property
    def bracketed(self) -> Array:
        return ~np.isnan(self.failed_after)

    @cached_property
    def exact(self) -> Array:
        return self.failed & ~self.bracketed

    @cached_property
    def is_timed(self) -> bool:
        """Whether every failure was timed exactly."""
        return not self.bracketed.any()

    @cached_property
    def units(self) -> int:
        return round(self.count.sum())

    @cached_property
    def failures(self) -> int:
        return round((self.count * self.failed).sum())

    @cached_property
    def first_failure(self) -> float:
        return float(self.time.compress(self.failed).min(initial=np.inf))

    @cached_property
    def last_seen_working(self) -> Array:
        return self.time if self.is_timed else np.where(self.bracketed, self.failed_after, self.time)

    @cached_property
    def middles(self) -> Array:
        """Each time, with a failure in an interval put at its middle."""
        return (self.last_seen_working + self.time) / 2

    @cached_property
    def time_on_test(self) -> float:
        return float(self.count @ (self.middles - self.entry))

    @cached_property
    def fit_one_age(self) -> bool:
        """Whether the records would allow every unit to fail at one and the same age."""
        return bool(self.last_seen_working.max() <= self.first_failure)

    @cached_property
    def exact_failures(self) -> tuple[Array, Array]:
        """The distinct times of exact failures, and the number at each."""
        return totals_by(self.time[self.exact], self.count[self.exact])

    @cached_property
    def _survivals(self) -> tuple[Array, Array]:
        """The ages at which log S enters the likelihood, and how often; an entry counts negatively."""
        seen, late = ~self.exact, self.entry > 0
        ages = np.concatenate([self.last_seen_working[seen], self.entry[late]])
        return totals_by(ages, np.concatenate([self.count[seen], -self.count[late]]))

    @cached_property
    def _intervals(self) -> tuple[Array, Array]:
        rows = self.bracketed
        pairs, counts = totals_by(self.failed_after[rows] + 1j * self.time[rows], self.count[rows])
        return np.stack([pairs.real, pairs.imag]), counts

    def log_likelihood(self, law: Distribution) -> float:
        """Minus infinity if the records are impossible. An exact failure at an atom counts its probability."""
        (times, failures), (ages, survivors) = self.exact_failures, self._survivals
        total = failures @ _log_density_or_mass(law, times) if times.size else 0.0
        if ages.size:
            total -= survivors @ law.cumulative_hazard(ages)
        if not self.is_timed:
            ends, counts = self._intervals
            before, by = law.cumulative_hazard(ends)
            total += counts @ np.log(-np.expm1(before - by))
        return -math.inf if math.isnan(total) else float(total)


def totals_by(keys: Array, amounts: Array) -> tuple[Array, Array]:
    """The distinct keys, rising, and the sum of the amounts of each."""
    distinct, index = np.unique(keys, return_inverse=True)
    return distinct, floats(np.bincount(index, amounts, len(distinct)))


def _log_density_or_mass(law: Distribution, times: Array) -> Array:
    values, masses = law.atoms
    if not values.size:
        return law.log_density(times)
    nearest = np.minimum(np.searchsorted(values, times), len(values) - 1)
    return np.where(values[nearest] == times, np.log(masses[nearest]), law.log_density(times))

"""Visits that make a whole group of machines new; a machine that fails waits idle (Gertsbakh 2000, 4.2.3).

With n machines, and M(T) the integral of the survival up to the interval T:

    reward_rate = (n (uptime_reward M - downtime_cost (T - M) - preventive_cost S - failure_cost F) - setup_cost) / T
"""

import math
from typing import Any

import numpy as np

from optmaint.base import views
from optmaint.base.fields import FloatOrNever, Lifetime, NonNegative, PositiveCount, PositiveOrNever
from optmaint.base.problem import Problem
from optmaint.base.result import Result
from optmaint.core.arrays import Array, Values, floats
from optmaint.core.distribution import Distribution
from optmaint.core.search import minimise
from optmaint.options import SolveOptions
from optmaint.replacement.charts import curve_chart
from optmaint.replacement.curves import curve_values
from optmaint.replacement.policy import times_or_zero
from optmaint.replacement.scanning import life_grid


def rewards_without_pause(
    lifetime: Distribution, uptime_reward: float, downtime_cost: float, failure_cost: float, visit_cost: float
) -> float:
    """One machine's reward rate as the interval vanishes. `visit_cost` is paid even if it is found working."""
    dead = float(lifetime.cdf(0.0))
    if visit_cost > 0 or dead * failure_cost > 0:
        return -math.inf
    return float(uptime_reward * (1 - dead) - downtime_cost * dead - times_or_zero(failure_cost, lifetime.hazard(0.0)))


class GroupServiceResult(Result):
    interval: FloatOrNever
    """Time between visits."""
    reward_rate: float
    """Long-run reward less cost per unit of time, for the whole group; may be negative."""
    availability: float
    """Long-run share of time that a machine works; 0 at "never"."""
    expected_failures: float
    """Machines found failed at a visit; all of them at "never"."""

    def _charts(self, instance: Any) -> list[views.Chart]:
        labels, answer = ("interval", "reward_rate"), (self.interval, self.reward_rate)
        typical, optimal = instance.lifetime.mean, self.status == "optimal"
        return [curve_chart(instance.curve, labels, answer, typical, optimal=optimal, never_label="never visit")]


class GroupService(Problem[GroupServiceResult]):
    """How often should a technician visit a group of machines?"""

    lifetime: Lifetime
    """Time to failure of one machine."""
    units: PositiveCount = 1
    """Machines in the group."""
    uptime_reward: NonNegative = 0.0
    """Per machine and unit of time working."""
    downtime_cost: NonNegative = 0.0
    """Per machine and unit of time idle."""
    setup_cost: NonNegative = 0.0
    """Per visit."""
    preventive_cost: NonNegative = 0.0
    """Per machine found working."""
    failure_cost: NonNegative | None = None
    """Per machine found failed; `preventive_cost` if left out."""
    interval: PositiveOrNever | None = None
    """Time between visits; optimised if left out."""

    def curve(self, intervals: Values) -> Any:
        """The `reward_rate` at each interval. Infinity stands for "never"."""
        return curve_values(self._reward_rates, intervals)

    def _reward_rates(self, intervals: Array) -> Array:
        lifetime, failure_cost = self.lifetime, self.preventive_cost if self.failure_cost is None else self.failure_cost
        before, uptime = lifetime.just_before(intervals), lifetime.restricted_mean(intervals)
        work = self.preventive_cost * lifetime.survival(before) + failure_cost * lifetime.cdf(before)
        earned = (self.uptime_reward + self.downtime_cost) * uptime - work - self.setup_cost / self.units
        visit_cost = self.preventive_cost + self.setup_cost
        at_zero = rewards_without_pause(lifetime, self.uptime_reward, self.downtime_cost, failure_cost, visit_cost)
        return self.units * np.where(intervals > 0, earned / intervals - self.downtime_cost, at_zero) + 0.0

    def _solve(self, options: SolveOptions) -> GroupServiceResult:
        lifetime, interval = self.lifetime, self.interval
        if interval is None:
            at_zero, never = -self._reward_rates(floats([0, math.inf]))
            grid = life_grid(lifetime)
            interval = minimise(lambda times: -self._reward_rates(times), grid, never=never, at_zero=at_zero).at
        return GroupServiceResult(
            status="optimal" if self.interval is None else "evaluated",
            method="search",
            interval=interval,
            reward_rate=float(self.curve(interval)),
            availability=float(lifetime.restricted_mean(interval) / interval if interval else lifetime.survival(0.0)),
            expected_failures=self.units * float(lifetime.cdf(lifetime.just_before(interval))),
        )

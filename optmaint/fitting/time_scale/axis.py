"""The lives of the units on one combined axis t = readings . weights, and age replacement on it.

cost_rate(x) = [preventive_cost + (failure_cost - preventive_cost) P(t < x)] / integral of S over (0, x)
cost_per_life = cost_rate * mean life;   efficiency = failure_cost / cost_per_life
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array, Values, floats
from optmaint.core.search import beats, lifetime_grid, minimise
from optmaint.fitting.family_fit import Fit, fit_family, mean_and_cv
from optmaint.fitting.lives import Lives, NoEstimate
from optmaint.fitting.product_limit import ProductLimit, kaplan_meier


@dataclass(frozen=True)
class Terms:
    """What replacement costs, and the greatest chance of failing first that is allowed."""

    failure_cost: float
    preventive_cost: float
    most_risk: float

    def cycle_cost(self, risk: Values) -> Values:
        return self.preventive_cost + (self.failure_cost - self.preventive_cost) * risk

    def allows(self, risk: Values) -> Values:
        return risk <= self.most_risk + 1e-12


class Policy(NamedTuple):
    age: float
    failure_probability: float
    cost_rate: float
    cost_per_life: float
    efficiency: float


@dataclass(frozen=True, eq=False)
class Sample:
    """The records, one row per unit and one column per scale, and how to make a survival function of them."""

    readings: Array
    failed: Array
    count: Array
    quantal: bool
    family: str | None
    stepwise: bool

    @cached_property
    def means(self) -> Array:
        return np.average(self.readings, axis=0, weights=self.count)

    def weights(self, shares: Array) -> Array:
        """From each scale's share of the mean combined age, which has no unit, to weights that sum to 1."""
        raw = shares / self.means
        return raw / raw.sum()

    def axis(self, weights: Array) -> "Axis":
        """Raises NoEstimate if the family has no fit on it."""
        lives = Lives.of(self.readings @ weights, self.failed, 0.0 if self.quantal else math.nan, count=self.count)
        if self.quantal and lives.first_failure == 0:
            raise NoEstimate("a unit had failed at a reading of 0")
        return Axis(lives, fit_family(lives, self.family) if self.family else None, self.stepwise)


@dataclass(frozen=True, eq=False)
class Axis:
    """The mean and the cv are those of the fit, if there is one, even where the survival is a step function."""

    lives: Lives
    fit: Fit | None
    stepwise: bool

    @cached_property
    def mean_and_cv(self) -> tuple[float, float]:
        if self.fit:
            return float(self.fit.lifetime.mean), float(self.fit.lifetime.cv)
        return mean_and_cv(self.lives.time, self.lives.count)

    @cached_property
    def steps(self) -> ProductLimit:
        return kaplan_meier(self.lives)

    def risk(self, ages: Values) -> Array:
        """P(t < age): a unit whose life equals the age is replaced just in time."""
        if self.fit and not self.stepwise:
            return self.fit.lifetime.cdf(ages)
        return 1 - self.steps.levels[np.searchsorted(self.steps.time, floats(ages) * (1 - SAME_INSTANT))]

    def cost_rate(self, ages: Values, terms: Terms) -> Array:
        law = self.fit.lifetime if self.fit and not self.stepwise else self.steps
        return terms.cycle_cost(self.risk(ages)) / law.restricted_mean(ages)

    def policy(self, age: float, terms: Terms) -> Policy:
        mean = self.mean_and_cv[0]
        if age == math.inf:
            return Policy(age, 1.0, terms.failure_cost / mean, terms.failure_cost, 1.0)
        rate = float(self.cost_rate(age, terms))
        return Policy(age, float(self.risk(age)), rate, rate * mean, terms.failure_cost / (rate * mean))

    def best_policy(self, terms: Terms) -> Policy | None:
        """None if no age is allowed."""
        never = terms.failure_cost / self.mean_and_cv[0] if terms.allows(1.0) else math.inf
        if self.fit and not self.stepwise:
            last, grid = float(self.fit.lifetime.quantile(terms.most_risk)), lifetime_grid(self.fit.lifetime)
            grid = np.append(grid[grid < last], last if last < math.inf else [])
            age, rate = minimise(lambda ages: self.cost_rate(ages, terms), grid)
        else:
            ages = self.steps.time
            rates = np.where(terms.allows(self.risk(ages)), self.cost_rate(ages, terms), np.inf)
            age, rate = float(ages[rates.argmin()]), float(rates.min())
        if beats(rate, never):
            return self.policy(age, terms)
        return self.policy(math.inf, terms) if never < math.inf else None

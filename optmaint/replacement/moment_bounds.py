"""Age replacement when only the mean and the cv of a life with a rising hazard are known (Gertsbakh 2000, 4.3.6).

With the mean scaled to 1, the least and the greatest survival at any age are reached in one family, indexed by z > 0.
Each member's hazard has two levels, and changes at an age B where the cumulative hazard is z. With e = exp(-z) and
v^2 = 1 - 2 z e - e^2, the family turns at the z where v = cv (1 - e):

    before the turn:  hazard b = 1 - e + e r up to B = z / b, and then b / r, where r makes the cv right
    after the turn:   hazard 0, then b = v / cv for a stretch z / b that ends at B, where every survivor fails

The greatest survival at t is exp(-z) for the member with B = t. The least is found by a search over z.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from optmaint.core.arrays import Array, floats, least_where
from optmaint.core.quadrature import RunningIntegral
from optmaint.core.search import minimise_rows
from optmaint.replacement.keys import Keys
from optmaint.replacement.policy import Amounts, Policy
from optmaint.replacement.scanning import FAR_BELOW, joined

_SPREAD = np.geomspace(1e-7, 0.5, 30)


def _squared_spread(level: Array) -> Array:
    """v^2, which is 2 e (sinh z - z)."""
    series = np.exp(-level) * level**3 / 3 * (1 + level**2 / 20 * (1 + level**2 / 42))
    return np.where(level < 0.05, series, -np.expm1(-2 * level) - 2 * level * np.exp(-level))


class SurvivalBounds:
    """The least and greatest survival, and their integrals, at ages shaped (1, m)."""

    def __init__(self, cv: float) -> None:
        self.cv = cv
        # At a cv of 1 the life is exponential, and the family never turns.
        past = least_where(lambda z: (z > 80) | (_squared_spread(z) > (cv * np.expm1(-z)) ** 2), ())
        self.turn = float(past)
        self.end = float(1 / special.exprel(-self.turn))
        near_kinks = joined(1 - cv + cv * _SPREAD, self.end - cv * _SPREAD, [1 - cv, 1])
        either_side = joined(1 - np.geomspace(cv / 2, 1, 20), 1 + cv * np.geomspace(0.1, 80, 20))
        self.edges = np.append(0.0, joined(np.linspace(0, self.end, 25), near_kinks, either_side))[None]
        self.least_area = RunningIntegral(self.least, self.edges)
        self.greatest_area = RunningIntegral(self.greatest, self.edges)

    def _member(self, level: Array) -> tuple[Array, Array, Array]:
        """Its age B, and its hazards just before and after."""
        kept, lost, moment = np.exp(-level), -np.expm1(-level), 1 + self.cv**2
        square, linear = kept * (2 - moment * kept), 2 * kept * (level - moment * lost)
        constant = _squared_spread(level) - (self.cv * lost) ** 2
        ratio = np.maximum(np.sqrt(linear**2 - 4 * square * constant) - linear, 0) / (2 * square)
        early = level < self.turn
        hazard = np.where(early, lost + kept * ratio, np.sqrt(_squared_spread(level)) / self.cv)
        change = np.where(early, level / hazard, 1 + (level - lost) / hazard)
        return change, hazard, np.where(early, hazard / ratio, np.inf)

    def greatest(self, ages: Array) -> Array:
        if self.cv == 1:
            return np.exp(-ages)
        level = least_where(
            lambda z: (z > 1e-30) & ~(self._member(np.minimum(z, 800))[0] < ages) | (z > 800), ages.shape
        )
        return np.where(ages <= 1 - self.cv, 1.0, np.exp(-level))

    def least(self, ages: Array) -> Array:
        return np.exp(-self.greatest_cumulative_hazard(ages))

    def greatest_cumulative_hazard(self, ages: Array) -> Array:
        if self.cv == 1:
            return ages
        column = ages.reshape(-1, 1)

        def log_survival(level: Array) -> Array:
            change, before, after = self._member(level)
            on_the_way = np.where(level < self.turn, before * column, np.maximum(level - before * (change - column), 0))
            return -np.where(column <= change, on_the_way, level + after * (column - change))

        levels = self.turn * joined(_SPREAD, 1 - _SPREAD, np.linspace(0, 1, 12), np.geomspace(1, 100 / self.turn, 30))
        lowest = minimise_rows(log_survival, np.repeat(levels, len(column), axis=0), valleys=2, rtol=1e-4)[1]
        return np.where(ages > self.end, np.inf, -lowest.reshape(ages.shape))


survival_bounds = lru_cache(maxsize=32)(SurvivalBounds)


class MomentPolicy(Policy):
    """Its amounts are those of the least survival, so its loss is the upper bound on the cost rate."""

    decision, failure_field = "age", "failure_probability"
    noise, rtol = 1e-9, 1e-6

    def __init__(self, keys: Keys, rows: int = 1) -> None:
        super().__init__(keys, rows)
        self.mean, self.bounds = keys["lifetime_moments"].mean, survival_bounds(keys["lifetime_moments"].cv)

    def amounts(self, executed: Array) -> Amounts:
        level = self.bounds.greatest_cumulative_hazard(executed / self.mean)
        return self.mean * self.bounds.least_area(executed / self.mean), -np.expm1(-level), np.exp(-level)

    def amounts_at_never(self) -> Amounts:
        return self.mean, 1.0, 0.0

    def amounts_at_zero(self) -> Amounts:
        early = np.full((1, 1), 1e-12)
        return 1.0, self.bounds.greatest_cumulative_hazard(early) / early / self.mean, np.inf

    def executed_grid(self) -> Array:
        return self.mean * joined(FAR_BELOW[-3:], np.geomspace(1e-5, 1, 60), self.bounds.edges)

    def figures(self, planned: Array) -> dict[str, Array]:  # type: ignore[override]
        upper = self.loss(planned)
        ages = np.where(np.isinf(planned), 0.0, planned) / self.mean
        most = self.bounds.greatest(ages)
        lower = self.cost((self.mean * self.bounds.greatest_area(ages), 1 - most, most))
        lower = np.where(np.isinf(planned) | (self.bounds.cv == 1), upper, floats(lower))
        return {"cost_rate": upper, "cost_rate_lower": lower, "cost_rate_upper": upper}

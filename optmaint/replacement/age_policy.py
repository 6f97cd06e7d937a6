"""The curves of age replacement. A cycle ends at failure or at age T, so with M(T) the integral of the survival:

    uptime = M(T),  failures = F(T),  preventives = S(T)

Discounting at rate a weighs each of the three, and each duration, by exp(-a t). The cost rate of that cycle, divided
by a, is the expected total cost from a new unit on.
"""

from functools import cached_property
from types import SimpleNamespace

import numpy as np
from scipy import special

from optmaint.base.fields import continuous_discount
from optmaint.core.arrays import Array, Values
from optmaint.core.distribution import Distribution
from optmaint.core.families import Weibull
from optmaint.core.quadrature import RunningIntegral
from optmaint.core.search import beats
from optmaint.replacement.discounting import discounted_length, discounted_times
from optmaint.replacement.keys import Keys
from optmaint.replacement.policy import Amounts, Policy
from optmaint.replacement.scanning import joined, life_grid, safe_period

# Past this cumulative hazard no age beats "never" by its margin.
_LAST_HAZARD = 40.0


def discount_of(keys: Keys) -> float:
    return continuous_discount(SimpleNamespace(**{key: keys[key] for key in ("discount_rate", "discount_factor")}))


class AgePolicy(Policy):
    decision, failure_field = "age", "failure_probability"

    def __init__(self, keys: Keys, rows: int = 1) -> None:
        super().__init__(keys, rows)
        self.cap = keys["max_failure_probability"]

    def amounts(self, executed: Array) -> Amounts:
        level = self.lifetime.cumulative_hazard(np.where(executed > 0, self.lifetime.just_before(executed), -1.0))
        return self.lifetime.restricted_mean(executed), -np.expm1(-level), np.exp(-level)

    def amounts_at_never(self) -> Amounts:
        return self.lifetime.mean, 1.0, 0.0

    def executed_grid(self) -> Array:
        if np.all(self.cap == 1):
            return life_grid(self.lifetime)
        return joined(life_grid(self.lifetime), self.lifetime.quantile(self.cap))

    def allows(self, planned: Array, amounts: Amounts) -> Values:
        if np.all(self.cap == 1):
            return True
        allowed = np.where(np.isinf(amounts[2]), 0.0, amounts[1]) <= self.cap * (1 + 1e-12)
        if np.all(self.cap > 0):
            return allowed
        # A chance that merely underflows does not meet a cap of 0.
        safe = safe_period(self.lifetime)
        return allowed & ((self.cap > 0) | ((safe > 0) & (planned <= safe)))

    def best_times(self) -> Array:
        weights = self._plain_weights()
        if weights is None or not isinstance(self.lifetime, Weibull):
            return super().best_times()
        return _best_weibull_age(self.lifetime, *weights, self.cap) + np.zeros((self.rows, 1))

    def _plain_weights(self) -> tuple[Values, Values] | None:
        """What a failure and a replacement weigh, if the loss rises with (that F + this S) / M and has no kink."""
        if isinstance(self.delay, Distribution):
            return None
        by_cost = self.objective == "cost_rate"
        weights = (self.keys["failure_cost"], self.keys["preventive_cost"]) if by_cost else self.durations
        absent: tuple[Values, ...] = (self.delay, self.lifetime.breakpoints, *(self.durations if by_cost else ()))
        plain = not any(np.any(value) for value in absent) and np.all(weights[1] > 0) and np.all(self.cap > 0)
        return weights if plain and self.objective != "expected_cost" else None


def _best_weibull_age(lifetime: Weibull, failure: Values, preventive: Values, cap: Values) -> Array:
    """Newton's method on h M - F = preventive / (failure - preventive), in the cumulative hazard z.

    The logarithm of the left side is concave in log z, so from below the steps rise to the root and never pass it.
    """
    wears = (lifetime.shape > 1) & np.greater(failure, preventive)
    shape = np.where(wears, lifetime.shape, 2.0)
    target = np.where(wears, np.divide(preventive, failure - preventive), 1.0)
    power, complete = 1 / shape, special.gamma(1 / shape)
    level = np.minimum(target / (shape - 1), _LAST_HAZARD)
    for _ in range(60):
        rising = level ** (1 - power) * complete * special.gammainc(power, level)
        side = rising + np.expm1(-level)
        step = np.log(target / side) * side / ((1 - power) * rising)
        level, before = np.minimum(level * np.exp(step), _LAST_HAZARD), level
        if not np.any(level > before * (1 + 1e-6)):
            break
    # At the root the loss is (failure - preventive) h, and it is `failure` over the mean at "never".
    gain = (1 - preventive / np.where(wears, failure, np.inf)) * level ** (1 - power) * complete
    pays = wears & (level < _LAST_HAZARD) & beats(gain, 1.0)
    return lifetime.time_at_hazard(np.minimum(np.where(pays, level, np.inf), -np.log1p(-np.asarray(cap))))


class DiscountedAgePolicy(AgePolicy):
    """Its amounts are the three of a cycle, and then the same three discounted."""

    rows_at_once = 200

    def __init__(self, keys: Keys, rows: int = 1) -> None:
        super().__init__(keys, rows)
        self.rate, self.objective = discount_of(keys), "expected_cost"
        lengths = [discounted_length(keys[key], self.rate) for key in ("failure_duration", "preventive_duration")]
        self._discounted_durations = lengths[0], lengths[1]

    @cached_property
    def _integrals(self) -> tuple[RunningIntegral, RunningIntegral]:
        return discounted_times(self.lifetime, self.rate)

    def amounts(self, executed: Array) -> Amounts:
        uptime, failed, surviving = super().amounts(executed)
        working, idle = (integral(executed) for integral in self._integrals)
        discount = np.exp(-self.rate * executed)
        return uptime, failed, surviving, working, discount * failed + self.rate * idle, discount * surviving

    def amounts_at_never(self) -> Amounts:
        working, idle = (integral(np.full((self.rows, 1), np.inf)) for integral in self._integrals)
        return *super().amounts_at_never(), working, self.rate * idle, 0.0

    def amounts_at_zero(self) -> Amounts:
        return [*super().amounts_at_zero()] * 2

    def cost(self, amounts: Amounts) -> Array:
        return self.rates(amounts[3:], self._discounted_durations).cost / self.rate

    def _figures(self, amounts: Amounts, never: Array) -> dict[str, Array]:
        return super()._figures(amounts, never) | {"expected_cost": self.cost(amounts)}

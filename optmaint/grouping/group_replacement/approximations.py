"""The four approximations of the lifetime model (van der Duyn Schouten and Vanneste 1990, Section 4).

Each fits an exponential model to the mean times spent good and doubtful. The last two also allow for the units of a
new group all turning doubtful at the same moment, in a binomial number.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from optmaint.core.arrays import Array
from optmaint.core.distribution import Distribution
from optmaint.core.quadrature import graded_edges, panel_rule
from optmaint.grouping.group_replacement.counts import replacement_counts
from optmaint.grouping.group_replacement.cycles import Cycles
from optmaint.grouping.group_replacement.exponential import DoubtfulCount, UnitRates

FINE, COARSE = 1500, 25
_POWERS_AT_ONCE = 256


@dataclass(frozen=True)
class Approximation:
    """A group at given ages. Its methods answer for some `thresholds`, each 1 or more."""

    units: int
    lifetime: Distribution
    doubtful_age: float
    age: float

    @cached_property
    def _used(self) -> float:
        """The cumulative hazard on turning doubtful."""
        return self.lifetime.cumulative_hazard(self.lifetime.just_before(self.doubtful_age))

    def _still_working(self, time: Array) -> Array:
        """The survival of a unit that has just turned doubtful."""
        return np.exp(self._used - self.lifetime.cumulative_hazard(self.doubtful_age + time))

    def _edges(self, end: float) -> Array:
        own = self.lifetime.panel_edges
        end = min(end, own[-1])
        edges = np.concatenate([own, own - self.doubtful_age, graded_edges(0, end, 25)])
        return np.unique(edges[(edges >= 0) & (edges <= end)])

    @cached_property
    def _doubtful_spell(self) -> tuple[Array, Array]:
        nodes, weights = panel_rule(self._edges(self.age - self.doubtful_age), 10)
        return nodes.ravel(), weights.ravel()

    @cached_property
    def _fitted(self) -> DoubtfulCount:
        life, (nodes, weights) = self.lifetime, self._doubtful_spell
        leaves_good, leaves_doubtful = (
            1 / life.restricted_mean(self.doubtful_age),
            1 / (self._still_working(nodes) @ weights),
        )
        while_doubtful = life.cumulative_hazard(life.just_before(self.age)) - self._used
        good = leaves_good * np.exp(-self._used), -leaves_good * np.expm1(-self._used)
        doubtful = leaves_doubtful * np.exp(-while_doubtful), -leaves_doubtful * np.expm1(-while_doubtful)
        return DoubtfulCount(self.units, UnitRates(*good, *doubtful))

    def cycles(self, method: str, thresholds: Array, resolution: int = FINE) -> Cycles:
        fitted = Cycles(*(np.asarray(figures)[thresholds] for figures in self._fitted.cycles(count_own=True)))
        if method == "exponential-approximation":
            return fitted
        trigger, length = np.asarray(fitted.trigger_time), fitted.length
        if method != "renewal-approximation":
            trigger, length = self._with_cohort(thresholds, refined=method == "refined-approximation")
        preventives, failures = replacement_counts(self.lifetime, self.age, trigger, resolution)
        return Cycles(length, self.units * preventives, self.units * failures, trigger)

    def _with_cohort(self, thresholds: Array, refined: bool) -> tuple[Array, Array]:
        units, counts = self.units, np.arange(self.units + 1)
        log_ways = -special.betaln(counts + 1, units - counts + 1) - math.log(units + 1)
        cohort = np.exp(log_ways - counts * self._used + special.xlogy(units - counts, -np.expm1(-self._used)))
        climbs, too_few = self._fitted.climbs[:, 0], np.cumsum(cohort)[:-1]
        climbing = np.where(too_few > 0, too_few * climbs, 0.0)
        trigger = self.doubtful_age + np.cumsum(climbing)[thresholds - 1]
        if refined and self._used > 0:
            one_short = cohort[thresholds - 1]
            trigger += np.where(one_short > 0, one_short * (self._last_climb(thresholds) - climbs[thresholds - 1]), 0)
        nodes, weights = self._doubtful_spell
        old, new = self._still_working(nodes), self.lifetime.survival(nodes)
        waits = (old**units @ weights + _moments(old, counts, new, units - counts, weights)) / 2
        at_once = np.cumsum((cohort * waits)[::-1])[::-1]
        return trigger, trigger + self._fitted.waits[thresholds] * too_few[thresholds - 1] + at_once[thresholds]

    def _last_climb(self, thresholds: Array) -> Array:
        """The time to the trigger when the cohort is one short: a unit replaced early turns doubtful soon."""
        life, failed, young = self.lifetime, -np.expm1(-self._used), self.units - thresholds + 1

        def not_yet(time: Array) -> Array:
            return np.clip(1 - life.cdf(time) / failed, 0, 1)

        edges = self._edges(min(self.doubtful_age, self.age - self.doubtful_age))
        nodes, weights = (part.ravel() for part in panel_rule(edges, 10))
        race = _moments(self._still_working(nodes), thresholds - 1, not_yet(nodes), young, weights)
        # The chance that a young unit wins the race, integrated over probability so that no density is needed.
        shares, weights = (part.ravel() for part in panel_rule(np.unique(np.append(0.0, 1 - not_yet(edges))), 10))
        times = np.minimum(life.quantile(shares * failed), edges[-1])
        won = young * _moments(self._still_working(times), thresholds - 1, 1 - shares, young - 1, weights)
        climbs = self._fitted.climbs[:, 0]
        from_two_short = climbs[thresholds - 1] + climbs[np.maximum(thresholds - 2, 0)]
        nodes, weights = panel_rule(self._edges(self.doubtful_age), 10)
        first = float((not_yet(nodes) ** self.units * weights).sum())
        return np.where(thresholds == 1, first, race + from_two_short * np.maximum(1 - won, 0))


def _moments(left: Array, left_powers: Array, right: Array, right_powers: Array, weights: Array) -> Array:
    """The weighted sum of left^a right^b over the nodes, for each pair of powers."""
    logs, powers = np.log(np.maximum([left, right], 1e-300)), np.column_stack([left_powers, right_powers])
    blocks = np.array_split(powers, 1 + len(powers) // _POWERS_AT_ONCE)
    return np.concatenate([np.exp(block @ logs) @ weights for block in blocks])

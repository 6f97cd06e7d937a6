"""The exponential model, in which the number of doubtful units is a birth-death process.

The mean total of anything that accrues at rate x_i, from first having i doubtful units until first having i + 1, is

    z_i = (x_i + down_i z_(i-1)) / up_i

That does not depend on the threshold, so running sums give every threshold at once. All terms are positive, which keeps
cycles of 1e20 accurate where a linear solve is not.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import Array
from optmaint.grouping.group_replacement.cycles import Costs, Cycles


class UnitRates(NamedTuple):
    good_to_doubtful: float
    good_to_failed: float
    doubtful_to_bad: float
    doubtful_to_failed: float

    @property
    def mixing(self) -> float:
        """How fast a unit that is replaced singly forgets its state."""
        return self.good_to_doubtful + self.doubtful_to_bad + self.doubtful_to_failed

    def counts(self, good_time: Array | float, doubtful_time: Array | float) -> tuple[Array, Array]:
        """Preventive replacements and failures in so much time spent good and doubtful."""
        failures = self.good_to_failed * good_time + self.doubtful_to_failed * doubtful_time
        return np.asarray(self.doubtful_to_bad * doubtful_time), np.asarray(failures)


def _times(rate: Array, amount: Array) -> Array:
    """What never happens adds nothing, even if it would last for ever."""
    return np.where(rate > 0, rate * amount, 0.0)


class DoubtfulCount:
    """The group's rates, by the number of doubtful units from 0 to all."""

    def __init__(self, units: int, rates: UnitRates) -> None:
        self.units, self.rates = units, rates
        doubtful = np.arange(units + 1.0)
        self.up, self.good_fails = (rate * (units - doubtful) for rate in rates[:2])
        self.turns_bad, self.doubtful_fails = (rate * doubtful for rate in rates[2:])
        self.down = self.turns_bad + self.doubtful_fails
        self.total = self.up + self.good_fails + self.down

    @cached_property
    def climbs(self) -> Array:
        """Row i: the time, preventive replacements and failures from i doubtful until first i + 1."""
        accruing = np.column_stack([np.ones(self.units + 1), self.turns_bad, self.doubtful_fails + self.good_fails])
        climbs = np.empty((self.units, 3))
        for count in range(self.units):
            fallen_back = self.down[count] * climbs[count - 1] if self.down[count] else 0.0
            climbs[count] = (accruing[count] + fallen_back) / self.up[count]
        return climbs

    @cached_property
    def waits(self) -> Array:
        """The mean time until the next event."""
        waits = 1 / self.total
        for count in reversed(range(self.units if self.rates.good_to_doubtful else 0)):
            waits[count] += self.up[count] / self.total[count] * waits[count + 1]
        return waits

    def separate_rate(self, costs: Costs) -> float:
        """The cost rate if the group is never replaced."""
        rates, mixing = self.rates, self.rates.mixing
        good = (rates.doubtful_to_bad + rates.doubtful_to_failed) / mixing if mixing else 1.0
        preventives, failures = rates.counts(good, rates.good_to_doubtful / mixing if mixing else 0.0)
        return float(self.units * (costs.preventive * preventives + costs.failure * failures))

    def cycles(self, count_own: bool) -> Cycles:
        """Under `count-all` if `count_own`, and else under `count-others`."""
        reached = np.vstack([np.zeros(3), np.cumsum(self.climbs, axis=0)])
        if count_own:
            return Cycles(reached[:, 0] + self.waits, reached[:, 1], reached[:, 2], reached[:, 0])
        # At the threshold itself a good unit's failure ends the cycle, and a doubtful unit's event does not.
        accruing = np.column_stack([np.ones(self.units + 1), self.turns_bad, self.doubtful_fails])[:-1]
        fallen_back = _times(self.down[:-1, None], np.vstack([np.zeros(3), self.climbs[:-1]]))
        leaving = (self.up + self.good_fails)[:-1]
        time, preventives, failures = (reached[:-1] + (accruing + fallen_back) / leaving[:, None]).T
        return Cycles(time + _times(self.up[:-1] / leaving, self.waits[1:]), preventives, failures, time)

    def renewal_approximation(self, exact: Cycles) -> Cycles:
        """The same times, with the counts that separate units would have by the mean trigger time."""
        time, mixing = np.asarray(exact.trigger_time), self.rates.mixing
        scaled = mixing * time
        settled = np.where(scaled < 1e-5, scaled / 2 - scaled**2 / 6, 1 + np.expm1(-scaled) / scaled)
        doubtful = time * settled * (self.rates.good_to_doubtful / mixing if mixing else 0.0)
        preventives, failures = self.rates.counts(self.units * (time - doubtful), self.units * doubtful)
        return exact._replace(preventives=preventives, failures=failures)

    def cycle_of(self, group_at: Array) -> Cycles:
        """One cycle. `group_at[kind, count]` is the chance of replacing the group at each kind of `events`."""
        singly = self.events * (1 - group_at)
        ending, falling = (self.events * group_at).sum(axis=0), singly[1] + singly[2]
        accruing = np.column_stack([np.ones(self.units + 1), singly[2], singly[0] + singly[1]])
        # From the top down: the totals until the count first falls or the cycle ends, and the chance of the latter.
        totals, ends = np.zeros(3), 0.0
        for count in reversed(range(self.units + 1)):
            up = self.up[count]
            if up == 0:
                totals, ends = np.zeros(3), 0.0
            over = ending[count] + up * ends
            totals = (accruing[count] + up * totals) / (falling[count] + over)
            ends = over / (falling[count] + over) if over else 0.0
        return Cycles(totals[:1], totals[1:2], totals[2:])

    @property
    def events(self) -> Array:
        """The rates of a good unit failing, a doubtful one failing, and one turning bad."""
        return np.array([self.good_fails, self.doubtful_fails, self.turns_bad])

"""Whole cycles of the lifetime model, simulated. The cost rate is the total cost over the total time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.compiled import compiling_off_the_clock
from optmaint.core.distribution import Distribution
from optmaint.errors import InputError
from optmaint.grouping.group_replacement import kernel
from optmaint.grouping.group_replacement.cycles import Costs, Cycles
from optmaint.options import SolveOptions

MAX_EVENTS = 100_000_000
_TRIAL_CYCLES = 20
_FIRST_BATCH, _LARGEST_BATCH = 2**12, 2**19


class Sample(NamedTuple):
    """By threshold from 0. The rate of one that was not asked for, or was given up, is infinite."""

    cycles: Cycles
    cost_rates: Array
    stderrs: Array
    completed: int


@dataclass(frozen=True)
class Simulator:
    units: int
    lifetime: Distribution
    costs: Costs
    count_own: bool
    options: SolveOptions

    def _lives(self, *stream: int) -> Iterator[Array]:
        rng, size = np.random.default_rng([self.options.seed, *stream]), _FIRST_BATCH
        while True:
            yield self.lifetime.sample(rng, self.units * math.ceil(size / self.units))
            size = min(2 * size, _LARGEST_BATCH)

    def sample(
        self, ages: tuple[float, float], thresholds: range, cycles: int, stream: int, most_events: int | None = None
    ) -> Sample:
        """Up to `cycles` cycles, fewer at the time limit. Runs on one `stream` start each cycle with the same lives.

        With `most_events`, thresholds are given up once a cycle is that long. Without, too long a run is refused.
        """
        units, first_lives, later_lives = self.units, self._lives(stream, 0), self._lives(stream, 1)
        first, later = next(first_lives), next(later_lives)
        state, sums = np.zeros(kernel.RUNNING + 1, dtype=np.int64), np.zeros((units + 1, kernel.LENGTH_LENGTH + 1))
        state[kernel.HIGHEST] = thresholds[-1]
        rules = np.array([cycles, thresholds[0], self.count_own, most_events or 2 * MAX_EVENTS], dtype=np.int64)
        plant = np.empty(units), np.empty(units), np.empty((2, units), np.int64), np.empty(2 * units, np.int64)
        while True:
            with compiling_off_the_clock(self.options):
                kernel.run(first, later, np.array(ages, dtype=float), np.array(self.costs), rules, state, sums, *plant)
            done = int(state[kernel.CYCLES])
            if done == cycles or state[kernel.HIGHEST] < thresholds[0] or self.options.remaining <= 0:
                break
            if most_events is None:
                _refuse_long_run(int(state[kernel.EVENTS]), done, cycles)
                self.options.report("simulating", fraction=done / cycles)
            if state[kernel.LATER_USED] == len(later):
                later, state[kernel.LATER_USED] = next(later_lives), 0
            if state[kernel.FIRST_USED] == len(first):
                first, state[kernel.FIRST_USED] = next(first_lives), 0
        levels = np.arange(units + 1)
        counts = done + state[kernel.RUNNING] * (levels < state[kernel.NEXT_THRESHOLD])
        kept = (levels >= thresholds[0]) & (levels <= state[kernel.HIGHEST]) & (done > 1)
        return self._summary(sums / counts[:, None], kept, done)

    def affordable(self, ages: tuple[float, float], threshold: int, cycles: int) -> int:
        """As many of `cycles` as stay well within the limit on events, by a short trial."""
        trial = self.sample(ages, range(threshold, threshold + 1), _TRIAL_CYCLES, 0).cycles
        events = 1 + np.nan_to_num(trial.preventives[threshold] + trial.failures[threshold])
        return min(cycles, max(_TRIAL_CYCLES, int(MAX_EVENTS / 3 / events)))

    def _summary(self, means: Array, kept: Array, count: int) -> Sample:
        length, preventives, failures, cost_cost, cost_length, length_length = means.T
        cycles = Cycles(length, preventives, failures)
        rates = np.where(kept, cycles.cost_rates(self.costs, math.inf), math.inf)
        scatter = np.maximum(cost_cost - 2 * rates * cost_length + rates**2 * length_length, 0)
        return Sample(cycles, rates, np.sqrt(scatter / max(count - 1, 1)) / length, count)


def _refuse_long_run(events: int, done: int, wanted: int) -> None:
    """Refuse as soon as the limit is sure to be passed, giving the cycles so far a wide benefit of the doubt."""
    at_least = events * max(1.0, wanted / (done + 5 * math.sqrt(done) + 15))
    if at_least > MAX_EVENTS and events > MAX_EVENTS / 50:
        raise InputError(
            f"{events:,} events have completed only {done:,} of the {wanted:,} cycles, so the run would pass the "
            f"limit of {MAX_EVENTS:,} events: give fewer cycles, or use an approximation, which is "
            "accurate for long cycles (method refined-approximation, cohort-approximation, renewal-approximation "
            "or exponential-approximation)"
        )

"""Replaying a plan with random failures.

The planned dates stay whatever fails, so every stretch between two tasks of a component is independent of the others.
Under minimal repair the failures of a period are Poisson. Under replacement, lives are drawn one after another, the
first given the age at which the stretch begins. A task comes before a failure at the same instant.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array
from optmaint.core.distribution import Distribution
from optmaint.core.parametric import Parametric, stack, take
from optmaint.errors import warn
from optmaint.options import SolveOptions
from optmaint.scheduling.plant import Plant
from optmaint.scheduling.pricing import Bill
from optmaint.scheduling.result import SimulatedBudget, Simulation, Spread

# Replays x (stretches + failures). Past it, fewer replays are made.
MAX_DRAWS = 400_000_000
# Of one component that failures renew: its lives cannot be drawn side by side.
MAX_RENEWALS = 20_000
_MOST_POISSON_MEAN = 1e15
# A batch is bounded in the draws that it holds at once, and in all that it makes between two looks at the clock.
_DRAWS_AT_ONCE = 1_000_000
_DRAWS_PER_BATCH = 10_000_000
# Seconds past the time limit, so that a search that used all of it does not cost a quick simulation its replays.
_GRACE = 1.0
# What a draw costs where the law has to be inverted by bisection.
_BISECTION_DRAWS = 30

# Failures, as arrays of their replay, component, period and number.
Failures = tuple[Array, Array, Array, Array | float]


@dataclass(frozen=True)
class _Stretches:
    """From a task, or the start, to the next task or the horizon, for the renewed components of one family."""

    law: Distribution
    rows: Array
    first: Array
    periods: Array
    age: Array
    # Operating time in one period.
    pace: Array

    def failures(self, rng: np.random.Generator, replays: int) -> Iterator[Failures]:
        law, age = self.law, self.age[:, None]
        used = np.where(age > 0, law.cumulative_hazard(law.just_before(age)), 0.0)
        reached = law.cumulative_hazard(age + (self.pace * self.periods)[:, None])
        levels = used + rng.standard_exponential((len(age), replays))
        stretch, replay = np.nonzero(levels <= reached)
        lives = take(law, stretch).time_at_hazard(levels[stretch, replay, None])
        clock = np.maximum(lives - age[stretch], 0)[:, 0]
        while stretch.size:
            period = np.floor(clock / self.pace[stretch] * (1 + SAME_INSTANT))
            within = period < self.periods[stretch]
            stretch, replay = stretch[within], replay[within]
            yield replay, self.rows[stretch], self.first[stretch] + period[within].astype(int), 1.0
            clock = clock[within] + take(law, stretch).sample(rng, (stretch.size, 1))[:, 0]


def _stretches(plant: Plant, plan: Array) -> Iterator[_Stretches]:
    units = plant.units
    renewed = np.flatnonzero([unit.lifetime is not None and not unit.minimal and unit.usage > 0 for unit in units])
    ages, usage = np.array([(unit.age, unit.usage) for unit in units]).T
    for among, law in stack([units[row].lifetime for row in renewed]):  # type: ignore[misc]
        begins = plan[renewed[among]]
        begins[:, 0] = True
        member, first = np.nonzero(begins)
        rows, following = renewed[among][member], np.roll(first, -1)
        periods = np.where(following == 0, plant.timeline.count, following) - first
        age = np.where(plan[rows, first], 0.0, ages[rows])
        yield _Stretches(take(law, member), rows, first, periods, age, usage[rows] * plant.timeline.step)


class _Repairs:
    """Failures under minimal repair. Rare ones are drawn as one Poisson stream, and then dealt to replays and cells."""

    def __init__(self, means: Array) -> None:
        self._busy, self._quiet = np.nonzero(means > 1), np.nonzero((means > 0) & (means <= 1))
        self._busy_means, self._ladder = means[self._busy], np.cumsum(np.append(0.0, means[self._quiet]))
        self.draws = self._busy_means.size + self._ladder[-1]

    def failures(self, rng: np.random.Generator, replays: int) -> Iterator[Failures]:
        counts = rng.poisson(self._busy_means, (replays, self._busy_means.size))
        yield np.arange(replays)[:, None], self._busy[0], self._busy[1], counts.astype(float)
        replay = rng.integers(replays, size=rng.poisson(replays * self._ladder[-1]))
        # In order, the searches stay within the processor's cache however long the ladder is.
        cell = np.searchsorted(self._ladder[1:-1], np.sort(rng.random(replay.size)) * self._ladder[-1], side="right")
        yield replay, self._quiet[0][cell], self._quiet[1][cell], 1.0


class _Replayer:
    def __init__(self, plant: Plant, plan: Array, bill: Bill) -> None:
        self._discount = plant.discount[:-1]
        self._failure_cost = np.array([unit.failure_cost for unit in plant.units])
        # The whole horizon, then each budget's window. Failures are tallied between consecutive edges.
        self.windows = np.array([(0, plant.timeline.count), *((b.first, b.end) for b in plant.rules.budgets)])
        self._edges = np.unique(self.windows)
        self._slot = np.searchsorted(self._edges, np.arange(plant.timeline.count), side="right")
        paid = (bill.preventive_by_instant + bill.setup_by_instant + bill.outage_by_instant) * self._discount
        self._planned = np.array([paid[first:end].sum() for first, end in self.windows])
        minimal = np.array([[unit.minimal] for unit in plant.units])
        repairs, renewals = _Repairs(np.where(minimal, bill.failures_by_period, 0)), list(_stretches(plant, plan))
        self._sources: list[_Repairs | _Stretches] = [repairs, *renewals]
        self.draws = len(self.windows) + repairs.draws
        for some in renewals:
            failures = bill.failures_by_component[np.unique(some.rows)].sum()
            slow = 0 if isinstance(some.law, Parametric) else _BISECTION_DRAWS * min(failures, _size(some))
            self.draws += _size(some) + failures + slow
        at_once = len(self.windows) + max([repairs.draws, *map(_size, renewals)])
        self.batch = max(1, int(min(_DRAWS_AT_ONCE / at_once, _DRAWS_PER_BATCH / self.draws)))

    def replay(self, rng: np.random.Generator, replays: int) -> Array:
        """Cost and failures, by replay and window."""
        tallies = np.zeros((2, replays, len(self._edges)))
        for source in self._sources:
            for replay, rows, periods, counts in source.failures(rng, replays):
                cells = replay * len(self._edges) + self._slot[periods]
                np.add.at(tallies[0].ravel(), cells, counts * self._failure_cost[rows] * self._discount[periods])
                np.add.at(tallies[1].ravel(), cells, counts)
        running, (first, end) = np.cumsum(tallies, axis=2), np.searchsorted(self._edges, self.windows.T)
        totals = running[:, :, end] - running[:, :, first]
        totals[0] += self._planned
        return totals


def _size(stretches: _Stretches) -> int:
    return len(stretches.rows)


def simulate(plant: Plant, plan: Array, bill: Bill, replays: int, options: SolveOptions) -> Simulation | None:
    """None, with a warning, if the plan cannot be replayed: a search has been paid for by now, so this never fails."""
    for unit, failures in zip(plant.units, bill.failures_by_component, strict=True):
        if not failures <= (_MOST_POISSON_MEAN if unit.minimal else MAX_RENEWALS):
            warn(f"the plan is not simulated, as {unit.name} fails too often ({failures:.3g} times): check its units")
            return None
    replayer, rng = _Replayer(plant, plan, bill), np.random.default_rng(options.seed)
    if replays > (most := max(1, int(MAX_DRAWS / replayer.draws))):
        warn(f"simulate is cut from {replays:,} to {most:,} replays, the most for a plan of this size")
        replays = most
    batches: list[Array] = []
    deadline = max(options.time_limit, options.elapsed) + _GRACE
    try:
        for done in range(0, replays, replayer.batch):
            if batches and options.elapsed > deadline:
                warn(f"the time limit cut simulate from {replays:,} to {done:,} replays: allow more time for them all")
                break
            options.report("simulating", fraction=done / replays)
            batches.append(replayer.replay(rng, min(replayer.batch, replays - done)))
    except KeyboardInterrupt:
        warn("the simulation was interrupted, so it has fewer replays than were asked for")
    return _summary(plant, bill, *np.concatenate(batches, axis=1)) if batches else None


def _summary(plant: Plant, bill: Bill, costs: Array, failures: Array) -> Simulation:
    def spreads(window: int) -> dict[str, Any]:
        return {"cost": _spread(costs[:, window]), "failures": _spread(failures[:, window])}

    spend, times = bill.preventive_by_instant + bill.setup_by_instant, plant.timeline.times
    budgets = tuple(
        SimulatedBudget(
            window=budget.label,
            start=times[budget.first],
            end=times[budget.end],
            limit=budget.limit,
            spend=spend[budget.first : budget.end].sum(),
            **spreads(window),
        )
        for window, budget in enumerate(plant.rules.budgets, 1)
    )
    return Simulation(replays=len(costs), **spreads(0), budgets=budgets)


def _spread(sample: Array) -> Spread:
    p10, p50, p90 = np.quantile(sample, [0.1, 0.5, 0.9], method="inverted_cdf")
    stderr = sample.std(ddof=1) / np.sqrt(sample.size) if sample.size > 1 else None
    return Spread(mean=sample.mean(), mean_stderr=stderr, p10=p10, p50=p50, p90=p90)

"""Re-planning a service interval as lifetime data arrive (Gertsbakh 2000, Chapter 7).

The lifetime is one of several scenarios. Each inspection makes the unit new, and a period of length T is worth

    R(T) = integral to T of exp(-a x) (uptime_reward S - downtime_cost F)
           - exp(-a T) (failure_cost F(T) + preventive_cost S(T))

at the discount rate a; `start-of-period` leaves out both discounts. Keeping T for ever is worth
V = R / (1 - exp(-a T)), and from t to u it is worth V (exp(-a t) - exp(-a u)). Each stage maximises the mean of V.
"""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from optmaint.base import views
from optmaint.base.data import Data
from optmaint.base.fields import (
    FloatOrNever,
    Lifetime,
    NonNegative,
    Positive,
    PositiveOrNever,
    UniqueNames,
    continuous_discount,
)
from optmaint.base.problem import Problem
from optmaint.base.result import Result
from optmaint.core.arrays import SAME_INSTANT, Array, Values, floats
from optmaint.core.convolutions import mass_up_to
from optmaint.core.distribution import Distribution
from optmaint.core.search import minimise
from optmaint.errors import InputError, SolveError, warn
from optmaint.options import SolveOptions
from optmaint.replacement.answers import reported
from optmaint.replacement.charts import curve_chart
from optmaint.replacement.curves import curve_values
from optmaint.replacement.discounting import discounted_times
from optmaint.replacement.group_service import rewards_without_pause
from optmaint.replacement.keys import ScenarioCount, SomeWeight, Weighted
from optmaint.replacement.policy import times_or_zero
from optmaint.replacement.scanning import joined, life_grid
from optmaint.tables.fields import RowsOf

MAX_BATCHES = 10_000
MAX_INSPECTIONS = 1_000_000


class LifetimeScenario(Weighted):
    lifetime: Lifetime
    """Time to failure of a new unit if this scenario is true."""


class Observations(Data):
    time: NonNegative = 0.0
    """When this batch becomes known."""
    failures: tuple[Positive, ...] = ()
    """Lives that ended in failure."""
    censored: tuple[NonNegative, ...] = ()
    """Ages reached without failure."""


class Stage(Data):
    start: float
    interval: FloatOrNever
    probabilities: dict[str, float]


class LearningOutcome(Data):
    probability: float
    expected_reward: float | None
    best_interval: FloatOrNever
    best_expected_reward: float
    reward_ratio: float | None


class LearningInspectionResult(Result):
    interval: FloatOrNever
    """Of the last stage: the one to use from now on."""
    expected_reward: float | None
    """Discounted value of the whole schedule, weighted by the final probabilities; null if the loss is unbounded."""
    times: tuple[float, ...]
    """The inspections after 0, up to the start of the last stage."""
    stages: tuple[Stage, ...]
    """Each re-planning: its `start`, its `interval` and the `probabilities` by name."""
    scenarios: dict[str, LearningOutcome]
    """By name: the final `probability`; the schedule's `expected_reward` if it is true; `best_interval` and
    `best_expected_reward` had that been known; and `reward_ratio`, null unless the best reward is positive."""

    def _charts(self, instance: Any) -> list[views.Chart]:
        with np.errstate(all="ignore"):
            values, final = _Values(instance), floats([outcome.probability for outcome in self.scenarios.values()])
            answer = self.interval, float(values.mean(final, floats([self.interval]))[0])
            typical = float(final @ [scenario.lifetime.mean for scenario in instance.scenarios])
            options: dict[str, Any] = {"optimal": self.status == "optimal", "never_label": "never inspect"}
            options["others"] = dict(zip(self.scenarios, values.each, strict=True))
            labels = ("interval", "expected_reward")
            charts = [curve_chart(lambda times: values.mean(final, times), labels, answer, typical, **options)]
        if len(self.stages) > 1:
            stages, starts = [*self.stages, self.stages[-1]], [stage.start for stage in self.stages]
            likeliest = sorted(self.scenarios, key=lambda name: -self.scenarios[name].probability)[:8]
            lines = [
                views.Line(
                    [*starts, 1.25 * starts[-1]], [stage.probabilities[name] for stage in stages], name, steps=True
                )
                for name in likeliest
            ]
            charts.append(views.Chart("What is believed", "time", "probability", lines))
        return charts

    def _tables(self) -> dict[str, views.TextTable | None]:
        names = list(self.scenarios)[:10]
        rows = [[s.start, s.interval, *(round(s.probabilities[name], 6) for name in names)] for s in self.stages]
        return {
            "stages": views.TextTable("stages, with each scenario's probability", ["start", "interval", *names], rows)
        }


class LearningInspection(Problem[LearningInspectionResult]):
    """How should the service interval change as lifetime data come in?"""

    scenarios: Annotated[tuple[LifetimeScenario, ...], ScenarioCount, RowsOf(LifetimeScenario), UniqueNames, SomeWeight]
    """The lifetimes of which one is true, with their prior weights."""
    uptime_reward: NonNegative = 0.0
    """Per unit of time working."""
    downtime_cost: NonNegative = 0.0
    """Per unit of time failed."""
    failure_cost: NonNegative
    """Whole cost of an inspection that finds the unit failed."""
    preventive_cost: NonNegative
    """Whole cost of an inspection that finds the unit working."""
    discount_rate: Positive | None = None
    """Continuous. This or `discount_factor` is required."""
    discount_factor: Positive | None = None
    """Per unit of time."""
    observations: Annotated[tuple[Observations, ...], Field(max_length=MAX_BATCHES)] = ()
    """Batches of data on other units of the same kind."""
    accept_probability: Annotated[float, Field(strict=True, gt=0, le=1)] | None = None
    """Once a scenario is this likely, it is taken as certain."""
    method: Literal["exact", "start-of-period"] = "exact"
    """`exact` discounts within a period too; `start-of-period` values a whole period at its start."""
    interval: PositiveOrNever | None = None
    """Used in every stage; optimised in each if left out."""

    @model_validator(mode="after")
    def _check_discount(self) -> Self:
        if not continuous_discount(self):
            raise InputError("give discount_rate, or a discount_factor below 1; without discounting use group-service")
        return self

    def curve(self, intervals: Values) -> Any:
        """The expected reward of keeping each interval for ever, under the probabilities of the last stage."""
        final = floats([outcome.probability for outcome in self.solve().scenarios.values()])
        return curve_values(lambda times: _Values(self).mean(final, times), intervals)

    def _solve(self, options: SolveOptions) -> LearningInspectionResult:
        values = _Values(self)
        stages, times = self._roll(values, options)
        discounts = np.exp(-values.rate * floats([stage.start for stage in stages]))
        lengths = np.diff([stage.start for stage in stages], append=math.inf)
        shares, intervals = -discounts * np.expm1(-values.rate * lengths), floats([stage.interval for stage in stages])
        rewards = floats([times_or_zero(shares, value(intervals)).sum() for value in values.each])
        final, outcomes = stages[-1].probabilities, {}
        for index, (name, reward) in enumerate(zip(final, rewards.tolist(), strict=True)):
            best_interval, best = values.best(np.eye(len(final))[index])
            outcomes[name] = LearningOutcome(
                probability=final[name],
                expected_reward=reported("expected_reward", reward),
                best_interval=best_interval,
                best_expected_reward=best,
                reward_ratio=reported("reward_ratio", reward / best) if best > 0 else None,
            )
        return LearningInspectionResult(
            status="optimal" if self.interval is None else "evaluated",
            method=self.method,
            interval=stages[-1].interval,
            expected_reward=reported("expected_reward", times_or_zero(floats(list(final.values())), rewards).sum()),
            times=tuple(times),
            stages=tuple(stages),
            scenarios=outcomes,
        )

    def _roll(self, values: "_Values", options: SolveOptions) -> tuple[list[Stage], list[float]]:
        """The stages, and the inspections that lead up to the last."""
        waiting = sorted(self.observations, key=lambda batch: -batch.time)
        belief = np.log([scenario.weight for scenario in self.scenarios])
        stages: list[Stage] = []
        times: list[float] = []
        now = 0.0
        while True:
            while waiting and waiting[-1].time <= now * (1 + SAME_INSTANT):
                belief = _updated(belief, [scenario.lifetime for scenario in self.scenarios], waiting.pop())
            chances = special.softmax(belief)
            if self.accept_probability is not None and chances.max() >= self.accept_probability * (1 - 1e-12):
                chances = np.eye(len(chances))[chances.argmax()]
                belief = np.log(chances)
            interval = self.interval or values.best(chances)[0]
            named = {scenario.name: chance for scenario, chance in zip(self.scenarios, chances.tolist(), strict=True)}
            stages.append(Stage(start=now, interval=interval, probabilities=named))
            if waiting and math.isinf(interval):
                warn(f"no inspection follows time {now:g}, so later observations are never taken in")
            if not waiting or math.isinf(interval):
                return stages, times
            if not options.remaining:
                raise SolveError(f"time ran out after {len(stages):,} stages: raise time_limit, or merge observations")
            options.report("re-planning", fraction=1 - len(waiting) / len(self.observations))
            times += _inspections(now, interval, waiting[-1].time, MAX_INSPECTIONS - len(times))
            now = times[-1] if interval else waiting[-1].time


def _inspections(start: float, interval: float, until: float, room: int) -> list[float]:
    """Those after `start`, up to the first at or after `until`. Inspection without pause has none to list."""
    if not interval:
        return []
    periods = (until * (1 - SAME_INSTANT / 2) - start) / interval
    if periods > room:
        raise InputError(f"over {MAX_INSPECTIONS:,} inspections come before the observations at {until:g}: check units")
    return (start + interval * np.arange(1, max(math.ceil(periods), 1) + 1)).tolist()


def _updated(belief: Array, lifetimes: list[Distribution], batch: Observations) -> Array:
    """The log probabilities, up to a constant, after one batch."""
    failures, censored = floats(batch.failures), floats(batch.censored)
    masses = np.array([_mass_at(lifetime, failures) for lifetime in lifetimes])
    densities = np.array([lifetime.log_density(failures) for lifetime in lifetimes])
    # A value with a probability of its own in some scenario is infinitely likelier there than under any density.
    on_an_atom = (masses[np.isfinite(belief)] > 0).any(axis=0)
    survived = [
        -lifetime.cumulative_hazard(lifetime.just_before(censored[censored > 0])).sum() for lifetime in lifetimes
    ]
    updated = np.where(
        np.isfinite(belief), belief + np.where(on_an_atom, np.log(masses), densities).sum(axis=1) + survived, -np.inf
    )
    if not np.isfinite(updated.max()):
        raise InputError(
            f"observations at time {batch.time:g}: no scenario still in play gives them a positive, finite "
            "likelihood; check them, add a scenario, or raise accept_probability"
        )
    return updated - updated.max()


def _mass_at(lifetime: Distribution, times: Array) -> Array:
    return mass_up_to(lifetime.atoms, times * (1 + SAME_INSTANT)) - mass_up_to(
        lifetime.atoms, times * (1 - SAME_INSTANT)
    )


class _Values:
    """V for each scenario, tabulated once on a grid that serves every stage."""

    def __init__(self, problem: LearningInspection) -> None:
        self.problem, self.rate = problem, continuous_discount(problem)
        lifetimes = [scenario.lifetime for scenario in problem.scenarios]
        self.each = [self._value_of(lifetime) for lifetime in lifetimes]
        stride = math.ceil(len(lifetimes) / 4)
        parts = [part for life in lifetimes for part in (life_grid(life)[:, ::-stride], life.breakpoints)]
        self._grid = joined(*parts, np.geomspace(1e-4, 50, 60) / self.rate)[0]
        self._table = np.array([value(self._grid) for value in self.each])

    def _value_of(self, lifetime: Distribution) -> Callable[[Array], Array]:
        problem, rate = self.problem, self.rate
        prices = problem.uptime_reward, problem.downtime_cost, problem.failure_cost, problem.preventive_cost
        reward, idleness, failure, preventive = prices
        at_zero = rewards_without_pause(lifetime, *prices) / rate
        integrals = discounted_times(lifetime, rate) if problem.method == "exact" else None

        def value(intervals: Array) -> Array:
            before = lifetime.just_before(intervals)
            work = failure * lifetime.cdf(before) + preventive * lifetime.survival(before)
            if integrals:
                working, failed = (integral(intervals[None])[0] for integral in integrals)
                work = work * np.exp(-rate * intervals)
            else:
                working = lifetime.restricted_mean(intervals)
                failed = intervals - working
            period = reward * working - times_or_zero(idleness, failed) - work
            return np.where(intervals > 0, period / -np.expm1(-rate * intervals), at_zero)

        return value

    def mean(self, chances: Array, intervals: Array) -> Array:
        if np.array_equal(intervals, self._grid):
            return chances @ self._table
        return floats(
            sum(chance * value(intervals) for chance, value in zip(chances, self.each, strict=True) if chance)
        )

    def best(self, chances: Array) -> tuple[float, float]:
        at_zero, never = -self.mean(chances, floats([0, math.inf]))
        interval, loss = minimise(lambda times: -self.mean(chances, times), self._grid, never=never, at_zero=at_zero)
        return interval, 0.0 - loss

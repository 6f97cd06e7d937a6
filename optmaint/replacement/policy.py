"""What age replacement, block replacement and minimal repair have in common.

Each is a renewal reward process. A cycle holds a mean `uptime`, and mean numbers of `failures` and of `preventives`:

    down = failure_duration x failures + preventive_duration x preventives
    cost_rate = (failure_cost x failures + preventive_cost x preventives + downtime_cost x down) / (uptime + down)

A policy says only what those three are at each executed age or interval. Where that is random, they are averaged
before anything is divided. Times are shaped (rows, m), one row for each unit of a fleet.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from optmaint.base.fields import mean_of
from optmaint.core.arrays import Array, Values, floats
from optmaint.core.distribution import Distribution
from optmaint.core.parametric import is_stacked
from optmaint.core.renewal import is_discrete
from optmaint.core.search import minimise_rows
from optmaint.errors import collect_warnings, warn
from optmaint.replacement.keys import Keys
from optmaint.replacement.scanning import joined, safe_period

# Uptime, failures and preventives; a policy may append more.
Amounts = Sequence[Values]
_QUANTILES = -np.log1p(-np.array([1e-9, 1e-6, 1e-4, 1e-2, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.9999, 1 - 1e-8]))
_MAX_LATER_KINKS = 150
_BLOCK_ENTRIES = 100_000


def times_or_zero(price: Values, count: Values) -> Array:
    """The product, in which endlessly many free events cost nothing."""
    return np.where((price == 0) | (count == 0), 0.0, price * count)


class Rates(NamedTuple):
    cost: Array
    down: Array
    up: Array
    failures: Array


class Policy(ABC):
    """The curves of one unit, or of many whose numbers are columns and whose lifetimes are stacked."""

    decision: ClassVar[str]
    # The field that reports the failures in a cycle.
    failure_field: ClassVar[str]
    # The relative error of a point on the curve, and how finely comparing points can place the optimum.
    noise, rtol = 4e-15, 1e-9
    # Whether the optimum may lie past the end of the grid.
    open_ended = False
    rows_at_once = 2_000

    def __init__(self, keys: Keys, rows: int = 1) -> None:
        self.keys, self.rows = keys, rows
        self.lifetime: Distribution = keys["lifetime"]
        self.priced = keys["failure_cost"] is not None and keys["preventive_cost"] is not None
        self.durations = mean_of(keys["failure_duration"]), mean_of(keys["preventive_duration"])
        delay = keys["execution_delay"]
        self.delay = delay if isinstance(delay, Distribution) and delay.variance > 0 else mean_of(delay)
        self.objective = "availability" if keys["objective"] == "availability" else "cost_rate"

    @abstractmethod
    def amounts(self, executed: Array) -> Amounts:
        """Of a cycle, at finite executed times."""

    @abstractmethod
    def amounts_at_never(self) -> Amounts:
        """Of a cycle, or of any stretch of time: only their ratios matter."""

    @abstractmethod
    def executed_grid(self) -> Array: ...

    def first_failures(self) -> tuple[Values, Values]:
        """The failures at the very start of a cycle, and their rate just after."""
        at_once = self.amounts(np.full((self.rows, 1), 1e-300))[1] if 0 in self.lifetime.atoms[0] else 0.0
        return at_once, self.lifetime.hazard(0.0)

    def amounts_at_zero(self) -> Amounts:
        """The limit of ever more frequent work. Where that takes no time, this is one unit of uptime."""
        at_once, rate = self.first_failures()
        stopped = (self.durations[1] > 0) | (at_once > 0)
        preventives = self.amounts(np.full((self.rows, 1), 1e-300))[2]
        return np.where(stopped, 0.0, 1.0), np.where(stopped, at_once, rate), np.where(stopped, preventives, np.inf)

    def typical_time(self) -> float:
        """The scale of a picture that has no optimum to go by."""
        return float(self.amounts_at_never()[0])

    def kinks(self) -> Array:
        """The executed times at which the curve is not smooth."""
        return self.lifetime.breakpoints

    def planned_amounts(self, planned: Array) -> Amounts:
        """At any planned times, "never" and 0 included."""
        never = np.isinf(planned)
        finite = np.where(never, 0.0, planned)
        if isinstance(self.delay, Distribution):
            amounts = self.averaged(self.amounts, finite, self.delay)
        else:
            executed = finite + self.delay
            amounts = self.amounts(executed)
            if (zero := (executed == 0) & ~never).any():
                amounts = _overlaid(zero, self.amounts_at_zero(), amounts)
        return _overlaid(never, self.amounts_at_never(), amounts) if never.any() else amounts

    def averaged(self, amounts: Callable[[Array], Amounts], starts: Array, extra: Distribution) -> Amounts:
        """The means of `amounts` at each of `starts` plus a random `extra`, for a single unit."""
        # A lifetime's own kinks come first, and are the sharpest.
        kinks = self.kinks()[: _MAX_LATER_KINKS + (self.lifetime.breakpoints.size if self.lifetime else 0)]
        features = np.concatenate([self._narrow_features(extra), kinks])
        shared = extra.expectation_rule() if is_discrete(extra) or not features.size else None
        means, pending, size = [], [], 0
        for index, start in enumerate(starts[0], 1):
            values, weights = shared or extra.expectation_rule(features[features > start] - start)
            pending.append((start + values, weights))
            size += len(values)
            if size > _BLOCK_ENTRIES or index == starts.size:
                means.append(_weighted_sums(amounts, pending))
                pending, size = [], 0
        return list(np.concatenate(means, axis=1)[:, None, :])

    def _narrow_features(self, extra: Distribution) -> Array:
        """Quantiles of those parts of the life that are too narrow for the rule of `extra` to resolve."""
        laws, found = [self.lifetime] if self.lifetime else [], [np.empty(0)]
        for law in laws:
            laws += getattr(law, "parts", ())
            if not hasattr(law, "parts") and law.sd < 2 * extra.sd:
                found.append(law.time_at_hazard(_QUANTILES))
        return np.concatenate(found)

    def rates(self, amounts: Amounts, durations: tuple[Values, Values]) -> Rates:
        """Per unit of calendar time."""
        uptime, failures, preventives = amounts[:3]
        if np.any(flooded := np.isinf(failures) & (durations[0] > 0)):
            uptime, failures, preventives = _overlaid(flooded, (0.0, 1.0, 0.0), amounts[:3])
        down = times_or_zero(durations[0], failures) + times_or_zero(durations[1], preventives)
        cycle, cost = uptime + down, self.keys["downtime_cost"] * down
        if self.priced:
            cost = cost + times_or_zero(self.keys["failure_cost"], failures)
            cost = cost + times_or_zero(self.keys["preventive_cost"], preventives)
        shares = np.where(down > 0, down / cycle, 0.0), np.where(down > 0, uptime / cycle, 1.0)
        return Rates(np.where(cost > 0, cost / cycle, cost), *shares, failures / cycle)

    def cost(self, amounts: Amounts) -> Array:
        """The cost that `efficiency` compares."""
        return self.rates(amounts, self.durations).cost

    def loss(self, planned: Array) -> Array:
        """What is minimised: NaN where the policy is not allowed."""
        amounts = self.planned_amounts(planned)
        loss = self.rates(amounts, self.durations).down if self.objective == "availability" else self.cost(amounts)
        return np.where(self.allows(planned, amounts), loss, np.nan)

    def allows(self, planned: Array, amounts: Amounts) -> Values:
        return True

    def figures(self, planned: Array | Distribution) -> dict[str, Array]:
        """The result fields, but for the decision and `efficiency`. NaN stands for null."""
        if isinstance(planned, Distribution):
            inner = self.planned_amounts if isinstance(self.delay, Distribution) else self._after_fixed_delay
            amounts, never = self.averaged(inner, np.zeros((1, 1)), planned), floats(0) > 0
        else:
            amounts, never = self.planned_amounts(planned), np.isinf(planned)
        return self._figures(amounts, never)

    def _after_fixed_delay(self, planned: Array) -> Amounts:
        return self.amounts(planned + self.delay)

    def _figures(self, amounts: Amounts, never: Array) -> dict[str, Array]:
        rates = self.rates(amounts, self.durations)
        failures = np.where(np.isinf(amounts[2]), 0.0, amounts[1])
        return ({"cost_rate": rates.cost} if self.priced else {}) | {
            "availability": rates.up,
            "mean_time_between_failures": 1 / rates.failures,
            self.failure_field: np.where(never & (self.failure_field == "expected_failures"), np.nan, failures),
        }

    @cached_property
    def grid(self) -> Array:
        """The planned times to scan."""
        executed = self.executed_grid()
        if isinstance(self.delay, Distribution):
            # A random delay smooths the curve, and makes each point dear.
            sharp = bool(self.delay.atoms[0].size)
            offsets = np.append(self.delay.breakpoints[:50], 0.0)
            kinks = np.subtract.outer(self.kinks()[: 200 if sharp else 40], offsets).ravel()
            thinned = executed[:, :: max(1, executed.size // (1000 if sharp else 130))]
            shifted = thinned - self.delay.mean
            return joined(thinned, executed[:, -1:], shifted, self.delay.mean * np.geomspace(1e-4, 1, 12), kinks)
        if np.any(self.delay):
            return joined(executed - self.delay, executed[:, -1:], self.delay * np.geomspace(1e-6, 1, 12))
        return executed

    def best_times(self) -> Array:
        """Each row's optimal planned time, as a column: NaN where none is allowed."""
        best = search(self.loss, self.grid, [self])
        if self.lifetime and np.any(best == 0):
            # Where work is free, the last safe moment does as well as replacing without pause.
            latest = np.maximum(safe_period(self.lifetime) - mean_of(self.delay), 0) + np.zeros_like(best)
            best = np.where((best == 0) & (self.loss(latest) <= self.loss(best)), latest, best)
        return best


def search(loss: Callable[[Array], Array], grid: Array, policies: Sequence[Policy]) -> Array:
    """The global optimum of a loss that is made from these policies' curves."""
    rows, first = policies[0].rows, policies[0]
    limits = np.broadcast_to(loss(np.tile([0.0, np.inf], (rows, 1))), (rows, 2))
    at_zero, never = np.where(np.isnan(limits), np.inf, limits).T
    valleys = 2 if is_stacked(first.lifetime) else 5
    for _ in range(6):
        grid = np.broadcast_to(grid, (rows, grid.shape[1]))
        # Doubts about far parts of the curve do not touch the answer, whose own are raised when it is priced.
        with collect_warnings():
            best, value = minimise_rows(
                loss, grid, never=never, at_zero=at_zero, valleys=valleys, rtol=first.rtol, noise=first.noise
            )
        if not (first.open_ended and np.any(np.isfinite(best) & (best > 0.9 * grid[:, -1]))):
            break
        grid = joined(grid, grid[:, -1:] * np.geomspace(1.05, 8, 40))
    return np.where(np.isfinite(value), best, np.nan)[:, None]


def _overlaid(where: Array, limits: Amounts, amounts: Amounts) -> Amounts:
    return [np.where(where, limit, amount) for limit, amount in zip(limits, amounts, strict=True)]


def _weighted_sums(amounts: Callable[[Array], Amounts], rules: list[tuple[Array, Array]]) -> Array:
    times, weights = map(np.concatenate, zip(*rules, strict=True))
    firsts = np.cumsum([0] + [len(values) for values, _ in rules[:-1]])
    terms = np.array(
        [times_or_zero(weights, np.broadcast_to(part, (1, len(times)))[0]) for part in amounts(times[None])]
    )
    sums = np.add.reduceat(terms, firsts, axis=1)
    if len(rules) == 1 and np.isfinite(sums[1, 0]) and terms[1, weights < 1e-32].sum() > 1e-6 * sums[1, 0] > 1e-15:
        warn("rare, very late replacements dominate the mean number of failures, which may be higher or infinite")
    return sums

"""After how many failed lines should a plant of identical lines be stopped and renewed? Gertsbakh (2000), 5.2.

With n lines, the mean time spent with exactly i of them failed is the integral of P(Binomial(n, F(t)) = i). Summing
these spells over i < k gives the mean time m_k of the k-th failure, and weighting them by n - i the line-time U worked
until then. All terms are positive, so nothing cancels however many lines there are.
"""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from optmaint.base.fields import (
    CountOrNever,
    Duration,
    FloatOrNever,
    IntOrNever,
    Lifetime,
    NonNegative,
    PositiveCount,
    mean_of,
)
from optmaint.base.problem import Problem
from optmaint.base.result import Result
from optmaint.base.views import Chart, Level, Line, Mark, Points, TextTable
from optmaint.core.arrays import Array
from optmaint.core.distribution import Distribution
from optmaint.core.quadrature import panel_rule
from optmaint.core.search import beats
from optmaint.errors import InputError, SolveError
from optmaint.options import SolveOptions

MAX_LINES = 100_000
_NODES_AT_ONCE = 128
_ROWS_EITHER_SIDE = 6


class MultilineResult(Result):
    """When to stop the plant, and what each choice would earn."""

    threshold: IntOrNever
    """Stop when this many lines have failed; null for never."""
    reward_rate: float
    """Reward less all costs, per unit of time."""
    reward_rate_per_line: float
    """The same for one line."""
    availability: float
    """The share of line-time spent working."""
    cycle_length: FloatOrNever
    """Mean time from one restart to the next; null for never."""
    reward_rates: tuple[float, ...]
    """The reward rate of each threshold from 1 to `lines`."""
    mean_failure_times: tuple[float, ...]
    """Mean time from a restart to the first, second, ... failure."""

    def _tables(self) -> dict[str, TextTable | None]:
        chosen = int(np.argmax(self.reward_rates)) if math.isinf(self.threshold) else int(self.threshold) - 1
        near = range(max(0, chosen - _ROWS_EITHER_SIDE), min(len(self.reward_rates), chosen + _ROWS_EITHER_SIDE + 1))
        rows = [
            (k + 1, self.mean_failure_times[k], self.reward_rates[k], "stop here" if k + 1 == self.threshold else "")
            for k in near
        ]
        headers = ["failed lines", "mean time to get there", "reward rate", ""]
        return {"reward_rates": TextTable("Where to stop", headers, rows), "mean_failure_times": None}

    def _charts(self, instance: "Multiline") -> list[Chart]:
        marks: list[Mark] = [
            Line(np.arange(1, instance.lines + 1), self.reward_rates, "reward rate"),
            Level(-instance.lines * instance.downtime_cost, "never stop"),
        ]
        if math.isfinite(self.threshold):
            marks.append(Points([self.threshold], [self.reward_rate], f"stop at {self.threshold}", highlight=True))
        return [Chart("When to stop the plant", "failed lines at the stop", "reward per unit of time", marks)]


class Multiline(Problem[MultilineResult]):
    """After how many failed lines should a plant of identical lines be stopped and wholly renewed?"""

    lines: Annotated[PositiveCount, Field(le=MAX_LINES)]
    """The number of lines."""
    lifetime: Lifetime
    """The life of one line."""
    uptime_reward: NonNegative = 1.0
    """Earned by a working line per unit of time."""
    downtime_cost: NonNegative = 0.0
    """Paid for an idle line per unit of time."""
    setup_cost: NonNegative = 0.0
    """Paid at each stop."""
    failure_cost: NonNegative = 0.0
    """Paid at a stop for each failed line."""
    preventive_cost: NonNegative = 0.0
    """Paid at a stop for each line that still works."""
    setup_duration: Duration = 0.0
    """The fixed part of a stop's length: a number or a distribution."""
    failure_duration: Duration = 0.0
    """What each failed line adds to a stop's length."""
    threshold: CountOrNever | None = None
    """Stop when this many lines have failed, or `"never"`. Absent: optimised."""

    @model_validator(mode="after")
    def _check_threshold(self) -> Self:
        if self.threshold is not None and self.threshold < math.inf and not 1 <= self.threshold <= self.lines:
            raise InputError(f'threshold is {self.threshold}: give 1 to {self.lines}, the number of lines, or "never"')
        return self

    def _solve(self, options: SolveOptions) -> MultilineResult:
        lines, failed = self.lines, np.arange(1, self.lines + 1)
        spells = _spells(self.lifetime, lines)
        failure_times, worked = np.cumsum(spells), np.cumsum((lines - failed + 1) * spells)
        if not math.isclose(worked[-1], lines * self.lifetime.mean, rel_tol=1e-6):
            raise SolveError("the failure times do not add up to the mean life: the lifetime's tail is too heavy")
        lengths = failure_times + mean_of(self.setup_duration) + failed * mean_of(self.failure_duration)
        if not lengths[0] > 0:
            raise InputError("some lines fail at time 0 and a stop takes no time: give a positive setup_duration")
        stop_costs = self.setup_cost + failed * self.failure_cost + (lines - failed) * self.preventive_cost
        # Counted from the rate of standing idle for ever, so that ties with "never" are judged on their own scale.
        earned = (self.uptime_reward + self.downtime_cost) * worked
        gains, never = (earned - stop_costs) / lengths, 0.0 - lines * self.downtime_cost
        threshold = self.threshold
        if threshold is None:
            best = int(np.argmin(beats(-gains.max(), -gains)))
            threshold = best + 1 if beats(stop_costs[best], earned[best]) else math.inf
        rate, availability, length = never, 0.0, math.inf
        if math.isfinite(threshold):
            at = int(threshold) - 1
            rate, availability, length = never + gains[at], worked[at] / (lines * lengths[at]), lengths[at]
        return MultilineResult(
            status="optimal" if self.threshold is None else "evaluated",
            method="quadrature",
            threshold=threshold,
            reward_rate=rate,
            reward_rate_per_line=rate / lines,
            availability=min(availability, 1.0),
            cycle_length=length,
            reward_rates=(never + gains).tolist(),
            mean_failure_times=failure_times.tolist(),
        )


def _spells(lifetime: Distribution, lines: int) -> Array:
    """The mean time spent with exactly 0, 1, ..., `lines` - 1 lines failed, if the plant is never stopped."""
    # Every order statistic has the same spread in the angle arcsin sqrt(F), so even angles resolve them all.
    angles = np.linspace(0, np.pi / 2, 4 + 2 * math.isqrt(lines))[1:-1]
    edges = np.union1d(lifetime.panel_edges, lifetime.quantile(np.sin(angles) ** 2))
    times, weights = (part.ravel() for part in panel_rule(edges))
    hazards = np.clip(lifetime.cumulative_hazard(times), 1e-300, 1e4)
    failed, chances = np.arange(lines), -np.expm1(-hazards)
    log_ways = -special.betaln(failed + 1, lines - failed + 1) - math.log(lines + 1)
    spells, reach = np.zeros(lines), 1000 + 20 * math.isqrt(lines)
    for start in range(0, len(times), _NODES_AT_ONCE):
        block = slice(start, start + _NODES_AT_ONCE)
        likely = slice(max(0, int(lines * chances[start]) - reach), int(lines * chances[block][-1]) + reach)
        log_odds = np.outer(np.log(chances[block]), failed[likely]) - np.outer(hazards[block], lines - failed[likely])
        spells[likely] += weights[block] @ np.exp(log_ways[likely] + log_odds)
    return spells

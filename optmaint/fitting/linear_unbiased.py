"""The best linear unbiased estimate of the line on probability paper (Gertsbakh 2000, Section 3.3.4).

With m and V the means and covariances of the standard order statistics, and D the matrix with rows (1, m):

    K = (D' V^-1 D)^-1;   W = K D' V^-1;   (intercept, slope) = W x;   covariance = slope^2 K

A standard value is a function of its cumulative hazard, which is exponential. The step from the i-th of n exponential
order statistics to the j-th is independent of the i-th, and is the (j - i)-th of n - i. So the triangle over which V is
an integral becomes a product of two smooth one-dimensional rules.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optmaint.core.arrays import Array, Values, floats
from optmaint.errors import InputError
from optmaint.fitting.lives import Lives, NoEstimate, OutOfTime
from optmaint.fitting.paper import TOO_FEW_TIMES, Paper
from optmaint.options import SolveOptions

MAX_TIMED_FAILURES = 1000
MAX_RANKED_UNITS = 10**8
# Trapezoid nodes in standard deviations of the log odds; they reach far because the extreme ranks have long tails.
_NODES = 0.45 * np.arange(-72, 73)


def ranked_failures(lives: Lives) -> tuple[Array, Array]:
    """Every exact failure time, rising, and its rank among all the units."""
    times, counts = lives.exact_failures
    if len(times) < 2:
        raise NoEstimate(TOO_FEW_TIMES)
    if counts.sum() > MAX_TIMED_FAILURES or lives.units > MAX_RANKED_UNITS:
        raise InputError(
            f"linear-unbiased takes at most {MAX_TIMED_FAILURES:,} exact failures among {MAX_RANKED_UNITS:,} units: "
            "use maximum-likelihood, which is as good for so many"
        )
    starts, ends = lives.failed_after[lives.bracketed], lives.time[lives.bracketed]
    unknown = "so the ranks that linear-unbiased needs are not known: use maximum-likelihood"
    if (early := lives.time[~lives.failed & (lives.time < times[-1])]).size:
        raise InputError(f"a unit was withdrawn at {early[0]:g}, before the last exact failure, {unknown}")
    if (inside := np.searchsorted(times, starts, side="right") < np.searchsorted(times, ends)).any():
        raise InputError(f"an exact failure lies inside ({starts[inside][0]:g}, {ends[inside][0]:g}], {unknown}")
    untimed_before = np.cumsum(np.bincount(np.searchsorted(times, ends), lives.count[lives.bracketed], len(times) + 1))
    repeats = counts.astype(int)
    return np.repeat(times, repeats), np.arange(1, repeats.sum() + 1) + np.repeat(untimed_before[:-1], repeats)


def _hazard_rules(ranks: Array, units: float) -> tuple[Array, Array]:
    """For each rank, a row of nodes and of weights for that order statistic of standard exponentials."""
    below, above = floats(ranks)[:, None], units + 1 - floats(ranks)[:, None]
    log_odds = np.log(below / above) + np.sqrt(1 / below + 1 / above) * _NODES
    hazards = np.logaddexp(0, log_odds)
    log_weights = -below * np.logaddexp(0, -log_odds) - above * hazards
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    return hazards, weights / weights.sum(axis=1, keepdims=True)


def order_moments(paper: Paper, ranks: Array, units: int, options: SolveOptions) -> tuple[Array, Array]:
    """The means and the covariance matrix of these order statistics of the paper's standard law."""
    hazards, weights = _hazard_rules(ranks, units)
    values = paper.y_at_hazard(hazards)
    means = (weights * values).sum(axis=1)
    deviations = weights * (values - means[:, None])
    covariance = np.diag((deviations * (values - means[:, None])).sum(axis=1))
    for row, rank in enumerate(ranks[:-1]):
        if not options.remaining:
            raise OutOfTime
        options.report("order statistics", fraction=1 - (1 - row / len(ranks)) ** 2)
        steps, chances = _hazard_rules(ranks[row + 1 :] - rank, units - rank)
        own, (later, node) = weights[row] > 1e-14, np.nonzero(chances > 1e-14)
        moved = paper.y_at_hazard(steps[later, node][:, None] + hazards[row, own]) - means[row + 1 + later, None]
        products = np.bincount(later, chances[later, node] * (moved @ deviations[row, own]))
        covariance[row, row + 1 :] = covariance[row + 1 :, row] = products
    return means, covariance


def line_weights(means: Array, covariance: Array) -> tuple[Array, Array]:
    """W and K."""
    design = np.column_stack([np.ones_like(means), means])
    weighted = np.linalg.solve(covariance, design)
    spread = np.linalg.inv(design.T @ weighted)
    return spread @ weighted.T, spread


def standard_lines(
    paper: Paper, ranks: Array, units: int, weights: Array, replications: int, options: SolveOptions
) -> Array:
    """The intercepts and the slopes that the estimator gives on simulated standard samples."""
    rng, hazards, lines = np.random.default_rng(options.seed), np.zeros(replications), np.zeros((2, replications))
    for index, (rank, gap) in enumerate(zip(ranks, np.diff(ranks, prepend=0), strict=True)):
        if not options.remaining:
            raise OutOfTime
        options.report("simulating intervals", fraction=index / len(ranks))
        if gap == 1:
            hazards += rng.standard_exponential(replications) / (units + 1 - rank)
        else:
            hazards -= np.log1p(-rng.beta(gap, units + 1 - rank, replications))
        lines += weights[:, index, None] * paper.y_at_hazard(hazards)
    return lines


@dataclass(frozen=True)
class SimulatedInterval:
    limits: tuple[float, float]
    stderr: tuple[float, float]

    @classmethod
    def of(cls, draws: Array, confidence: float, to_value: Callable[[Array], Values] = floats) -> "SimulatedInterval":
        """The two tail quantiles. The error of each is half the span of one binomial error of rank either way."""
        tail = (1 - confidence) / 2
        wobble = math.sqrt(tail * (1 - tail) / len(draws)) * np.array([-1, 0, 1])
        below, limits, above = to_value(np.quantile(draws, np.clip(np.add.outer(wobble, [tail, 1 - tail]), 0, 1)))
        return cls(tuple(limits.tolist()), tuple(((above - below) / 2).tolist()))

"""The choice of weights for `time-scale`."""

import math
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import Array, floats
from optmaint.core.search import beats, minimise
from optmaint.errors import warn
from optmaint.fitting.family_fit import OneAge
from optmaint.fitting.lives import NoEstimate, OutOfTime
from optmaint.fitting.time_scale import empirical
from optmaint.fitting.time_scale.axis import Sample, Terms
from optmaint.options import SolveOptions, relative_gap

_SCAN = np.linspace(0, 1, 51)
_FINEST_MOVE = 1e-6


class Choice(NamedTuple):
    weights: Array
    proven: bool
    # A cost per life that no weights go below, where the search gives one.
    bound: float | None = None


def best_weights(
    sample: Sample, objective: str, terms: Terms | None, step: float | None, options: SolveOptions
) -> Choice:
    if sample.family == "exponential" and not sample.stepwise and objective != "likelihood":
        warn("an exponential has cv 1 on every scale, so these weights are no better than any others")
    if sample.family is None and step is None:
        if objective == "cv" or terms is None:
            return Choice(sample.weights(empirical.least_cv_shares(sample)), True)
        shares, most = empirical.most_efficient_shares(sample, terms, options)
        weights, bound = sample.weights(shares), terms.failure_cost / most if most else math.inf
        policy = sample.axis(weights).best_policy(terms)
        return Choice(weights, policy is None or relative_gap(policy.cost_per_life, bound) <= options.gap, bound)
    search = _Search(sample, objective, terms, options)
    try:
        proven = search.on_grid(step) if step else search.along_line() if len(sample.means) == 2 else search.locally()
    except OutOfTime:
        if search.best is None:
            raise
        warn("the time limit cut the search for weights short")
        proven = False
    if search.best is None:
        raise search.refusal
    return Choice(search.best, proven)


@dataclass
class _Search:
    """Remembers the best weights that it has tried. Each way of searching returns whether it was global."""

    sample: Sample
    objective: str
    terms: Terms | None
    options: SolveOptions

    def __post_init__(self) -> None:
        self.best: Array | None = None
        self.least = math.inf
        self.refusal = NoEstimate("no age keeps the chance of failure within max_failure_probability")

    def trial(self, weights: Array) -> float:
        if not self.options.remaining:
            raise OutOfTime
        if self.best is not None:
            self.options.report("searching the weights", self.least)
        try:
            value = self.value(weights)
        except OneAge:
            named = ", ".join(f"{weight:.4g}" for weight in weights)
            raise NoEstimate(f"under the weights {named} one age splits the records perfectly: add records") from None
        except NoEstimate as refusal:
            self.refusal, value = refusal, math.inf
        if value < self.least - 1e-13 * abs(value):
            self.best, self.least = weights, value
        return value

    def value(self, weights: Array) -> float:
        axis = self.sample.axis(weights)
        if axis.fit and self.objective == "likelihood":
            return -axis.fit.log_likelihood
        # In the other families the efficiency falls as the cv grows, and the cv also ranks the ties at "never".
        cv = axis.mean_and_cv[1]
        if self.objective == "cv" or not self.terms or not (self.sample.stepwise or self.sample.family == "normal"):
            return cv
        policy = axis.best_policy(self.terms)
        if policy is None:
            return math.inf
        return policy.cost_per_life if policy.age < math.inf else policy.cost_per_life * (1 + 1e-6 * cv)

    def at_shares(self, shares: Array) -> float:
        return self.trial(self.sample.weights(shares))

    @property
    def has_jumps(self) -> bool:
        return self.sample.stepwise and self.objective == "cost"

    def on_grid(self, step: float) -> bool:
        for second in np.unique(np.append(np.arange(0, 1, step), 1.0).round(12)):
            self.trial(floats([1 - second, second]))
        return True

    def along_line(self) -> bool:
        # The search runs over 1 + share, as its tolerances are relative.
        scan = np.linspace(0, 1, 401) if self.has_jumps else _SCAN
        minimise(
            lambda points: floats([self.at_shares(floats([2 - x, x - 1])) for x in points]), 1 + scan, rtol=_FINEST_MOVE
        )
        return not self.has_jumps

    def locally(self) -> bool:
        """From the best of some starts, shift ever smaller shares from one scale to another."""
        size, rng = len(self.sample.means), np.random.default_rng(self.options.seed)
        spread_out = rng.dirichlet(np.ones(size), 15 * size)
        starts = np.vstack([empirical.least_cv_shares(self.sample), np.eye(size), spread_out])
        values = floats([self.at_shares(shares) for shares in starts])
        for start in values.argsort()[: 3 if self.has_jumps else 1]:
            shares, least, move = starts[start], values[start], 0.125
            while move > _FINEST_MOVE and least < math.inf:
                before = least
                for giver, taker in permutations(range(size), 2):
                    moved = shares.copy()
                    moved[[giver, taker]] += min(move, shares[giver]) * floats([-1, 1])
                    if shares[giver] > 0 and (value := self.at_shares(moved)) < least:
                        shares, least = moved, value
                move = min(1.5 * move, 0.125) if beats(least, before) else move / 3
        return False

"""The interface of a lifetime or duration law, with numerical defaults for what a family has no closed form of.

A family supplies its cumulative hazard and log density. Everything else follows from those without forming 1 - S,
so both tails keep their digits. Every method takes a number or an array of times.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array, Values, floats, least_where
from optmaint.core.law import Law, scalar_or_array
from optmaint.core.quadrature import cumulative_integral, panel_integrals, panel_rule

# Cumulative hazards at which quadrature panels end: geometric in both tails, finer in the bulk.
_HAZARD_LADDER = np.concatenate([np.geomspace(1e-16, 0.05, 36), np.geomspace(0.07, 8, 22), np.arange(10.0, 82, 2)])
_NOTHING = np.empty(0)


class Distribution(Law, ABC):
    """The law of a non-negative random time X."""

    @abstractmethod
    def cumulative_hazard(self, time: Values) -> Values:
        """-log P(X > time)."""

    @abstractmethod
    def log_density(self, time: Values) -> Values:
        """Of the continuous part."""

    @property
    @abstractmethod
    def limiting_hazard(self) -> Values:
        """The hazard as time grows; infinite if the support is bounded."""

    def survival(self, time: Values) -> Values:
        return np.exp(-self.cumulative_hazard(time))

    def cdf(self, time: Values) -> Values:
        return -np.expm1(-self.cumulative_hazard(time))

    def density(self, time: Values) -> Values:
        with np.errstate(over="ignore"):
            return np.exp(self.log_density(time))

    def hazard(self, time: Values) -> Values:
        """Density over survival; infinite past the end of the support."""
        cumulative = self.cumulative_hazard(time)
        with np.errstate(all="ignore"):
            return scalar_or_array(np.where(np.isinf(cumulative), np.inf, np.exp(self.log_density(time) + cumulative)))

    def just_before(self, time: Values) -> Values:
        """Where to read a function for its left limit: a planned action precedes a failure at the same instant."""
        return floats(time) * (1 - SAME_INSTANT) if self.atoms[0].size else time

    def time_at_hazard(self, cumulative_hazard: Values) -> Values:
        """The least time whose cumulative hazard reaches the given one: the quantile, safe in the far tail."""
        level = np.maximum(floats(cumulative_hazard), 1e-300)
        return scalar_or_array(least_where(lambda time: self.cumulative_hazard(time) >= level, level.shape))

    def quantile(self, probability: Values) -> Values:
        """The least time t with P(X <= t) >= probability."""
        with np.errstate(divide="ignore"):
            return self.time_at_hazard(-np.log1p(-floats(probability)))

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Array:
        return self.time_at_hazard(rng.standard_exponential(size))

    @property
    def atoms(self) -> tuple[Array, Array]:
        """The values that have a probability of their own, rising, and those probabilities."""
        return _NOTHING, _NOTHING

    @property
    def breakpoints(self) -> Array:
        """The positive times at which the law is not smooth: atoms, a shift, the ends of a bounded support."""
        return _NOTHING

    @cached_property
    def panel_edges(self) -> Array:
        """Times from 0 to where S < 1e-34, between which one Gauss-Legendre panel resolves this law."""
        edges = np.concatenate([self._landmarks(), self.breakpoints])
        edges = edges[np.isfinite(edges) & (edges > 0)]
        if not edges.size:
            return np.zeros(1)
        doublings = np.arange(np.ceil(np.log2(edges.min())), np.log2(edges.max()))
        return np.unique(np.concatenate([[0.0], edges, 2.0**doublings]))

    def _landmarks(self) -> Array:
        return self.time_at_hazard(_HAZARD_LADDER)

    def expectation_rule(self, breaks: Values = (), order: int = 8) -> tuple[Array, Array]:
        """Values and probabilities whose weighted sum gives E g(X), for a g that is smooth between `breaks`."""
        cuts = self.cumulative_hazard(np.concatenate([floats(breaks).ravel(), self.breakpoints]))
        ladder = np.unique(np.concatenate([[0.0], _HAZARD_LADDER, cuts[cuts < _HAZARD_LADDER[-1]]]))
        hazards, weights = panel_rule(ladder, order)
        return self.time_at_hazard(hazards.ravel()), (weights * np.exp(-hazards)).ravel()

    def laplace(self, rate: Values) -> Values:
        """E exp(-rate X)."""
        values, weights = self.expectation_rule(order=16)
        return np.exp(-np.multiply.outer(rate, values)) @ weights

    def restricted_mean(self, time: Values) -> Values:
        """E min(X, time): the integral of the survival up to `time`."""
        edges = self.panel_edges
        return scalar_or_array(cumulative_integral(self.survival, np.minimum(time, edges[-1]), edges))

    def excess_mean(self, time: Values) -> Values:
        """E max(X - time, 0): the integral of the survival beyond `time`, summed from the far end."""
        times = np.clip(floats(time), 0, self.panel_edges[-1])
        edges = np.union1d(self.panel_edges, times)
        tails = np.append(np.cumsum(panel_integrals(self.survival, edges)[::-1])[::-1], 0.0)
        return scalar_or_array(tails[np.searchsorted(edges, times)] - np.minimum(time, 0))

    @cached_property
    def mean(self) -> Any:
        return float(self.excess_mean(0.0))

    @cached_property
    def variance(self) -> Any:
        # Two integrals of positive terms about the mean, as E X^2 - mean^2 cancels for a narrow law.
        mean = self.mean

        def spread(time: Array) -> Array:
            return 2 * np.abs(time - mean) * np.where(time < mean, self.cdf(time), self.survival(time))

        return float(panel_integrals(spread, np.union1d(self.panel_edges, [mean])).sum())

    @property
    def sd(self) -> Values:
        return np.sqrt(self.variance)

    @property
    def cv(self) -> Values:
        return self.sd / self.mean

"""The life of a linearly wearing part, and what checks make of it (Wang 1992, Chapter 7).

A part of life L reaches the threshold at age share x L. After a check at age s the parts in service are those with
L > s / share. By the next check, at t, those with L < t have failed, and the rest up to L = t / share are condemned.
So every figure of a life cycle is a sum over consecutive checks. Figures come in the order: clear checks, finds,
failures, running time.
"""

import math
from collections.abc import Callable

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array, Values
from optmaint.core.distribution import Distribution
from optmaint.errors import InputError, warn
from optmaint.inspection.series import TabulatedIntegral, sum_rule

_SLOWEST_SHARES = np.geomspace(1e-16, 1e-24, 17)


class WearLife:
    """`survival` is smooth between `edges`, and `corners` are where it bends or jumps."""

    def __init__(self, survival: Callable[[Array], Array], edges: Array, corners: Array, has_atoms: bool) -> None:
        self.survival, self.corners = survival, corners
        doublings = 2.0 ** np.arange(np.ceil(np.log2(edges.min())), np.log2(edges.max()))
        self._edges = np.unique(np.concatenate([[0.0], edges, doublings]))
        self._slack = SAME_INSTANT if has_atoms else 0.0
        self._integral = TabulatedIntegral(survival, self._edges)
        self.mean = self._integral.total
        self._bulk, self._reaches = self.outlived_by(1e-4), (self.outlived_by(1e-18), self.outlived_by(1e-9))
        self.least = float(corners[survival(corners * (1 - 1e-12)) == 1].max(initial=0.0))
        self.greatest = float(corners[survival(corners * (1 + 1e-12)) == 0].min(initial=math.inf))

    @classmethod
    def of_angle(cls, level: float, low: float, high: float) -> "WearLife":
        def survival(age: Array) -> Array:
            return np.clip((high - np.arctan(age / level)) / (high - low), 0, 1)

        edges = level * np.tan(np.linspace(low, high, 33))
        ends = edges[[0, -1]]
        return cls(survival, edges[edges > 0], ends[ends > 0], has_atoms=False)

    @classmethod
    def of_rate(cls, level: float, rate: Distribution) -> "WearLife":
        rates = np.append(rate.panel_edges, rate.quantile(_SLOWEST_SHARES))
        rates = rates[rates >= max(float(rate.quantile(_SLOWEST_SHARES[-1])), 1e-100 * rate.mean)]
        corners = level / rate.breakpoints[::-1]
        life = cls(lambda age: rate.cdf(level / age), level / rates, corners, bool(rate.atoms[0].size))
        owed_to_slowest = 1 - life._integral(np.array(life.outlived_by(1e-18))) / life.mean
        if rate.cdf(1e-99 * rate.mean) > 1e-24 or owed_to_slowest > 1e-3:
            raise InputError(
                "wear_rate comes so close to 0 so often that the mean life is infinite: "
                "use a lognormal, or give it a shift"
            )
        if owed_to_slowest > 1e-5:
            warn("the mean life depends on the very slowest wear rates; the slowest 1e-24 of parts were left out")
        return life

    def outlived_by(self, share: float) -> float:
        """Roughly the age that this share of parts would outlive."""
        passed = self.survival(self._edges * (1 + 1e-12)) <= share
        return float(self._edges[passed.argmax() if passed.any() else -1])

    def between(self, earlier: Values, later: Values, share: Values) -> tuple[Array, Array, Array, Array]:
        """The figures from just after one check to just after the next; `later` is infinite after the last."""
        condemned = earlier / share
        serving = self.survival(condemned * (1 + self._slack))
        failed = np.maximum(serving - self.survival(later * (1 - self._slack)), 0)
        clear = self.survival(later / share * (1 + self._slack))
        beyond = np.maximum(self._integral(later) - self._integral(condemned), 0)
        running = (np.minimum(condemned, later) - earlier) * serving + beyond
        return clear, np.maximum(serving - failed - clear, 0), failed, running

    def listed(self, times: Array, share: Values) -> Array:
        """The figures of each stretch, for checks at `times` along the last axis."""
        ends = np.zeros((*times.shape[:-1], 1))
        ages = np.concatenate([ends, times, ends + np.inf], axis=-1)
        return np.array(np.broadcast_arrays(*self.between(ages[..., :-1], ages[..., 1:], share)))

    def periodic(self, intervals: Array, shares: Values, rough: bool = False) -> Array:
        """The figures of a whole cycle for each of `intervals`; `rough` ones are good to about 1e-8."""
        intervals, shares = np.broadcast_arrays(intervals, shares)
        sizes = 2 ** (np.ceil(2 * np.log2(np.maximum(shares * self._bulk / intervals, 2))) / 2)
        stretch = self._reaches[rough] / self._bulk
        totals = np.empty((4, *intervals.shape))
        for size in np.unique(sizes):
            checks, weights = sum_rule(size * stretch, [size], 1024 if rough else 50_000)
            group, share = intervals[sizes == size, None], shares[sizes == size, None]
            totals[:, sizes == size] = np.array(self.between(group * checks, group * (checks + 1), share)) @ weights
        return totals

    def periodic_or_never(self, interval: float, share: float) -> Array:
        if math.isinf(interval):
            return self.listed(np.empty(0), share)[:, 0]
        return self.periodic(np.array([interval]), share)[:, 0]

    def window(self, count: int, share: Values) -> Array:
        """Checks spread evenly between the first age that can be condemned and the last that can be reached."""
        first = share * self.least
        return first + (self.greatest - first) * np.arange(1, count + 1) / (count + 1)

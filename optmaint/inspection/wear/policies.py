"""The best checks and threshold. A threshold is handled as its share of the failure level."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import Array, Values, floats
from optmaint.core.paths import least_ratio, polish_path, shortest_path
from optmaint.core.search import beats, minimise, minimise_rows
from optmaint.inspection.intervals import best_interval
from optmaint.inspection.wear.life import WearLife
from optmaint.options import SolveOptions

_PATH_POINTS = 240


class Policy(NamedTuple):
    """Checks at `times`, or else every `interval`."""

    share: float
    times: Array | None
    interval: float = math.inf


def _shares(points: int) -> Array:
    """Evenly, and closer together towards both ends."""
    ends = np.geomspace(1e-4, 0.04, points // 8)
    return np.concatenate([ends, np.linspace(0.05, 1, points), 1 - ends])


def _settled_share(value_of: Callable[[float], float], share: float) -> float:
    """Close to `share`, by Brent's method, as each value is dear."""
    from scipy.optimize import minimize_scalar

    nearby = minimize_scalar(value_of, bounds=(0.99 * share, min(1.0, 1.01 * share)), options={"xatol": 1e-6 * share})
    return float(nearby.x) if nearby.fun < value_of(share) else share


@dataclass(frozen=True)
class WearSearch:
    """Minimise `prices` over `lengths`, each weighing the four figures of a cycle. A given `share` is kept."""

    life: WearLife
    prices: Array
    lengths: Array
    share: float | None
    options: SolveOptions

    def _ratio(self, figures: Array) -> Array:
        return self.prices @ figures / (self.lengths @ figures)

    def listed_value(self, times: Array, share: Values) -> Values:
        return self._ratio(self.life.listed(times, share).sum(axis=-1))

    def periodic_value(self, interval: float, share: float) -> float:
        return float(self._ratio(self.life.periodic_or_never(interval, share)))

    def _best_share(self, values: Callable[[Array], Array], grid: Array, rtol: float = 1e-9, valleys: int = 4) -> float:
        """Where the threshold makes no difference, it is the failure level."""
        if self.share is not None:
            return self.share
        best = minimise(values, grid[(grid > 0) & (grid <= 1)], rtol=rtol, valleys=valleys)
        return best.at if beats(best.value, values(np.ones(1))[0]) else 1.0

    def _one_by_one(self, value_of: Callable[[float], float]) -> Callable[[Array], Array]:
        def values(shares: Array) -> Array:
            self.options.report("scanning thresholds")
            return floats([value_of(share) if self.options.remaining else math.inf for share in shares.tolist()])

        return values

    def _kinks(self, times: Array) -> Array:
        """Shares at which one check just covers the next, or just condemns the parts at a corner of their law."""
        times = times[:300]
        return np.append(times[:-1] / times[1:], np.divide.outer(times, self.life.corners).ravel()[:3000])

    def for_times(self, times: Array) -> Policy:
        def values(shares: Array) -> Array:
            blocks = np.array_split(shares, 1 + len(shares) * len(times) // 2**18)
            return np.concatenate([self.listed_value(times, block[:, None]) for block in blocks])

        return Policy(self._best_share(values, np.append(_shares(400), self._kinks(times))), times)

    def for_interval(self, interval: float) -> Policy:
        kinks = self._kinks(interval * np.arange(1, 101))
        values = self._one_by_one(lambda share: self.periodic_value(interval, share))
        return Policy(self._best_share(values, np.append(_shares(300), kinks)), None, interval)

    def window(self, counts: range) -> Policy:
        best, least = Policy(1.0, None), math.inf
        for count in counts:

            def values(shares: Array, count: int = count) -> Array:
                return self.listed_value(self.life.window(count, shares[:, None]), shares[:, None])

            share = self._best_share(values, _shares(300))
            if beats(value := values(floats([share]))[0], least):
                best, least = Policy(share, self.life.window(count, share)), value
            self.options.report("trying counts", least, fraction=count / counts.stop)
            if not self.options.remaining:
                break
        return best

    def periodic(self) -> tuple[Policy, bool]:
        """The policy, and whether the search for its interval was complete."""
        shares = np.append(_shares(56), 1 - 1 / np.arange(2, 16))
        share = self._best_share(self._least_periodic_values, shares, rtol=1e-6, valleys=3)
        span = (share * self._shortest, self._longest)
        interval, complete = best_interval(
            lambda each: self.periodic_value(each, share),
            span,
            self._corner_intervals(floats([share]))[0],
            self.options,
        )
        return Policy(share if interval < math.inf else self.share or 1.0, None, interval), complete

    @property
    def _shortest(self) -> float:
        """Interval worth trying, at a share of 1. The best number of checks goes as the root of a ratio of costs."""
        return self.life.mean / np.clip(5 * np.sqrt(self.prices[1:3].max() / max(self.prices[0], 1e-300)), 20, 500)

    @property
    def _longest(self) -> float:
        return 1.5 * self.life.outlived_by(1e-6)

    def _corner_intervals(self, shares: Array) -> Array:
        """For each share, those with a check just as parts at a corner of their law are condemned, or would fail."""
        corners = self.life.corners
        ages = np.divide.outer(corners, np.arange(1, max(2, 20 // max(1, len(corners))) + 1)).ravel()
        return np.hstack([np.outer(shares, ages), np.broadcast_to(ages, (len(shares), len(ages)))])

    def _least_periodic_values(self, shares: Array) -> Array:
        def values(intervals: Array) -> Array:
            figures = self.life.periodic(intervals, shares[:, None], rough=True)
            return self._ratio(figures.reshape(4, -1)).reshape(intervals.shape)

        self.options.report("scanning thresholds")
        if not self.options.remaining:
            return np.full(len(shares), np.inf)
        scan = np.geomspace(shares * self._shortest, self._longest, 70, axis=1)
        grid = np.sort(np.hstack([scan, np.maximum(self._corner_intervals(shares), scan[:, :1])]))
        return minimise_rows(values, grid, valleys=2, rtol=1e-6)[1]

    def irregular(self, count: int | None, max_count: int) -> Policy:
        def rough(share: float) -> float:
            return self.listed_value(self._best_path(share, count, max_count), share)

        def polished(share: float) -> Array:
            return self._polished(self._best_path(share, count, max_count), share)

        share = self._best_share(self._one_by_one(rough), _shares(40), rtol=2e-3, valleys=3)
        if self.share is None and len(self._best_path(share, count, max_count)) and self.options.remaining:
            share = _settled_share(lambda each: self.listed_value(polished(each), each), share)
        times = polished(share)
        if count is None and not beats(self.listed_value(times, share), self.listed_value(times[:0], share)):
            return Policy(self.share or 1.0, times[:0])
        return Policy(share, times)

    def _nodes(self, share: float, count: int) -> Array:
        """Checks tend to follow one another in the ratio 1 / share, so the grid's ratio is a root of that."""
        life, points = self.life, max(_PATH_POINTS, 3 * count)
        first, last = share * max(life.least, life.outlived_by(1 - 1e-9)), life.outlived_by(1e-10)
        spacing, period = max(math.log(last / first), 0.01) / points, -math.log(share)
        if period > spacing / 2:
            spacing = period / math.ceil(period / spacing)
        grid = last * np.exp(spacing * np.arange(-math.ceil(math.log(last / first) / spacing), count + 1))
        links = np.arange(-1.0, max(1, 60 // max(1, len(life.corners))))
        chains = np.multiply.outer(life.corners, share**-links).ravel()
        return np.unique(np.concatenate([[0.0], grid, chains[chains <= last], [np.inf]]))

    def _arcs(self, figures: tuple[Array, ...], ratio: float) -> Values:
        return sum(weight * figure for weight, figure in zip(self.prices - ratio * self.lengths, figures, strict=True))

    def _best_path(self, share: float, count: int | None, max_count: int) -> Array:
        nodes = self._nodes(share, count or 0)
        figures = self.life.between(nodes[:-1], nodes[:, None], share)
        forwards = np.tri(len(nodes), len(nodes) - 1, k=-1, dtype=bool)

        def best_at(ratio: float) -> Array:
            arcs = np.full((len(nodes), len(nodes)), np.inf)
            np.copyto(arcs[:, :-1], self._arcs(figures, ratio), where=forwards)
            return nodes[shortest_path(arcs, count)]

        times = least_ratio(best_at, lambda times: self.listed_value(times, share), self.listed_value(nodes[:0], share))
        return self._best_path(share, max_count, max_count) if count is None and len(times) > max_count else times

    def _polished(self, times: Array, share: float) -> Array:
        """In logarithms, where checks that move together keep their ratio."""

        def best_at(ratio: float) -> Array:
            def arc(earlier: Array, later: Array) -> Array:
                costs = self._arcs(self.life.between(np.exp(earlier), np.exp(later), share), ratio)
                return np.where(earlier < later, costs, np.inf)

            path = np.concatenate([[-np.inf], np.log(times), [np.inf]])
            return np.exp(polish_path(arc, path, 0.01, 1e-8, self.options)[1:-1])

        return best_at(self.listed_value(times, share))

"""A unit that goes sound, defective, failed, with intensities a(t) and b(t) on one clock and integrals A and B:

    P1' = a exp(-A) - b P1,   P2' = b P1,   D' = P2.

The equations are linear, so all panels of time are solved at once by Radau collocation, which stays accurate when b is
far above a. On each panel the two rates are scaled to their exact integrals. That takes care of a rate that is
infinite at a point, of a lifetime's atoms, and of the end of a bounded support.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from optmaint.core.arrays import Array
from optmaint.core.intensities import Intensity
from optmaint.errors import InputError

MAX_BREAKPOINTS = 2_000
_STAGES = 8
# Expected counts, as shares of 1 or of a smaller total, that mark out where something happens.
_LANDMARKS = np.concatenate([np.geomspace(1e-16, 0.5, 25), [0.9, 0.999]])
_BEYOND = np.array([2.0, 5, 10, 20, 40])
_EARLIEST, _LATEST = 1e-290, 1e200
# A count over one panel that leaves no survivor.
_INSTANT = 1e30
_TOLERANCE = 1e-11
_MOST_SPLITS, _MOST_PANELS = 12, 100_000


class Stages(NamedTuple):
    """P1, P2 and D: the chances of being defective and failed, and the expected time spent failed."""

    defective: Array
    failed: Array
    downtime: Array


@cache
def _radau() -> tuple[Array, Array]:
    """The nodes on (0, 1], and the matrix that integrates from 0 to each of them."""
    roots = np.sort(legendre.legroots([0] * (_STAGES - 1) + [-1, 1]).real)
    roots[-1] = 1.0
    integrals = legendre.legval(roots, legendre.legint(np.eye(_STAGES), lbnd=-1)).T / 2
    return (roots + 1) / 2, integrals @ np.linalg.inv(legendre.legvander(roots, _STAGES - 1))


def _count(intensity: Intensity, times: Array) -> Array:
    return np.where(times > 0, intensity.expected_count(times), 0.0)


def _count_between(intensity: Intensity, starts: Array, ends: Array) -> Array:
    nodes, integrate = _radau()
    by_end = _count(intensity, ends)
    counts = by_end - _count(intensity, starts)
    # Over a narrow panel the difference is mostly rounding, and quadrature is better wherever the two agree.
    summed = (ends - starts) * (intensity.rate(starts[:, None] + np.outer(ends - starts, nodes)) @ integrate[-1])
    counts = np.where(np.abs(summed - counts) < 1e-14 * by_end, summed, counts)
    return np.clip(np.where(np.isnan(counts), np.inf, counts), 0, _INSTANT)


def _scaled_to(totals: Array, rates: Array) -> Array:
    """Rates at the nodes whose quadrature is `totals`; level where their own shape is of no use."""
    shapes = rates / (rates @ _radau()[1][-1])[:, None]
    return totals[:, None] * np.where(np.isfinite(shapes).all(axis=1, keepdims=True), shapes, 1.0)


def _landmarks(intensity: Intensity) -> Array:
    if len(intensity.breakpoints) > MAX_BREAKPOINTS:
        raise InputError(f"an intensity has {len(intensity.breakpoints):,} jumps: give at most {MAX_BREAKPOINTS:,}")
    total = float(np.nan_to_num(intensity.expected_count(_LATEST), nan=np.inf))
    times = np.append(intensity.time_at_count(np.append(min(total, 1) * _LANDMARKS, _BEYOND)), intensity.breakpoints)
    return times[(times > 0) & (times < _LATEST)]


class DefectStages:
    """The solution from 0 to `end`, or by default to long after the last change."""

    def __init__(self, defect: Intensity, failure: Intensity, end: float | None = None) -> None:
        self._defect, self._failure = defect, failure
        self.breakpoints = np.union1d(defect.breakpoints, failure.breakpoints)
        marks = np.concatenate([_landmarks(defect), _landmarks(failure), [end] if end else []])
        marks = marks if marks.size else np.ones(1)
        first, last = max(1e-12 * marks.min(), _EARLIEST), end or min(1e6 * marks.max(), _LATEST)
        closer = 0.5 ** np.arange(2, 44, 1 if len(self.breakpoints) < 100 else 4)
        around = np.outer(self.breakpoints, np.concatenate([1 - closer, 1 + closer])).ravel()
        edges = np.concatenate([[0.0, last], marks, around, 2.0 ** np.arange(np.log2(first), np.log2(last), 0.5)])
        self.edges = np.unique(edges[edges <= last])
        for _ in range(_MOST_SPLITS):
            self._states = self._integrate()
            middles = self._unresolved()
            if not middles.size or len(self.edges) > _MOST_PANELS:
                return
            self.edges = np.union1d(self.edges, middles)
        self._states = self._integrate()

    def at(self, times: Array) -> Stages:
        panels = np.clip(np.searchsorted(self.edges, times) - 1, 0, None)
        return self._advance(Stages(*(column[panels] for column in self._states)), self.edges[panels], times)

    def typical_time(self) -> float:
        """When half of the failures that ever happen have happened."""
        failed = self._states.failed
        return float(self.edges[np.searchsorted(failed, failed[-1] / 2)] or self.edges[-1] * 1e-6)

    def _advance(self, state: Stages, starts: Array, ends: Array) -> Stages:
        """Across one panel for each entry."""
        nodes, integrate = _radau()
        widths, weights = ends - starts, integrate[-1]
        times = starts[:, None] + widths[:, None] * nodes
        arrivals = np.exp(-_count(self._defect, starts)) * -np.expm1(-_count_between(self._defect, starts, ends))
        inflow = _scaled_to(arrivals, self._defect.rate(times) * np.exp(-_count(self._defect, times)))
        wear = _count_between(self._failure, starts, ends)
        rates = self._failure.rate(times)
        outflow = _scaled_to(wear, rates)
        sources = np.stack([inflow @ integrate.T, np.ones_like(inflow)], axis=2)
        fresh, carried = np.linalg.solve(np.eye(_STAGES) + integrate * outflow[:, None, :], sources).transpose(2, 0, 1)
        # No panel is narrow enough to resolve a jump of B, so there the exact decay is taken.
        kept = np.where(widths * (rates @ weights) > wear / 2, carried[:, -1], np.exp(-wear))
        failing = outflow * (fresh + state.defective[:, None] * carried)
        return Stages(
            state.defective * kept + fresh[:, -1],
            state.failed + failing @ weights + state.defective * (carried[:, -1] - kept),
            state.downtime + widths * (state.failed + failing @ (weights @ integrate)),
        )

    def _integrate(self) -> Stages:
        """The state at every edge."""
        starts, ends = self.edges[:-1], self.edges[1:]
        nothing = np.zeros(len(starts))
        fresh = self._advance(Stages(nothing, nothing, nothing), starts, ends).defective
        kept = self._advance(Stages(nothing + 1, nothing, nothing), starts, ends).defective - fresh
        defective = [0.0]
        for share, added in zip(kept.tolist(), fresh.tolist(), strict=True):
            defective.append(defective[-1] * share + added)
        gains = self._advance(Stages(np.array(defective[:-1]), nothing, nothing), starts, ends)
        failed = np.append(0.0, np.cumsum(gains.failed))
        downtime = np.append(0.0, np.cumsum(gains.downtime + (ends - starts) * failed[:-1]))
        return Stages(np.array(defective), failed, downtime)

    def _unresolved(self) -> Array:
        """The middles of the panels on which two half steps disagree with one whole step."""
        starts, ends = self.edges[:-1], self.edges[1:]
        middles = (starts + ends) / 2
        halved = self._advance(self.at(middles), middles, ends)
        defective, failed, downtime = (column[1:] for column in self._states)
        wrong = np.abs(halved.defective - defective) > _TOLERANCE * (defective + failed) + 1e-30
        wrong |= np.abs(halved.failed - failed) > _TOLERANCE * failed + 1e-30
        wrong |= np.abs(halved.downtime - downtime) > _TOLERANCE * downtime + 1e-30 * ends
        return middles[wrong & (ends - starts > 1e-6 * ends)]

"""Where PMs may go: windows, and the least and greatest gaps."""

import math
from dataclasses import dataclass

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array, floats
from optmaint.errors import InputError

MAX_CONTINUOUS_COUNT = 1000
# A PM is strictly inside the horizon and after the one before it: by this share of the horizon, at least.
_APART = 4 * SAME_INSTANT


@dataclass(frozen=True)
class Limits:
    """`windows` are rows [from, to], rising and disjoint. Times are compared to within `slack`."""

    horizon: float
    windows: Array
    min_gap: float
    max_gap: float

    @property
    def slack(self) -> float:
        return SAME_INSTANT * self.horizon

    def in_window(self, times: Array) -> Array:
        window = np.searchsorted(self.windows[:, 0], times + self.slack, "right")
        inside = (times > self.slack) & (times < self.horizon - self.slack)
        return inside & (times <= np.append(-np.inf, self.windows[:, 1])[window] + self.slack)

    def allows(self, earlier: Array, later: Array) -> Array:
        """Whether `later` may be the next PM after `earlier`. The start is 0, and the end exactly the horizon."""
        gaps, ending = later - earlier, later == self.horizon
        allowed = (gaps > self.slack) & (ending | self.in_window(later))
        if self.min_gap:
            allowed &= (gaps >= self.min_gap - self.slack) | (earlier == 0) | ending
        return allowed & (gaps <= self.max_gap + self.slack) if self.max_gap < self.horizon else allowed

    def violations(self, times: Array) -> list[str]:
        """One line for each limit that these rising times break, naming the first place."""
        path = np.concatenate([[0.0], times, [self.horizon]])
        gaps = np.diff(path)
        lines = [f"the PM at {time:g} is in none of the windows" for time in times[~self.in_window(times)][:1]]
        for first in np.flatnonzero(gaps[1:-1] < self.min_gap - self.slack)[:1]:
            lines.append(f"the PMs at {times[first]:g} and {times[first + 1]:g} are closer than min_gap")
        for first in np.flatnonzero(gaps > self.max_gap + self.slack)[:1]:
            lines.append(f"the time from {path[first]:g} to {path[first + 1]:g} without a PM is longer than max_gap")
        return lines

    def corners(self, most: int) -> Array:
        """Times at which limits are tight: the ends of windows and of the horizon, and whole gaps away from those."""
        ends = np.append(self.windows, [0.0, self.horizon])
        corners = [ends]
        for gap in (self.min_gap, self.max_gap):
            if 0 < gap < self.horizon:
                repeats = min(math.floor(self.horizon / gap), most // len(ends))
                corners.append(np.add.outer(ends, gap * np.arange(-repeats, repeats + 1)).ravel())
        return np.concatenate(corners)

    def some_schedule(self, count: int | None) -> Array | None:
        """Times that keep the limits: `count` of them, or else the fewest. None if there are none."""
        reachable = self._reachable(count)
        if reachable is None:
            return None
        times, gap = [self.horizon], 0.0
        for ranges in reachable[::-1]:
            latest = times[-1] - gap
            low, high = ranges[max(0, int(np.searchsorted(ranges[:, 0], latest + self.slack, "right")) - 1)]
            times.append(max(low, min(high, latest)))
            gap = self._least_gap
        path = floats([0.0, *times[::-1]])
        return path[1:-1] if self.allows(path[:-1], path[1:]).all() else None

    @property
    def _least_gap(self) -> float:
        return max(self.min_gap, _APART * self.horizon)

    def _reachable(self, count: int | None) -> list[Array] | None:
        """For each PM in turn, the ranges of time that it can have: exact, where a grid is not."""
        edge = _APART * self.horizon
        reachable: list[Array] = []
        ranges = ever = np.zeros((1, 2))
        while len(reachable) != count and (count or ranges[-1, 1] + self.max_gap < self.horizon - self.slack):
            if len(reachable) == MAX_CONTINUOUS_COUNT:
                raise InputError(f"the limits need over {MAX_CONTINUOUS_COUNT:,} PMs: widen max_gap, or give a step")
            gaps = floats([self._least_gap if reachable else edge, self.max_gap])
            lows = np.maximum.outer(ranges[:, 0] + gaps[0], self.windows[:, 0])
            highs = np.minimum(np.minimum.outer(ranges[:, 1] + gaps[1], self.windows[:, 1]), self.horizon - edge)
            kept = lows <= highs + self.slack / 2
            ranges = merged(np.column_stack([lows[kept], np.maximum(lows, highs)[kept]]))
            before, ever = ever, merged(np.vstack([ever, ranges]))
            if not len(ranges) or (count is None and np.array_equal(before, ever)):
                return None
            reachable.append(ranges)
        return reachable


def merged(ranges: Array) -> Array:
    """Closed ranges as rising, disjoint ones."""
    if not len(ranges):
        return ranges
    lows, highs = ranges[np.argsort(ranges[:, 0])].T
    highs = np.maximum.accumulate(highs)
    fresh = np.append(True, lows[1:] > highs[:-1])
    return np.column_stack([lows[fresh], highs[np.append(fresh[1:], True)]])

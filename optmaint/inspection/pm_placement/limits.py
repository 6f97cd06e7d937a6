"""Where PMs may go: windows, and the least and greatest gaps."""

import math
from dataclasses import dataclass

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array, floats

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

    def corners(self, most: int) -> Array:
        """Times at which limits are tight: the ends of windows and of the horizon, and whole gaps away from those."""
        ends = np.append(self.windows, [0.0, self.horizon])
        corners = [ends]
        for gap in (self.min_gap, self.max_gap):
            if 0 < gap < self.horizon:
                repeats = min(math.floor(self.horizon / gap), most // len(ends))
                corners.append(np.add.outer(ends, gap * np.arange(-repeats, repeats + 1)).ravel())
        return np.concatenate(corners)

    def some_schedule(self, count: int | None, most: int) -> Array | None:
        """Times that keep the limits: `count` of them, or else the fewest up to `most`. None if there are none.

        The times that the n-th PM can have are a union of ranges, so this is exact where a grid is not.
        """
        least_gap, edge = max(self.min_gap, _APART * self.horizon), _APART * self.horizon
        reachable = [np.zeros((1, 2))]
        while len(reachable) - 1 != count and (
            count or reachable[-1][-1, 1] + self.max_gap < self.horizon - self.slack
        ):
            ahead = merged(reachable[-1] + [least_gap if len(reachable) > 1 else edge, self.max_gap])
            lows = np.maximum.outer(ahead[:, 0], self.windows[:, 0])
            highs = np.minimum(np.minimum.outer(ahead[:, 1], self.windows[:, 1]), self.horizon - edge)
            kept = lows <= highs + self.slack / 2
            if not kept.any() or len(reachable) > most or (len(reachable) > 1 and self.min_gap > self.max_gap + edge):
                return None
            reachable.append(merged(np.column_stack([lows[kept], np.maximum(lows, highs)[kept]])))
        times, gap = [self.horizon], 0.0
        for ranges in reachable[:0:-1]:
            latest = times[-1] - gap
            low, high = ranges[ranges[:, 0] <= latest + self.slack][-1]
            times.append(max(low, min(high, latest)))
            gap = least_gap
        path = floats([0.0, *times[::-1]])
        return path[1:-1] if self.allows(path[:-1], path[1:]).all() else None


def merged(ranges: Array) -> Array:
    """Closed ranges as rising, disjoint ones."""
    if not len(ranges):
        return ranges
    lows, highs = ranges[np.argsort(ranges[:, 0])].T
    highs = np.maximum.accumulate(highs)
    fresh = np.append(True, lows[1:] > highs[:-1])
    return np.column_stack([lows[fresh], highs[np.append(fresh[1:], True)]])

"""The best subset of a grid, where cost is not a sum over consecutive pairs: by enumeration, or by descent."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, combinations, pairwise

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.search import NEVER_MARGIN
from optmaint.options import SolveOptions

# Rising numbers of grid points, from 1.
Subset = tuple[int, ...]
Pricing = Callable[[list[Subset]], Iterable[float]]

MOST_ENUMERATED = 2**13
_BATCH = 128
_DESCENTS = 8
_WORTH_A_MOVE = 1e-7


def resampled(times: Array, count: int) -> Array:
    """A denser or sparser copy of a schedule: `count` times that crowd where it does, and end where it ends."""
    return np.interp(np.linspace(0, len(times), count + 1), np.arange(len(times) + 1), np.append(0.0, times))[1:]


def prefix_lengths(length: int) -> list[int]:
    """Some lengths to cut a list to, rising to its own."""
    return np.unique(np.ceil(length * 0.8 ** np.arange(30))).astype(int).tolist()


def on_grid(positions: Array, points: int, count: int | None) -> Subset:
    """The nearest grid points, pushed apart where an exact `count` would be lost to rounding."""
    numbers = np.clip(np.rint(positions), 1, points).astype(int)
    if count is not None:
        ranks = np.arange(len(numbers))
        numbers = np.minimum(np.maximum.accumulate(numbers - ranks), points - len(numbers) + 1) + ranks
    return tuple(np.unique(numbers).tolist())


class GridSearch:
    """`values` prices a batch of subsets. With `count`, only subsets of that size are allowed."""

    def __init__(self, values: Pricing, points: int, count: int | None, options: SolveOptions) -> None:
        self._values, self._points, self._count, self._options = values, points, count, options
        self._known: dict[Subset, float] = {}

    @property
    def can_enumerate(self) -> bool:
        return (2**self._points if self._count is None else math.comb(self._points, self._count)) <= MOST_ENUMERATED

    def enumerate(self) -> Subset:
        sizes = range(self._points + 1) if self._count is None else [self._count]
        subsets = chain.from_iterable(combinations(range(1, self._points + 1), size) for size in sizes)
        return self._best(subsets, NEVER_MARGIN)

    def descend(self, guides: list[Array]) -> Subset:
        """From each guide, in units of the grid, from denser and sparser copies, and from the best even schedules."""
        copies = [copy for guide in guides for copy in self._copies(guide, (1, 0.6, 0.8, 1.25, 1.6))]
        gaps = np.unique(np.rint(np.geomspace(1, self._points, 40)))
        even = [np.arange(gap, self._points + 1, gap)[: self._count] for gap in gaps if self._points / gap < 500]
        if self._count is not None:
            even.append(np.arange(self._points - self._count, self._points) + 1)
        evens = self._ranked(on_grid(times, self._points, self._count) for times in even)[:3]
        starts = [self._shortened(start) for start in self._ranked(copies)[: _DESCENTS - len(evens)] + evens]
        # Long schedules are dear to descend from, and their local optima differ little.
        starts = self._ranked(starts)[: max(2, 250 // max(1, *map(len, starts)))]
        return self._best([(), *(self._descend_from(start) for start in starts)], NEVER_MARGIN)

    def _copies(self, guide: Array, factors: Iterable[float]) -> Iterator[Subset]:
        for factor in factors if len(guide) else ():
            if self._count is None:
                times = resampled(guide, max(1, round(factor * len(guide))))
            else:
                times = resampled(guide, self._count) / factor
            yield on_grid(times, self._points, self._count)

    def _shortened(self, subset: Subset) -> Subset:
        return self._best(subset[:length] for length in prefix_lengths(len(subset))) if self._count is None else subset

    def _descend_from(self, subset: Subset) -> Subset:
        while self._options.remaining:
            start, place = subset, 0
            while place <= len(subset) and self._options.remaining:
                moved = self._best([subset, *self._moves(subset, place)])
                subset, place = moved, place + (moved == subset)
            if self._count is None and subset:
                factors = (1 - 1 / len(subset), 1 + 1 / len(subset))
                subset = self._best([subset, *self._copies(np.array(subset), factors)])
            self._options.report("descending", self._known.get(subset))
            if subset == start:
                break
        return subset

    def _moves(self, subset: Subset, place: int) -> Iterator[Subset]:
        """Add, drop, move one, or shift the tail or the head, at one place in the schedule."""
        head, tail = subset[:place], subset[place:]
        low, high = head[-1] if head else 0, tail[0] if tail else self._points + 1

        def shifted(part: Subset, by: int) -> Subset:
            return tuple(point + by for point in part if point + by <= self._points)

        for added in {low + (high - low) * share // 8 for share in range(1, 8)} | {low + 1, high - 1}:
            yield (*head, added, *tail)
            if self._count is not None:
                yield from ((*head, added, *tail)[cut] for cut in (slice(1, None), slice(-1)))
        if not tail:
            return
        yield from (head, head + tail[1:], head + shifted(tail[1:], high - tail[min(1, len(tail) - 1)]))
        yield (*head, high, *shifted(tail, high - low))
        for stride in {1, 2, max(1, (high - low) // 4)}:
            for by in (-stride, stride):
                yield from ((*head, high + by, *tail[1:]), head + shifted(tail, by))
                yield shifted((*head, high), by) + tail[1:]
        if len(tail) > 1:
            yield (*head, (high + tail[1]) // 2, *tail[2:])
            yield (*head, (2 * low + tail[1]) // 3, (low + 2 * tail[1]) // 3, *tail[1:])

    def _is_valid(self, subset: Subset) -> bool:
        rising = all(earlier < later for earlier, later in pairwise((0, *subset, self._points + 1)))
        return rising and self._count in (None, len(subset))

    def _ranked(self, subsets: Iterable[Subset]) -> list[Subset]:
        return sorted(self._priced(subsets), key=self._known.__getitem__)

    def _best(self, subsets: Iterable[Subset], margin: float = _WORTH_A_MOVE) -> Subset:
        """The first that no other beats by more than the relative `margin`."""
        priced = self._priced(subsets)
        least = min(self._known[subset] for subset in priced)
        return next(subset for subset in priced if self._known[subset] <= least + margin * abs(least))

    def _priced(self, subsets: Iterable[Subset]) -> list[Subset]:
        """The valid ones, as many as there is time to price."""
        valid = [subset for subset in dict.fromkeys(subsets) if subset in self._known or self._is_valid(subset)]
        fresh = [subset for subset in valid if subset not in self._known]
        for first in range(0, len(fresh), _BATCH):
            batch = fresh[first : first + _BATCH]
            self._known.update(zip(batch, self._values(batch), strict=True))
            if not self._options.remaining:
                break
        return [subset for subset in valid if subset in self._known]

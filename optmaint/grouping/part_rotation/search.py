"""The fewest stops, by a search over the stops in order of time. Time is counted in horizons.

A stop can be put off until some unit that comes off there has no life left, so only such instants are tried. Which
unit served a stretch is settled when the stretch ends: the shortest that was long enough, as no other choice leaves a
better stock. A unit comes off only if it cannot last until the next stop, as the change could otherwise wait.

The search goes level by level, one stop a level, and keeps the most promising nodes of each. It is run wider and
wider, and a run that had to drop nothing is a proof.
"""

import heapq
import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, compress, product
from typing import NamedTuple

from optmaint.core.arrays import SAME_INSTANT
from optmaint.options import SolveOptions, relative_gap

_WIDEST = 300_000
# A level stops growing at this many times its width, so that even a huge stock gets to the end of the horizon.
_TRIES_PER_PLACE = 4000


class Stretch(NamedTuple):
    """The time on one position between two changes."""

    start: float
    end: float


def stop_count(stretches: Sequence[Stretch]) -> int:
    return len({stretch.start for stretch in stretches}) - 1


class _Node(NamedTuple):
    # When each position last had a change, and the lives not yet spent, both rising.
    starts: tuple[float, ...]
    stock: tuple[float, ...]
    # The units that have just come off would have lasted until then, so the next stop is later.
    lasted: float = 0.0
    ended: tuple[Stretch, ...] = ()
    parent: "_Node | None" = None

    def reach(self) -> float:
        """The latest time that the next stop can have."""
        if len(self.stock) < len(self.starts):
            return -math.inf
        return min(start + life for start, life in zip(self.starts, reversed(self.stock), strict=False))

    def spare_life(self, stops: int) -> float:
        """Life in hand beyond what is needed, with this many further stops; negative if they cannot be enough."""
        positions = len(self.starts)
        if self.reach() + stops * self.stock[-positions] < 1 - SAME_INSTANT * (stops + 1):
            return -1.0
        usable = self.stock[-positions * (stops + 1) :]
        return sum(usable) + sum(self.starts) - positions + SAME_INSTANT * len(usable)

    def stretches(self) -> list[Stretch]:
        found, node = [Stretch(start, 1.0) for start in self.starts], self
        while node.parent is not None:
            found += node.ended
            node = node.parent
        return found

    def children(self, stops_left: int) -> Iterator["_Node | None"]:
        """With `stops_left` more to follow. None stands for a try that failed, so that effort can be counted."""
        counts, latest = Counter(self.starts), self.reach() + SAME_INSTANT
        longest_leg = self.stock[-len(self.starts)] + 2 * SAME_INSTANT
        earliest = max(self.lasted + SAME_INSTANT, 1 - (stops_left + 1) * longest_leg)
        spare, instants = self.spare_life(len(self.stock)), {start + life for start in counts for life in self.stock}
        for now in sorted((now for now in instants if earliest < now <= latest), reverse=True):
            choices = [self._changes(start, count, now, spare) for start, count in counts.items()]
            exact = [_holds(self.stock, now - start) for start in counts]
            for numbers in product(*choices):
                yield self._after(now, numbers, counts) if any(compress(numbers, exact)) else None

    def _changes(self, start: float, count: int, now: float, spare: float) -> range:
        """How many of the `count` units fitted at `start` might come off now, within the life there is to spare."""
        place = bisect_left(self.stock, now - start - SAME_INSTANT)
        wasted = accumulate(start + life - now for life in self.stock[place : place + count])
        return range(sum(waste <= spare for waste in wasted), -1, -1)

    def _after(self, now: float, numbers: Sequence[int], counts: Counter[float]) -> "_Node | None":
        stock, kept, ended, lasted = list(self.stock), [], [], now
        for (start, count), number in zip(counts.items(), numbers, strict=True):
            kept += [start] * (count - number)
            if number:
                place = bisect_left(stock, now - start - SAME_INSTANT)
                if place + number > len(stock):
                    return None
                lasted = max(lasted, start + stock[place + number - 1])
                del stock[place : place + number]
                ended += [Stretch(start, now)] * number
        child = _Node((*kept, *[now] * len(ended)), tuple(stock), lasted, tuple(ended), self)
        return child if child.reach() > min(lasted + SAME_INSTANT, 1 - SAME_INSTANT) else None


def _holds(stock: Sequence[float], life: float) -> bool:
    place = bisect_left(stock, life - SAME_INSTANT)
    return place < len(stock) and stock[place] <= life + SAME_INSTANT


def _longest_first(lives: Sequence[float], positions: int, waste: float) -> list[Stretch] | None:
    """Always fit the longest unit, and at a stop also change those with at most this share of their life left."""
    stock, stretches = sorted(lives), []
    fitted = [(0.0, stock.pop()) for _ in range(positions)]
    while (now := min(start + life for start, life in fitted)) < 1 - SAME_INSTANT:
        for position, (start, life) in enumerate(fitted):
            left = start + life - now
            worn = left <= waste * life and start + life < 1 - SAME_INSTANT and stock and stock[-1] > left
            if worn or left <= SAME_INSTANT:
                if not stock:
                    return None
                stretches.append(Stretch(start, now))
                fitted[position] = (now, stock.pop())
    return stretches + [Stretch(start, 1.0) for start, _ in fitted]


class RotationSearch:
    """`best` is the best plan so far, if any, and `bound` the stops that are proven necessary; infinite for no plan."""

    def __init__(self, lives: Sequence[float], positions: int, options: SolveOptions) -> None:
        self._root, self._options = _Node((0.0,) * positions, tuple(sorted(lives))), options
        self._most_stops = len(lives) - positions
        plans = (_longest_first(lives, positions, waste) for waste in (0.0, 0.05, 0.15, 0.3, 0.5, 1.0))
        self.best = min(filter(None, plans), key=stop_count, default=None)
        enough = (stops for stops in range(self._most_stops + 1) if self._root.spare_life(stops) >= 0)
        self.bound: float = next(enough, math.inf)

    @property
    def _settled(self) -> bool:
        if self.best is None:
            return math.isinf(self.bound)
        return relative_gap(stop_count(self.best), self.bound) <= self._options.gap

    def run(self) -> None:
        width = 1
        try:
            while not self._settled and width <= _WIDEST and self._options.remaining > 0:
                if not self._improve(width):
                    width *= 4
        except (KeyboardInterrupt, TimeoutError):
            return

    def _improve(self, width: int) -> bool:
        """Look for a plan with fewer stops than the best, and say whether one was found."""
        allowed = stop_count(self.best) - 1 if self.best else self._most_stops
        level, complete = [self._root], True
        for stops in range(1, allowed + 1):
            self._options.report("searching", stop_count(self.best) if self.best else None, self.bound)
            level, whole = self._next_level(level, allowed - stops, width)
            if level and level[0].reach() >= 1 - SAME_INSTANT:
                self.best = level[0].stretches()
                return True
            if complete := complete and whole:
                self.bound = max(self.bound, stops + 1)
            if not level:
                break
        if complete:
            self.bound = allowed + 1 if self.best else math.inf
        return False

    def _next_level(self, level: list[_Node], stops_left: int, width: int) -> tuple[list[_Node], bool]:
        """The best nodes one stop further on, or one alone that reaches the horizon; and whether none was dropped."""
        found: dict[tuple[tuple[float, ...], ...], tuple[float, _Node]] = {}
        whole = True
        for tried, child in enumerate(child for node in level for child in node.children(stops_left)):
            if tried % 256 == 0 and self._options.remaining <= 0:
                raise TimeoutError
            if tried > _TRIES_PER_PLACE * width:
                whole = False
                break
            if child is None:
                continue
            if child.reach() >= 1 - SAME_INSTANT:
                return [child], whole
            if stops_left and (spare := child.spare_life(stops_left)) >= 0:
                twin = found.get((child.starts, child.stock))
                if twin is None or child.lasted < twin[1].lasted:
                    # Little waste comes first, and then progress.
                    found[child.starts, child.stock] = spare + 0.1 * sum(child.starts), child
            if len(found) > 2 * width:
                found, whole = dict(heapq.nlargest(width, found.items(), key=lambda item: item[1][0])), False
        return [node for _, node in sorted(found.values(), key=lambda entry: -entry[0])], whole

"""The cheapest path of every component, given a price for each task."""

from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.compiled import lean_kernel
from optmaint.scheduling.arcs import Arcs
from optmaint.scheduling.lanes import WIDTH, least, load, side_by_side, spread, store, table


class _Packed(NamedTuple):
    discount: Array
    stretch: Array
    first: Array
    last: Array
    # 0 where an instant may be passed over, and infinite where a task is required.
    skip: Array
    # By pack: the longest finite stretch, and whether any task is required.
    longest: Array
    pinned: Array


class Paths:
    """Solves all components at once, eight to a vector."""

    def __init__(self, arcs: Arcs) -> None:
        rows, count = arcs.allowed.shape
        starts = np.arange(0, rows, WIDTH)
        self._barred = np.where(arcs.allowed, 0.0, np.inf)
        self._packed = _Packed(
            discount=arcs.discount,
            stretch=side_by_side(arcs.stretch),
            first=side_by_side(arcs.first),
            last=side_by_side(arcs.last),
            skip=side_by_side(np.where(arcs.required, np.inf, 0.0)),
            longest=np.maximum.reduceat(np.isfinite(arcs.stretch).sum(axis=1) - 1, starts),
            pinned=np.logical_or.reduceat(arcs.required.any(axis=1), starts),
        )
        self._scratch = table(2 * count + 2)

    def cheapest(self, prices: Array) -> tuple[Array, Array]:
        """The plan, and each component's cost with its prices: infinite, with no tasks, where it has no path."""
        plan, costs = np.zeros(self._barred.shape, dtype=bool), np.empty(len(self._barred))
        _cheapest(self._packed, prices + self._barred, self._scratch, plan, costs)
        return plan, costs


@lean_kernel
def _cheapest(arcs: _Packed, prices: Array, scratch: Array, plan: Array, costs: Array) -> None:
    rows, count = prices.shape
    # The cheapest way to reach each instant, and the same with the price of a task there.
    reach, done = scratch[: count + 1], scratch[count + 1 :]
    for pack in range(len(arcs.longest)):
        wide, narrow, lanes = pack * (count + 1), pack * count, min(WIDTH, rows - pack * WIDTH)
        for lane in range(lanes):
            for time in range(count):
                done[time, lane] = prices[pack * WIDTH + lane, time]
        passed = spread(0.0)
        for time in range(count + 1):
            store(reach, time, load(arcs.first, wide + time) + passed)
            passed = passed + load(arcs.skip, narrow + min(time, count - 1))
        for time in range(count):
            here = load(reach, time) + load(done, time)
            store(done, time, here)
            discount, end = spread(arcs.discount[time]), min(count, time + arcs.longest[pack] + 1)
            for later in range(time + 1, end):
                store(
                    reach, later, least(load(reach, later), here + discount * load(arcs.stretch, wide + later - time))
                )
                if arcs.pinned[pack]:
                    here = here + load(arcs.skip, narrow + later)
            store(reach, count, least(load(reach, count), here + load(arcs.last, narrow + time)))
        for lane in range(lanes):
            costs[pack * WIDTH + lane] = reach[count, lane]
            # Walk back along the arcs that attain each value; the sums repeat exactly.
            head = count if reach[count, lane] < np.inf else 0
            for tail in range(head - 1, -1, -1):
                inner = arcs.discount[tail] * arcs.stretch[wide + head - tail, lane]
                cost = arcs.last[narrow + tail, lane] if head == count else inner
                untouched = not arcs.pinned[pack] and arcs.first[wide + head, lane] == reach[head, lane]
                if not untouched and done[tail, lane] + cost == reach[head, lane]:
                    plan[pack * WIDTH + lane, tail], head = True, tail

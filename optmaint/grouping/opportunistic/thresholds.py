"""The best thresholds. They are counted in steps, and one at or past a component's number of ages means never.

Most candidates are not priced at all. Value iteration at the best rate so far proves in a few sweeps that a
candidate is no better: that is so once no state's value falls.
"""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import product

import numpy as np

from optmaint.core.search import NEVER_MARGIN, beats
from optmaint.grouping.opportunistic.chain import DAMPING, AgeChain, Policy, outer
from optmaint.grouping.opportunistic.lives import Events, Prices

MAX_ENUMERATED = 2_500
# A threshold's whole range is scanned while that many ages times the states stay below this.
_FULL_SCAN_CELLS = 3e7
_COARSE_POINTS = 12
_PROOF_SWEEPS = 15

Thresholds = tuple[int, ...]


def threshold_policy(chain: AgeChain, thresholds: Thresholds) -> Policy:
    left = [np.arange(ages) * (np.arange(ages) < limit) for ages, limit in zip(chain.shape, thresholds, strict=True)]
    return Policy(chain.is_fresh, outer(np.add, [a * stride for a, stride in zip(left, chain.strides, strict=True)]))


class ThresholdSearch:
    """`best` and its `events` start as given and only ever improve."""

    def __init__(self, chain: AgeChain, prices: Prices, start: Thresholds, events: Events) -> None:
        self._chain, self._prices = chain, prices
        self.best, self.events = start, events
        self._values = np.zeros(chain.shape)
        self._seen = {self._capped(start)}

    def run(self, free: Sequence[int], same: bool) -> bool:
        """Search the thresholds of the `free` components, and say whether every combination was covered."""
        shape = self._chain.shape
        with suppress(TimeoutError, KeyboardInterrupt):
            self._scan(free)
            if same and max(shape) <= MAX_ENUMERATED:
                self._try(free, range(max(shape), 0, -1))
                return True
            if not same:
                self._descend(free)
            if not same and math.prod(shape[axis] for axis in free) <= MAX_ENUMERATED:
                for limits in product(*(range(shape[axis], 0, -1) for axis in free)):
                    self._consider(dict(zip(free, limits, strict=True)))
                self._prefer_never(free)
                return True
        return False

    def _descend(self, free: Sequence[int]) -> None:
        before = None
        while before != self.best:
            before = self.best
            for axis in free:
                self._scan([axis])
        self._prefer_never(free)

    def _scan(self, axes: Sequence[int]) -> None:
        """Give these components one threshold, first coarsely and then ever more finely about the best."""
        never = max(self._chain.shape[axis] for axis in axes)
        stride = max(1, never // _COARSE_POINTS)
        self._try(axes, [*range(never, 0, -stride), 1])
        while stride > 1:
            centre, reach, stride = min(self.best[axes[0]], never), stride, max(1, stride // 3)
            self._try(axes, range(min(never, centre + reach), max(0, centre - reach), -stride))
        if never * self._chain.size <= _FULL_SCAN_CELLS and never <= MAX_ENUMERATED:
            self._try(axes, range(never, 0, -1))

    def _try(self, axes: Sequence[int], limits: Iterable[int]) -> None:
        for limit in limits:
            self._consider(dict.fromkeys(axes, limit))

    def _capped(self, thresholds: Thresholds) -> Thresholds:
        return tuple(map(min, thresholds, self._chain.shape))

    def _changed(self, changes: dict[int, int]) -> Thresholds:
        return tuple(changes.get(axis, limit) for axis, limit in enumerate(self.best))

    def _consider(self, changes: dict[int, int]) -> None:
        candidate, rate = self._changed(changes), self._prices.of(self.events)
        if self._capped(candidate) in self._seen:
            return
        self._seen.add(self._capped(candidate))
        self._chain.options.report("trying thresholds")
        policy = threshold_policy(self._chain, candidate)
        if not self._proven_no_better(candidate, policy, rate):
            events = self._chain.events(policy)
            if beats(self._prices.of(events), rate):
                self.best, self.events = candidate, events

    def _prefer_never(self, free: Sequence[int]) -> None:
        for axis in free:
            if self.best[axis] < self._chain.shape[axis]:
                candidate = self._changed({axis: self._chain.shape[axis]})
                events = self._chain.events(threshold_policy(self._chain, candidate))
                if not beats(self._prices.of(self.events), self._prices.of(events)):
                    self.best, self.events = candidate, events

    def _proven_no_better(self, thresholds: Thresholds, policy: Policy, rate: float) -> bool:
        chain, prices = self._chain, self._prices
        own_costs = [
            np.append(failure, preventive * (np.arange(1, ages) >= limit))
            for ages, limit, failure, preventive in zip(chain.shape, thresholds, *prices[:2], strict=True)
        ]
        costs, leads_to = outer(np.add, own_costs).ravel()[chain.fresh] + prices.setup, policy.target.flat[chain.fresh]
        left = leads_to == chain.fresh
        values, by_finding = self._values.reshape(-1), np.zeros(chain.size)
        for _ in range(_PROOF_SWEEPS):
            by_finding[chain.fresh] = costs + values[leads_to]
            totals = chain.totals(chain.expect(by_finding) - rate, chain.no_failure)
            change = totals.ravel()[chain.fresh] - values[chain.fresh]
            values[chain.fresh] += DAMPING * (change - change[0])
            if change[left].min() >= -NEVER_MARGIN * rate:
                return True
            if change[left].max() < 0:
                break
        return False

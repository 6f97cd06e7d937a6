"""Each component's plan as a path: from the start, through its tasks, to the horizon."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array
from optmaint.scheduling.plant import Plant
from optmaint.scheduling.wear import failure_costs


@dataclass(frozen=True)
class Arcs:
    """Discounted failure and end costs, by component. What a life limit forbids is infinite.

    The arc between tasks at instants s and t costs discount[s] x stretch[t - s].
    """

    discount: Array
    stretch: Array
    # From the start to a first task at each instant; the last column is to the horizon, with no task at all.
    first: Array
    # From a last task at each instant to the horizon.
    last: Array
    required: Array
    allowed: Array

    @classmethod
    def of(cls, plant: Plant) -> Self:
        wear, discount, count = plant.wear, plant.discount, plant.timeline.count
        cost, age, usage, limit = (
            np.array([[getattr(unit, name)] for unit in plant.units])
            for name in ("failure_cost", "age", "usage", "max_age")
        )
        limit = limit * (1 + SAME_INSTANT)
        run = usage * plant.timeline.step * np.arange(count + 1)

        def discounted(failures: Array) -> Array:
            with np.errstate(invalid="ignore", over="ignore"):
                by_period = np.nan_to_num(np.diff(failures), nan=np.inf, posinf=np.inf) * discount[:-1]
                totals = failure_costs(cost, np.pad(np.cumsum(by_period, axis=1), ((0, 0), (1, 0))))
            return np.where(totals > 1e140, np.inf, totals)

        stretch = np.where(run > limit, np.inf, discounted(wear.from_new))
        first_open = int(np.append(plant.rules.blackout, False).argmin())
        too_late = np.where(age > limit, np.arange(count + 1) > min(first_open, count - 1), age + run > limit)
        first = np.where(too_late, np.inf, discounted(wear.from_now))
        first[:, count] += discount[count] * wear.end_charge_untouched
        last = discount[:count] * stretch[:, :0:-1] + discount[count] * wear.end_charge[:, :0:-1]
        return cls(discount, stretch, first, last, *plant.rules.required_and_allowed())

    def listed(self, row: int) -> tuple[Array, Array, Array]:
        """The usable arcs of one component, as tails, heads and costs. The start is -1 and the horizon is the count."""
        count = self.allowed.shape[1]
        nodes = np.concatenate([[-1], np.flatnonzero(self.allowed[row]), [count]])
        tails, heads = (nodes[side] for side in np.triu_indices(len(nodes), 1))
        inner = self.discount[tails] * self.stretch[row, np.minimum(heads - tails, count)]
        costs = np.where(tails < 0, self.first[row, heads], np.where(heads == count, self.last[row, tails], inner))
        pinned = np.append(0, np.cumsum(self.required[row]))
        usable = np.isfinite(costs) & (pinned[heads] == pinned[tails + 1])
        return tails[usable], heads[usable], costs[usable]

    def costs(self, plan: Array) -> Array:
        """Of the path of each of the plan's components; infinite for one that breaks a life limit or a pin."""
        rows, count = plan.shape
        owner, heads = np.nonzero(np.column_stack([plan, np.ones(rows, dtype=bool)]))
        tails = np.roll(heads, 1) % count
        inner = self.discount[tails] * self.stretch[owner, np.maximum(heads - tails, 0)]
        from_start = np.roll(heads, 1) == count
        arcs = np.where(from_start, self.first[owner, heads], np.where(heads == count, self.last[owner, tails], inner))
        off_limits = (plan & ~self.allowed[:rows]) | (~plan & self.required[:rows])
        return np.where(off_limits.any(axis=1), np.inf, np.bincount(owner, arcs, rows))

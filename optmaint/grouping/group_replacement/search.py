"""The search over the two ages. The cost is flat with several valleys, so a grid comes first, and then its best
points are refined. One evaluation prices every threshold, and each stage spends more on an evaluation than the last.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.distribution import Distribution
from optmaint.options import SolveOptions

Ages = tuple[float, float]
# From ages and a stage (0 to 2) to the cost rate of each threshold from 0.
Pricing = Callable[[Ages, int], Array]

_CLOSEST = 1.03
_DOUBTFUL_SHARES = (0.01, 0.03, 0.06, 0.1, 0.15, 0.22, 0.3, 0.4, 0.5, 0.6, 0.7)
_AGE_RATIOS = (_CLOSEST, 1.12, 1.3, 1.6, 2.0, 3.0)
_AGE_SHARES = (0.3, 0.6, 0.85, 0.97)
_VALLEYS, _FINALISTS = 4, 5
# Shares of the time limit by which each stage gives way to the next.
_DEADLINES = (0.35, 0.6, 0.75)


class Candidate(NamedTuple):
    cost_rate: float
    threshold: int
    ages: Ages


@dataclass(frozen=True)
class AgeSpace:
    """The ages to choose from. Either may be fixed."""

    lifetime: Distribution
    doubtful_age: float | None
    age: float | None
    # The best age of a unit on its own.
    separate_age: float
    # Whether to go below the 1% quantile, where a dear failure may put the optimum but approximations go astray.
    early: bool

    def _doubtful_ages(self) -> list[float]:
        if self.doubtful_age is not None:
            return [self.doubtful_age]
        # Counted among the units that do not fail at once.
        at_once = float(self.lifetime.cdf(0.0))
        ages = self.lifetime.quantile(at_once + (1 - at_once) * np.array(_DOUBTFUL_SHARES))
        if self.early:
            small = [share * min(ages[0], self.separate_age or math.inf) for share in (0.1, 0.25, 0.5, 0.7, 0.9)]
            ages = np.append(ages, small)
        if self.age is not None and ages.max() * _CLOSEST > self.age:
            shares = np.array([0.2, 0.4, 0.6, 0.75, 0.9, 1.0]) * self.age / _CLOSEST
            ages = np.append(ages, shares if ages.min() > shares[-2] else shares[shares > ages.min()])
            ages = ages[ages <= shares[-1]]
        return np.unique(ages).tolist()

    def grid(self) -> list[Ages]:
        if self.age is not None:
            return [(doubtful, self.age) for doubtful in self._doubtful_ages()]
        common = [*self.lifetime.quantile(_AGE_SHARES).tolist(), self.separate_age, math.inf]
        pairs = [
            (doubtful, age)
            for doubtful in self._doubtful_ages()
            for age in sorted({*common, *(ratio * doubtful for ratio in _AGE_RATIOS)}, reverse=True)
            if age >= _CLOSEST * doubtful
        ]
        # Interleaved, so that a search cut short has still seen the whole range.
        return [pair for start in range(5) for pair in pairs[start::5]]

    def around(self, ages: Ages, width: float) -> list[Ages]:
        choices, factors = self._doubtful_ages(), (1.0, 1 + width, 1 / (1 + width))
        near = []
        for scale, stretch in product(factors, factors):
            doubtful = min(max(ages[0] * scale, choices[0]), choices[-1])
            near.append((doubtful, self.age or max(ages[1] * stretch, _CLOSEST * doubtful)))
        return list(dict.fromkeys(near))


def search(space: AgeSpace, price: Pricing, widths: Iterable[float], options: SolveOptions) -> Candidate | None:
    """`widths` are the relative moves of the refinement. None if no candidate had a finite cost."""
    known: list[dict[Ages, Candidate]] = [{}, {}, {}]

    def ranked(points: Iterable[Ages], stage: int) -> list[Candidate]:
        points = list(dict.fromkeys(points))
        for done, ages in enumerate(points):
            hurried = options.elapsed > _DEADLINES[stage] * options.time_limit
            if ages not in known[stage] and not (hurried and known[stage]):
                options.report(("screening", "refining", "comparing")[stage] + " ages", fraction=done / len(points))
                rates = price(ages, stage)
                known[stage][ages] = Candidate(float(rates.min()), int(rates.argmin()), ages)
        priced = [known[stage][ages] for ages in points if ages in known[stage]]
        return sorted((one for one in priced if math.isfinite(one.cost_rate)), key=lambda one: one.cost_rate)

    screened = ranked(space.grid(), 0)
    # One start for each of the best thresholds, as neighbours on the grid tend to share a valley.
    starts = sorted({one.threshold: one for one in reversed(screened)}.values())[:_VALLEYS]
    for ages in dict.fromkeys(one.ages for one in [*screened[:2], *starts]):
        for width in widths:
            ages = next((one.ages for one in ranked(space.around(ages, width), 1)), ages)
    refined = ranked(known[1], 1) or screened
    return next(iter(ranked((one.ages for one in refined[:_FINALISTS]), 2) or refined), None)

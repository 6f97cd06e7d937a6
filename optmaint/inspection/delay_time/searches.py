"""The searches for a periodic interval, and for any schedule over a horizon."""

import math
from dataclasses import dataclass

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array
from optmaint.errors import InputError
from optmaint.inspection.arrivals import cuts_of, reach_of
from optmaint.inspection.delay_time.cycle import NO_TIMES, Component, Goal
from optmaint.inspection.delay_time.grid_search import GridSearch, Subset
from optmaint.inspection.delay_time.horizon import MAX_INSPECTIONS, Method, Pricer, approximate_events, inspection_ages
from optmaint.inspection.delay_time.irregular import IrregularSearch, Table
from optmaint.inspection.intervals import best_interval
from optmaint.options import SolveOptions

MAX_HORIZON_POINTS = 1000
# Over more mean lives than this, the asymptotic formula ranks schedules as the exact one does.
_MANY_LIVES = 200
_MOST_PER_LIFE = 500


def _span(component: Component) -> tuple[float, float]:
    shortest = min(component.defect_time.mean, component.delay.mean)
    return 0.02 * shortest, reach_of(component.defect_time, 20.0) + component.delay.mean


def _kinks(component: Component) -> Array:
    """Intervals with an inspection just at a corner or a peak of the defect time, or a corner of the delay."""
    onsets, delays = component.arrivals.cuts, cuts_of(component.delay)
    corners = np.concatenate([onsets, delays, np.add.outer(onsets[:4], delays[:4]).ravel()])
    return np.divide.outer(corners, np.arange(1, np.clip(150 // max(1, len(corners)), 1, 25) + 1)).ravel()


def long_run_interval(
    component: Component, goal: Goal, step: float | None, options: SolveOptions
) -> tuple[float, bool]:
    def value(interval: float) -> float:
        return goal.value(component.cycle(NO_TIMES, interval))

    return best_interval(value, _span(component), _kinks(component), options, step)


@dataclass(frozen=True)
class HorizonSearch:
    """Minimise the total of the `prices` of the events before the horizon."""

    component: Component
    prices: Array
    horizon: float
    method: Method
    options: SolveOptions

    @property
    def _is_exact(self) -> bool:
        return self.method == "exact" and self.horizon <= _MANY_LIVES * self.component.mean_life

    def _approximate(self, times: Array, interval: float = math.inf) -> float:
        method = "asymptotic" if self.method == "exact" else self.method
        return float(self.prices @ approximate_events(self.component, times, interval, self.horizon, method))

    def periodic_value(self, interval: float) -> float:
        if not self._is_exact:
            return self._approximate(NO_TIMES, interval)
        ages = inspection_ages(self.component, NO_TIMES, interval, self.horizon)
        pricer = Pricer(self.component, ages, interval if len(ages) else self.horizon, self.horizon, all_made=True)
        return float(pricer(np.ones((1, len(ages)), dtype=bool), self.prices)[0])

    def interval(self, step: float | None) -> tuple[float, bool]:
        """The cost drops at each horizon / k, where an inspection falls due too late: those are tried, and between."""
        component, horizon = self.component, self.horizon
        if not self._is_exact:
            shortest = horizon / MAX_INSPECTIONS if self.method == "exact" else 0.0
            return best_interval(self.periodic_value, _span(component), _kinks(component), self.options, step, shortest)
        shortest = min(horizon, component.mean_life) / _MOST_PER_LIFE
        probes = [math.inf, *(horizon / pieces for pieces in (2, 4, 8, 16, 32, 64))]
        ceiling = math.inf if step else min(map(self.periodic_value, probes))
        # Lorden's bound on the renewals; each can put the next inspection off by one interval at most.
        renewals = horizon / component.defect_time.mean + component.defect_time.cv**2

        def value(interval: float) -> float:
            nonlocal ceiling
            if self.prices[0] * (horizon / interval - 1 - renewals) > ceiling:
                return math.inf
            ceiling = min(ceiling, total := self.periodic_value(interval))
            return total

        pieces = np.concatenate([np.arange(1, 4, 0.125), np.arange(4, 16, 0.25), np.arange(16, 100, 0.5)])
        kinks = np.append(horizon / pieces, _kinks(component))
        return best_interval(value, (shortest, horizon), kinks, self.options, step, shortest, rtol=1e-6)

    def grid_points(self, step: float, count: int | None, max_age: float) -> int:
        long_run = IrregularSearch(self.component, Goal(self.prices, None), count, max_age, math.inf, self.options)
        return min(long_run.grid_points(step), max(0, math.ceil(self.horizon * (1 - SAME_INSTANT) / step) - 1))

    def times(self, step: float, count: int | None, max_age: float) -> tuple[Array, bool]:
        """The best multiples of `step`, and whether every choice was tried."""
        points = self.grid_points(step, count, max_age)
        if points > MAX_HORIZON_POINTS or self.horizon / step > MAX_INSPECTIONS:
            raise InputError(
                f"step makes too fine a grid for a horizon, which may have {MAX_HORIZON_POINTS:,} ages to choose "
                f"from and {MAX_INSPECTIONS:,} steps in all: lengthen step, or give max_age"
            )
        if not points:
            return NO_TIMES, True
        ages = step * np.arange(1, points + 1)
        pricer = Pricer(self.component, ages, step, self.horizon) if self._is_exact else None

        def values(subsets: list[Subset]) -> list[float]:
            if pricer is None:
                return [self._approximate(step * np.array(subset)) for subset in subsets]
            made = np.zeros((len(subsets), points + 1), dtype=bool)
            for row, subset in zip(made, subsets, strict=True):
                row[list(subset)] = True
            return pricer(made[:, 1:], self.prices).tolist()

        search = GridSearch(values, points, count, self.options)
        if search.can_enumerate:
            return step * np.array(search.enumerate()), self.options.remaining > 0
        table = Table.on_lattice(self.component, step, points)
        guides = [table.best_path(Goal(self.prices, durations), count) for durations in (np.zeros(3), None)]
        return step * np.array(search.descend(guides)), False

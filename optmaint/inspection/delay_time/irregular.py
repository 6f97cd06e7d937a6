"""The best list of inspection ages.

With perfect detection, cost - rate x length is a constant plus a sum over consecutive ages (a, c) of

    clear x Gbar(c) - (failure - find) x integral of g S + rate x integral of g R,

so the best list is a shortest path that may stop anywhere, inside Dinkelbach's iteration on the rate (Wang 1992,
Algorithms 8-1 to 8-4). Imperfect detection and a horizon have no such form; that path then starts a local search.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array
from optmaint.core.paths import least_ratio, polish_path, shortest_path
from optmaint.core.search import beats
from optmaint.errors import collect_warnings, warn
from optmaint.inspection.arrivals import cuts_of, reach_of
from optmaint.inspection.delay_time import newton
from optmaint.inspection.delay_time.cycle import NO_TIMES, Component, Cycle, Goal
from optmaint.inspection.delay_time.grid_search import GridSearch, Subset, on_grid, prefix_lengths, resampled
from optmaint.inspection.series import fading_terms
from optmaint.options import SolveOptions

MAX_LISTED = 2000
MAX_GRID_POINTS = 2500
# Inspections matter until the chance of no defect is down to 1e-10, and then while that defect may be waiting.
_LAST_HAZARD, _LAST_DELAY_HAZARD = 23.0, 10.0
_SEED_POINTS = 500
_SHIFTED = 5
_MOST_SEARCHED_PAIRS = 30_000


def _arc_costs(goal: Goal, value: float, sound: Array, waiting: Array, remaining: Array) -> Array:
    (clear, found, failure), reward = goal.linearised(value)
    return clear * sound + (found - failure) * waiting + reward * remaining


@dataclass(frozen=True)
class Table:
    """The integrals of g S and g R between any two of the nodes, which start at 0, indexed [later, earlier]."""

    component: Component
    nodes: Array
    integrals: Array

    @classmethod
    def on_lattice(cls, component: Component, step: float, points: int) -> "Table":
        integrals = component.arrivals.lattice_table(component.kernel, step, points)
        return cls(component, step * np.arange(points + 1), integrals)

    @classmethod
    def rough(cls, component: Component, ages: Array) -> "Table":
        nodes = np.union1d(0.0, ages)
        return cls(component, nodes, component.arrivals.rough_table(component.kernel, nodes))

    def cycle(self, chosen: Array | Subset) -> Cycle:
        edges = np.array([0, *chosen], dtype=int)
        starts, ends, missed = edges[:-1], edges[1:], self.component.missed
        misses = np.arange(math.floor(min(fading_terms(missed) + 1, len(ends))))
        # [misses, stretch]: the node at which its defects are met. Past the last one it is 0, whose row is empty.
        met = np.append(ends, np.zeros_like(misses))[misses[:, None] + np.arange(len(ends))]
        sums = (self.integrals[:, met, starts] - self.integrals[:, met, ends]).sum(axis=2) @ missed**misses
        return self.component.cycle_from(self.component.sound(self.nodes[ends]).sum(), *sums)

    def best_path(self, goal: Goal, count: int | None) -> Array:
        """The numbers of the best nodes, were detection perfect."""
        perfect = replace(self, component=replace(self.component, detection=1.0))
        sound, size = self.component.sound(self.nodes)[:, None], len(self.nodes)
        backwards = ~np.tri(size, k=-1, dtype=bool)

        def best_at(value: float) -> Array:
            arcs = np.full((size + 1, size + 1), np.inf)
            arcs[:-1, :-1] = np.where(backwards, np.inf, _arc_costs(goal, value, sound, *self.integrals))
            arcs[-1, :-1] = 0
            path = shortest_path(arcs, count)
            assert path is not None
            return path

        if goal.durations is None:
            return best_at(0.0)
        return least_ratio(best_at, lambda path: goal.value(perfect.cycle(path)), goal.value(perfect.cycle(())))


@dataclass(frozen=True)
class IrregularSearch:
    """For the long run. `even` is the best periodic interval, which is a start too."""

    component: Component
    goal: Goal
    count: int | None
    max_age: float
    even: float
    options: SolveOptions

    @property
    def _reach(self) -> float:
        """The age past which an inspection changes nothing."""
        return reach_of(self.component.defect_time, _LAST_HAZARD) + reach_of(self.component.delay, _LAST_DELAY_HAZARD)

    def value(self, times: Array) -> float:
        return self.goal.value(self.component.cycle(times))

    def grid_points(self, step: float) -> int:
        useful = math.ceil(self._reach / step) + (self.count or 0)
        return math.floor(min(useful, self.max_age * (1 + SAME_INSTANT) / step))

    def on_lattice(self, step: float) -> tuple[Array, bool]:
        """The best multiples of `step`, and whether they are proven so."""
        points = self.grid_points(step)
        if points > MAX_GRID_POINTS:
            return self._on_fine_lattice(step, points), False
        table = Table.on_lattice(self.component, step, points)
        path = table.best_path(self.goal, self.count)
        if not self.component.missed:
            return step * path, True
        search = self._grid_search(table)
        if search.can_enumerate:
            return step * np.array(search.enumerate()), self.options.remaining > 0
        guides = [path, self.continuous() / step] if points > 200 else [path]
        return step * np.array(search.descend(guides)), False

    def _grid_search(self, table: Table) -> GridSearch:
        def values(subsets: list[Subset]) -> list[float]:
            return [self.goal.value(table.cycle(subset)) for subset in subsets]

        return GridSearch(values, len(table.nodes) - 1, self.count, self.options)

    def _on_fine_lattice(self, step: float, points: int) -> Array:
        """Too many points to tabulate: those near the best continuous ages, and a sample of the rest."""
        best = self.continuous() / step
        sample = np.concatenate([np.floor(best), np.ceil(best), self._seed_ages(_SEED_POINTS) / step])
        rounded = step * np.array(on_grid(best, points, self.count))
        table = Table.rough(self.component, np.union1d(step * np.array(on_grid(sample, points, None)), rounded))
        return min(rounded, table.nodes[table.best_path(self.goal, self.count)], key=self.value)

    def _seed_ages(self, points: int) -> Array:
        """Some by quantile, some evenly, and the ages at which either law has a corner."""
        law, cuts = self.component.defect_time, self.component.arrivals.cuts
        end, points = min(self._reach, self.max_age), max(points, 2 * (self.count or 0))
        hazards = min(_LAST_HAZARD, law.cumulative_hazard(end)) * np.linspace(0, 1, 2 * points // 3) ** 2
        corners = np.add.outer(np.append(0.0, cuts[:10]), cuts_of(self.component.delay)[:10])
        spare = end * np.linspace(1, 2, (self.count or 0) + 1)
        even = np.linspace(0, end, max(points // 3, (self.count or 0) + 1))
        waits = law.quantile(0.5) + self.component.delay.time_at_hazard(
            np.geomspace(1e-3, _LAST_DELAY_HAZARD, points // 10)
        )
        ages = np.concatenate([law.time_at_hazard(hazards), waits, even, cuts, corners.ravel(), spare])
        # An inspection at once is the limit of ever earlier ones, and the best for parts that may be born defective.
        return np.unique(np.maximum(ages[ages <= self.max_age], SAME_INSTANT * min(end, self.component.delay.mean)))

    def continuous(self) -> Array:
        """The best local optimum from several starts. Pricing a long list is dear, so every loop watches the clock."""
        value, times = math.inf, NO_TIMES
        for start in self._starts():
            if self.count in (None, len(start)) and (other := self._improved(self._best_density(start)))[0] < value:
                value, times = other
            if not self.options.remaining:
                break
        if self.count is not None:
            return self._polished(times)
        times = self._trimmed(self._polished(self._best_length(value, times)))
        if len(times) > 0.95 * self._longest_list:
            warn(f"the list was held to {len(times):,} inspections, and more may pay: try a periodic schedule")
        return times

    @property
    def _longest_list(self) -> int:
        """Shorter where each defect may be missed many times, as the work grows with that too."""
        misses = 1 + 30 / max(-math.log(self.component.missed), 1e-9) if self.component.missed else 1
        return round(np.clip(_MOST_SEARCHED_PAIRS / misses, 300, MAX_LISTED))

    def _starts(self) -> Iterator[Array]:
        table, end = Table.rough(self.component, self._seed_ages(_SEED_POINTS)), min(self._reach, self.max_age)
        yield (perfect := table.nodes[table.best_path(self.goal, self.count)])
        if self.count is not None and self.component.missed:
            yield from (np.unique(np.minimum(perfect * factor, self.max_age)) for factor in (0.7, 1.4))
            # Inspections that must be made but do not pay are best put off.
            yield table.nodes[-self.count :]
        if self.count is None and self.even <= end:
            yield self.even * np.arange(1, min(math.floor(end / self.even), self._longest_list) + 1)
        if self.component.missed and self._has_corners and (self.count or 0) < 100:
            table = Table.rough(self.component, self._seed_ages(_SEED_POINTS // 3))
            yield table.nodes[list(self._grid_search(table).descend([table.best_path(self.goal, self.count)]))]

    @property
    def _has_corners(self) -> bool:
        return bool(self.component.defect_time.breakpoints.size or self.component.delay.breakpoints.size)

    def _best_density(self, times: Array) -> Array:
        """Thicken or thin the whole list while that gains."""
        if self.count is not None or not len(times):
            return times
        value, times = self._best_prefix(resampled(times, min(len(times), self._longest_list)))
        for factor in (1.3, 1 / 1.3):
            while self.options.remaining:
                copy = resampled(times, int(np.clip(round(factor * len(times)), 1, self._longest_list)))
                if not (other := self.value(copy)) < value:
                    break
                value, times = other, copy
        return times

    def _best_prefix(self, times: Array) -> tuple[float, Array]:
        """Late inspections that do harm, or nothing, would only slow the search."""
        values = {len(times): self.value(times)}
        values |= {size: self.value(times[:size]) for size in prefix_lengths(len(times))[:-1] if self.options.remaining}
        length = min(length for length, value in values.items() if not beats(min(values.values()), value))
        return values[length], times[:length]

    def _best_length(self, value: float, times: Array) -> Array:
        """Move to a longer or a shorter list while one of them gains."""
        while len(times) and self.options.remaining:
            self.options.report("improving", value)
            tried = (self._improved(copy) for copy in self._neighbours(times) if self.options.remaining)
            better = next((pair for pair in tried if pair[0] < value - 1e-8 * abs(value)), None)
            if better is None:
                break
            value, times = better
        return times

    def _neighbours(self, times: Array) -> Iterator[Array]:
        count = len(times)
        for size in dict.fromkeys([round(1.2 * count), round(count / 1.2), count + 1, count - 1]):
            if 0 < (size := min(size, self._longest_list)) != count:
                yield resampled(times, size)
        longer = np.append(times, times[-1] + np.diff(times, prepend=0.0)[-1] * np.arange(1, count // 4 + 2))
        if longer[-1] <= self.max_age and len(longer) <= self._longest_list:
            yield longer
        yield times[:-1]

    def _improved(self, times: Array) -> tuple[float, Array]:
        # What is doubtful about a step on the way is of no concern: the answer is priced afresh.
        with collect_warnings():
            return newton.improve(self.component, self.goal, times, self.max_age, self.options)

    def _polished(self, times: Array) -> Array:
        """Newton's method stalls at the corners of a law, where a search without derivatives does not."""
        if not (self._has_corners and len(times) and self.options.remaining):
            return times
        with collect_warnings():
            return self._by_shifts(times) if self.component.missed else self._by_paths(times)

    def _by_shifts(self, times: Array) -> Array:
        """Shift runs of the first few inspections, which matter most, by ever smaller amounts."""
        places = np.arange(len(times))
        edges = sorted({*range(min(len(times), _SHIFTED + 1)), len(times)})
        runs = [(places >= first) & (places < last) for first, last in combinations(edges, 2)]
        value, gap = self.value(times), float(np.median(np.diff(times, prepend=0.0)))
        width = gap / 8
        while width > 1e-7 * gap and self.options.remaining:
            before = value
            for run, sign in product(runs, (-1, 1)):
                trial = times + sign * width * run
                is_allowed = (np.diff(trial, prepend=0.0) > 0).all() and trial[-1] <= self.max_age
                if is_allowed and self.options.remaining and (other := self.value(trial)) < value:
                    value, times = other, trial
            if value >= before - 1e-8 * abs(before):
                width /= 4
        return times

    def _by_paths(self, times: Array) -> Array:
        component, end = self.component, np.finfo(float).max

        def best_at(value: float) -> Array:
            def arc(earlier: Array, later: Array) -> Array:
                earlier, later = np.broadcast_arrays(earlier, later)
                allowed = (earlier >= 0) & (earlier < later) & (later <= self.max_age) & (later < end)
                costs, ends = np.where(later == end, 0.0, np.inf), later[allowed]
                integrals = component.arrivals.weigh(component.kernel, earlier[allowed], ends, ends)
                costs[allowed] = _arc_costs(self.goal, value, component.sound(ends), *integrals)
                return costs

            gap = float(np.median(np.diff(times, prepend=0.0)))
            return polish_path(arc, np.concatenate([[0.0], times, [end]]), gap / 8, 1e-8 * gap, self.options)[1:-1]

        return min(times, best_at(self.value(times)), key=self.value)

    def _trimmed(self, times: Array) -> Array:
        """The best list is usually endless: keep as much of it as makes a difference."""
        if not self.options.remaining:
            return times
        value, too_few, enough = self.value(times), -1, len(times)
        while enough - too_few > 1 and self.options.remaining:
            middle = (too_few + enough) // 2
            if self.value(times[:middle]) <= value + 2e-8 * abs(value):
                enough = middle
            else:
                too_few = middle
        return times[:enough]

"""Each component's expected failures along the horizon, and its charge for the life used at the end."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array
from optmaint.core.distribution import Distribution
from optmaint.core.families import Exponential
from optmaint.core.parametric import is_stacked, stack, take
from optmaint.core.renewal import failures_before, renewal_function
from optmaint.core.renewal_fleet import fleet_on_grid
from optmaint.core.search import minimise_rows
from optmaint.errors import InputError, brief

# The cumulative hazards at which the best interval under minimal repair is first looked for.
_HAZARD_SCAN = np.geomspace(1e-12, 1e9, 150)
_CURVE_CELLS, _ROWS_AT_ONCE = 128, 1000


class Unit(NamedTuple):
    """A component as it wears. Ages and limits are in operating time; `usage` turns calendar time into that."""

    name: str
    lifetime: Distribution | None
    minimal: bool
    age: float
    usage: float
    max_age: float
    failure_cost: float
    # The preventive cost plus its share of the set-ups above it: what a task after the horizon is taken to cost.
    cycle_cost: float


@dataclass(frozen=True)
class Wear:
    """Rows are components, and column k is a stretch of k steps."""

    # Expected failures from new, and from the current age.
    from_new: Array
    from_now: Array
    # Undiscounted charge at the horizon k steps after the last task, and with no task at all.
    end_charge: Array
    end_charge_untouched: Array


def tabulate(units: Sequence[Unit], step: float, count: int, charged: bool) -> Wear:
    stretches = np.outer([unit.usage for unit in units], step * np.arange(count + 1))
    ages = np.array([unit.age for unit in units])
    # The last column is the whole life of a component that gets no task.
    lives = np.column_stack([stretches, ages + stretches[:, -1]])
    from_new, from_now = np.zeros_like(lives), np.zeros_like(stretches)
    cycles = _Cycles(units)
    for rows, law, minimal in _fleets(units):
        used = law.cumulative_hazard(law.just_before(ages[rows, None]))
        for row in rows[np.isinf(used[:, 0])][:1]:
            name, age = brief(units[row].name), ages[row]
            raise InputError(f"components: no unit with the lifetime of {name} reaches its age of {age:g}: check both")
        if minimal:
            from_new[rows] = law.cumulative_hazard(law.just_before(lives[rows]))
            from_now[rows] = law.cumulative_hazard(law.just_before(ages[rows, None] + stretches[rows])) - used
            if charged:
                cycles.under_minimal_repair(rows, law)
        else:
            starts = np.column_stack([np.zeros(len(rows)), ages[rows]])
            from_new[rows, :-1], from_now[rows] = fleet_on_grid(law, stretches[rows, 1], count, starts)
            if charged:
                from_new[rows, -1] = cycles.under_renewal(rows, law, lives[rows, -1])
    charges = cycles.charges(lives, from_new) if charged else np.zeros_like(lives)
    return Wear(from_new[:, :-1], from_now, charges[:, :-1], charges[:, -1])


def failure_costs(cost: Array, failures: Array) -> Array:
    """Failures that cost nothing cost nothing, even if there are infinitely many."""
    return np.where(cost > 0, cost * np.where(cost > 0, failures, 0), 0.0)


def _fleets(units: Sequence[Unit]) -> Iterator[tuple[Array, Distribution, bool]]:
    """Rows, one law for them all, and whether repairs are minimal. With a constant hazard the two kinds are alike."""
    kinds: dict[bool, dict[int, Distribution]] = {True: {}, False: {}}
    for row, unit in enumerate(units):
        if (law := unit.lifetime) is not None:
            kinds[unit.minimal or (isinstance(law, Exponential) and not law.shift)][row] = law
    for minimal, laws in kinds.items():
        rows = np.array(list(laws))
        for among, law in stack(list(laws.values())):
            for some in np.array_split(np.arange(len(among)), 1 + len(among) // _ROWS_AT_ONCE):
                yield rows[among[some]], take(law, some), minimal


class _Cycles:
    """For each component, the interval T that minimises the rate (cycle cost + failure costs by T) / T."""

    def __init__(self, units: Sequence[Unit]) -> None:
        self.cost = np.array([[unit.cycle_cost] for unit in units])
        self.failure_cost = np.array([[unit.failure_cost] for unit in units])
        self.max_age = np.array([[unit.max_age] for unit in units])
        # Right as it stands for a component that never fails.
        self.interval, self.rate = self.max_age.copy(), self.cost / self.max_age

    def _search(self, rows: Array, failures: Callable[[Array], Array], grid: Array, last_rate: Array) -> None:
        """`last_rate` is of failures over the longest interval that is allowed, which may be for ever."""
        cost, failure_cost, limit = self.cost[rows], self.failure_cost[rows], self.max_age[rows]
        interval, self.rate[rows, 0] = minimise_rows(
            lambda interval: (cost + failure_costs(failure_cost, failures(interval))) / interval,
            np.minimum(grid, limit),
            never=cost / limit + failure_costs(failure_cost, last_rate),
            valleys=3,
            rtol=1e-8,
        )
        self.interval[rows, 0] = np.minimum(interval, limit[:, 0])

    def under_minimal_repair(self, rows: Array, law: Distribution) -> None:
        def failures(times: Array) -> Array:
            return law.cumulative_hazard(law.just_before(times))

        grid, limit = law.time_at_hazard(_HAZARD_SCAN), self.max_age[rows]
        grid = np.clip(grid if is_stacked(law) else np.union1d(grid, law.panel_edges[1:]), 1e-300, 1e300)
        last_rate = np.where(np.isinf(limit), law.limiting_hazard, failures(limit) / limit)
        self._search(rows, failures, grid, last_rate)

    def under_renewal(self, rows: Array, law: Distribution, lives: Array) -> Array:
        """Also returns the expected failures over `lives`, wherever the charge needs them."""
        # The rate's valleys lie within the first few mean lives; later it only settles towards its limit.
        spans = np.broadcast_to(law.mean * (2 + 10 * np.minimum(1, law.cv) ** 2), (len(rows), 1))
        failures, limit = _renewal_curves(law, spans), self.max_age[rows]
        grid = spans * np.union1d(np.geomspace(1e-6, 0.01, 25), np.linspace(0.01, 1, 100))
        if not is_stacked(law):
            grid = np.union1d(grid[0], law.breakpoints[law.breakpoints < spans[0]])
        last_rate = np.where(np.isinf(limit), 1 / law.mean, failures(np.where(np.isinf(limit), 0, limit)) / limit)
        self._search(rows, failures, grid, last_rate)
        needed = np.isfinite(self.interval[rows]) & (lives[:, None] < self.interval[rows])
        return failures(np.where(needed, lives[:, None], 0))[:, 0]

    def charges(self, lives: Array, failures: Array) -> Array:
        early = self.rate * lives - failure_costs(self.failure_cost, failures)
        return np.where(np.isinf(self.interval), 0.0, np.where(lives < self.interval, early, self.cost))


def _renewal_curves(law: Distribution, spans: Array) -> Callable[[Array], Array]:
    """Expected failures before any times, by row: interpolated within `spans`, where the search looks many times."""
    if law.atoms[0].size:
        return partial(failures_before, law)
    awkward = max(0.25 / np.min(law.cv), np.max(law.cv) ** 2, 16 if law.breakpoints.size else 1)
    cells = _CURVE_CELLS * math.ceil(min(awkward, 16))
    cell = spans / cells
    # What follows the first failure is much smoother near 0 than the whole.
    later = fleet_on_grid(law, cell[:, 0], cells, np.zeros_like(spans))[0] - law.cdf(cell * np.arange(cells + 1))

    def curves(times: Array) -> Array:
        place = np.minimum(times, spans) / cell
        first = np.clip(place.astype(int) - 1, 0, cells - 3)
        x, (a, b, c, d) = place - first, (np.take_along_axis(later, first + k, 1) for k in range(4))
        cubic = (x * (x - 1) * ((x - 2) * d - 3 * (x - 3) * c) + (x - 2) * (x - 3) * (3 * x * b - (x - 1) * a)) / 6
        counts = law.cdf(times) + np.maximum(cubic, 0)
        if (far := np.flatnonzero((times > spans * (1 + SAME_INSTANT)).any(axis=1))).size:
            counts[far] = renewal_function(take(law, far), times[far])
        return counts

    return curves

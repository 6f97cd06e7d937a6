"""Each component's expected failures along the horizon, and its charge for the life used at the end."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.distribution import Distribution
from optmaint.core.parametric import is_stacked, stack
from optmaint.core.renewal import is_discrete, renewal_function, renewal_on_grid
from optmaint.core.search import minimise_rows
from optmaint.errors import InputError, brief

# The cumulative hazards at which the best interval under minimal repair is first looked for.
_HAZARD_SCAN = np.geomspace(1e-12, 1e9, 150)
_RENEWAL_CELLS = 256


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
    minimal = np.flatnonzero([unit.lifetime is not None and unit.minimal for unit in units])
    for among, law in stack([units[row].lifetime for row in minimal]):  # type: ignore[misc]
        rows = minimal[among]
        from_new[rows] = law.cumulative_hazard(law.just_before(lives[rows]))
        used = law.cumulative_hazard(law.just_before(ages[rows, None] + stretches[rows]))
        for row in rows[np.isinf(used[:, 0])][:1]:
            raise _too_old(units[row])
        from_now[rows] = used - used[:, :1]
        if charged:
            cycles.under_minimal_repair(rows, law)
    for (law, usage), alike in _renewed_alike(units).items():
        rows = np.array(alike)
        from_new[rows, :-1], from_now[rows] = _renewals([units[row] for row in rows], law, usage * step, count)
        if charged:
            from_new[rows, -1] = cycles.under_renewal(rows, law, lives[rows, -1])
    charges = cycles.charges(lives, from_new) if charged else np.zeros_like(lives)
    return Wear(from_new[:, :-1], from_now, charges[:, :-1], charges[:, -1])


def failure_costs(cost: Array, failures: Array) -> Array:
    """Failures that cost nothing cost nothing, even if there are infinitely many."""
    return np.where(cost > 0, cost * np.where(cost > 0, failures, 0), 0.0)


def _too_old(unit: Unit) -> InputError:
    return InputError(
        f"components: no unit of the lifetime of {brief(unit.name)} reaches its age, {unit.age:g}: check both"
    )


def _renewed_alike(units: Sequence[Unit]) -> dict[tuple[Distribution, float], list[int]]:
    alike = defaultdict(list)
    for row, unit in enumerate(units):
        if unit.lifetime is not None and not unit.minimal:
            alike[unit.lifetime, unit.usage].append(row)
    return alike


def _renewals(units: Sequence[Unit], law: Distribution, step: float, count: int) -> tuple[Array, Array]:
    ages, which = np.unique([0.0, *(unit.age for unit in units)], return_inverse=True)
    if np.isinf(law.cumulative_hazard(law.just_before(ages[-1]))):
        raise _too_old(max(units, key=lambda unit: unit.age))
    if step == 0:
        return np.zeros(count + 1), np.zeros(count + 1)
    counts = np.vstack([renewal_on_grid(law, step, count, some) for some in np.array_split(ages, 1 + len(ages) // 64)])
    return counts[0], counts[which[1:]]


class _Cycles:
    """For each component, the interval T that minimises the rate (cycle cost + failure costs by T) / T."""

    def __init__(self, units: Sequence[Unit]) -> None:
        self.cost = np.array([[unit.cycle_cost] for unit in units])
        self.failure_cost = np.array([[unit.failure_cost] for unit in units])
        self.max_age = np.array([[unit.max_age] for unit in units])
        # Right as it stands for a component that never fails.
        self.interval, self.rate = self.max_age.copy(), self.cost / self.max_age

    def _search(self, rows: Array, failures: Callable[[Array], Array], grid: Array, limiting_rate: Array) -> None:
        cost, failure_cost, limit = self.cost[rows], self.failure_cost[rows], self.max_age[rows]
        grid = np.minimum(np.column_stack([grid, np.where(np.isinf(limit), grid[:, -1:], limit)]), limit)
        never = np.where(np.isinf(limit), failure_costs(failure_cost, limiting_rate), np.inf)
        self.interval[rows, 0], self.rate[rows, 0] = minimise_rows(
            lambda interval: (cost + failure_costs(failure_cost, failures(interval))) / interval,
            np.sort(grid, axis=1),
            never=never,
            valleys=3,
            rtol=1e-6 if len(rows) > 2000 else 1e-9,
        )

    def under_minimal_repair(self, rows: Array, law: Distribution) -> None:
        grid = np.clip(np.atleast_2d(law.time_at_hazard(_HAZARD_SCAN)), 1e-300, 1e300)
        if not is_stacked(law):
            grid = np.tile(np.union1d(grid[0], np.append(law.panel_edges[1:], grid[0, 0])), (len(rows), 1))
        self._search(rows, lambda at: law.cumulative_hazard(law.just_before(at)), grid, law.limiting_hazard)

    def under_renewal(self, rows: Array, law: Distribution, lives: Array) -> Array:
        """Also returns the expected failures over `lives`, wherever the charge needs them."""
        # The rate's valleys lie before the first few mean lives; later it only settles towards its limit.
        span = float(law.mean * (2 + 10 * min(1, law.cv) ** 2))
        limits = self.max_age[rows, 0]
        failures = _renewal_curve(law, span)
        grid = np.union1d(np.geomspace(1e-6 * span, span, 60), np.linspace(0, span, 100)[1:])
        grid = np.union1d(grid, law.breakpoints)
        self._search(rows, failures, np.tile(grid, (len(rows), 1)), np.array(1 / law.mean))
        needed = lives < np.where(np.isinf(self.interval[rows, 0]), 0, limits)
        return failures(np.where(needed, lives, 0))

    def charges(self, lives: Array, failures: Array) -> Array:
        early = self.rate * lives - failure_costs(self.failure_cost, failures)
        return np.where(np.isinf(self.interval), 0.0, np.where(lives < self.interval, early, self.cost))


def _renewal_curve(law: Distribution, span: float) -> Callable[[Array], Array]:
    """Expected failures strictly before any time: interpolated within `span`, where the search looks many times."""

    def exact(times: Array) -> Array:
        return renewal_function(law, np.asarray(times) * (1 - 3e-9 if law.atoms[0].size else 1))

    if is_discrete(law):
        return exact
    cells = _RENEWAL_CELLS * (16 if law.breakpoints.size else math.ceil(min(16, max(1, 0.2 / law.cv, law.cv**2))))
    nodes = np.linspace(0, span, cells + 1)
    # What follows the first failure is much smoother near 0 than the whole.
    later = renewal_on_grid(law, nodes[1], cells, [0.0])[0] - law.cdf(law.just_before(nodes))

    def curve(times: Array) -> Array:
        place = np.minimum(times, span) / nodes[1]
        first = np.clip(place.astype(int) - 1, 0, cells - 3)
        x = place - first
        cubic = (x * (x - 1) * ((x - 2) * later[first + 3] - 3 * (x - 3) * later[first + 2])) / 6
        cubic += ((x - 2) * (x - 3) * (3 * x * later[first + 1] - (x - 1) * later[first])) / 6
        counts = law.cdf(law.just_before(times)) + np.maximum(cubic, 0)
        if (beyond := times > span).any():
            far, which = np.unique(times[beyond], return_inverse=True)
            counts[beyond] = exact(far)[which]
        return counts

    return curve

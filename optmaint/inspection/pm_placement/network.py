"""PM placement as a shortest path (Gertsbakh 2000, Section 5.3).

With defects at rate lambda and delay distribution F, the failures between PMs at a and c have mean

    m(a, c) = integral over u from a to c of lambda(u) F(c - u).

An arc from a to c costs failure_cost m(a, c), plus preventive_cost unless c is the horizon. Windows delete nodes and
gaps delete arcs.
"""

import math
from dataclasses import dataclass

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.paths import polish_path, shortest_path
from optmaint.core.search import beats
from optmaint.errors import warn
from optmaint.inspection.arrivals import Arrivals, Kernel
from optmaint.inspection.pm_placement.limits import MAX_CONTINUOUS_COUNT, Limits
from optmaint.options import SolveOptions

_SEED_POINTS, _MOST_SEED_POINTS = 400, 2400
_POINTS_PER_PM = 6


@dataclass(frozen=True)
class Network:
    """The nodes run from 0 to the horizon. `failures` and `costs` are indexed [later, earlier]."""

    nodes: Array
    failures: Array
    costs: Array

    def best_times(self, count: int | None, options: SolveOptions) -> Array | None:
        stops = shortest_path(self.costs, count, options)
        return None if stops is None else self.nodes[stops]


@dataclass(frozen=True)
class Placement:
    arrivals: Arrivals
    failing: Kernel
    limits: Limits
    failure_cost: float
    preventive_cost: float

    def path(self, times: Array) -> Array:
        return np.concatenate([[0.0], times, [self.limits.horizon]])

    def failures(self, times: Array) -> float:
        path = self.path(times)
        return float(self.arrivals.weigh(self.failing, path[:-1], path[1:], path[1:]).sum())

    def cost(self, times: Array) -> float:
        return self.failure_cost * self.failures(times) + self.preventive_cost * len(times)

    def grid_network(self, step: float) -> Network:
        horizon = self.limits.horizon
        points = max(0, math.ceil((horizon - self.limits.slack) / step) - 1)
        nodes = self.path(step * np.arange(1, points + 1))
        failures = np.pad(self.arrivals.lattice_table(self.failing, step, points)[0], (0, 1))
        last_row = self.arrivals.weigh(self.failing, nodes[:-1], nodes[1:], horizon)[0]
        failures[-1, :-1] = np.cumsum(last_row[::-1])[::-1]
        kept = np.concatenate([[True], self.limits.in_window(nodes[1:-1]), [True]])
        return self._network(nodes, failures) if kept.all() else self._network(nodes[kept], failures[kept][:, kept])

    def _network(self, nodes: Array, failures: Array) -> Network:
        costs = self.failure_cost * failures
        costs[:-1] += self.preventive_cost
        costs[~self.limits.allows(nodes, nodes[:, None])] = np.inf
        return Network(nodes, failures, costs)

    def best_continuous_times(self, count: int | None, options: SolveOptions) -> Array | None:
        """The best path on a grid, polished; with a free count, so are longer and shorter ones while they gain."""
        if (feasible := self.limits.some_schedule(count)) is None:
            return None
        network, best = self._seed(feasible, count, options)
        best = self._polished(best, options)
        for direction in (1, -1) if count is None else ():
            while options.remaining and 0 <= len(best) + direction <= MAX_CONTINUOUS_COUNT:
                options.report("polishing", self.cost(best))
                other = self._with_count(network, len(best) + direction, options)
                if other is None or not beats(self.cost(other), self.cost(best)):
                    break
                best = other
        if count is None and len(best) >= MAX_CONTINUOUS_COUNT:
            warn(f"the search stops at about {MAX_CONTINUOUS_COUNT:,} PMs, and more may pay: give a step")
        return best

    def _seed(self, feasible: Array, count: int | None, options: SolveOptions) -> tuple[Network, Array]:
        points, times = 0, feasible
        while points < (wanted := min(max(_SEED_POINTS, _POINTS_PER_PM * len(times)), _MOST_SEED_POINTS)):
            points = min(max(wanted, 2 * points), _MOST_SEED_POINTS)
            nodes = self._seed_nodes(points, feasible)
            network = self._network(nodes, self.arrivals.rough_table(self.failing, nodes)[0])
            found = network.best_times(count, options)
            times = feasible if found is None else found
        return network, times

    def _seed_nodes(self, points: int, feasible: Array) -> Array:
        """Evenly over the windows, evenly in expected defects, and wherever a limit or a law has a corner."""
        limits = self.limits
        lengths = np.cumsum(np.diff(limits.windows).ravel())
        shares = np.linspace(0, lengths.max(initial=0), points + 1)[1:-1] if len(lengths) else lengths
        window = np.searchsorted(lengths, shares)
        fine = np.linspace(0, limits.horizon, 20 * points)
        counts = self.arrivals.count(fine)
        by_count = np.interp(np.linspace(counts[0], counts[-1], points // 4), counts, fine)
        times = [limits.windows[window, 1] - (lengths[window] - shares), by_count, limits.corners(150)]
        candidates = np.concatenate([*times, feasible, self.arrivals.cuts, limits.horizon - self.failing.cuts])
        return self.path(np.unique(candidates[limits.in_window(candidates)]))

    def _with_count(self, network: Network, count: int, options: SolveOptions) -> Array | None:
        try:
            times = network.best_times(count, options)
        except TimeoutError:
            return None
        times = self.limits.some_schedule(count) if times is None else times
        return None if times is None else self._polished(times, options)

    def _polished(self, times: Array, options: SolveOptions) -> Array:
        def arc(earlier: Array, later: Array) -> Array:
            allowed = self.limits.allows(earlier, later) & (earlier >= 0)
            starts, ends = (side[allowed] for side in np.broadcast_arrays(earlier, later))
            failures = np.full(allowed.shape, np.inf)
            failures[allowed] = self.arrivals.weigh(self.failing, starts, ends, ends)[0]
            return failures

        width = self.limits.horizon / max(_SEED_POINTS / 2, _POINTS_PER_PM * len(times))
        return polish_path(arc, self.path(times), width, 3 * self.limits.slack, options)[1:-1]

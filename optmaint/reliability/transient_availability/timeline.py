"""The renewal equation of the stops, on an even lattice from 0 to a last instant.

With c the lattice law of one cycle, runs start with the weights 1 / (1 - c). Those that start at an exact instant
are taken off the lattice and treated exactly, so jumps stay sharp. What is summed is the time down, not the time up:
the error is then small against the unavailability, however short the stops are.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from optmaint.core.arrays import Array, Values
from optmaint.core.atoms import Atoms, added, certain
from optmaint.core.distribution import Distribution
from optmaint.core.lattice import series_map
from optmaint.core.renewal import is_discrete
from optmaint.reliability.transient_availability.cycle import Cycle

_POINTS_AT_ONCE = 2**15
# An event this little after an instant, relatively, has happened by it.
_ROUNDING = 1e-12


class Lattice:
    """`size` nodes from 0 to `end`, and the three laws on them. Nothing here depends on the replacement age."""

    def __init__(self, cycle: Cycle, end: float, size: int) -> None:
        self.end, self.size, self.cell = end, size, end / (size - 1)
        # One more, as a node's weight takes in the cell after it.
        self.nodes = self.cell * np.arange(size + 1)
        self.life_means, self.repair_means, self.service_means = map(
            self._restricted_means, (cycle.lifetime, cycle.repair, cycle.service)
        )

    def _restricted_means(self, law: Distribution) -> Array:
        batches = np.array_split(self.nodes, 1 + self.size // _POINTS_AT_ONCE)
        return np.concatenate([law.restricted_mean(batch) for batch in batches])

    def weights(self, restricted_means: Array, total: float = 1.0) -> Array:
        """A law with each bit of its mass split between the two nearest nodes, from E min(X, node)."""
        return -np.diff(np.diff(restricted_means) / self.cell, prepend=total)

    def atom_weights(self, atoms: Atoms) -> Array:
        places = np.minimum(atoms[0] / self.cell, self.size)
        below, past = places.astype(int), places % 1
        nodes, shares = np.append(below, below + 1), np.append(atoms[1] * (1 - past), atoms[1] * past)
        return np.bincount(nodes, shares, self.size)[: self.size].astype(float)

    def around_nodes(self, integral: Array) -> Array:
        """The mean of a function over the two cells beside each node, from its integral; it is 0 before time 0."""
        return (integral[1:] - np.append(0.0, integral[:-2])) / (2 * self.cell)


class Timeline:
    """What a unit does between 0 and the end of the lattice."""

    def __init__(self, cycle: Cycle, lattice: Lattice, most_sums: int) -> None:
        self._cycle, self._lattice = cycle, lattice
        starts = cycle.start_atoms(lattice.end, most_sums)
        self.blurs_jumps = starts is None
        self._exact_starts = starts or certain(0.0)
        self._exact_stops = [
            (added(self._exact_starts, cycle.failure_atoms), cycle.repair),
            (added(self._exact_starts, cycle.service_atoms), cycle.service),
        ]
        self._starts, *stops = self._spread_events()
        self._stops = list(zip(stops, (lattice.repair_means, lattice.service_means), strict=True))

    @cached_property
    def _failure_means(self) -> Array:
        """E[min(life, node); life < age]."""
        cycle, lattice = self._cycle, self._lattice
        run = np.where(lattice.nodes < cycle.age, lattice.life_means, cycle.lifetime.restricted_mean(cycle.age))
        return run - cycle.serviced * np.minimum(lattice.nodes, cycle.age)

    def _spread_events(self) -> Array:
        """The lattice weights of the starts, failures and services that come at no exact instant."""
        cycle, lattice = self._cycle, self._lattice
        laws = [
            lattice.weights(self._failure_means, cycle.failed),
            lattice.atom_weights(cycle.service_atoms),
            lattice.weights(lattice.repair_means),
            lattice.weights(lattice.service_means),
        ]
        atoms = (cycle.failure_atoms, cycle.repair.atoms, cycle.service.atoms)

        def events(failure: Array, reaching: Array, repair: Array, service: Array, *parts: Array) -> Array:
            found = iter(parts)
            exact_failure, exact_repair, exact_service = (next(found) if values.size else 0.0 for values, _ in atoms)
            starts = 1 / (1 - failure * repair - reaching * service)
            exact = 1.0 if self.blurs_jumps else 1 / (1 - exact_failure * exact_repair - reaching * exact_service)
            return np.array([starts - exact, starts * failure - exact * exact_failure, (starts - exact) * reaching])

        return series_map(events, *laws, *(lattice.atom_weights(part) for part in atoms if part[0].size))

    def downtime(self) -> float:
        """The expected time down by the end."""
        end, cell = self._lattice.end, self._lattice.cell
        total = 0.0
        for ((instants, masses), duration), (weights, means) in zip(self._exact_stops, self._stops, strict=True):
            total += masses @ duration.restricted_mean(np.maximum(end - instants, 0))
            # Half of the last node's stops began before the end; a very short one is over by then.
            total += weights[::-1] @ means[:-1] + weights[-1] * duration.restricted_mean(cell / 3) / 2
        return float(total)

    def failures(self) -> float:
        """The expected failures by the end."""
        cycle, lattice = self._cycle, self._lattice
        if cycle.failure_atoms[0].size:
            failed = lattice.around_nodes(cycle.failed * lattice.nodes - self._failure_means)
        else:
            failed = cycle.failed_by(lattice.nodes[:-1])
        instants, masses = self._exact_starts
        return float(self._starts[::-1] @ failed + masses @ cycle.failed_by(_just_after(lattice.end) - instants))

    def unavailability(self, times: Array) -> Array:
        """The probability of being down at each of `times`, all positive."""
        cycle, lattice = self._cycle, self._lattice
        (failures, _), (services, _) = self._stops
        (exact_failures, _), (exact_services, _) = self._exact_stops
        if is_discrete(cycle.repair):
            # The end of such a repair would meet an infinite density head-on, so exact starts stay off the lattice.
            failures = series_map(np.multiply, self._starts, lattice.weights(self._failure_means, cycle.failed))
            repaired = added(self._exact_starts, cycle.repair.atoms)
            exact = _summed(cycle.failed_by, self._exact_starts, times) - _summed(cycle.failed_by, repaired, times)
        else:
            exact = _summed(cycle.repair.survival, exact_failures, times)
        exact += _summed(cycle.service.survival, exact_services, times)
        still_down = np.array([lattice.around_nodes(means) for _, means in self._stops])
        spread = series_map(lambda *pair: np.multiply(*pair).sum(axis=0), np.array([failures, services]), still_down)
        return exact + np.interp(times, lattice.nodes[:-1], spread)


def _just_after(time: Values) -> Values:
    return time * (1 + _ROUNDING)


def _summed(effect: Callable[[Array], Array], events: Atoms, times: Array) -> Array:
    """At each time, the expected sum over the events so far of `effect` of the time since."""
    instants, masses = events
    batches = np.array_split(_just_after(times), min(len(times), 1 + len(times) * len(instants) // 1_000_000))
    elapsed = (np.subtract.outer(batch, instants) for batch in batches)
    return np.concatenate([np.where(since >= 0, effect(since), 0.0) @ masses for since in elapsed])

"""One run of a unit and the stop that ends it: what follows from that without solving a renewal equation."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array
from optmaint.core.atoms import Atoms, added, certain, merged
from optmaint.core.distribution import Distribution
from optmaint.core.quadrature import panel_integrals

_STEHFEST_WEIGHTS = np.array([1, -49, 366, -858, 810, -270])
_NEGLIGIBLE_MASS = 1e-14


@dataclass(frozen=True)
class Cycle:
    """A run ends in a failure and a `repair`, or at `age` in a preventive `service`, which wins a tie."""

    lifetime: Distribution
    repair: Distribution
    service: Distribution
    age: float

    @cached_property
    def serviced(self) -> float:
        """The probability that a run lasts until `age`."""
        return float(self.lifetime.survival(self.lifetime.just_before(self.age)))

    @cached_property
    def failed(self) -> float:
        return float(self.lifetime.cdf(self.lifetime.just_before(self.age)))

    @cached_property
    def mean_downtime(self) -> float:
        return float(self.failed * self.repair.mean + self.serviced * self.service.mean)

    @cached_property
    def mean_length(self) -> float:
        return float(self.lifetime.restricted_mean(self.age)) + self.mean_downtime

    @property
    def unavailability(self) -> float:
        """In the long run."""
        return self.mean_downtime / self.mean_length

    @property
    def down_at_once(self) -> float:
        """A unit that is dead on arrival is replaced until one works, or a repair takes time."""
        dead, instant = self.lifetime.cdf(0.0), self.repair.cdf(0.0)
        return float(dead * (1 - instant) / (1 - dead * instant))

    @cached_property
    def failure_atoms(self) -> Atoms:
        values, masses = self.lifetime.atoms
        early = values <= self.lifetime.just_before(self.age)
        return values[early], masses[early]

    @cached_property
    def service_atoms(self) -> Atoms:
        return certain(self.age, self.serviced) if self.serviced else (np.empty(0), np.empty(0))

    def start_atoms(self, end: float, most_sums: int) -> Atoms | None:
        """The instants up to `end` at which a run starts with positive probability; None if there are too many.

        With c the atoms of one cycle, they are 1 + c + c^2 + ... = (1 + c) (1 + c^2) (1 + c^4) ...
        """

        def relevant(atoms: Atoms) -> Atoms:
            kept = (atoms[0] <= end * (1 + SAME_INSTANT)) & (atoms[1] > _NEGLIGIBLE_MASS)
            return atoms[0][kept], atoms[1][kept]

        if (len(self.failure_atoms[0]) + 1) * (len(self.repair.atoms[0]) + len(self.service.atoms[0])) > most_sums:
            return None
        # Each start is later paired with every listed life and repair time.
        starts, partners = certain(0.0), len(self.failure_atoms[0]) + len(self.repair.atoms[0])
        power = merged(added(self.failure_atoms, self.repair.atoms), added(self.service_atoms, self.service.atoms))
        while (power := relevant(power))[0].size:
            if (len(starts[0]) + len(power[0])) * (len(power[0]) + partners) > most_sums:
                return None
            starts, power = relevant(merged(starts, added(starts, power))), added(power, power)
        return starts

    def stehfest_availability(self, time: float) -> float:
        """A(t) by six terms of Stehfest's inversion, which cannot follow a jump."""
        if time < 1e-200:
            return 1 - self.down_at_once
        unit = math.log(2) / time
        return float(unit * _STEHFEST_WEIGHTS @ [self._transform(unit * term) for term in range(1, 7)])

    def _transform(self, rate: float) -> float:
        """The Laplace transform of A(t)."""
        edges = np.union1d(self.lifetime.panel_edges, np.arange(0, 50, 2) / rate)
        edges = np.unique(np.minimum(edges, min(self.age, 48 / rate)))
        running = panel_integrals(lambda time: np.exp(-rate * time) * self.lifetime.survival(time), edges).sum()
        serviced = self.serviced * math.exp(-rate * self.age)
        failed = 1 - serviced - rate * running
        stopped = failed * (1 - self.repair.laplace(rate)) + serviced * (1 - self.service.laplace(rate))
        return running / (rate * running + stopped)

    def failed_by(self, times: Array) -> Array:
        """The probability that the run has ended in a failure."""
        return self.lifetime.cdf(np.minimum(times, self.lifetime.just_before(self.age)))

"""The long run of a semi-Markov chain that may be periodic and have any number of closed classes.

One reference state is taken from each closed class. Every other state reaches one of them for certain, so a single
`Escape` system gives the stationary laws (visits between two returns), the chance of ending in each class, and the
relative values (totals until a reference is reached).
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from optmaint.base.fields import mean_of
from optmaint.core.arrays import Array
from optmaint.errors import SolveError
from optmaint.markov.escape import Escape, entry_rows

_SURVEY_STEPS = 30
# The chance per jump of starting afresh, in the survey that follows a chain as far as it drifts.
_RESTART = 1e-8
# A reference that is this much rarer than its class's commonest state costs the relative values too many digits.
_RAREST_REFERENCE = 1e-3


def mean_durations(durations: Array) -> Array:
    return np.array([mean_of(duration) for duration in durations]) if durations.dtype == object else durations


def closed_classes(jumps: sparse.csr_array) -> Array:
    """The number of each state's closed class, in order of first state, or -1 if it is transient."""
    count, component = csgraph.connected_components(jumps, connection="strong")
    sources, targets = component[entry_rows(jumps)], component[jumps.indices]
    closed = np.ones(count, dtype=bool)
    closed[sources[sources != targets]] = False
    firsts = np.sort(np.unique(component, return_index=True)[1][closed])
    numbers = np.full(count, -1)
    numbers[component[firsts]] = np.arange(len(firsts))
    return numbers[component]


def can_reach(jumps: sparse.csr_array, targets: Array) -> Array:
    """Which states have a path to one of those marked in `targets`."""
    if not targets.any():
        return targets
    steps = csgraph.dijkstra(jumps.T, indices=np.flatnonzero(targets), unweighted=True, min_only=True)
    return np.isfinite(steps)


class LongRun:
    """`jumps` holds the probabilities of the next state, without stored zeros, and `stays` the mean times."""

    _references: Array

    def __init__(self, jumps: sparse.csr_array, stays: Array) -> None:
        self.jumps, self.stays = jumps, stays
        self.classes = closed_classes(jumps)
        self.class_count = int(self.classes.max()) + 1
        self.recurrent = self.classes >= 0
        try:
            visits = self._first_visits(self._survey())
        except SolveError:
            # A long chain drifts slowly to where it stays, and a short survey may pick a state it all but never visits.
            visits = self._first_visits(Escape(jumps, self.recurrent, _RESTART).visits(1.0 * self.recurrent))
        commonest = self._commonest(visits)
        if (rare := visits[commonest] * _RAREST_REFERENCE > 1).any():
            self._references = np.where(rare, commonest, self._references)
            visits = self._visits_between_returns(visits)
        # Each state's share of the jumps within its class, and each class's mean time per jump.
        self.jump_shares = visits / self._by_class(visits)[self.classes]
        self.mean_stays = self._by_class(self.jump_shares * stays)

    def _first_visits(self, survey: Array) -> Array:
        self._references = self._commonest(survey)
        return self._visits_between_returns(survey)

    def _survey(self) -> Array:
        """A rough idea of where each class spends its jumps, only to choose its reference and start the solver."""
        mass, backwards = self.recurrent.astype(float), self.jumps.T
        for _ in range(_SURVEY_STEPS):
            mass = 0.1 * mass + 0.9 * (backwards @ mass)
        return mass

    def _commonest(self, mass: Array) -> Array:
        members = np.flatnonzero(self.recurrent)
        most = np.zeros(self.class_count)
        np.maximum.at(most, self.classes[members], mass[members])
        members = members[mass[members] == most[self.classes[members]]]
        return members[np.unique(self.classes[members], return_index=True)[1]]

    def _visits_between_returns(self, guess: Array) -> Array:
        at_reference = self._at_references(1.0)
        self._escape = Escape(self.jumps, at_reference == 0)
        visits = self._escape.visits(at_reference @ self.jumps, guess / guess[self._references][self.classes])
        return visits * self.recurrent + at_reference

    def _at_references(self, values: Array | float) -> Array:
        vector = np.zeros(len(self.stays))
        vector[self._references] = values
        return vector

    def _by_class(self, values: Array) -> Array:
        return np.bincount(self.classes[self.recurrent], values[self.recurrent], self.class_count)

    def class_probabilities(self, initial: Array) -> Array:
        """The chance of ending in each closed class."""
        if self.class_count == 1:
            return np.ones(1)
        visits = self._escape.visits(initial * ~self.recurrent) * ~self.recurrent
        chances = self._by_class(initial + visits @ self.jumps)
        return chances / chances.sum()

    def frequencies(self, initial: Array) -> Array:
        """Jumps out of each state per unit of time."""
        return self.jump_shares * (self.class_probabilities(initial) / self.mean_stays)[self.classes]

    def gains(self, costs: Array) -> Array:
        """The cost per unit of time from each state, given the cost of each stay."""
        by_class = self._by_class(self.jump_shares * costs) / self.mean_stays
        if np.ptp(by_class) == 0:
            return np.full(len(costs), by_class[0])
        mixed = self._escape.totals(self.jumps @ self._at_references(by_class))
        return np.where(self.recurrent, by_class[self.classes], mixed)

    def relative_values(self, costs: Array, gains: Array) -> Array:
        """h = costs - gains stays + P h, with h = 0 at each reference."""
        return self._escape.totals(costs - gains * self.stays)

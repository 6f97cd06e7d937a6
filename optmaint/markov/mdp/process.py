"""A decision process as arrays over its state-action pairs.

A policy is an array over the pairs too: the probability of each action in its state.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from optmaint.core.arrays import Array
from optmaint.core.distribution import Distribution
from optmaint.errors import InputError, brief
from optmaint.markov.escape import entry_rows, reweighted, row_sums
from optmaint.markov.long_run import LongRun, mean_durations

MAX_TRANSITIONS = 50_000_000
_NARROW = 6


def check_size(transitions: float, cure: str, most: int = MAX_TRANSITIONS) -> None:
    """Refuse a process from an estimate of its size, before it is built."""
    if transitions > most:
        raise InputError(f"the model would have about {transitions:,.0f} transitions, and {most:,} fit: {cure}")


@dataclass(frozen=True, eq=False)
class Process:
    """Pairs are sorted by state. `matrix` is pairs x states; `durations` holds numbers, or also distributions."""

    states: Sequence[str]
    actions: Sequence[str]
    pair_state: Array
    pair_action: Array
    matrix: sparse.csr_array
    durations: Array
    quantities: Mapping[str, Array]

    @cached_property
    def stays(self) -> Array:
        return mean_durations(self.durations)

    @cached_property
    def first_pairs(self) -> Array:
        counts = np.bincount(self.pair_state)
        return np.cumsum(counts) - counts

    @cached_property
    def moves(self) -> sparse.csr_array:
        """The matrix without the chances of staying in the same state."""
        elsewhere = self.pair_state[entry_rows(self.matrix)] != self.matrix.indices
        return reweighted(self.matrix, self.matrix.data * elsewhere)

    @cached_property
    def leaving(self) -> Array:
        return row_sums(self.moves)

    @cached_property
    def _actions_everywhere(self) -> int:
        """The number of actions if every state has as many, or else 0."""
        counts = np.diff(self.first_pairs, append=len(self.pair_state))
        return int(counts[0]) if np.ptp(counts) == 0 else 0

    def action_names(self, pairs: Array | slice = slice(None)) -> Array:
        return np.array(self.actions, dtype=object)[self.pair_action[pairs]]

    def state_names(self) -> Array:
        return np.array(self.states, dtype=object)[self.pair_state]

    def describe(self, pair: int) -> str:
        state, action = self.states[self.pair_state[pair]], self.actions[self.pair_action[pair]]
        return f"state {brief(state)}, action {brief(action)}"

    def per_state(self, values: Array) -> Array:
        """Sums over the pairs of each state."""
        return np.bincount(self.pair_state, values, len(self.states))

    def best_pairs(self, scores: Array) -> Array:
        """In each state, the first pair with the least score."""
        if self._actions_everywhere:
            return self.first_pairs + _first_least(scores.reshape(-1, self._actions_everywhere))
        least = np.minimum.reduceat(scores, self.first_pairs)
        hits = np.flatnonzero(~(scores > least[self.pair_state]))
        return hits[np.searchsorted(hits, self.first_pairs)]

    def policy_of(self, pairs: Array) -> Array:
        policy = np.zeros(len(self.pair_state))
        policy[pairs] = 1.0
        return policy

    def jumps(self, weights: Array) -> sparse.csr_array:
        """The states x states matrix whose rows mix those of the pairs."""
        used = np.flatnonzero(weights)
        if len(used) == len(self.states) and (weights[used] == 1).all():
            return self.matrix[used]
        shape = (len(self.states), len(weights))
        mixed = sparse.csr_array((weights[used], (self.pair_state[used], used)), shape=shape) @ self.matrix
        mixed.eliminate_zeros()
        return mixed

    def long_run(self, policy: Array) -> LongRun:
        return LongRun(self.jumps(policy), self.per_state(policy * self.stays))

    def lapses(self, rate: float) -> Array:
        """1 - E exp(-rate duration): the share of all later costs that discounting takes during each decision."""
        if self.durations.dtype != object:
            return -np.expm1(-rate * self.durations)
        return np.array([_lapse(duration, rate) for duration in self.durations])

    def refuse_timeless_cycles(self) -> None:
        """Drop the instantaneous pairs that can leave their strongly connected set; any that remain form a cycle."""
        pairs = np.flatnonzero(self.stays == 0)
        while pairs.size:
            rows = self.matrix[pairs]
            owners = entry_rows(rows)
            sources = self.pair_state[pairs][owners]
            graph = sparse.csr_array((rows.data, (sources, rows.indices)), shape=(len(self.states),) * 2)
            component = csgraph.connected_components(graph, connection="strong")[1]
            escaping = owners[component[sources] != component[rows.indices]]
            if not escaping.size:
                cycle = "; ".join(map(self.describe, pairs[:5]))
                raise InputError(f"a policy could cycle without time passing ({cycle}): give one a positive duration")
            pairs = np.delete(pairs, escaping)


def _first_least(table: Array) -> Array:
    """By row. `argmin` pays a call and a branch for every row, so a narrow table is taken by columns."""
    if table.shape[1] > _NARROW:
        return table.argmin(axis=1)
    least, first = table[:, 0].copy(), np.zeros(len(table), dtype=np.int8)
    for column in range(1, table.shape[1]):
        np.maximum(first, (table[:, column] < least) * np.int8(column), out=first)
        np.minimum(least, table[:, column], out=least)
    return first


def _lapse(duration: float | Distribution, rate: float) -> float:
    if not isinstance(duration, Distribution):
        return -np.expm1(-rate * duration)
    if rate * (duration.mean + duration.sd) < 1e-5:
        # The series, where 1 - laplace would cancel.
        return rate * duration.mean - rate**2 * (duration.variance + duration.mean**2) / 2
    return 1 - float(duration.laplace(rate))


@dataclass(frozen=True, eq=False)
class Task:
    """A process with what is to be minimised: `costs` are minus the rewards, and `lapses` is None for the average."""

    process: Process
    costs: Array
    lapses: Array | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """A stationary policy and its values. Gains and the long run belong to the average criterion."""

    policy: Array
    values: Array
    gains: Array | None = None
    long_run: LongRun | None = None
    converged: bool = True
    error_bound: float | None = None

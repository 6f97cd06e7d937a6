"""Where a chain is at given times, and what it has earned by then.

Time is cut into ticks: steps in discrete time, and in continuous time the mean interval of a Poisson clock as fast as
the busiest state. A few ticks are taken one by one with the sparse matrix. Many are taken by squaring the matrix of one
tick, with no subtraction and with rows put back to sum 1, so that rates 1e12 apart cost 40 products and no digits.
"""

import math

import numpy as np
from scipy import sparse, special

from optmaint.core.arrays import Array
from optmaint.errors import InputError, SolveError
from optmaint.markov.escape import entry_rows, reweighted, row_sums, scale_rows
from optmaint.markov.states import MAX_MATRIX_STATES
from optmaint.options import SolveOptions

MAX_REPORTED_PROBABILITIES = 5_000_000
# Ticks times transitions, for a chain too large to square.
MAX_STEPPING_WORK = 2e10
# What one sparse product costs beyond its entries, and how many dense operations fit in the time of one entry.
_CALL_OVERHEAD, _DENSE_ADVANTAGE = 20_000, 10


def check_times(times: tuple[float, ...] | None, state_count: int) -> None:
    if times is not None and len(times) * state_count > MAX_REPORTED_PROBABILITIES:
        raise InputError(
            f"times has {len(times):,} entries: give at most {MAX_REPORTED_PROBABILITIES // state_count:,}"
        )


class Transient:
    """`rewards` are per unit of time. With `rates` (jumps per unit of time, by state) time is continuous."""

    def __init__(
        self, jumps: sparse.csr_array, rewards: Array, options: SolveOptions, rates: Array | None = None
    ) -> None:
        self._continuous, self._options, self._clock = rates is not None, options, 1.0
        if rates is not None:
            moves = scale_rows(reweighted(jumps, jumps.data * (entry_rows(jumps) != jumps.indices)), rates)
            leaving = row_sums(moves)
            self._clock = float(leaving.max()) or 1.0
            jumps = sparse.csr_array(moves / self._clock + sparse.diags_array(1 - leaving / self._clock))
        self._jumps, self._rewards = jumps, rewards / self._clock

    def at(self, initial: Array, times: Array) -> tuple[Array, Array]:
        """The law at each time, as rows, and the expected reward up to each."""
        ticks, count = times * self._clock, len(initial)
        most = float(ticks.max(initial=0))
        stepping = (most + len(ticks) * (40 if self._continuous else 1)) * (self._jumps.nnz + _CALL_OVERHEAD)
        squaring = math.log2(2 + most) * count**2 * (count + len(ticks)) / _DENSE_ADVANTAGE
        if count <= MAX_MATRIX_STATES and squaring < stepping:
            return self._by_squaring(np.tile(initial, (len(ticks), 1)), ticks)
        if stepping > MAX_STEPPING_WORK:
            raise InputError(
                f"times or horizon span {most:.3g} jumps, too many for over {MAX_MATRIX_STATES:,} states: "
                "shorten them, or read the long-run results"
            )
        laws, earned = np.empty((len(ticks), count)), np.empty(len(ticks))
        law, total, now = initial[None], 0.0, 0.0
        for index in np.argsort(ticks):
            law, gained = self._advance(law, np.array([ticks[index] - now]))
            total, now = total + gained[0], ticks[index]
            laws[index], earned[index] = law[0], total
        return laws, earned

    def _advance(self, laws: Array, ticks: Array) -> tuple[Array, Array]:
        """Each row moved on by its ticks: a mixture of whole steps, Poisson in number if time is continuous."""
        most, backwards = float(ticks.max()), self._jumps.T
        last = int(most + 10 * math.sqrt(most) + 25) if self._continuous else int(most)
        moved, earned = np.zeros_like(laws), np.zeros(len(laws))
        for steps in range(last + 1):
            if self._continuous:
                exactly = np.exp(special.xlogy(steps, ticks) - ticks - math.lgamma(steps + 1))
                more = special.gammainc(steps + 1, ticks)
            else:
                exactly, more = ticks == steps, ticks > steps
            moved += exactly[:, None] * laws
            earned += more * (laws @ self._rewards)
            laws = (backwards @ laws.T).T
            self._check_clock()
        return moved / moved.sum(axis=1, keepdims=True), earned

    def _by_squaring(self, laws: Array, ticks: Array) -> tuple[Array, Array]:
        whole, count = np.floor(ticks), laws.shape[1]
        laws, earned = self._advance(laws, ticks - whole) if len(ticks) else (laws, ticks)
        leap, leap_rewards = self._advance(np.eye(count), np.ones(count))
        while whole.any():
            odd = whole % 2 == 1
            earned[odd] += laws[odd] @ leap_rewards
            laws[odd] = laws[odd] @ leap
            leap, leap_rewards, whole = leap @ leap, leap_rewards + leap @ leap_rewards, whole // 2
            leap /= leap.sum(axis=1, keepdims=True)
            self._check_clock()
        return laws, earned

    def _check_clock(self) -> None:
        if self._options.remaining <= 0:
            raise SolveError("the time limit came before the last of times or horizon: raise time_limit")

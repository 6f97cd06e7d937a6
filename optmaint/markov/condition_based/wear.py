"""The unit without maintenance. Over the working states, Q holds one step's moves and f its chances of failure."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optmaint.core.arrays import Array
from optmaint.markov.escape import Escape
from optmaint.markov.states import named
from optmaint.markov.transient import Transient
from optmaint.options import SolveOptions

_BATCH_ENTRIES = 500_000


class Events(NamedTuple):
    """A figure for each kind of event: its cost, or how often it happens."""

    failure: Any
    preventive: Any
    inspection: Any

    def total(self, counts: "Events") -> Any:
        return sum(cost * count for cost, count in zip(self, counts, strict=True))


@dataclass(frozen=True, eq=False)
class Wear:
    states: list[str]
    moves: Array
    failing: Array

    @property
    def working(self) -> list[str]:
        return self.states[:-1]

    @cached_property
    def until_failure(self) -> sparse.csr_array:
        """One step over all the states, with failure for ever."""
        return sparse.csr_array(bordered(self.moves, self.failing))

    @property
    def _escape(self) -> Escape:
        return Escape(sparse.csr_array(self.moves), leak=self.failing)

    @cached_property
    def residual_lives(self) -> Array:
        return self._escape.totals(np.ones(len(self.moves)))

    @property
    def mean_life(self) -> float:
        return float(self.residual_lives[0])

    def life_fields(self) -> dict[str, Any]:
        # Each step adds the variance of the life that it leaves; the second moment less the squared mean would cancel.
        lives = self.residual_lives
        spreads = (self.moves * (lives - (lives - 1)[:, None]) ** 2).sum(axis=1) + self.failing * (lives - 1) ** 2
        return {
            "mean_life": self.mean_life,
            "life_variance": self._escape.totals(spreads)[0],
            "mean_residual_life": named(self.working, lives),
        }

    def fields_at(self, times: tuple[int, ...], options: SolveOptions) -> dict[str, Any]:
        count = len(self.states)
        transient = Transient(self.until_failure, np.zeros(count), options)
        laws, _ = transient.at(np.eye(1, count)[0], np.array(times, dtype=float))
        return {
            "times": times,
            "survival": laws[:, :-1].sum(axis=1).tolist(),
            "mean_state": (laws @ np.arange(count)).tolist(),
            "state_probabilities": named(self.states, laws.T),
        }


def bordered(matrix: Array, *columns: Array) -> Array:
    """[[M, c], [0, I]], whose n-th power holds M^n beside (I + M + ... + M^(n-1)) c."""
    result = np.eye(len(matrix) + len(columns))
    result[: len(matrix)] = np.column_stack([matrix, *columns])
    return result


def powers(matrix: Array, exponents: Array) -> Iterator[Array]:
    """The powers for rising exponents, in batches. Each takes one product: a low power times a shared high one."""
    width = int(np.clip(_BATCH_ENTRIES // matrix.size, 1, len(exponents)))
    low = np.eye(len(matrix))[None]
    while len(low) < width:
        low = np.concatenate([low, low[: width - len(low)] @ (low[-1] @ matrix)])
    leap, high, reached = low[-1] @ matrix, low[0], 0
    for batch in np.split(exponents, np.flatnonzero(np.diff(exponents // width)) + 1):
        leaps = int(batch[0]) // width
        high, reached = high @ np.linalg.matrix_power(leap, leaps - reached), leaps
        yield low[batch % width] @ high

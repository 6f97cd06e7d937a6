"""The ages of all components as one array with an axis for each, moved on without building a transition matrix.

The same shape holds *states*, the ages after any replacements, and *findings*, the ages one step later with index 0
for "failed". Between replacements the ages run up a diagonal of the array, and a whole diagonal is summed in one pass.
So a sweep leads from one replacement to the next, and the number of sweeps does not grow as the step gets finer. The
only unknowns are the *fresh* states, those with some age 0.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from optmaint.core.arrays import Array
from optmaint.grouping.opportunistic.lives import Events, SteppedLife
from optmaint.options import SolveOptions

# Chains can be periodic, and an undamped iteration would then never settle.
DAMPING = 0.75
_DENSE_AGES = 100
_CACHED_CELLS = 2**15
_KRYLOV_CELLS = 30_000_000
_BALANCE = 1e-13


class Policy(NamedTuple):
    """For each finding, whether anything is replaced, and if so the flat index of the state that is left."""

    acts: Array
    target: Array


def outer(operation: np.ufunc, vectors: Sequence[Array]) -> Array:
    return np.array(reduce(operation.outer, vectors))


def one_step(life: SteppedLife) -> Any:
    """The sparse matrix from one component's age to its finding."""
    ages = np.arange(len(life.fails))
    places = np.append(ages, ages[:-1]), np.append(np.zeros_like(ages), ages[1:])
    return sparse.csr_array((np.append(life.fails, life.survives[:-1]), places), shape=(len(ages), len(ages)))


class AgeChain:
    """Any sweep raises TimeoutError once the time limit has passed."""

    def __init__(self, lives: Sequence[SteppedLife], options: SolveOptions) -> None:
        self.options, self.shape = options, tuple(len(life.fails) for life in lives)
        self.size = math.prod(self.shape)
        self.strides = [math.prod(self.shape[axis + 1 :]) for axis in range(len(lives))]
        # Where nothing has failed, and the states that lead there.
        self.intact, self._before = (slice(1, None),) * len(lives), (slice(None, -1),) * len(lives)
        self.no_failure = outer(np.multiply, [life.survives[:-1] for life in lives])
        self.is_fresh = np.ones(self.shape, dtype=bool)
        self.is_fresh[self.intact] = False
        self.fresh = np.flatnonzero(self.is_fresh)
        self._forward = [step.toarray() if step.shape[0] <= _DENSE_AGES else step for step in map(one_step, lives)]
        self._backward = [step.T for step in self._forward]
        self._scratch = np.empty((2, self.size))
        shortest = int(np.argmin(self.shape))
        self._axes = (shortest, *(axis for axis in range(len(lives)) if axis != shortest))

    def along(self, array: Array, axis: int) -> Array:
        """A view with that component's age as the middle one of three axes."""
        return array.reshape(-1, self.shape[axis], self.strides[axis])

    def _transform(self, array: Array, matrices: Sequence[Any]) -> Array:
        if self.options.remaining <= 0:
            raise TimeoutError
        # Each product also moves the first axis to the end, so after the last the order is as it was.
        for axis, (ages, matrix) in enumerate(zip(self.shape, matrices, strict=True)):
            rows = array.reshape(ages, -1).T
            array = np.empty(rows.shape) if axis == len(matrices) - 1 else self._scratch[axis % 2].reshape(rows.shape)
            block = 1 + _CACHED_CELLS // ages
            for start in range(0, len(rows), block):
                array[start : start + block] = rows[start : start + block] @ matrix
        return array.reshape(self.shape)

    def expect(self, by_finding: Array) -> Array:
        """For each state, the mean over what is found one step later."""
        return self._transform(by_finding, self._backward)

    def findings(self, entries: Array, carried: Array) -> Array:
        """How often each finding is made, from these entries into states up to the next replacement."""
        visits = entries.astype(float)
        earlier, later, chances = self.layers(visits[self._before], visits[self.intact], carried)
        for layer in range(len(chances)):
            later[layer] += chances[layer] * earlier[layer]
        return self._transform(visits, self._forward)

    def layers(self, *arrays: Array) -> Iterator[Array]:
        """Views whose first axis crosses every diagonal in the fewest layers."""
        return (array.transpose(self._axes) for array in arrays)

    def totals(self, by_state: Array, carried: Array, settle: Callable[[int, Array], Array] | None = None) -> Array:
        """Sum `by_state`, in place, up to the next replacement. `settle` may cap the values of each layer."""
        earlier, later, chances = self.layers(by_state[self._before], by_state[self.intact], carried)
        for layer in reversed(range(len(chances))):
            earlier[layer] += chances[layer] * (later[layer] if settle is None else settle(layer, later[layer]))
        return by_state

    def carried(self, policy: Policy) -> Array:
        """The chance of moving up the diagonal with nothing replaced."""
        return self.no_failure * ~policy.acts[self.intact]

    def replaces(self, policy: Policy, axis: int) -> Array:
        """The findings at which this component is replaced, failed or not."""
        is_new = np.zeros(self.size, dtype=bool)
        self.along(is_new, axis)[:, 0] = True
        return policy.acts & is_new[policy.target]

    def solve(self, product: Callable[[Array], Array], wanted: Array, slack: float) -> tuple[Array, bool]:
        """Restarted GMRES for as long as it gains ground, and whether the residual came within `slack`."""
        operator = linalg.LinearOperator((len(wanted),) * 2, product, dtype=float)
        restart = int(np.clip(_KRYLOV_CELLS // len(wanted), 12, 400))
        answer, residual = np.zeros_like(wanted), float(np.linalg.norm(wanted))
        while residual > slack:
            answer, failed = linalg.gmres(operator, wanted, answer, rtol=0, atol=slack, restart=restart, maxiter=1)
            previous, residual = residual, float(np.linalg.norm(wanted - product(answer))) if failed else 0.0
            if not residual < 0.9 * previous:
                return answer, False
        return answer, True

    def occasions(self, policy: Policy) -> Array:
        """In the long run from new: how often per step each finding is made and acted on."""
        carried, acted = self.carried(policy), np.flatnonzero(policy.acts)
        leads_to = np.searchsorted(self.fresh, policy.target.ravel()[acted])

        def found(shares: Array) -> Array:
            entries = np.zeros(self.size)
            entries[self.fresh] = shares
            return self.findings(entries.reshape(self.shape), carried)

        def excess(shares: Array) -> Array:
            return shares - np.bincount(leads_to, found(shares).ravel()[acted], len(shares))

        # Every correction is made of the chain's own moves, so closed classes that are out of reach get no share.
        shares = np.zeros(len(self.fresh))
        shares[0] = 1.0
        while np.linalg.norm(imbalance := excess(shares)) > 10 * _BALANCE:
            correction, solved = self.solve(excess, imbalance, _BALANCE)
            shares = np.maximum(shares - correction, 0) if np.abs(correction).max() < 2 else shares
            shares /= shares.sum()
            for _ in range(0 if solved else 100):
                shares -= DAMPING * excess(shares)
        made = found(shares)
        return made * policy.acts / made.sum()

    def events(self, policy: Policy) -> Events:
        """Per step."""
        occasions, axes = self.occasions(policy), range(len(self.shape))
        return Events(
            np.array([self.along(occasions, axis)[:, 0].sum() for axis in axes]),
            np.array([self.along(occasions * self.replaces(policy, axis), axis)[:, 1:].sum() for axis in axes]),
            float(occasions.sum()),
        )

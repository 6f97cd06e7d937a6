"""The one linear system behind absorption times, stationary laws and the values of a policy.

With W the weights of moving between states and `leak` the weight of leaving them all,

    (diag(W 1 + leak) - W) x = b,

which is (I - P) x = b without ever forming 1 - P_ii. Small systems are eliminated without a subtraction, so a mean
life of 1e20 steps keeps its digits. Larger ones use a sparse factorisation, and the largest a Krylov method, since the
factors of a well-mixed chain are dense.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import linalg as sparse_linalg

from optmaint.core.arrays import Array
from optmaint.errors import SolveError

MOST_ELIMINATED = 400
MOST_FACTORISED = 2_000
_KRYLOV_STEPS = 150
_RESIDUAL = 1e-12
_TOO_STIFF = "the chain takes too long to leave some states for its equations to be solved: merge or drop those states"

Solver = Callable[[Array, bool], Array]


def entry_rows(matrix: sparse.csr_array) -> Array:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))


def reweighted(matrix: sparse.csr_array, data: Array) -> sparse.csr_array:
    """The same pattern with other entries, less those that are now zero."""
    result = sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)
    result.eliminate_zeros()
    return result


def scale_rows(matrix: sparse.csr_array, factors: Array) -> sparse.csr_array:
    return reweighted(matrix, matrix.data * np.repeat(factors, np.diff(matrix.indptr)))


def row_sums(matrix: sparse.csr_array) -> Array:
    return matrix @ np.ones(matrix.shape[1])


class Escape:
    """The system for the states marked `inside`: whatever moves out of them leaks, on top of `leak`."""

    def __init__(self, weights: sparse.csr_array, inside: Array | None = None, leak: Array | float = 0.0) -> None:
        self._inside = np.ones(weights.shape[0], dtype=bool) if inside is None else inside
        rows = entry_rows(weights)
        # The states outside keep their place, each alone in its row and column.
        among = self._inside[rows] & self._inside[weights.indices] & (rows != weights.indices)
        moves = reweighted(weights, weights.data * among)
        leak = np.where(self._inside, weights @ (~self._inside).astype(float) + leak, 1.0)
        self._outflow = row_sums(moves) + leak
        self._moves, self._leak = scale_rows(moves, 1 / self._outflow), leak / self._outflow
        self._krylov_failed = False

    def totals(self, gains: Array) -> Array:
        """From each state, the expected sum of `gains` over the visits before leaving; 0 outside."""
        return self._solve(np.where(self._inside, gains, 0.0) / self._outflow, False, None)

    def visits(self, arrivals: Array, guess: Array | None = None) -> Array:
        """The expected visits to each state before leaving, given the `arrivals` from elsewhere; 0 outside."""
        start = None if guess is None else guess * self._outflow * self._inside
        return np.maximum(self._solve(np.where(self._inside, arrivals, 0.0), True, start), 0) / self._outflow

    def _solve(self, right: Array, transposed: bool, guess: Array | None) -> Array:
        size = np.abs(right).max()
        if size == 0:
            return np.zeros(len(right))
        if len(right) <= MOST_FACTORISED:
            solution = self._direct(right / size, transposed)
        else:
            solution = self._iterate(right / size, transposed, None if guess is None else guess / size)
        if not np.isfinite(solution).all():
            raise SolveError(_TOO_STIFF)
        return np.where(self._inside, solution * size, 0.0)

    @cached_property
    def _matrix(self) -> sparse.csc_array:
        return sparse.csc_array(sparse.eye_array(len(self._leak)) - self._moves)

    @cached_property
    def _direct(self) -> Solver:
        solver = self._factorised(sparse_linalg.splu) if len(self._leak) > MOST_ELIMINATED else None
        return solver if solver and self._is_sound(solver, 1e-10) else _eliminated(self._moves.toarray(), self._leak)

    def _is_sound(self, solver: Solver, tolerance: float) -> bool:
        """Leaving is certain, so the leaks total 1 from everywhere: a test of what cancellation has cost."""
        return bool(np.abs(solver(self._leak, False) - 1).max() < tolerance)

    def _factorised(self, factorise: Any, **settings: Any) -> Solver | None:
        try:
            factors = factorise(self._matrix, diag_pivot_thresh=0.0, **settings)
        except RuntimeError:
            return None
        return lambda right, transposed: factors.solve(right, "T" if transposed else "N")

    @cached_property
    def _preconditioner(self) -> Solver:
        """Exact for the thin chains on which plain iteration is slow, and of bounded size for any other."""
        solver = self._factorised(sparse_linalg.spilu, drop_tol=1e-12, fill_factor=30)
        if solver is None:
            raise SolveError(_TOO_STIFF)
        return solver

    def _iterate(self, right: Array, transposed: bool, guess: Array | None) -> Array:
        moves = self._moves.T if transposed else self._moves
        system = sparse_linalg.LinearOperator(moves.shape, lambda x: x - moves @ x, dtype=float)

        # Rounding grows with the solution, but past this it would swamp the right side.
        most = 1e-5 * (np.abs(right).sum() if transposed else 1.0)

        def solves(solution: Array) -> bool:
            residual = np.abs(right - system @ solution).max()
            return bool(residual <= min(_RESIDUAL * (1 + np.abs(solution).max()), most))

        if not self._krylov_failed:
            # A right side with few entries breaks the method down unless the start has many.
            start = np.linspace(0.5, 1, len(right)) if guess is None else guess
            solution, _ = sparse_linalg.bicgstab(system, right, start, rtol=_RESIDUAL / 10, maxiter=_KRYLOV_STEPS)
            if solves(solution):
                return solution
            self._krylov_failed = True
            if not self._is_sound(lambda leak, _: self._iterate(leak, False, None), 1e-6):
                raise SolveError(_TOO_STIFF)
        inverse = sparse_linalg.LinearOperator(moves.shape, lambda x: self._preconditioner(x, transposed), dtype=float)
        solution = inverse @ right
        for _ in range(10):
            if solves(solution):
                return solution
            solution, _ = sparse_linalg.gmres(system, right, solution, rtol=1e-15, restart=30, maxiter=1, M=inverse)
        raise SolveError(_TOO_STIFF)


def _eliminated(moves: Array, leak: Array) -> Solver:
    """Gaussian elimination in which each pivot is the sum of what remains of its row."""
    count = len(leak)
    table, pivots = np.column_stack([moves, leak]), np.empty(count)
    for state in range(count):
        onward = table[state, state + 1 :]
        pivots[state] = onward.sum()
        sources = state + 1 + np.flatnonzero(table[state + 1 :, state])
        table[sources, state] /= pivots[state]
        table[sources, state + 1 :] += table[sources, state, None] * onward
    factors = -table[:, :count]
    np.fill_diagonal(factors, pivots)
    order = np.arange(count)
    return lambda right, transposed: linalg.lu_solve((factors, order), right, int(transposed), check_finite=False)

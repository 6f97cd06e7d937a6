"""Modified policy iteration, which needs only products with the matrix, and stops on an error bound.

Let w be a pair's lapse 1 - b if discounted and its mean duration if not. For any values V put

    d_i = min_a (c + b sum_j P_j V_j - V_i) / w.

Then V + min d <= V* <= V + max d if discounted, and min d <= g* <= max d if not; the policy that attains d lies within
the same bounds. A sweep is V += step d with step <= w. For the average the step stays below w, so that each state
keeps some of its value and a periodic chain converges too.

The bounds cannot meet if the gain differs between states, and they meet slowly if the chain mixes slowly. Exact policy
iteration then takes over from the policy reached.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab

from optmaint.core.arrays import Array, Values
from optmaint.markov.mdp.iteration import iterate_policies
from optmaint.markov.mdp.process import Solution, Task
from optmaint.options import SolveOptions

RELATIVE_TOLERANCE = 1e-9
_MOST_SWEEPS, _SWEEPS_PER_CHECK = 100, 2
# Sweeps that leave more than this share of the spread from one check to the next give way to Krylov steps.
_SLOW = 0.8
# The bounds must close by half in this many rounds.
_PATIENCE = 8
# A policy's values are refined to this share of the bounds' width, times the share of states that changed action.
_ROUGHNESS = 0.3
# Up to this share of a policy's rows are patched, as gathering them all costs several sweeps.
_MOST_PATCHED = 0.02


def _uniform(values: Array) -> Values:
    """One number if all are the same, which spares a pass over the pairs each time it is used."""
    return values[0] if np.ptp(values) == 0 else values


def _at(values: Values, pairs: Array) -> Values:
    return values[pairs] if np.ndim(values) else values


class _PolicyRows:
    """The rows of the matrix for one policy after another."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._matrix = matrix
        self._gathered_pairs = np.full(matrix.shape[1], -1)

    def choose(self, pairs: Array) -> None:
        self._patched = np.flatnonzero(pairs != self._gathered_pairs)
        if len(self._patched) > _MOST_PATCHED * len(pairs):
            self._gathered_pairs, self._gathered, self._patched = pairs, self._matrix[pairs], self._patched[:0]
        self._patch = self._matrix[pairs[self._patched]]

    def __matmul__(self, values: Array) -> Array:
        product = self._gathered @ values
        product[self._patched] = self._patch @ values
        return product


class _Sweeps:
    """V -> cost + onward P V + kept V: the step for every pair, or repeatedly for those of one policy."""

    def __init__(self, task: Task, weights: Array) -> None:
        self._process, self._rows = task.process, _PolicyRows(task.process.matrix)
        self.step = weights.min() * (0.9 if task.lapses is None else 1.0)
        shares = self.step / _uniform(weights)
        self._costs, self._kept = shares * task.costs, 1 - shares
        self._onward = shares if task.lapses is None else shares * (1 - _uniform(task.lapses))

    def improve(self, values: Array) -> tuple[Array, Array]:
        """The best pairs, and the values after one step with them."""
        scores = self._process.matrix @ values if values.any() else np.zeros(len(self._costs))
        scores *= self._onward
        scores += self._costs
        if np.ndim(self._kept):
            scores += self._kept * values[self._process.pair_state]
        pairs = self._process.best_pairs(scores)
        return pairs, scores[pairs] + (0.0 if np.ndim(self._kept) else self._kept * values)

    def follow(self, pairs: Array, values: Array, spread: float) -> Array:
        """Step with these pairs until the changes differ by less than `spread`, or for as long as is worth while."""
        self._rows.choose(pairs)
        costs, onward, kept = self._costs[pairs], _at(self._onward, pairs), _at(self._kept, pairs)
        keeps_any = np.any(kept)

        def carried(values: Array) -> Array:
            result = self._rows @ values
            result *= onward
            return result + kept * values if keeps_any else result

        before = np.inf
        for _ in range(_MOST_SWEEPS // _SWEEPS_PER_CHECK):
            for _ in range(_SWEEPS_PER_CHECK):
                previous, values = values, carried(values)
                values += costs
            reached = np.ptp(values - previous)
            if reached <= spread:
                break
            if reached > _SLOW * before:
                return _accelerated(carried, costs, values, spread)
            before = reached
        return values


def _accelerated(carried: Callable[[Array], Array], costs: Array, values: Array, spread: float) -> Array:
    """Krylov steps towards values that a sweep moves all alike. They are dropped if they do not help."""
    changes = costs + carried(values) - values
    system = LinearOperator((len(values),) * 2, lambda x: x - carried(x) + x[0], dtype=float)
    enough = 0.05 * spread * np.sqrt(len(values))
    moved = values + bicgstab(system, changes - changes.mean(), rtol=1e-6, atol=enough, maxiter=_MOST_SWEEPS)[0]
    if np.ptp(costs + carried(moved) - moved) < np.ptp(changes):
        return moved
    for _ in range(_MOST_SWEEPS):
        values = costs + carried(values)
    return values


def iterate_values(task: Task, options: SolveOptions, tolerance: float | None) -> Solution:
    """Solve to within `tolerance`. A solution without an error bound came from exact policy iteration."""
    weights = task.process.stays if task.lapses is None else task.lapses
    if weights.min() <= 0:
        return iterate_policies(task, options)
    sweeps, values, spreads = _Sweeps(task, weights), np.zeros(len(task.process.states)), []
    pairs = np.empty(0)
    while True:
        previous, (pairs, stepped) = pairs, sweeps.improve(values)
        slopes = (stepped - values) / sweeps.step
        low, high = float(slopes.min()), float(slopes.max())
        estimate = (low + high) / 2 + (0.0 if task.lapses is None else values)
        wanted = tolerance or RELATIVE_TOLERANCE * float(np.abs(estimate).min())
        spreads.append(high - low + 4 * np.finfo(float).eps * np.abs(stepped).max() / sweeps.step)
        if spreads[-1] <= wanted or options.remaining <= 0:
            return _solution(task, pairs, values, estimate, spreads[-1], wanted)
        if len(spreads) > _PATIENCE and not min(spreads[-_PATIENCE:]) < min(spreads[:-_PATIENCE]) / 2:
            return iterate_policies(task, options, task.process.policy_of(pairs))
        options.report(f"modified policy iteration, error at most {spreads[-1]:.2g}")
        changed = np.mean(pairs != previous) if previous.size else 1.0
        values = sweeps.follow(pairs, stepped, sweeps.step * max(wanted / 2, _ROUGHNESS * changed * spreads[-1]))
        # The bounds do not depend on the level of the values, which would only cost digits.
        values -= values[0]


def _solution(task: Task, pairs: Array, values: Array, estimate: Values, error: float, wanted: float) -> Solution:
    policy, converged = task.process.policy_of(pairs), bool(error <= wanted)
    if task.lapses is not None:
        return Solution(policy, estimate, converged=converged, error_bound=float(error))
    return Solution(policy, values, np.full(len(values), estimate), converged=converged, error_bound=float(error))

"""Modified policy iteration, which needs only products with the matrix, and stops on an error bound.

Let w be a pair's lapse 1 - b if discounted and its mean duration if not. For any values V put

    d_i = min_a (c + b sum_j P_j V_j - V_i) / w.

Then V + min d <= V* <= V + max d if discounted, and min d <= g* <= max d if not; the policy that attains d lies within
the same bounds. A sweep is V += step d with step <= w. For the average the step stays below w, so that each state
keeps some of its value and a periodic chain converges too.

The bounds cannot meet if the gain differs between states, and they meet slowly if the chain mixes slowly. Exact policy
iteration then takes over from the policy reached.
"""

import numpy as np

from optmaint.core.arrays import Array, Values
from optmaint.markov.mdp.iteration import iterate_policies
from optmaint.markov.mdp.process import Solution, Task
from optmaint.options import SolveOptions

RELATIVE_TOLERANCE = 1e-9
_MOST_SWEEPS = 100
# The bounds must close by half in this many rounds.
_PATIENCE = 8


def _uniform(values: Array) -> Values:
    """One number if all are the same, which spares a pass over the pairs each time it is used."""
    return values[0] if np.ptp(values) == 0 else values


def _at(values: Values, pairs: Array) -> Values:
    return values[pairs] if np.ndim(values) else values


class _Sweeps:
    """V -> cost + onward P V + kept V: the step for every pair, or repeatedly for those of one policy."""

    def __init__(self, task: Task, weights: Array) -> None:
        self._process = task.process
        self.step = weights.min() * (0.9 if task.lapses is None else 1.0)
        shares = self.step / _uniform(weights)
        self._costs, self._kept = shares * task.costs, 1 - shares
        self._onward = shares if task.lapses is None else shares * (1 - _uniform(task.lapses))

    def improve(self, values: Array) -> tuple[Array, Array]:
        """The best pairs, and the values after one step with them."""
        scores = self._process.matrix @ values
        scores *= self._onward
        scores += self._costs
        if np.ndim(self._kept):
            scores += self._kept * values[self._process.pair_state]
        pairs = self._process.best_pairs(scores)
        return pairs, scores[pairs] + (0.0 if np.ndim(self._kept) else self._kept * values)

    def follow(self, pairs: Array, values: Array, spread: float) -> Array:
        """Step with these pairs until the changes differ by less than `spread`."""
        matrix, costs = self._process.matrix[pairs], self._costs[pairs]
        onward, kept = _at(self._onward, pairs), _at(self._kept, pairs)
        keeps_any = np.any(kept)
        for sweep in range(_MOST_SWEEPS):
            previous, values = values, matrix @ values
            values *= onward
            values += costs
            if keeps_any:
                values += kept * previous
            if sweep % 2 and np.ptp(values - previous) <= spread:
                break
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
            return _solution(task, pairs, values if task.lapses is None else estimate, spreads[-1], wanted)
        if len(spreads) > _PATIENCE and not spreads[-1] < spreads[-1 - _PATIENCE] / 2:
            return iterate_policies(task, options, task.process.policy_of(pairs))
        options.report(f"modified policy iteration, error at most {spreads[-1]:.2g}")
        # Values need be no more exact than the policy, which is nearly right once few states change.
        changed = np.mean(pairs != previous) if previous.size else 1.0
        values = sweeps.follow(pairs, stepped, sweeps.step * max(wanted / 2, 0.05 * changed * spreads[-1]))
        if task.lapses is None:
            values -= values[0]


def _solution(task: Task, pairs: Array, values: Array, error: float, wanted: float) -> Solution:
    policy, converged = task.process.policy_of(pairs), bool(error <= wanted)
    if task.lapses is not None:
        return Solution(policy, values, converged=converged, error_bound=float(error))
    long_run = task.process.long_run(policy)
    return Solution(policy, values, long_run.gains(task.costs[pairs]), long_run, converged, float(error))

"""Policy iteration with exact evaluation. With c the cost, v the mean duration and b the discount of a pair:

    discounted:  V_i = min_a [c + b sum_j P_j V_j]
    average:     g_i = min_a sum_j P_j g_j;   h_i = min, over the a attaining that, of [c - g_i v + sum_j P_j h_j]

The gain g is improved first, and h only when g cannot be. The current action is kept on a tie.
"""

from dataclasses import replace

import numpy as np

from optmaint.core.arrays import Array
from optmaint.markov.escape import MOST_ELIMINATED, Escape
from optmaint.markov.mdp.process import Process, Solution, Task
from optmaint.options import SolveOptions


def discounting(process: Process, policy: Array, lapses: Array) -> Escape:
    """Discounting is a chance of leaving the process at every decision."""
    return Escape(process.jumps(policy * (1 - lapses)), leak=process.per_state(policy * lapses))


def evaluate(task: Task, policy: Array) -> Solution:
    process = task.process
    costs = process.per_state(policy * task.costs)
    if task.lapses is not None:
        return Solution(policy, discounting(process, policy, task.lapses).totals(costs))
    long_run = process.long_run(policy)
    gains = long_run.gains(costs)
    return Solution(policy, long_run.relative_values(costs, gains), gains, long_run)


def iterate_policies(
    task: Task, options: SolveOptions, start: Array | None = None, allowed: Array | bool = True
) -> Solution:
    """Improve `start`, by changing to the pairs that are `allowed`, until nothing is better or time runs out."""
    process = task.process
    policy = process.policy_of(process.best_pairs(task.costs)) if start is None else start
    seen = set()
    while True:
        solution = evaluate(task, policy)
        seen.add(hash(policy.tobytes()))
        policy = _improved(task, solution, allowed)
        # Exact arithmetic never returns to a policy, so those on a cycle differ by rounding alone.
        if hash(policy.tobytes()) in seen:
            return solution
        if options.remaining <= 0:
            return replace(solution, converged=False)
        options.report(f"policy iteration {len(seen)}")


def _drift(process: Process, values: Array) -> tuple[Array, Array]:
    """Each pair's expected change of `values`, and the size of the terms that were subtracted to get it."""
    here = process.leaving * values[process.pair_state]
    return process.moves @ values - here, process.moves @ np.abs(values) + np.abs(here)


def advantages(task: Task, solution: Solution) -> tuple[Array, Array]:
    """What taking each pair once would add to the solution's cost, and the size of the terms behind that."""
    process = task.process
    drift, size = _drift(process, solution.values)
    if task.lapses is not None:
        drift, due = drift * (1 - task.lapses), task.lapses * solution.values[process.pair_state]
    else:
        assert solution.gains is not None
        due = process.stays * solution.gains[process.pair_state]
    return task.costs - due + drift, np.abs(task.costs) + np.abs(due) + size


def _improved(task: Task, solution: Solution, allowed: Array | bool) -> Array:
    process, policy = task.process, solution.policy
    noise = 1e-13 if len(process.states) <= MOST_ELIMINATED else 1e-11

    def compared(scores: Array, sizes: Array) -> tuple[Array, Array]:
        """Which pairs are clearly better, and which clearly worse, than the policy in their state."""
        excess = scores - process.per_state(policy * scores)[process.pair_state]
        margin = noise * (sizes + process.per_state(policy * sizes)[process.pair_state])
        return excess < -margin, excess > margin

    if solution.gains is not None and np.ptp(solution.gains) > 0:
        scores, sizes = _drift(process, solution.gains)
        better, worse = compared(scores, sizes)
        if (better & allowed).any():
            return switched(process, policy, scores, better & allowed)
        allowed = allowed & ~worse
    scores, sizes = advantages(task, solution)
    return switched(process, policy, scores, compared(scores, sizes)[0] & allowed)


def switched(process: Process, policy: Array, scores: Array, candidates: Array) -> Array:
    """The policy with the best of the candidate pairs, in each state that has any."""
    best = process.best_pairs(np.where(candidates, scores, np.inf))
    return np.where(candidates[best][process.pair_state], process.policy_of(best), policy)

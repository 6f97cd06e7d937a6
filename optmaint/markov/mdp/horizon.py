"""Backward induction over a finite number of decisions: V_i(t) = min_a [c + b sum_j P_j V_j(t + 1)]."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optmaint.core.arrays import Array
from optmaint.markov.mdp.iteration import switched
from optmaint.markov.mdp.process import Process, Task
from optmaint.options import SolveOptions

_TIE = 1e-12

# From the step and the cost to go of every pair, the policy for that step.
Rule = Callable[[int, Array], Array]


@dataclass(frozen=True, eq=False)
class Plan:
    """The likeliest pair by step and state, and the values at the start."""

    pairs: Array
    values: Array
    randomises: bool


def least(process: Process, scores: Array, kept: Array | None = None) -> Array:
    """The policy of least scores. On a tie it takes the `kept` policy's action, or else the first listed."""
    lowest = scores[process.best_pairs(scores)][process.pair_state]
    tied = scores <= lowest + _TIE * np.abs(lowest)
    if kept is None:
        return process.policy_of(process.best_pairs(~tied))
    return switched(process, kept, scores, tied & (process.per_state(kept * ~tied) > 0)[process.pair_state])


def induct(task: Task, horizon: int, terminal: Array, rule: Rule, options: SolveOptions | None) -> Plan | None:
    """None if the time limit of `options` comes first."""
    process, values, randomises = task.process, terminal, False
    discounts = 1.0 if task.lapses is None else 1 - task.lapses
    pairs = np.empty((horizon, len(process.states)), dtype=np.int32)
    for step in reversed(range(horizon)):
        scores = task.costs + discounts * (process.matrix @ values)
        policy = rule(step, scores)
        values, pairs[step] = process.per_state(policy * scores), process.best_pairs(-policy)
        randomises = randomises or bool(policy[pairs[step]].min() < 1 - 1e-9)
        if options is not None and step:
            if options.remaining <= 0:
                return None
            options.report("backward induction", fraction=1 - step / horizon)
    return Plan(pairs, values, randomises)

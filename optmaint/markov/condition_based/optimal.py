"""After each inspection keep or replace, and choose the next interval: a decision process over the working states.

Keeping for k steps ends in a failure, and a new unit, with chance F = (I + ... + Q^(k-1)) f, and otherwise in an
inspection that finds a state by Q^k. It lasts (I + ... + Q^(k-1)) 1 on average. Replacing takes no time and leads to
the new state, whose own decision sets the interval.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from optmaint.core.arrays import Array
from optmaint.markov.condition_based.result import Decision
from optmaint.markov.condition_based.wear import Events, Wear, bordered, powers
from optmaint.markov.mdp import Mdp, MdpResult
from optmaint.markov.mdp.iteration import advantages, evaluate
from optmaint.markov.mdp.policies import action_table, read_policy
from optmaint.markov.mdp.process import check_size

MAX_TRANSITIONS = 30_000_000
_QUANTITIES = Events("failures", "replacements", "inspections")
_TIE = 1e-11


def _legs(wear: Wear, intervals: Array) -> Array:
    """By state and rising interval: the row of Q^k, then the chance of failure, then the mean duration."""
    count, steps = len(wear.moves), intervals[np.isfinite(intervals)].astype(np.int64)
    check_size(
        len(intervals) * count**2, "give fewer allowed_intervals, or a matrix for a longer step", MAX_TRANSITIONS
    )
    step = bordered(wear.moves, wear.failing, np.ones(count))
    legs = [batch[:, :count] for batch in powers(step, steps)] if steps.size else []
    if len(steps) < len(intervals):
        legs.append(np.column_stack([np.zeros((count, count)), np.ones(count), wear.residual_lives])[None])
    return np.concatenate(legs).swapaxes(0, 1)


def _process(wear: Wear, costs: Events, legs: Array, replacing: Array, actions: Sequence[str], allowed: Array) -> Mdp:
    """`legs` and the two masks are by state and action."""
    failures, inspections = legs[..., -2], legs[..., :-2].sum(axis=-1)
    onward = legs[..., :-2].copy()
    onward[..., 0] += np.where(legs[..., -1] > 0, failures, 1.0)
    onward /= onward.sum(axis=-1, keepdims=True)
    counts = Events(failures, replacing * 1.0, inspections)
    return Mdp.from_arrays(
        np.where(allowed, costs.total(counts), np.inf),
        sparse.csr_array(onward.reshape(-1, len(legs))),
        durations=legs[..., -1],
        states=wear.working,
        actions=actions,
        quantities=dict(zip(_QUANTITIES, counts, strict=True)),
    )


def _keep_name(interval: float) -> str:
    return f"inspect after {interval:.0f}" if math.isfinite(interval) else "never inspect"


def decision_process(wear: Wear, costs: Events, intervals: Array) -> Mdp:
    """The actions are in order of preference on a tie: longer intervals first, and replacement last."""
    legs = np.pad(_legs(wear, intervals)[:, ::-1], ((0, 0), (0, 1), (0, 0)))
    replacing = legs[..., -1] == 0
    allowed = ~replacing | (np.arange(len(legs)) > 0)[:, None]
    return _process(wear, costs, legs, replacing, [*map(_keep_name, intervals[::-1]), "replace"], allowed)


def given_process(wear: Wear, costs: Events, decisions: Sequence[Decision]) -> Mdp:
    """The process with only the given decision in each state."""
    intervals, which = np.unique([decision.interval for decision in decisions], return_inverse=True)
    replacing = np.array([decision.action == "replace" for decision in decisions])
    legs = _legs(wear, intervals)[np.where(replacing, 0, np.arange(len(decisions))), which]
    return _process(wear, costs, legs[:, None], replacing[:, None], ["given"], np.array(True))


def preferred_actions(process: Mdp, best: Mapping[str, str]) -> Mapping[str, str]:
    """Of the actions as good as those of the best policy, to within rounding, the first in each state."""
    task = process._task
    scores, sizes = advantages(task, evaluate(task, read_policy(task.process, best, "policy")))
    return action_table(task.process, task.process.best_pairs(scores > _TIE * sizes))


def decisions_of(actions: Mapping[str, str], intervals: Array) -> dict[str, Decision]:
    interval_of = {_keep_name(interval): interval for interval in intervals.tolist()}
    interval_of["replace"] = interval_of[next(iter(actions.values()))]
    return {
        state: Decision(action="replace" if action == "replace" else "keep", interval=interval_of[action])
        for state, action in actions.items()
    }


def events_of(result: MdpResult) -> Events:
    assert result.rates is not None
    return Events(*(result.rates[name] for name in _QUANTITIES))

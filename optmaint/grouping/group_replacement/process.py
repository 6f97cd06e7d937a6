"""The exponential model as a semi-Markov decision process.

Time passes in the states "i doubtful". An event leads to a state that names it and the number of other doubtful units,
where the choice is made at once. Replacing the group between events never pays, as waiting for the next is free.
"""

from typing import Any

import numpy as np
from scipy import sparse

from optmaint.core.arrays import Array
from optmaint.grouping.group_replacement.cycles import Costs
from optmaint.grouping.group_replacement.exponential import DoubtfulCount
from optmaint.markov.mdp import Mdp

_KINDS = ("good unit failed", "doubtful unit failed", "unit bad")
_ACTIONS = ("wait", "replace unit", "replace group")


def state_names(units: int) -> list[str]:
    events = [f"{kind}, {others} others doubtful" for kind in _KINDS for others in range(units)]
    return [f"{count} doubtful" for count in range(units + 1)] + events


def by_count(by_others: Array) -> Array:
    """From `[kind, others doubtful]` to `[kind, doubtful before the event]`."""
    return np.array([np.append(by_others[0], 0), *(np.append(0, kind) for kind in by_others[1:])], dtype=float)


def decision_process(model: DoubtfulCount, costs: Costs, group_at: Array | None = None) -> Mdp:
    """With `group_at[kind, others doubtful]` the policy is given."""
    units, names = model.units, state_names(model.units)
    waiting, deciding, others = np.arange(units + 1), np.arange(units + 1, len(names)), np.arange(units)
    # A state that nothing leaves is one that returns to itself.
    stuck = np.flatnonzero(model.total == 0)
    total = np.where(model.total > 0, model.total, max(model.rates))
    sources = np.concatenate([others, others, others + 1, others + 1])
    chances = np.concatenate([model.up[:-1], model.good_fails[:-1], model.doubtful_fails[1:], model.turns_bad[1:]])
    rows = np.concatenate([sources, stuck, deciding, deciding + len(deciding)])
    columns = np.concatenate([others + 1, deciding, stuck, np.tile(others, 3), np.zeros_like(deciding)])
    weights = np.append(chances / total[sources], np.ones(len(stuck) + 2 * len(deciding)))
    transitions = sparse.csr_array((weights, (rows, columns)), shape=(len(names) + len(deciding), len(names)))
    transitions.eliminate_zeros()
    sizes = [units + 1, 2 * units, units, 3 * units]
    keys: dict[str, Any] = {}
    if group_at is not None:
        actions = [0] * (units + 1) + (1 + group_at.ravel()).tolist()
        keys["policy"] = {name: _ACTIONS[action] for name, action in zip(names, actions, strict=True)}
    kinds = {"failures": [0, 1, 0, 0], "preventives": [0, 0, 1, 0], "groups": [0, 0, 0, 1]}
    return Mdp.from_arrays(
        np.repeat([0, costs.failure, costs.preventive, costs.group], sizes),
        transitions,
        np.concatenate([waiting, deciding, deciding]),
        np.repeat([0, 1, 1, 2], sizes),
        durations=np.append(1 / total, np.zeros(2 * len(deciding))),
        states=names,
        actions=_ACTIONS,
        quantities={name: np.repeat(marks, sizes) for name, marks in kinds.items()},
        **keys,
    )


def choices_by_value(answer: Any, units: int, costs: Costs) -> Array:
    """`[kind, others doubtful]`: whether replacing the group is strictly cheaper, by the relative values."""
    values = np.array([answer.values[name] for name in state_names(units)[:units]])
    singly = np.add.outer([costs.failure, costs.failure, costs.preventive], values - values[0])
    return (costs.group < singly - 1e-10 * max(costs)).astype(float)


def choices_as_made(answer: Any, units: int) -> Array:
    """`[kind, others doubtful]`: the chance with which the answer's own policy replaces the group."""
    chances = [answer.action_probabilities[name].get(_ACTIONS[2], 0.0) for name in state_names(units)[units + 1 :]]
    return np.reshape(chances, (len(_KINDS), units))

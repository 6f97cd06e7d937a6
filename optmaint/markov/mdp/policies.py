"""Policies between the user's tables by name and arrays over the pairs."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from optmaint.core.arrays import Array
from optmaint.errors import brief, suggest
from optmaint.markov.mdp.process import Process
from optmaint.markov.mdp.tables import pair_finder
from optmaint.markov.states import check_sums, indices, positions, refuse, table_of


def read_policy(process: Process, table: Mapping[str, str | Mapping[str, float]], key: str) -> Array:
    """A state with only one action may be left out."""
    laws = {state: {choice: 1.0} if isinstance(choice, str) else choice for state, choice in table.items()}
    listed = indices(laws, process.states, key)
    owners = np.repeat(listed, [len(law) for law in laws.values()])
    actions = [action for law in laws.values() for action in law]
    find = pair_finder(process.pair_state, process.pair_action, len(process.actions))
    pairs = find(owners, positions(actions, process.actions))
    refuse(
        pairs < 0,
        lambda row: (
            f"{key}: state {brief(process.states[owners[row]])} has no action {brief(actions[row])}; "
            + suggest(actions[row], process.action_names(process.pair_state == owners[row]))
        ),
    )
    left_out = np.bincount(listed, minlength=len(process.states)) == 0
    refuse(
        left_out & (np.bincount(process.pair_state) > 1),
        lambda state: f"{key}: state {brief(process.states[state])} is missing: give it an action",
    )
    policy = process.policy_of(process.first_pairs[left_out])
    policy[pairs] = [chance for law in laws.values() for chance in law.values()]
    sums = process.per_state(policy)
    check_sums(sums, lambda state: f"{key}: the probabilities for state {brief(process.states[state])}")
    return policy / sums[process.pair_state]


def action_table(process: Process, pairs: Array) -> Mapping[str, str]:
    return table_of(process.states, lambda: process.action_names(pairs).tolist())


def probability_table(process: Process, policy: Array) -> Mapping[str, dict[str, float]]:
    def laws() -> Iterator[dict[str, float]]:
        entries = list(zip(process.action_names().tolist(), policy.tolist(), strict=True))
        return (dict(entries[start:end]) for start, end in pairwise([*process.first_pairs.tolist(), len(entries)]))

    return table_of(process.states, laws)

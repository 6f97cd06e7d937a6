"""Between the `actions` and `transitions` tables and the arrays of a process, a column at a time."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from pydantic import ConfigDict
from scipy import sparse

from optmaint.base.data import Data
from optmaint.base.fields import Duration, Name, Number, Probability
from optmaint.core.arrays import Array
from optmaint.core.parsing import as_distribution
from optmaint.errors import InputError, brief, suggest
from optmaint.limits import MAX_MAGNITUDE
from optmaint.markov.escape import entry_rows, reweighted, row_sums, scale_rows
from optmaint.markov.mdp.process import Process
from optmaint.markov.states import check_sums, first_mentions, indices, place, positions, refuse
from optmaint.tables import laws
from optmaint.tables.columns import Columns, is_absent
from optmaint.tables.kinds import Cell

RESERVED_COLUMNS = ("state", "action", "duration", "next_state", "probability")


class ActionRow(Data):
    model_config = ConfigDict(extra="allow")

    state: Name
    """Where the action may be taken."""
    action: Name
    """Its name."""
    cost: Number | None = None
    """Paid when it is taken; 0 if absent."""
    reward: Number | None = None
    """In place of `cost` when `objective` is `reward`."""
    duration: Duration = 1.0
    """Time until the next decision: a number or a distribution."""


class TransitionRow(Data):
    model_config = ConfigDict(extra="allow")

    state: Name
    """The state of a row of `actions`."""
    action: Name
    """The action of that row."""
    next_state: Name
    """Where the next decision is taken."""
    probability: Probability = 1.0
    """The chance of this outcome."""
    cost: Number | None = None
    """Added to the action's cost when this outcome occurs."""
    reward: Number | None = None
    """In place of `cost` when `objective` is `reward`."""


def pair_finder(pair_state: Array, pair_action: Array, action_count: int) -> Callable[[Array, Array], Array]:
    """A function from state and action numbers to pair numbers, with -1 for a pair that is not allowed."""
    codes = pair_state.astype(np.int64) * action_count + pair_action
    order = np.argsort(codes, kind="stable")
    codes = codes[order]

    def find(states: Array, actions: Array) -> Array:
        wanted = states.astype(np.int64) * action_count + actions
        at = np.minimum(np.searchsorted(codes, wanted), len(codes) - 1)
        return np.where((codes[at] == wanted) & (actions >= 0), order[at], -1)

    return find


def repeated_pairs(pair_state: Array, pair_action: Array, action_count: int) -> Array:
    codes = pair_state * action_count + pair_action
    if (codes[1:] > codes[:-1]).all():
        return np.zeros(len(pair_state), dtype=bool)
    return pair_finder(pair_state, pair_action, action_count)(pair_state, pair_action) != np.arange(len(pair_state))


def normalised(matrix: sparse.csr_array, describe: Callable[[int], str]) -> sparse.csr_array:
    sums = row_sums(matrix)
    check_sums(sums, lambda pair: f"transitions: the probabilities for {describe(pair)}")
    if np.abs(sums - 1).max() > 1e-14:
        return scale_rows(matrix, 1 / sums)
    return matrix if matrix.data.min() > 0 else reweighted(matrix, matrix.data)


def read_process(actions: Columns, transitions: Columns) -> Process:
    if isinstance(actions, ProcessTable) and actions.process is getattr(transitions, "process", None):
        return actions.process
    _check_columns(actions, transitions)
    states, action_names = first_mentions(actions["state"]), first_mentions(actions["action"])
    listed_states = positions(actions["state"], states)
    order = np.argsort(listed_states, kind="stable")
    actions = _with_spread_durations(actions).take(order)
    pair_state, pair_action = listed_states[order], positions(actions["action"], action_names)
    find = pair_finder(pair_state, pair_action, len(action_names))

    def describe(pair: int) -> str:
        return f"state {brief(actions['state'][pair])}, action {brief(actions['action'][pair])}"

    repeated = repeated_pairs(pair_state, pair_action, len(action_names))
    refuse(repeated, lambda pair: f"{place('actions', actions)(pair)}: {describe(pair)} is listed twice: keep one")
    sources, targets = (_states_with_actions(transitions, column, states) for column in ("state", "next_state"))
    pairs = find(sources, indices(transitions["action"], action_names, place("transitions", transitions), "action"))
    refuse(
        pairs < 0,
        lambda row: (
            f"{place('transitions', transitions)(row)}: state {brief(transitions['state'][row])} has no action "
            f"{brief(transitions['action'][row])}: add that pair to actions"
        ),
    )
    chances, shape = transitions["probability"], (len(actions), len(states))
    matrix = sparse.csr_array((chances, (pairs.astype(np.int32), targets.astype(np.int32))), shape=shape)
    quantities = _quantities("actions", actions)
    for name, amounts in _quantities("transitions", transitions).items():
        quantities[name] = quantities.get(name, 0.0) + np.bincount(pairs, chances * amounts, len(actions))
    matrix = normalised(matrix, describe)
    return Process(states, action_names, pair_state, pair_action, matrix, actions["duration"], quantities)


def _check_columns(actions: Columns, transitions: Columns) -> None:
    if "duration" in transitions:
        raise InputError("transitions: a duration belongs to the action, whatever its outcome: move it to actions")
    for name in ("next_state", "probability"):
        if name in actions:
            raise InputError(f"actions: {name} belongs to an outcome: move it to transitions")


def _with_spread_durations(actions: Columns) -> Columns:
    """Gather durations given as a `family` column and its parameters.

    This is not left to the table reader, which would also take quantities called `parts` or `shift` for parameters.
    """
    if "family" not in actions and not ("shape" in actions and "scale" in actions):
        return actions
    reader = laws.LawColumns({"duration": Cell.LIFETIME})
    named = actions["family"].tolist() if "family" in actions else [None]
    families = laws.families_among(laws.DEFAULT_FAMILY if is_absent(name) else str(name) for name in named)
    spread = [name for name in actions.names if name == "family" or laws.belongs(name, families)]
    durations = actions["duration"].astype(object)
    for row, cells in enumerate(Columns({name: actions[name] for name in spread}).to_dict()):
        try:
            keys = {name: reader.parameter(name, cell, float) for name, cell in cells.items()}
            keys["duration"] = None if durations[row] == 1 else durations[row]
            reader.gather(keys)
            durations[row] = as_distribution(keys["duration"]) if cells else durations[row]
        except ValueError as error:
            raise InputError(f"{place('actions', actions)(row)}: {error}") from None
    kept = {name: actions[name] for name in actions.names if name not in spread}
    return Columns(kept | {"duration": durations}, actions.locate)


def _states_with_actions(transitions: Columns, column: str, states: list[str]) -> Array:
    names = transitions[column]
    found = positions(names, states)
    refuse(
        found < 0,
        lambda row: (
            f"{place('transitions', transitions)(row)}: {column} {brief(names[row])} is unknown, as it has no action: "
            f"give it a row in actions, or else {suggest(names[row], states)}"
        ),
    )
    return found


def _quantities(key: str, table: Columns) -> dict[str, Array]:
    """The numeric columns that have any entry, with 0 where one is missing."""
    columns = {name: _amounts(key, table, name) for name in table.names if name not in RESERVED_COLUMNS}
    return {name: np.nan_to_num(amounts) for name, amounts in columns.items() if not np.isnan(amounts).all()}


def _amounts(key: str, table: Columns, name: str) -> Array:
    cells = table[name]
    if cells.dtype == object:
        faulty = np.array([not isinstance(cell, int | float | None) for cell in cells])
    else:
        faulty = np.abs(cells) > MAX_MAGNITUDE
    where = place(key, table)
    refuse(faulty, lambda row: f"{where(row)}: {name} is {brief(cells.tolist()[row])}: give a finite number")
    return cells.astype(float)


class ProcessTable(Columns):
    """One of the two tables of a process that came as arrays. Its rows are spelt out only if they are read."""

    def __init__(self, process: Process, row: type[ActionRow | TransitionRow]) -> None:
        self.process, self._row, self.locate = process, row, "row {}".format

    def __contains__(self, name: str) -> bool:
        return name in self._row.model_fields or (self._row is ActionRow and name in self.process.quantities)

    @cached_property
    def _arrays(self) -> dict[str, Array]:  # type: ignore[override]
        process = self.process
        if self._row is ActionRow:
            pairs, own = np.arange(len(process.pair_state)), {"duration": process.durations, **process.quantities}
        else:
            pairs, targets = entry_rows(process.matrix), np.array(process.states, dtype=object)[process.matrix.indices]
            own = {"next_state": targets, "probability": process.matrix.data}
        absent = dict.fromkeys(("cost", "reward"), np.full(len(pairs), np.nan))
        return {"state": process.state_names()[pairs], "action": process.action_names(pairs), **absent, **own}

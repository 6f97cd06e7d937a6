"""A process from arrays, in either of the two forms of QuantEcon's DiscreteDP."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from optmaint.base.fields import refuse_repeats
from optmaint.core.arrays import Array
from optmaint.core.distribution import Distribution
from optmaint.errors import InputError, brief
from optmaint.limits import MAX_MAGNITUDE
from optmaint.markov.mdp.process import Process, check_size
from optmaint.markov.mdp.tables import RESERVED_COLUMNS, normalised, repeated_pairs
from optmaint.markov.states import Numbered, refuse

_MOST_ACTION_NAMES = 1_000_000


def build_process(
    objective: str,
    costs: Any,
    transitions: Any,
    pair_indices: tuple[Any, Any],
    durations: Any,
    quantities: Mapping[str, Any],
    names: tuple[Sequence[str] | None, Sequence[str] | None],
) -> Process:
    amounts = _numbers("costs", costs)
    matrix, pair_state, pair_action = _pair_form(amounts, transitions, *pair_indices)
    states = _names("states", names[0], matrix.shape[1])
    actions = _names("actions", names[1], int(pair_action.max()) + 1)
    if len(states) != matrix.shape[1] or pair_state.max() >= len(states):
        raise InputError(f"transitions has {matrix.shape[1]} states: make states and state_indices agree with it")
    if len(actions) <= pair_action.max():
        raise InputError(f"actions has {len(actions)} names, but action {pair_action.max()} is used: name every one")
    if taken := [name for name in quantities if name in (*RESERVED_COLUMNS, objective)]:
        raise InputError(f"quantities: the name {taken[0]!r} is taken: choose another")
    allowed = np.flatnonzero(amounts.ravel() != (-np.inf if objective == "reward" else np.inf))
    as_given = len(allowed) == amounts.size and (pair_state[1:] >= pair_state[:-1]).all()
    kept = slice(None) if as_given else allowed[np.argsort(pair_state[allowed], kind="stable")]

    def per_pair(key: str, values: Array) -> Array:
        try:
            return np.broadcast_to(values, amounts.shape).flatten()[kept]
        except ValueError:
            raise InputError(f"{key} has shape {values.shape}: give that of costs, {amounts.shape}") from None

    columns = {objective: amounts} | {str(name): _numbers(name, values) for name, values in quantities.items()}
    process = Process(
        states,
        actions,
        pair_state[kept],
        pair_action[kept],
        matrix if as_given else matrix[kept],
        per_pair("durations", _durations(durations)),
        {name: per_pair(name, values) for name, values in columns.items()},
    )
    _check(process)
    return replace(process, matrix=normalised(process.matrix, process.describe))


def _numbers(key: str, given: Any) -> Array:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{key} is {brief(given)}: give an array of numbers") from None


def _durations(given: Any) -> Array:
    cells = np.asarray(1.0 if given is None else given, dtype=None if isinstance(given, np.ndarray) else object)
    if cells.dtype == object and all(isinstance(cell, int | float | Distribution) for cell in cells.flat):
        return cells if any(isinstance(cell, Distribution) for cell in cells.flat) else cells.astype(float)
    return _numbers("durations", cells)


def _pair_form(costs: Array, transitions: Any, state_indices: Any, action_indices: Any) -> tuple[Any, Array, Array]:
    """The pairs x states matrix, as a copy of our own, and each pair's state and action."""
    given: Any = transitions if sparse.issparse(transitions) else _numbers("transitions", transitions)
    if not costs.size:
        raise InputError("costs is empty: give one per state-action pair")
    if state_indices is None and action_indices is None:
        if costs.ndim != 2 or given.shape not in ((*costs.shape, len(costs)), (costs.size, len(costs))):
            raise InputError(
                f"costs has shape {costs.shape} and transitions {given.shape}: give costs[state, action] and "
                "transitions[state, action, next_state], or else state_indices and action_indices"
            )
        given = given.reshape(costs.size, len(costs))
        pair_state, pair_action = np.divmod(np.arange(costs.size), costs.shape[1])
    else:
        if costs.ndim != 1 or given.ndim != 2 or given.shape[0] != len(costs):
            raise InputError(
                f"costs has shape {costs.shape} and transitions {given.shape}: give one cost and one row per pair"
            )
        pair_state = _indices("state_indices", state_indices, len(costs))
        pair_action = _indices("action_indices", action_indices, len(costs))
    if given.shape[1] > costs.size:
        raise InputError(f"transitions has {given.shape[1]} states but {costs.size} pairs: give every state an action")
    check_size(given.nnz if sparse.issparse(given) else int(np.count_nonzero(given)), "give transitions fewer entries")
    matrix = sparse.csr_array(given, dtype=float)
    # Narrow indices make every product with the matrix faster.
    parts = (matrix.data.copy(), matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32))
    matrix = sparse.csr_array(parts, shape=matrix.shape)
    matrix.sum_duplicates()
    return matrix, pair_state, pair_action


def _indices(key: str, given: Any, count: int) -> Array:
    numbers = given if isinstance(given, np.ndarray) and given.dtype.kind == "i" else _numbers(key, given)
    whole = numbers.shape == (count,) and (numbers.dtype.kind == "i" or (numbers == np.floor(numbers)).all())
    if not (whole and 0 <= numbers.min() <= numbers.max() < max(count, _MOST_ACTION_NAMES)):
        raise InputError(f"{key} is {brief(given)}: give {count} whole numbers counted from 0, one per pair")
    return numbers.astype(np.intp)


def _names(key: str, given: Sequence[str] | None, count: int) -> Sequence[str]:
    if given is None:
        return Numbered(count)
    if isinstance(given, str) or not np.iterable(given):
        raise InputError(f"{key} is {brief(given)}: give a list of names")
    names = list(map(str, given))
    if len(set(names)) < len(names):
        refuse_repeats(names)
    return names


def _check(process: Process) -> None:
    states, describe, matrix = process.states, process.describe, process.matrix
    idle = np.bincount(process.pair_state, minlength=len(states)) == 0
    refuse(idle, lambda state: f"state {brief(states[state])} has no action: allow it one")
    repeated = repeated_pairs(process.pair_state, process.pair_action, len(process.actions))
    refuse(repeated, lambda pair: f"{describe(pair)} is listed twice: keep one")
    for name, amounts in process.quantities.items():
        if (faulty := ~(np.abs(amounts) <= MAX_MAGNITUDE)).any():
            pair = int(faulty.argmax())
            raise InputError(f"the {name} of {describe(pair)} is {amounts[pair]}: give a finite number")
    stays = process.stays
    refuse(
        ~((stays >= 0) & (stays <= MAX_MAGNITUDE)),
        lambda pair: f"the duration of {describe(pair)} is {stays[pair]}: give a finite number, 0 or more",
    )
    if matrix.nnz and not matrix.data.min() >= 0:
        entry = int((~(matrix.data >= 0)).argmax())
        pair = int(np.searchsorted(matrix.indptr, entry, side="right")) - 1
        raise InputError(f"transitions: a probability for {describe(pair)} is {matrix.data[entry]}: give 0 to 1")

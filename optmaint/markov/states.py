"""States by name going in, and tables by name coming out, with the checks that every Markov model shares."""

import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import repeat
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Discriminator, Tag

from optmaint.base.fields import Name, Probability, refuse_repeats
from optmaint.core.arrays import Array
from optmaint.errors import InputError, brief, suggest
from optmaint.tables.columns import Columns, is_absent
from optmaint.tables.messages import together

SUM_TOLERANCE = 1e-9
MAX_MATRIX_STATES = 2_000
_MOST_NAMED = 10
# Naming every entry of a longer table takes as long as solving for it, so that waits until it is read.
_LONGEST_EAGER_TABLE = 10_000


def _as_lists(given: Any) -> Any:
    if hasattr(given, "shape") and max(given.shape, default=0) <= MAX_MATRIX_STATES:
        return np.asarray(given.toarray() if hasattr(given, "toarray") else given).tolist()
    if hasattr(given, "shape") or (isinstance(given, list | tuple) and len(given) > MAX_MATRIX_STATES):
        raise InputError(f"has more than {MAX_MATRIX_STATES:,} rows: use fewer states")
    return given


Matrix = Annotated[tuple[tuple[Probability, ...], ...], BeforeValidator(_as_lists)]
# One name for certain, or probabilities by name. A tag in brackets is left out of messages.
NameOrLaw = Annotated[
    Annotated[Name, Tag("[name]")] | Annotated[dict[Name, Probability], Tag("[table]")],
    Discriminator(lambda given: "[table]" if isinstance(given, Mapping) else "[name]"),
]


class Numbered(Sequence[str]):
    """The names "0", "1", ..., which are spelt out only if they are read."""

    def __init__(self, count: int) -> None:
        self._count = count

    @cached_property
    def _names(self) -> list[str]:
        return [f"{number}" for number in range(self._count)]

    def __getitem__(self, index: Any) -> Any:
        return self._names[index]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return self._count


def first_mentions(names: Array) -> list[str]:
    return list(dict.fromkeys(names.tolist()))


def positions(names: Iterable[str], known: Sequence[str]) -> Array:
    """The place of each name among the known ones, or -1."""
    place = dict(zip(known, range(len(known)), strict=True))
    return np.fromiter(map(place.get, names, repeat(-1)), dtype=np.intp)


def indices(names: Any, known: Sequence[str], where: str | Callable[[int], str], kind: str = "state") -> Array:
    """Like `positions`, but an unknown name is an error. `where` is the key, or says where each name stands."""
    found = positions(names, known)
    if (found < 0).any():
        listed = list(names)
        refuse(
            found < 0,
            lambda row: (
                f"{where if isinstance(where, str) else where(row)}: "
                f"{kind} {brief(listed[row])} is not known; {suggest(listed[row], known)}"
            ),
        )
    return found


def place(key: str, table: Columns) -> Callable[[int], str]:
    return lambda row: f"{key}, {table.locate(row)}"


def absent(cells: Array) -> Array:
    return np.fromiter(map(is_absent, cells), bool, len(cells)) if cells.dtype == object else np.isnan(cells)


def refuse(faulty: Array, describe: Callable[[int], str]) -> None:
    """Raise one error that describes the first few entries marked as faulty, if there are any."""
    rows = np.flatnonzero(faulty)
    if rows.size:
        more = [f"... and {rows.size - _MOST_NAMED:,} more"] if rows.size > _MOST_NAMED else []
        raise InputError(together([*map(describe, rows[:_MOST_NAMED].tolist()), *more]))


def check_sums(sums: Array, whose: Callable[[int], str]) -> None:
    # The slack lets thirds written to nine places pass.
    wrong = ~(np.abs(sums - 1) <= SUM_TOLERANCE * (1 + 1e-6))
    refuse(wrong, lambda row: f"{whose(row)} sum to {sums[row]:.12g}: make them sum to 1")


def state_vector(table: Mapping[str, float] | None, states: Sequence[str], key: str) -> Array:
    """A table by state as an array, with 0 for the states left out."""
    vector = np.zeros(len(states))
    if table:
        vector[indices(table, states, key)] = list(table.values())
    return vector


def initial_law(initial: str | Mapping[str, float] | None, states: Sequence[str]) -> Array:
    if initial is None:
        return np.eye(1, len(states))[0]
    law = state_vector({initial: 1.0} if isinstance(initial, str) else initial, states, "initial")
    check_sums(law.sum(keepdims=True), lambda _: "initial: the probabilities")
    return law / law.sum()


def read_matrix(
    rows: Sequence[Sequence[float]], states: Sequence[str] | None, ignored: Callable[[list[str]], Any]
) -> tuple[list[str], Array]:
    """The names and the checked one-step matrix. The rows that `ignored(names)` indexes come back as zeros."""
    count = len(rows)
    if not count:
        raise InputError("matrix is empty: give one row per state")
    lengths = np.array([len(row) for row in rows])
    refuse(lengths != count, lambda row: f"matrix[{row}] has {lengths[row]} entries: give {count}, one per state")
    names = list(Numbered(count) if states is None else states)
    if len(names) != count:
        raise InputError(f"states has {len(names)} names, but matrix has {count} rows: give one name per row")
    refuse_repeats(names)
    matrix, unused = np.array(rows, dtype=float), ignored(names)
    sums = matrix.sum(axis=1)
    matrix[unused], sums[unused] = 0.0, 1.0
    check_sums(sums, lambda row: f"matrix[{row}]: the probabilities out of state {brief(names[row])}")
    return names, matrix / sums[:, None]


class _Deferred(Mapping[str, Any]):
    """A read-only table whose entries are worked out when first read, and indexed when first looked up by name."""

    def __init__(self, names: Sequence[str], fill: Callable[[], Iterable[Any]]) -> None:
        self._names, self._fill = names, fill

    @cached_property
    def _entries(self) -> tuple[Any, ...]:
        return tuple(self._fill())

    @cached_property
    def _table(self) -> dict[str, Any]:
        return dict(zip(self._names, self._entries, strict=True))

    def __getitem__(self, name: str) -> Any:
        return self._table[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def items(self) -> Any:
        return self._table.items()

    def values(self) -> Any:
        return self._entries

    def __repr__(self) -> str:
        return reprlib.repr(self._table)

    def __reduce__(self) -> Any:
        return dict, (self._table,)


def table_of(names: Sequence[str], fill: Callable[[], Iterable[Any]], state_count: int = 0) -> Mapping[str, Any]:
    """A dict, or for a long table or one that is drawn from many states, a mapping that waits until it is read."""
    if max(len(names), state_count) > _LONGEST_EAGER_TABLE:
        return _Deferred(names, fill)
    return dict(zip(names, fill(), strict=True))


def named(names: Sequence[str], values: Array) -> dict[str, Any]:
    return dict(zip(names, values.tolist(), strict=True))


def by_state(states: Sequence[str], values: Array) -> Mapping[str, Any]:
    return table_of(states, values.tolist)

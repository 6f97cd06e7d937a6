"""A table of components as batches that one policy can evaluate at once, and their answers by name."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import cycle, repeat
from typing import Any, TypeVar

import numpy as np

from optmaint.base.data import Data
from optmaint.core.arrays import Array, floats
from optmaint.core.distribution import Distribution
from optmaint.core.families import Weibull
from optmaint.core.intensities import PowerLaw
from optmaint.core.parametric import stack, take
from optmaint.replacement.answers import Answers, unit_values
from optmaint.replacement.keys import ALTERNATIVES, Keys

MAX_COMPONENTS = 1_000_000
# Keys that may differ within a batch, as long as they are plain numbers.
_NUMERIC = {
    *("failure_cost", "preventive_cost", "failure_duration", "preventive_duration", "downtime_cost"),
    *("age", "interval", "execution_delay", "max_failure_probability", "current_age"),
}
RowT = TypeVar("RowT", bound=Data)


def override_columns(keys: Keys, rows: Sequence[Data]) -> dict[str, list[Any]]:
    """For each key that some row gives, its value in every row."""
    values, given = [row.__dict__ for row in rows], [row.__pydantic_fields_set__ for row in rows]
    used = set().union(*given) & keys.keys()
    columns = {}
    for key in sorted(used.union(*(keys.keys() & group for group in ALTERNATIVES if used.intersection(group)))):
        if keys[key] is None:
            if key in used:
                columns[key] = [row[key] for row in values]
            continue
        rivals = [rival for group in ALTERNATIVES if key in group for rival in group if rival in used] or [key]
        columns[key] = [
            row[key] if any(rival in own and row[rival] is not None for rival in rivals) else keys[key]
            for row, own in zip(values, given, strict=True)
        ]
    return columns


def batches(keys: Keys, columns: dict[str, list[Any]], count: int) -> Iterator[tuple[Array, dict[str, Any], bool]]:
    """Row numbers, their keys, and whether those hold a value for each row; if not, the rows are all alike."""
    columns = _intensities_as_lifetimes(keys, columns, count)
    numeric = [key for key in columns if key in _NUMERIC]
    kinds = [column for key, column in columns.items() if key not in (*_NUMERIC, "lifetime")]
    kinds += [
        [float if type(value) is float else value for value in columns[key]] for key in numeric if _mixed(columns[key])
    ]
    for rows in _alike(kinds, range(count)):
        shared = {**keys, **_at(columns, rows[0])}
        if not _can_share(shared):
            for same in _alike(list(columns.values()), rows):
                yield np.array(same), {**keys, **_at(columns, same[0])}, False
            continue
        picked = (
            columns if len(rows) == count else {key: [cells[row] for row in rows] for key, cells in columns.items()}
        )
        numbers = {key: floats(picked[key])[:, None] for key in numeric if type(shared[key]) is float}
        varied = "lifetime" in picked and shared["lifetime"] is not None
        for within, law in stack(picked["lifetime"]) if varied else [(np.arange(len(rows)), shared["lifetime"])]:
            yield np.array(rows)[within], sliced(shared | numbers, within) | {"lifetime": law}, True


def sliced(keys: Keys, rows: Array) -> dict[str, Any]:
    """The keys of some of a batch's rows."""
    return {key: value[rows] if isinstance(value, np.ndarray) else value for key, value in keys.items()}


def pieces(rows: Array, keys: Keys, size: int) -> Iterator[tuple[Array, Keys]]:
    """A batch cut up, to bound the memory and the time between progress reports."""
    for part in np.array_split(np.arange(len(rows)), -(-len(rows) // size)):
        yield rows[part], sliced(keys, part) | {"lifetime": take(keys["lifetime"], part)}


def _mixed(column: list[Any]) -> bool:
    return set(map(type, column)) != {float}


def _at(columns: dict[str, list[Any]], row: int) -> dict[str, Any]:
    return {key: column[row] for key, column in columns.items()}


def _alike(columns: list[list[Any]], rows: Iterable[int]) -> Iterable[list[int]]:
    if not columns:
        return [list(rows)]
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(column[row] for column in columns)].append(row)
    return groups.values()


def _can_share(keys: Keys) -> bool:
    random = any(isinstance(keys.get(key), Distribution) for key in ("age", "interval", "execution_delay"))
    return not (random or keys["scenarios"] or keys.get("lifetime_moments"))


def _intensities_as_lifetimes(keys: Keys, columns: dict[str, list[Any]], count: int) -> dict[str, list[Any]]:
    """Lifetimes can be stacked, and a power law is the hazard of a Weibull life."""
    if "intensity" not in columns:
        return columns
    lifetimes, intensities = list(columns.get("lifetime", [keys["lifetime"]] * count)), list(columns["intensity"])
    for row, intensity in enumerate(intensities):
        if isinstance(intensity, PowerLaw):
            lifetimes[row] = Weibull.from_arrays(shape=intensity.shape, scale=intensity.scale, shift=0.0)
        lifetimes[row] = getattr(intensity, "lifetime", lifetimes[row])
        intensities[row] = None if lifetimes[row] else intensity
    return columns | {"lifetime": lifetimes, "intensity": intensities}


def _unvalidated(row_class: type[RowT], fields: dict[str, Any], given: set[str]) -> RowT:
    """What `model_construct` makes from every field's value, several times quicker."""
    row, assign = object.__new__(row_class), object.__setattr__
    assign(row, "__dict__", fields)
    assign(row, "__pydantic_fields_set__", given)
    assign(row, "__pydantic_extra__", None)
    assign(row, "__pydantic_private__", None)
    return row


class ByName(Mapping[str, RowT]):
    """Each component's answer, made when it is asked for: validating them all would take longer than solving."""

    def __init__(self, row_class: type[RowT], names: list[str], solved: list[tuple[Array, Answers]]) -> None:
        self._row_class, self._names, self._solved = row_class, names, solved
        self._blank = dict.fromkeys(row_class.model_fields)

    @cached_property
    def _units(self) -> dict[str, tuple[tuple[str, ...], set[str], tuple[Any, ...]]]:
        """Each component's fields, in order and as the set that its batch shares, and their values."""
        by_row: list[Any] = [None] * len(self._names)
        for rows, answers in self._solved:
            # Rows that are all alike have one answer between them.
            units = zip(repeat(tuple(answers)), repeat(set(answers)), cycle(unit_values(answers)))
            for row, unit in zip(rows.tolist(), units, strict=False):
                by_row[row] = unit
        return {name: unit for name, unit in zip(self._names, by_row, strict=True) if unit}

    def __getitem__(self, name: str) -> RowT:
        order, given, values = self._units[name]
        fields = self._blank.copy()
        fields.update(zip(order, values, strict=False))
        if fields["status"] == "infeasible":
            return self._row_class.model_validate({"status": "infeasible"})
        if fields["scenarios"]:
            return self._row_class(**{field: fields[field] for field in given})
        return _unvalidated(self._row_class, fields, given)

    def __iter__(self) -> Iterator[str]:
        return iter(self._units)

    def __len__(self) -> int:
        return len(self._units)

    def __repr__(self) -> str:
        return repr(dict(self)) if len(self) <= 20 else f"<{len(self):,} components>"

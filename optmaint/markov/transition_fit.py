"""The deterioration matrix that observed histories imply (Bradley and Welker 1959, Appendices 2 and 3).

With count_ij the one-step moves seen from i to j and n_i their sum over j, the maximum-likelihood estimate is

    matrix_ij = count_ij / n_i;   stderr_ij = sqrt(matrix_ij (1 - matrix_ij) / n_i).
"""

import math
from functools import cached_property
from itertools import chain, product
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from optmaint.base.data import Data
from optmaint.base.fields import Name, Number, Positive, UniqueNames, one_of, refuse_repeats
from optmaint.base.problem import Problem
from optmaint.base.result import Result
from optmaint.base.views import Chart, Regions, TextTable
from optmaint.core.arrays import Array
from optmaint.errors import InputError, brief, suggest, warn
from optmaint.markov.pictures import state_ticks
from optmaint.markov.states import MAX_MATRIX_STATES, absent, first_mentions, indices, place, positions, refuse
from optmaint.options import SolveOptions
from optmaint.tables.columns import Columns
from optmaint.tables.fields import ColumnsOf

_STEP_TOLERANCE = 1e-6
_WIDEST_PRINTED = 10
_BANDS = {"under 5%": 0.0, "5% to 20%": 0.05, "20% to 50%": 0.2, "50% or more": 0.5}


class Record(Data):
    model_config = ConfigDict(extra="allow")

    unit: Name
    """Which unit was seen."""
    time: Number
    """When."""
    state: Name | None = None
    """What was seen. With `characteristics` there is a column for each of them instead."""


class Characteristic(Data):
    name: Name
    """Its column in `records`."""
    levels: Annotated[tuple[Name, ...], Field(min_length=2)]
    """Names from best to worst."""
    boundaries: tuple[Number, ...] | None = None
    """If the column holds readings: where each level ends. A reading on a boundary takes the worse level."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_repeats(self.levels)
        if self.name in Record.model_fields:
            raise InputError(f"the name {self.name!r} is taken by another column of records: choose another")
        if self.boundaries is not None:
            if len(self.boundaries) != len(self.levels) - 1:
                raise InputError(f"there are {len(self.levels)} levels: give {len(self.levels) - 1} boundaries")
            if not ((np.diff(self.boundaries) > 0).all() or (np.diff(self.boundaries) < 0).all()):
                raise InputError("boundaries are out of order: make them rise or fall towards the worst level")
        return self

    def _read(self, records: Columns) -> Array:
        """The level of each record."""
        if self.name not in records:
            raise InputError(f"records has no column {brief(self.name)}; {suggest(self.name, records.names)}")
        cells, where = _filled(records, self.name), place("records", records)
        if self.boundaries is None:
            return indices([self._level_name(cell) for cell in cells.tolist()], self.levels, where, self.name)
        if cells.dtype == object:
            wordy = np.array([not isinstance(cell, int | float) for cell in cells])
            refuse(wordy, lambda row: f"{where(row)}: {self.name} is {brief(cells[row])}: give a reading, as a number")
        sign = -1.0 if self.boundaries[-1] < self.boundaries[0] else 1.0
        return np.searchsorted(sign * np.array(self.boundaries), sign * cells.astype(float), side="right")

    def _level_name(self, cell: Any) -> str:
        """Grades such as 1, 2, 3 may have been read as numbers."""
        return cell if isinstance(cell, str) else self._numeric_levels.get(cell, str(cell))

    @cached_property
    def _numeric_levels(self) -> dict[float, str]:
        return {float(level): level for level in self.levels if level.removeprefix("-").replace(".", "", 1).isdecimal()}


def _filled(records: Columns, column: str) -> Array:
    cells, where = records[column], place("records", records)
    refuse(absent(cells), lambda row: f"{where(row)}: {column} is missing: give it, or drop the row")
    return cells


class TransitionFitResult(Result):
    states: tuple[str, ...] | None = None
    """The names of the rows and columns."""
    counts: tuple[tuple[int, ...], ...] | None = None
    """The one-step moves that were seen."""
    matrix: tuple[tuple[float, ...], ...] | None = None
    """The estimated one-step probabilities. A state without counts stays where it is."""
    matrix_stderr: tuple[tuple[float, ...], ...] | None = None
    """Their standard errors."""
    log_likelihood: float | None = None
    """Of the counted moves."""
    skipped_pairs: int | None = None
    """Neighbouring records that start in a failed state, or are not one step apart."""
    unobserved_states: tuple[str, ...] | None = None
    """Working states without counts, whose rows must come from elsewhere."""

    def _tables(self) -> dict[str, TextTable | None]:
        states, counts = self.states or (), np.array(self.counts)
        matrix, errors = np.array(self.matrix), np.array(self.matrix_stderr)
        rows = [
            [
                states[source],
                states[target],
                int(counts[source, target]),
                matrix[source, target],
                errors[source, target],
            ]
            for source, target in np.argwhere(counts)
        ]
        moves = TextTable("moves seen", ["from", "to", "count", "probability", "standard error"], rows)
        square = TextTable(
            "matrix", ["from", *states], [[state, *row] for state, row in zip(states, matrix, strict=True)]
        )
        return {"matrix": square if len(states) <= _WIDEST_PRINTED else None, "counts": moves, "matrix_stderr": None}

    def _charts(self, instance: Any) -> list[Chart]:
        states, seen = self.states or (), np.array(self.counts) > 0
        bands = np.searchsorted(list(_BANDS.values()), np.array(self.matrix), side="right") - 1
        places, ticks = np.arange(len(states)), state_ticks(states)
        marks, downwards = [Regions(places, places, np.where(seen, bands, -1), list(_BANDS))], (len(states) - 0.5, -0.5)
        across = ticks if sum(map(len, states)) <= 80 else {}
        return [Chart("One-step probabilities", "to", "from", marks, y_range=downwards, x_ticks=across, y_ticks=ticks)]


class TransitionFit(Problem[TransitionFitResult]):
    """The deterioration matrix that observed histories imply."""

    histories: tuple[tuple[Name, ...], ...] | None = None
    """One list of states per unit, at consecutive steps."""
    records: Annotated[Columns, ColumnsOf(Record)] | None = None
    """In place of `histories`: one row per observation, in any order."""
    step: Positive = 1.0
    """The time that one step of the matrix stands for, in `records`."""
    states: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    """Names from new to failed."""
    characteristics: Annotated[tuple[Characteristic, ...], Field(min_length=1), UniqueNames] | None = None
    """In place of `states`: things measured. The states are all their combinations, the first changing fastest."""
    failed_states: tuple[Name, ...] | None = None
    """By default the last state, or every combination with some characteristic at its last level. May be empty."""

    @cached_property
    def _states(self) -> list[str]:
        levels = [self.states] if self.states else [part.levels for part in self.characteristics or ()]
        if (count := math.prod(map(len, levels))) > MAX_MATRIX_STATES:
            key = "states" if self.states else "characteristics or levels"
            raise InputError(f"there would be {count:,} states, and {MAX_MATRIX_STATES:,} fit: give fewer {key}")
        names = ["/".join(reversed(combination)) for combination in product(*reversed(levels))]
        refuse_repeats(names)
        return names

    def _shape(self) -> list[int]:
        return [len(part.levels) for part in self.characteristics or ()] or [len(self._states)]

    @cached_property
    def _failed(self) -> Array:
        numbers, shape = np.arange(len(self._states)), self._shape()
        if self.failed_states is not None:
            return np.isin(numbers, indices(self.failed_states, self._states, "failed_states"))
        return (np.column_stack(np.unravel_index(numbers, shape, order="F")) == np.array(shape) - 1).any(axis=1)

    @cached_property
    def _observations(self) -> tuple[Array, Array, Array]:
        """The unit, the time in steps and the state of each observation, by unit and then by time."""
        if self.records is None:
            lengths = [len(history) for history in self.histories or ()]
            units = np.repeat(np.arange(len(lengths)), lengths)
            steps = np.arange(len(units)) - np.searchsorted(units, units)
            names = list(chain.from_iterable(self.histories or ()))
            return units, steps, indices(names, self._states, lambda row: f"histories[{units[row]}][{steps[row]}]")
        records = self.records
        if self.characteristics is None:
            states = indices(_filled(records, "state"), self._states, place("records", records))
        else:
            levels = [part._read(records) for part in self.characteristics]
            states = np.ravel_multi_index(levels, self._shape(), order="F")
        units = positions(records["unit"], first_mentions(records["unit"]))
        order = np.lexsort((records["time"], units))
        return units[order], records["time"][order] / self.step, states[order]

    @model_validator(mode="after")
    def _check(self) -> Self:
        one_of(self, "histories", "records")
        one_of(self, "states", "characteristics")
        # Reading these checks their names.
        _ = self._failed, self._observations
        return self

    def _solve(self, options: SolveOptions) -> TransitionFitResult:
        (units, steps, seen), size = self._observations, len(self._states)
        neighbours, gaps = np.diff(units) == 0, np.diff(steps)
        counted = neighbours & (np.abs(gaps - 1) <= _STEP_TOLERANCE) & ~self._failed[seen[:-1]]
        counts = np.bincount(seen[:-1][counted] * size + seen[1:][counted], minlength=size**2).reshape(size, size)
        totals = counts.sum(axis=1, keepdims=True)
        matrix = np.where(totals > 0, counts / totals, np.eye(size))
        unobserved = [self._states[state] for state in np.flatnonzero((totals[:, 0] == 0) & ~self._failed)]
        if not counted.any():
            warn("no unit was seen working and then again one step later: check step")
        elif unobserved:
            warn(f"no move was seen out of {len(unobserved)} working state(s): supply the rows of unobserved_states")
        if (neighbours & (gaps == 0)).any():
            warn("some unit has several records at one time: they were taken in the order given")
        return TransitionFitResult(
            status="optimal",
            method="maximum-likelihood",
            states=tuple(self._states),
            counts=tuple(map(tuple, counts.tolist())),
            matrix=matrix.tolist(),
            matrix_stderr=np.sqrt(matrix * (1 - matrix) / np.maximum(totals, 1)).tolist(),
            log_likelihood=float(counts[counts > 0] @ np.log(matrix[counts > 0])),
            skipped_pairs=int(neighbours.sum() - counted.sum()),
            unobserved_states=tuple(unobserved),
        )

"""A program as an MPS or an LP file, in the part of each format that all solvers read alike.

Readers disagree on the sign of an objective's constant, so it is written as the cost of a last column fixed at 1.
They disagree on the default limits of an integer variable too, so those are always written out.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import sparse

from optmaint.core.arrays import Array
from optmaint.solvers.program import Program

_TERMS_PER_LINE = 3


@dataclass(frozen=True)
class Labelled:
    """A program with no constant and no free row, and names that are safe in a file."""

    program: Program
    columns: Sequence[str]
    rows: Sequence[str]
    maximise: bool = False


def labelled(
    program: Program, columns: Sequence[str] | None = None, rows: Sequence[str] | None = None, maximise: bool = False
) -> Labelled:
    """With `maximise`, the file maximises minus the program's objective."""
    count, sign = len(program.cost), -1 if maximise else 1
    kept = np.flatnonzero(np.isfinite(program.row_lower) | np.isfinite(program.row_upper))
    matrix = program.matrix[kept]
    widened = replace(
        program,
        cost=sign * np.append(program.cost, program.offset) + 0.0,
        matrix=sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(len(kept), count + 1)),
        row_lower=program.row_lower[kept],
        row_upper=program.row_upper[kept],
        lower=np.append(program.lower, 1.0),
        upper=np.append(program.upper, 1.0),
        integer=np.append(program.integer, False),
        offset=0.0,
    )
    names = [*(columns or (f"x{column}" for column in range(count))), "constant"]
    return Labelled(widened, names, [rows[row] if rows else f"r{row}" for row in kept.tolist()], maximise)


def _row_limits(model: Labelled) -> list[tuple[str, float, float]]:
    return list(zip(model.rows, model.program.row_lower.tolist(), model.program.row_upper.tolist(), strict=True))


def _column_limits(model: Labelled) -> Iterator[tuple[str, float, float, bool]]:
    program = model.program
    return zip(model.columns, program.lower.tolist(), program.upper.tolist(), program.integer.tolist(), strict=True)


def _mps_columns(model: Labelled) -> Iterator[str]:
    matrix, rows, among_integers = model.program.matrix.tocsc(), model.rows, False
    starts, indices, entries = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    for column, (name, cost) in enumerate(zip(model.columns, model.program.cost.tolist(), strict=True)):
        if model.program.integer[column] != among_integers:
            among_integers = not among_integers
            yield f" marker{column} 'MARKER' '{'INTORG' if among_integers else 'INTEND'}'"
        yield f" {name} objective {cost}"
        for entry in range(starts[column], starts[column + 1]):
            yield f" {name} {rows[indices[entry]]} {entries[entry]}"


def _mps_bounds(model: Labelled) -> Iterator[str]:
    for name, low, high, integer in _column_limits(model):
        if low == high:
            yield f" FX bound {name} {low}"
        elif low == -math.inf and high == math.inf:
            yield f" FR bound {name}"
        else:
            if low != 0:
                yield f" MI bound {name}" if low == -math.inf else f" LO bound {name} {low}"
            if high < math.inf or integer:
                yield f" PL bound {name}" if high == math.inf else f" UP bound {name} {high}"


def mps_lines(model: Labelled) -> Iterator[str]:
    rows = _row_limits(model)
    yield "NAME optmaint FREE"
    if model.maximise:
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", " N objective")
    yield from (f" {'E' if low == high else 'L' if high < math.inf else 'G'} {name}" for name, low, high in rows)
    yield "COLUMNS"
    yield from _mps_columns(model)
    yield "RHS"
    yield from (f" side {name} {high if high < math.inf else low}" for name, low, high in rows)
    if ranges := [f" range {name} {high - low}" for name, low, high in rows if 0 < high - low < math.inf]:
        yield from ("RANGES", *ranges)
    yield "BOUNDS"
    yield from _mps_bounds(model)
    yield "ENDATA"


def _lp_sum(model: Labelled, columns: Array, weights: Array) -> Iterator[str]:
    terms = [f"{weight:+} {model.columns[j]}" for j, weight in zip(columns.tolist(), weights.tolist(), strict=True)]
    for first in range(0, len(terms) or 1, _TERMS_PER_LINE):
        yield "  " + (" ".join(terms[first : first + _TERMS_PER_LINE]) or "+0 constant")


def lp_lines(model: Labelled) -> Iterator[str]:
    program, matrix = model.program, model.program.matrix
    yield from ("Maximize" if model.maximise else "Minimize", " objective:")
    yield from _lp_sum(model, np.arange(len(program.cost)), program.cost)
    yield "Subject To"
    if not model.rows:
        yield " unit: +1 constant = 1"
    for row, (name, low, high) in enumerate(_row_limits(model)):
        sides = (
            [("=", low)] if low == high else [side for side in ((">=", low), ("<=", high)) if abs(side[1]) < math.inf]
        )
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        for suffix, (relation, limit) in zip(("", "_upper"), sides, strict=False):
            yield f" {name}{suffix}:"
            yield from _lp_sum(model, matrix.indices[span], matrix.data[span])
            yield f"  {relation} {limit}"
    yield "Bounds"
    yield from (f" {low:+} <= {name} <= {high:+}" for name, low, high, _ in _column_limits(model))
    if program.integer.any():
        yield "Generals"
        yield from (f" {name}" for name, _, _, integer in _column_limits(model) if integer)
    yield "End"


def write_mps(program: Program, folder: str | Path) -> Path:
    """The file that a solver is given. Its columns are x0, x1, ... and then the constant."""
    path = Path(folder) / "model.mps"
    with path.open("w", encoding="ascii") as file:
        file.writelines(f"{line}\n" for line in mps_lines(labelled(program)))
    return path

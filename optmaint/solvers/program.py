"""A mixed-integer linear program as arrays, and what solving one gives."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse

from optmaint.core.arrays import Array
from optmaint.errors import InputError

Status = Literal["optimal", "feasible", "infeasible", "unbounded", "unknown"]
# Reasons for stopping that callers act on. Any other reason is the solver's own word.
TIME_LIMIT, INTERRUPTED, STOPPED = "time limit", "interrupted", "stopped"
INFEASIBLE_OR_UNBOUNDED = "infeasible or unbounded"

# Solvers drop matrix entries below 1e-9 of a scaled row, which would silently change the problem.
_WIDEST_ROW = 1e15
_NEGLIGIBLE = 1e-13
_DEAREST = 1e12
_FEASIBILITY = 1e-5


@dataclass(frozen=True)
class Outcome:
    """`status` says what is known, and `reason` why the solver stopped. Figures are in the program's own units."""

    status: Status
    reason: str
    objective: float | None = None
    bound: float | None = None
    values: Array | None = None


@dataclass(frozen=True)
class Program:
    """Minimise offset + cost x, with row_lower <= matrix x <= row_upper and lower <= x <= upper."""

    cost: Array
    matrix: sparse.csr_array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    integer: Array
    offset: float = 0.0

    def objective(self, values: Array) -> float:
        return float(self.cost @ values + self.offset)

    def check_numbers(self) -> None:
        if not (np.isfinite(self.cost).all() and np.isfinite(self.matrix.data).all() and math.isfinite(self.offset)):
            raise InputError("the model has a coefficient that is NaN or infinite: correct it")
        if any(np.isnan(side).any() for side in (self.row_lower, self.row_upper, self.lower, self.upper)):
            raise InputError("the model has a limit that is NaN: correct it")

    def with_whole_limits(self) -> "Program":
        """GLPK refuses a fractional limit on an integer variable."""
        lower = np.where(self.integer, np.ceil(self.lower - 1e-9), self.lower)
        return replace(self, lower=lower, upper=np.where(self.integer, np.floor(self.upper + 1e-9), self.upper))

    def scaled(self, typical_cost: float | None = None) -> tuple["Program", float]:
        """A checked copy whose rows and costs are of a size that solvers trust, and the unit of its objective.

        Given a `typical_cost`, far dearer ones are capped where that can only lower the objective: bounds stay valid.
        """
        self.check_numbers()
        matrix = _without_noise(self.matrix)
        smallest, largest = _row_extremes(matrix)
        if (wide := largest > _WIDEST_ROW * smallest).any():
            row = wide.argmax()
            raise InputError(
                f"a row of the model has coefficients from {smallest[row]:g} to {largest[row]:g}, "
                "too far apart for a solver to be trusted: rescale or drop the extreme one"
            )
        # Powers of two change no digit. A wide row is lifted until its least entry is safely above the cut-off,
        # and in a row that switches something on or off, above the tolerance too.
        headroom = np.where(self._has_integer(matrix), 1e4, 1e7)
        row_scale = 2.0 ** -np.round(np.log2(np.minimum(largest, headroom * smallest)))
        matrix.data *= np.repeat(row_scale, np.diff(matrix.indptr))
        cost = self.cost
        if typical_cost is not None:
            cost = np.where(self.lower >= 0, np.minimum(cost, 1e8 * typical_cost), cost)
        unit, sizes = 1.0, np.abs(cost[cost != 0])
        if sizes.size:
            unit = 2.0 ** round(math.log2(max((typical_cost or np.median(sizes)) / 64, sizes.max() / _DEAREST)))
        sides = {"row_lower": self.row_lower * row_scale, "row_upper": self.row_upper * row_scale}
        return replace(
            self.with_whole_limits(), cost=cost / unit, offset=self.offset / unit, matrix=matrix, **sides
        ), unit

    def _has_integer(self, matrix: sparse.csr_array) -> Array:
        return abs(matrix) @ self.integer.astype(float) > 0

    def contradicts_itself(self) -> bool:
        """Whether some limits cross, or a row without variables is false. Solvers differ on both."""
        empty = np.diff(self.matrix.indptr) == 0
        lower, upper = np.concatenate([self.lower, self.row_lower]), np.concatenate([self.upper, self.row_upper])
        crossed = (lower > upper + 1e-12) | (lower == np.inf) | (upper == -np.inf)
        return bool(crossed.any() or (empty & ((self.row_lower > 1e-12) | (self.row_upper < -1e-12))).any())

    def rounded(self, values: Array) -> Array:
        return np.where(self.integer, np.round(values), values)

    def accepts(self, values: Array) -> bool:
        """Whether `values` keep every row, limit and integrality: the check that does not rely on the solver."""
        if not np.isfinite(values).all():
            return False
        # Rows are tested on whole numbers, as 1e-6 of a switch times a large coefficient can hide a violation.
        whole, smallest = self.rounded(values), _row_extremes(self.matrix)[0]
        least = np.where(self._has_integer(self.matrix), np.minimum(_FEASIBILITY, smallest / 10), _FEASIBILITY)
        activity, slack = self.matrix @ whole, np.maximum(least, _FEASIBILITY * (abs(self.matrix) @ np.abs(whole)))
        give = _FEASIBILITY * np.maximum(1, np.abs(whole))
        return bool(
            np.all((activity >= self.row_lower - slack) & (activity <= self.row_upper + slack))
            and np.all((whole >= self.lower - give) & (whole <= self.upper + give))
            and np.all(np.abs(values - whole) <= 10 * _FEASIBILITY)
        )


def _row_extremes(matrix: sparse.csr_array) -> tuple[Array, Array]:
    """The least and the greatest size of an entry in each row; 1 for an empty row."""
    filled = np.diff(matrix.indptr) > 0
    smallest, largest = np.ones(len(filled)), np.ones(len(filled))
    if filled.any():
        sizes, starts = np.abs(matrix.data), matrix.indptr[:-1][filled]
        smallest[filled], largest[filled] = np.minimum.reduceat(sizes, starts), np.maximum.reduceat(sizes, starts)
    return smallest, largest


def _without_noise(given: sparse.csr_array) -> sparse.csr_array:
    """A copy without entries that are nothing beside both their row and their column, like a far tail's probability."""
    matrix = sparse.csr_array(given, dtype=float, copy=True)
    matrix.sum_duplicates()
    sizes, in_column = np.abs(matrix.data), np.zeros(matrix.shape[1])
    np.maximum.at(in_column, matrix.indices, sizes)
    in_row = np.repeat(_row_extremes(matrix)[1], np.diff(matrix.indptr))
    matrix.data[sizes < _NEGLIGIBLE * np.minimum(1, np.minimum(in_row, in_column[matrix.indices]))] = 0
    matrix.eliminate_zeros()
    return matrix

"""A mixed-integer linear program as arrays, and what solving one gives."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse

from optmaint.core.arrays import Array
from optmaint.errors import InputError

# Solvers drop matrix entries below 1e-9 of a scaled row, which would silently change the problem.
_WIDEST_ROW = 1e15
_FEASIBILITY = 1e-5


@dataclass(frozen=True)
class Outcome:
    """`status` says what is known, and `reason` why the solver stopped. Figures are in the program's own units."""

    status: Literal["optimal", "feasible", "infeasible", "unbounded", "unknown"]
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

    def scaled(self) -> tuple["Program", float]:
        """A checked copy whose rows and costs are of a size that solvers trust, and the unit of its objective."""
        if not (np.isfinite(self.cost).all() and np.isfinite(self.matrix.data).all() and math.isfinite(self.offset)):
            raise InputError("the model has a coefficient that is NaN or infinite: correct it")
        if any(np.isnan(side).any() for side in (self.row_lower, self.row_upper, self.lower, self.upper)):
            raise InputError("the model has a limit that is NaN: correct it")
        matrix = sparse.csr_array(self.matrix, copy=True)
        matrix.eliminate_zeros()
        filled = np.diff(matrix.indptr) > 0
        largest, smallest = np.ones(len(filled)), np.ones(len(filled))
        if filled.any():
            sizes, starts = np.abs(matrix.data), matrix.indptr[:-1][filled]
            largest[filled], smallest[filled] = np.maximum.reduceat(sizes, starts), np.minimum.reduceat(sizes, starts)
        if (wide := largest > _WIDEST_ROW * smallest).any():
            row = wide.argmax()
            raise InputError(
                f"a row of the model has coefficients from {smallest[row]:g} to {largest[row]:g}, "
                "too far apart for a solver to be trusted: rescale or drop the extreme one"
            )
        # Powers of two change no digit. A wide row is lifted until its least entry is safely above the cut-off.
        row_scale = 2.0 ** -np.round(np.log2(np.minimum(largest, 1e7 * smallest)))
        matrix.data *= np.repeat(row_scale, np.diff(matrix.indptr))
        costs = np.abs(self.cost[self.cost != 0])
        unit = 2.0 ** round(math.log2(max(np.median(costs) / 64, costs.max() / 1e12))) if costs.size else 1.0
        sides = {"row_lower": self.row_lower * row_scale, "row_upper": self.row_upper * row_scale}
        return replace(self, cost=self.cost / unit, offset=self.offset / unit, matrix=matrix, **sides), unit

    def accepts(self, values: Array) -> bool:
        """Whether `values` keep every row, limit and integrality: the check that does not rely on the solver."""
        activity, slack = self.matrix @ values, _FEASIBILITY * np.maximum(1, abs(self.matrix) @ np.abs(values))
        give = _FEASIBILITY * np.maximum(1, np.abs(values))
        return bool(
            np.all((activity >= self.row_lower - slack) & (activity <= self.row_upper + slack))
            and np.all((values >= self.lower - give) & (values <= self.upper + give))
            and np.all(np.abs(values - np.round(values))[self.integer] <= 10 * _FEASIBILITY)
        )

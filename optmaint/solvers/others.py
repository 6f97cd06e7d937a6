"""Any other solver that Pyomo can drive."""

import logging
import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from optmaint.core.arrays import Array
from optmaint.errors import InputError, brief
from optmaint.options import SolveOptions
from optmaint.solvers.program import Outcome, Program

# Each solver's own words for the time limit and the relative gap.
_OPTION_NAMES = {"cbc": ("sec", "ratio"), "glpk": ("tmlim", "mipgap")}


def check_solver(name: str | None) -> None:
    logging.getLogger("pyomo").setLevel(logging.ERROR)
    if name not in (None, "highs") and not pyo.SolverFactory(name).available(exception_flag=False):
        raise InputError(f"the solver {brief(name)} was not found")


def _anonymous_model(program: Program) -> Any:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(program.cost)),
        domain=lambda _, j: pyo.Integers if program.integer[j] else pyo.Reals,
        bounds=lambda _, j: (program.lower[j], program.upper[j]),
    )
    x = list(model.x.values())

    def total(columns: Array, weights: Array) -> Any:
        return LinearExpression(
            [MonomialTermExpression((w, x[j])) for j, w in zip(columns, weights.tolist(), strict=True)]
        )

    model.cost = pyo.Objective(expr=total(np.arange(len(x)), program.cost) + program.offset)
    model.rows = pyo.ConstraintList()
    matrix = program.matrix
    for row, (low, high) in enumerate(zip(program.row_lower, program.row_upper, strict=True)):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        body = total(matrix.indices[span], matrix.data[span])
        model.rows.add(body == low if low == high else (low, body, high))
    return model


def run_other(program: Program, options: SolveOptions, start: Array | None) -> Outcome:
    model, solver = _anonymous_model(program), pyo.SolverFactory(options.solver)
    limits = dict(
        zip(_OPTION_NAMES.get(str(options.solver), ()), (math.ceil(options.remaining), options.gap), strict=False)
    )
    answer = solver.solve(model, options=limits | dict(options.solver_options), load_solutions=False)
    reason = str(answer.solver.termination_condition)
    if reason == "infeasible" or not len(answer.solution):
        return Outcome("infeasible" if reason == "infeasible" else "unknown", reason)
    model.solutions.load_from(answer)
    values = np.array([variable.value or 0.0 for variable in model.x.values()])
    objective = program.objective(values)
    if reason == "optimal":
        return Outcome(
            "optimal", reason, objective, objective - options.gap * abs(objective) * program.integer.any(), values
        )
    return Outcome("feasible", reason, objective, None, values)

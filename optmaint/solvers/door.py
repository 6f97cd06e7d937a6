"""Every program is solved through here: checked and scaled going in, and checked again coming out."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from optmaint.core.arrays import Array
from optmaint.errors import SolveError
from optmaint.options import SolveOptions, relative_gap
from optmaint.solvers.highs import Watcher, run_highs
from optmaint.solvers.program import Outcome, Program


def check_solver(name: str | None) -> None:
    """Refuse a solver that is not installed, before any time is spent on a model."""
    if name not in (None, "highs"):
        from optmaint.solvers import others

        others.check_solver(name)


def solve_program(
    program: Program, options: SolveOptions, start: Array | None = None, watch: Watcher | None = None
) -> Outcome:
    """Solve within what is left of the time limit. `start` may have NaN for values that the solver should find."""
    check_solver(options.solver)
    scaled, unit = program.scaled()
    if not len(program.cost):
        feasible = scaled.accepts(np.empty(0))
        empty = Outcome("optimal", "optimal", program.offset, program.offset, np.empty(0))
        return empty if feasible else Outcome("infeasible", "infeasible")
    report = watch or (lambda best, bound: options.report("solving", best, bound) if best is not None else None)
    if options.solver in (None, "highs"):
        outcome = run_highs(scaled, options, start, _converted(report, unit))
    else:
        from optmaint.solvers.others import run_other

        outcome = run_other(scaled, options, start)
    bound = None if outcome.bound is None else outcome.bound * unit
    if outcome.values is None:
        return replace(outcome, objective=None, bound=bound)
    if not scaled.accepts(outcome.values):
        if outcome.status == "optimal":
            raise SolveError(f"{options.solver or 'highs'} gave an answer that breaks the model: try another solver")
        return Outcome("unknown", outcome.reason, bound=bound)
    values = np.where(program.integer, np.round(outcome.values), outcome.values)
    objective = program.objective(values)
    bound = None if bound is None else min(bound, objective)
    proven = outcome.status == "optimal" or (bound is not None and relative_gap(objective, bound) <= options.gap)
    return Outcome("optimal" if proven else "feasible", outcome.reason, objective, bound, values)


def _converted(watch: Watcher, unit: float) -> Callable[[float | None, float | None], bool | None]:
    return lambda best, bound: watch(*(None if figure is None else figure * unit for figure in (best, bound)))


def solve_model(model: Any, options: SolveOptions, *, warm_start: bool = False) -> Outcome:
    """Solve a linear Pyomo model and load the answer, if there is one, into its variables.

    With `warm_start` the search begins from the values that the variables hold.
    """
    from optmaint.solvers.compiling import compile_model

    check_solver(options.solver)
    compiled = compile_model(model)
    if compiled is None:
        return Outcome("infeasible", "infeasible")
    program, variables, sign = compiled.program, compiled.variables, compiled.sign
    start = np.array([variable.value for variable in variables], dtype=float) if warm_start else None

    def report(best: float | None, bound: float | None) -> None:
        if best is not None or bound is not None:
            options.report("solving", best, bound)

    outcome = solve_program(program, options, start, _converted(report, sign))
    if outcome.values is not None:
        for variable, value in zip(variables, outcome.values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
    objective, bound = (None if figure is None else sign * figure for figure in (outcome.objective, outcome.bound))
    return replace(outcome, objective=objective, bound=bound)

"""Every program is solved through here: checked and scaled going in, and checked again coming out."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from optmaint.core.arrays import Array
from optmaint.errors import SolveError, warn
from optmaint.options import SolveOptions
from optmaint.solvers.catalogue import DEFAULT_SOLVER, driver
from optmaint.solvers.catalogue import check_solver as check_solver
from optmaint.solvers.program import INFEASIBLE_OR_UNBOUNDED, INTERRUPTED, STOPPED, Outcome, Program
from optmaint.solvers.watching import Watcher

# In scaled units. An answer made only of costs below this was chosen among differences that a solver cannot see.
_FAINT_COST = 1e-2
_RESCALINGS = 4
_SHARE_FOR_COMPLETING = 0.25


def solve_program(
    program: Program, options: SolveOptions, start: Array | None = None, watch: Watcher | None = None
) -> Outcome:
    """Solve within what is left of the time limit. `start` may have NaN for values that the solver should find.

    The answer is never worse than a feasible start. Safe to call from several threads at once.
    """
    check_solver(options.solver)
    watch = watch or _reporter(options)
    scaled, unit = program.scaled()
    if scaled.contradicts_itself():
        return Outcome("infeasible", "infeasible")
    if not len(program.cost):
        return Outcome("optimal", "optimal", program.offset, program.offset, np.empty(0))
    if start is not None:
        begun = _completed(scaled, options, np.asarray(start, dtype=float), _converted(watch, unit))
        if begun.reason in (INTERRUPTED, STOPPED):
            return _checked(program, scaled, unit, Outcome("unknown", begun.reason), begun.values, options)
        start = begun.values
    for _ in range(_RESCALINGS):
        warm = start if program.integer.any() else None
        outcome = _decided(driver(options.solver)(scaled, options, warm, _converted(watch, unit)), scaled, options)
        outcome = _checked(program, scaled, unit, outcome, start, options)
        dearest = 0 if outcome.values is None else np.abs(program.cost[np.abs(outcome.values) > 1e-9]).max(initial=0)
        if not 0 < dearest < _FAINT_COST * unit:
            return outcome
        (scaled, finer), start = program.scaled(float(dearest)), outcome.values
        if finer >= unit or outcome.reason != "optimal":
            break
        unit = finer
    warn("the model's costs are too far apart for a solver's proof to be trusted: reduce the extreme ones")
    return replace(outcome, status="feasible", bound=None)


def _completed(program: Program, options: SolveOptions, start: Array, watch: Watcher) -> Outcome:
    """A feasible point that agrees with `start`, if one is soon found.

    HiGHS can do this itself, but then reports bounds of the restricted program as if they held for the whole.
    """
    if program.accepts(start):
        return Outcome("feasible", "given", values=program.rounded(start))
    known = np.isfinite(start)
    if (known & program.integer).any():
        known &= program.integer
    if not (known.any() and program.integer.any()):
        return Outcome("unknown", "nothing given")
    given = np.clip(program.rounded(start), program.lower, program.upper)
    fixed = replace(program, lower=np.where(known, given, program.lower), upper=np.where(known, given, program.upper))
    brief_options = SolveOptions(max(_SHARE_FOR_COMPLETING * options.remaining, 0.01), threads=options.threads)
    found = driver(DEFAULT_SOLVER)(fixed, brief_options, None, lambda best, _: watch(best, None))
    usable = found.values is not None and program.accepts(found.values)
    return replace(found, values=program.rounded(found.values) if usable and found.values is not None else None)


def _decided(outcome: Outcome, program: Program, options: SolveOptions) -> Outcome:
    """Tell infeasible from unbounded where the solver did not: without costs, a program cannot be unbounded."""
    if outcome.reason != INFEASIBLE_OR_UNBOUNDED:
        return outcome
    downhill = ((program.cost > 0) & np.isinf(program.lower)) | ((program.cost < 0) & np.isinf(program.upper))
    if not downhill.any():
        return Outcome("infeasible", "infeasible")
    costless = replace(program, cost=np.zeros_like(program.cost))
    found = driver(options.solver)(costless, options, None, lambda best, bound: None)
    if found.reason in ("infeasible", INFEASIBLE_OR_UNBOUNDED):
        return Outcome("infeasible", "infeasible")
    return Outcome("unknown", found.reason) if found.values is None else Outcome("unbounded", "unbounded")


def _checked(
    program: Program, scaled: Program, unit: float, said: Outcome, start: Array | None, options: SolveOptions
) -> Outcome:
    """What is really known, in the program's units, with nothing but the bound taken on the solver's word."""
    if said.status == "unbounded":
        return said
    sound = said.values is not None and scaled.accepts(said.values)
    if said.status == "optimal" and not sound:
        name = options.solver or DEFAULT_SOLVER
        raise SolveError(f"{name} gave an answer that breaks the model: use smaller coefficients, or another solver")
    bound = said.bound * unit if said.bound is not None and math.isfinite(said.bound) else None
    points = [program.rounded(point) for point in (said.values if sound else None, start) if point is not None]
    if not points:
        return Outcome("infeasible" if said.status == "infeasible" else "unknown", said.reason, bound=bound)
    values = min(points, key=program.objective)
    objective = program.objective(values)
    tolerance = 1e-6 * abs(objective) + 1e-5 * unit
    # A bound above a checked point is false.
    if bound is None or bound > objective + 10 * tolerance:
        return Outcome("feasible", said.reason, objective, None, values)
    proven = objective - bound <= options.gap * abs(objective) + (tolerance if said.status == "optimal" else 0)
    return Outcome("optimal" if proven else "feasible", said.reason, objective, min(bound, objective), values)


def _reporter(options: SolveOptions) -> Watcher:
    def report(best: float | None, bound: float | None) -> None:
        if best is not None or bound is not None:
            options.report("solving", best, bound)

    return report


def _converted(watch: Watcher, unit: float) -> Watcher:
    return lambda best, bound: watch(*(None if figure is None else figure * unit for figure in (best, bound)))


def solve_model(model: Any, options: SolveOptions, *, warm_start: bool = False) -> Outcome:
    """Solve a linear Pyomo model and load the answer, if there is one, into its variables.

    With `warm_start` the search begins from the values that the variables hold.
    """
    from optmaint.solvers.compiling import compile_model, load_values

    check_solver(options.solver)
    options.report("building the matrix", fraction=0.0)
    compiled = compile_model(model)
    if compiled is None:
        return Outcome("infeasible", "infeasible")
    options.report("solving", fraction=0.0)
    sign = compiled.sign
    start = np.array([variable.value for variable in compiled.variables], dtype=float) if warm_start else None
    outcome = solve_program(compiled.program, options, start, _converted(_reporter(options), sign))
    if outcome.values is not None:
        load_values(model, compiled, outcome.values)
    objective, bound = (None if figure is None else sign * figure for figure in (outcome.objective, outcome.bound))
    return replace(outcome, objective=objective, bound=bound)

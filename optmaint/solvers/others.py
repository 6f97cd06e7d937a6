"""Any other solver that Pyomo can drive. It runs in the caller's thread, as Pyomo's output capture needs."""

import contextlib
import io
import math
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from optmaint.core.arrays import Array
from optmaint.errors import SolveError, brief, warn
from optmaint.options import DEFAULT_GAP, SolveOptions
from optmaint.solvers.compiling import pyomo_silenced
from optmaint.solvers.program import INFEASIBLE_OR_UNBOUNDED, INTERRUPTED, TIME_LIMIT, Outcome, Program
from optmaint.solvers.watching import Watcher

# Each maker's words for the time limit, the relative gap, the seed and the threads.
_OPTION_NAMES = {
    "gurobi": ("TimeLimit", "MIPGap", "Seed", "Threads"),
    "cplex": ("timelimit", "mip_tolerances_mipgap", "randomseed", "threads"),
    "xpress": ("timelimit", "miprelstop", "randomseed", "threads"),
    "scip": ("limits/time", "limits/gap", "randomization/randomseedshift"),
    "highs": ("time_limit", "mip_rel_gap", "random_seed"),
    "cbc": ("seconds", "ratioGap"),
}
_REFUSE_UNKNOWN_OPTIONS = ("gurobi", "cplex", "xpress", "scip")
_WORTH_LISTING = ("gurobi", "cplex", "cplex_direct", "xpress", "mosek")
_REASONS = {
    "maxTimeLimit": TIME_LIMIT,
    "userInterrupt": INTERRUPTED,
    "infeasibleOrUnbounded": INFEASIBLE_OR_UNBOUNDED,
    "unbounded": INFEASIBLE_OR_UNBOUNDED,
}


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    with pyomo_silenced(), contextlib.redirect_stdout(io.StringIO()):
        yield


def is_available(name: str) -> bool:
    # Pyomo's interfaces fail in many ways when their solver is missing.
    with _silence(), contextlib.suppress(Exception):
        return bool(pyo.SolverFactory(name).available(exception_flag=False))
    return False


def available() -> list[str]:
    return [name for name in _WORTH_LISTING if is_available(name)]


def version(name: str) -> str:
    with _silence(), contextlib.suppress(Exception):
        return f"{name} {'.'.join(map(str, pyo.SolverFactory(name).version()))}"
    return ""


def _anonymous_model(program: Program, start: Array | None) -> Any:
    model = pyo.ConcreteModel()
    lower, upper = program.lower.tolist(), program.upper.tolist()
    model.x = pyo.Var(
        range(len(program.cost)),
        domain=lambda _, j: pyo.Integers if program.integer[j] else pyo.Reals,
        bounds=lambda _, j: (lower[j], upper[j]),
    )
    x = list(model.x.values())
    for variable, value in zip(x, () if start is None else start.tolist(), strict=False):
        variable.set_value(value, skip_validation=True)

    def total(columns: Array, weights: Array) -> Any:
        terms = zip(columns.tolist(), weights.tolist(), strict=True)
        return LinearExpression([MonomialTermExpression((weight, x[j])) for j, weight in terms])

    model.cost = pyo.Objective(expr=total(np.arange(len(x)), program.cost) + program.offset)
    model.rows = pyo.ConstraintList()
    matrix = program.matrix
    for row, (low, high) in enumerate(zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        if span.start < span.stop and (low, high) != (-math.inf, math.inf):
            body = total(matrix.indices[span], matrix.data[span])
            model.rows.add(body == low if low == high else (low, body, high))
    return model


def _arguments(solver: Any, maker: str | None, options: SolveOptions, has_start: bool) -> dict[str, Any]:
    seconds = min(max(options.remaining, 0.01), 1e9)
    settings = (seconds, options.gap, options.seed % 2_000_000_000, options.thread_count)
    own = dict(zip(_OPTION_NAMES.get(maker or "", ()), settings, strict=False))
    arguments = {"options": own | dict(options.solver_options), "load_solutions": False}
    if maker is None:
        arguments["timelimit"] = math.ceil(seconds)
        warn(f"{options.solver} runs with its own gap, threads and seed: set them as solver options")
    if options.solver_options and maker not in _REFUSE_UNKNOWN_OPTIONS:
        warn(f"{options.solver} may ignore a misspelt option: check {', '.join(map(str, options.solver_options))}")
    if has_start and getattr(solver, "warm_start_capable", bool)():
        arguments["warmstart"] = True
    elif has_start and "warmstart_discrete_vars" in getattr(solver, "config", ()):
        solver.config.warmstart_discrete_vars = True
    return arguments


def _outcome(answer: Any, model: Any, program: Program, gap: float) -> Outcome:
    ended = str(answer.solver.termination_condition)
    reason = _REASONS.get(ended, ended)
    if reason in ("infeasible", INFEASIBLE_OR_UNBOUNDED):
        return Outcome("infeasible" if reason == "infeasible" else "unknown", reason)
    said = answer.problem.lower_bound
    bound = float(said) if isinstance(said, Real) and abs(float(said)) < 1e19 and program.integer.any() else None
    if not len(answer.solution) or not len(answer.solution[0].variable):
        return Outcome("unknown", reason, bound=bound)
    # Pyomo refuses to load from a solver that stopped early. The values are checked by the door.
    answer.solver.status = pyo.SolverStatus.ok
    model.solutions.load_from(answer, default_variable_value=0.0)
    values = np.array([variable.value for variable in model.x.values()], dtype=float)
    values = np.where(np.isnan(values), np.clip(0, program.lower, program.upper), values)
    objective = program.objective(values)
    if ended not in ("optimal", "globallyOptimal"):
        return Outcome("feasible", reason, objective, bound, values)
    if bound is None:
        bound = objective - (gap * abs(objective) if program.integer.any() else 0)
    return Outcome("optimal", "optimal", objective, bound, values)


def _solve(name: str, program: Program, options: SolveOptions, start: Array | None) -> Outcome:
    maker = next((maker for maker in _OPTION_NAMES if maker in name.split("_")), None)
    model, solver = _anonymous_model(program, start), pyo.SolverFactory(name)
    if isinstance(solver, PersistentSolver):
        solver.set_instance(model)
    answer = solver.solve(model, **_arguments(solver, maker, options, start is not None))
    return _outcome(answer, model, program, options.gap if maker else DEFAULT_GAP)


def run(program: Program, options: SolveOptions, start: Array | None, watch: Watcher) -> Outcome:
    name = str(options.solver)
    try:
        with _silence():
            return _solve(name, program, options, start)
    except KeyboardInterrupt:
        return Outcome("unknown", INTERRUPTED)
    except MemoryError:
        raise
    except Exception as error:  # Every maker has exceptions of its own.
        raise SolveError(f"{name} failed: {brief(str(error), 300)}; check its options and its licence") from None

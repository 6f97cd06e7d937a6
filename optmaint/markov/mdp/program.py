"""The linear programs of a decision process. x is `frequency`, y is `passage` and s the law of the first state.

    average:     min sum c x,  sum_a x_ja - sum_ia P_iaj x_ia = 0                              (balance)
                               sum_a v_ja x_ja + sum_a y_ja - sum_ia P_iaj y_ia = s_j          (reach)
                               min <= sum q x <= max                                           (limit)
    discounted:  min sum c x,  sum_a x_ja - sum_ia b_ia P_iaj x_ia = s_j                       (balance)
    horizon:     min sum_t b^t c x_t + terminal values,  sum_a x_tja = sum_ia P_iaj x_(t-1)ia  (balance)

x counts decisions: per unit of time, in discounted total, or at step t. y counts those made on the way to a closed
class; without it the program would pick the best class whether or not that can be reached.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression
from pyomo.repn import generate_standard_repn
from scipy import sparse

from optmaint.core.arrays import Array
from optmaint.errors import InputError
from optmaint.markov.escape import reweighted, row_sums, scale_rows
from optmaint.markov.mdp.limits import Limit
from optmaint.markov.mdp.process import Process, Task, check_size
from optmaint.options import SolveOptions
from optmaint.solvers.compiling import compile_model, load_values
from optmaint.solvers.door import solve_program
from optmaint.solvers.program import Outcome

MAX_PROGRAM_TRANSITIONS = 5_000_000
# Coefficients this far below the largest beside them are lost in any solver, and are left out.
_NEGLIGIBLE = 1e-12
# Solvers keep rows to 1e-7 absolutely, so the whole probability is scaled up to this.
_MASS = 2.0**13


def _pair_names(process: Process) -> list[tuple[str, str]]:
    return list(zip(process.state_names().tolist(), process.action_names().tolist(), strict=True))


def _total(coefficients: Array, variables: Sequence[Any]) -> Any:
    return LinearExpression(linear_coefs=coefficients.tolist(), linear_vars=list(variables))


def _equations(index: Any, matrix: Any, variables: Sequence[Any], sides: Array) -> pyo.Constraint:
    """One row of `matrix` per member of the set `index`."""
    matrix, rows = sparse.csr_array(matrix), {}
    matrix.eliminate_zeros()
    for row, name in enumerate(index):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        if span.stop > span.start:
            rows[name] = _total(matrix.data[span], [variables[i] for i in matrix.indices[span]]) == float(sides[row])
    return pyo.Constraint(index, rule=rows)


def _significant(matrix: sparse.csr_array) -> sparse.csr_array:
    return reweighted(matrix, matrix.data * (matrix.data >= _NEGLIGIBLE))


def _own_state(process: Process, weights: Array) -> sparse.csr_array:
    """States x pairs, with each pair's weight in the row of its state."""
    entries = (weights, (process.pair_state, np.arange(len(weights))))
    return sparse.csr_array(entries, shape=process.matrix.shape[::-1])


def _net_outflow(process: Process, lapses: Array) -> sparse.csr_array:
    moves = _significant(scale_rows(process.moves, 1 - lapses))
    return _own_state(process, row_sums(moves) + lapses) - moves.T


def _new_model(process: Process, steps: int) -> pyo.ConcreteModel:
    cure = "use policy iteration or backward induction, or fewer states"
    check_size(process.matrix.nnz * steps, cure, MAX_PROGRAM_TRANSITIONS)
    model = pyo.ConcreteModel("mdp")
    model.states = pyo.Set(initialize=list(process.states))
    model.pairs = pyo.Set(initialize=_pair_names(process), dimen=2)
    return model


def _set_objective(model: pyo.ConcreteModel, costs: Array, sign: float) -> None:
    sense = pyo.minimize if sign > 0 else pyo.maximize
    model.objective = pyo.Objective(expr=_total(sign * costs, list(model.frequency.values())), sense=sense)


def stationary_model(task: Task, sign: float, initial: Array, limits: Sequence[Limit]) -> pyo.ConcreteModel:
    process, model = task.process, _new_model(task.process, 1)
    model.frequency = pyo.Var(model.pairs, domain=pyo.NonNegativeReals)
    frequency = list(model.frequency.values())
    _set_objective(model, task.costs, sign)
    if task.lapses is not None:
        model.balance = _equations(model.states, _net_outflow(process, task.lapses), frequency, initial)
        return model
    model.passage = pyo.Var(model.pairs, domain=pyo.NonNegativeReals)
    outflow = _net_outflow(process, np.zeros(len(frequency)))
    model.balance = _equations(model.states, outflow, frequency, np.zeros(len(initial)))
    reach = sparse.hstack([_own_state(process, process.stays), outflow])
    model.reach = _equations(model.states, reach, [*frequency, *model.passage.values()], initial)
    model.limit = pyo.Constraint(range(len(limits)))
    for number, limit in enumerate(limits):
        amounts = process.quantities[limit.quantity]
        amounts = np.where(np.abs(amounts) >= _NEGLIGIBLE * np.abs(amounts).max(), amounts, 0.0)
        model.limit[number] = (limit.min, _total(amounts, frequency), limit.max)
    return model


def horizon_model(task: Task, sign: float, initial: Array, horizon: int, terminal: Array) -> pyo.ConcreteModel:
    process, model = task.process, _new_model(task.process, horizon)
    model.steps = pyo.RangeSet(0, horizon - 1)
    model.frequency = pyo.Var(model.steps, model.pairs, domain=pyo.NonNegativeReals)
    discount = 1.0 if task.lapses is None else 1 - task.lapses[0]
    costs = np.outer(discount ** np.arange(horizon), task.costs)
    costs[-1] += discount**horizon * (process.matrix @ terminal)
    _set_objective(model, costs.ravel(), sign)
    taken = sparse.kron(sparse.eye_array(horizon), _own_state(process, np.ones(len(task.costs))))
    arrived = sparse.kron(sparse.eye_array(horizon, k=-1), _significant(process.matrix).T)
    starts = np.pad(initial, (0, (horizon - 1) * len(initial)))
    model.balance = _equations(model.steps * model.states, taken - arrived, list(model.frequency.values()), starts)
    return model


def check_origin(model: Any, task: Task, horizon: int | None) -> None:
    """Refuse a model that `to_pyomo()` of this instance cannot have given."""
    names = _pair_names(task.process)
    fits = (
        isinstance(model, pyo.Block)
        and list(getattr(model, "pairs", ())) == names
        and len(getattr(model, "frequency", ())) == len(names) * (horizon or 1)
        and hasattr(model, "steps") == (horizon is not None)
        and hasattr(model, "passage") == (horizon is None and task.lapses is None)
    )
    if not fits:
        raise InputError("model was not made from this instance: start from its to_pyomo()")


def solve_scaled(model: Any, task: Task, options: SolveOptions) -> Outcome:
    """Solve, in units that make the variables large beside a solver's tolerance whatever the unit of time."""
    compiled = compile_model(model)
    if compiled is None:
        return Outcome("infeasible", "infeasible")
    weights = task.process.stays if task.lapses is None else task.lapses
    typical = 1.0 if hasattr(model, "steps") else float(np.exp(np.log(weights[weights > 0]).mean()))
    unit_of = {"frequency": 1 / (_MASS * typical), "passage": 1 / _MASS}
    program = compiled.program
    units = np.array([unit_of.get(variable.parent_component().name, 1.0) for variable in compiled.variables])
    units[program.integer] = 1.0
    scaled = replace(
        program,
        cost=program.cost * units,
        matrix=sparse.csr_array(program.matrix @ sparse.diags_array(units)),
        lower=program.lower / units,
        upper=program.upper / units,
    )
    outcome = solve_program(scaled, options, watch=lambda best, bound: options.report("linear program"))
    if outcome.values is not None:
        # What lies within the solver's tolerance of 0 is noise, and must not choose an action.
        load_values(model, compiled, np.where(np.abs(outcome.values) < 1e-9, 0.0, outcome.values) * units)
    value, bound = (None if figure is None else compiled.sign * figure for figure in (outcome.objective, outcome.bound))
    return replace(outcome, objective=value, bound=bound)


def solved_values(model: Any, name: str) -> Array:
    return np.maximum([variable.value or 0.0 for variable in getattr(model, name).values()], 0.0)


def _added_rows(model: Any) -> Iterator[tuple[Any, Any]]:
    """The rows that the user added, each with its terms."""
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if row.parent_component().name not in ("balance", "reach", "limit"):
            yield row, generate_standard_repn(row.body)


def barred(model: Any) -> Array:
    """Which frequencies the user holds at 0, by a bound or by a row that says so of their sum."""
    held = set()
    for row, terms in _added_rows(model):
        if row.ub == terms.constant and min(terms.linear_coefs, default=0) > 0:
            held |= set(map(id, terms.linear_vars))
    return np.array([x.ub == 0 or (x.fixed and not x.value) or id(x) in held for x in model.frequency.values()])


def passage_is_restricted(model: Any) -> bool:
    mentioned = (variable for _, terms in _added_rows(model) for variable in terms.linear_vars)
    return any(y.parent_component() is model.passage for y in mentioned) or any(
        y.fixed or y.bounds != (0, None) for y in model.passage.values()
    )


def price_frequencies(model: Any, frequencies: Array) -> float | None:
    """The model's objective at these frequencies, or None if they break a row or bound that the user added."""
    variables = list(model.frequency.values())
    slack = 1e-6 * frequencies.max()
    for variable, value in zip(variables, frequencies.tolist(), strict=True):
        low, high = (variable.value, variable.value) if variable.fixed else variable.bounds
        if value < (low or 0.0) - slack or (high is not None and value > high + slack):
            return None
    model.frequency.set_values(dict(zip(model.frequency, frequencies.tolist(), strict=True)), skip_validation=True)
    if any(row.slack() < -slack * max(map(abs, terms.linear_coefs), default=1) for row, terms in _added_rows(model)):
        return None
    return float(pyo.value(next(model.component_data_objects(pyo.Objective, active=True))))

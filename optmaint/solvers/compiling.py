"""From a Pyomo model to arrays, which reach HiGHS several times sooner than through Pyomo's own interface."""

import io
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.common.log import LoggingIntercept
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from optmaint.core.arrays import Array
from optmaint.errors import InputError, brief
from optmaint.solvers.program import Program


@dataclass(frozen=True)
class CompiledModel:
    program: Program
    variables: list[Any]
    constraints: list[Any]
    # -1 if the model maximises: the program then minimises minus its objective.
    sign: float


def pyomo_silenced() -> AbstractContextManager[Any]:
    """Pyomo logs to standard output, which is kept for results."""
    return LoggingIntercept(io.StringIO(), "pyomo")


def _standard_form(model: Any) -> Any:
    write = partial(LinearStandardFormCompiler().write, model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    with suppress(InfeasibleConstraintException):
        return write()
    # Pyomo tests a row of fixed values exactly, and so finds 0.1 + 0.2 <= 0.3 false.
    met = [row for row in model.component_data_objects(pyo.Constraint, active=True) if _is_met_by_fixed_values(row)]
    try:
        for row in met:
            row.deactivate()
        return write()
    except InfeasibleConstraintException:
        return None
    finally:
        for row in met:
            row.activate()


def _is_met_by_fixed_values(row: Any) -> bool:
    if not pyo.is_fixed(row.body):
        return False
    return row.slack() >= -1e-9 * abs(pyo.value(row.body))


def _check_model(model: Any) -> Any:
    """The model's objective."""
    if not isinstance(model, pyo.Block):
        raise InputError("model must be a Pyomo model: start from to_pyomo()")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model has {len(objectives)} active objectives: leave exactly one active")
    return objectives[0]


def _integrality(variables: list[Any]) -> Array:
    integer = np.array([variable.is_integer() for variable in variables], dtype=bool)
    for column in np.flatnonzero(~integer):
        if not variables[column].is_continuous():
            raise InputError(f"the domain of {brief(variables[column].name)} has gaps: use a real or integer range")
    return integer


def _is_fixed_out_of_range(variable: Any) -> bool:
    if not variable.fixed or variable.value is None:
        return False
    (low, high), value = variable.bounds, variable.value
    fractional = variable.is_integer() and abs(value - round(value)) > 1e-6
    return fractional or (low is not None and value < low - 1e-9) or (high is not None and value > high + 1e-9)


def compile_model(model: Any) -> CompiledModel | None:
    """None if the values that are fixed already break a row or their own limits."""
    objective = _check_model(model)
    try:
        with pyomo_silenced():
            form = _standard_form(model)
        if form is None or any(map(_is_fixed_out_of_range, model.component_data_objects(pyo.Var))):
            return None
    except (ValueError, TypeError, ArithmeticError, PyomoException) as error:
        raise InputError(f"the model must be linear, with finite coefficients: {error}") from None
    sides, limits = np.array([row.bound_type for row in form.rows]), np.asarray(form.rhs, dtype=float)
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float).reshape(-1, 2)
    program = Program(
        cost=form.c.toarray()[0].astype(float),
        matrix=sparse.csr_array(form.A, dtype=float),
        row_lower=np.where(sides <= 0, limits, -np.inf),
        row_upper=np.where(sides >= 0, limits, np.inf),
        lower=np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
        upper=np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        integer=_integrality(form.columns),
        offset=float(form.c_offset[0]),
    )
    sign = 1.0 if objective.sense == pyo.minimize else -1.0
    return CompiledModel(program, list(form.columns), [row.constraint for row in form.rows], sign)


def load_values(model: Any, compiled: CompiledModel, values: Array) -> None:
    """A variable that no row or cost mentions gets its allowed value nearest 0, so that every one has a value."""
    for variable, value in zip(compiled.variables, values.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    for variable in model.component_data_objects(pyo.Var):
        if variable.value is None:
            variable.set_value(float(np.clip(0, *variable.bounds)), skip_validation=True)

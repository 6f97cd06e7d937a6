"""From a Pyomo model to arrays, which reach HiGHS several times sooner than through Pyomo's own interface."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException, InvalidValueError
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from optmaint.errors import InputError
from optmaint.solvers.program import Program


@dataclass(frozen=True)
class CompiledModel:
    program: Program
    variables: list[Any]
    constraints: list[Any]
    # -1 if the model maximises: the program then minimises minus its objective.
    sign: float


def compile_model(model: Any) -> CompiledModel | None:
    """None if a row without variables is already false."""
    if not isinstance(model, pyo.Block):
        raise InputError("model must be a Pyomo model: start from to_pyomo()")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model has {len(objectives)} active objectives: leave exactly one active")
    try:
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    except InfeasibleConstraintException:
        return None
    except (ValueError, InvalidValueError) as error:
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
        integer=np.array([variable.is_integer() for variable in form.columns], dtype=bool),
        offset=float(form.c_offset[0]),
    )
    sign = 1.0 if objectives[0].sense == pyo.minimize else -1.0
    return CompiledModel(program, list(form.columns), [row.constraint for row in form.rows], sign)

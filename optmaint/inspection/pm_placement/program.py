"""PM placement as a mixed-integer program: one unit of flow from the start to the horizon."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from optmaint.core.arrays import Array
from optmaint.errors import InputError
from optmaint.inspection.pm_placement.network import Network

MAX_ARCS = 2_500_000


def build_model(network: Network, step: float, count: int | None) -> Any:
    """Nodes are numbered by their multiple of `step`; the last is the horizon."""
    later, earlier = np.nonzero(np.isfinite(network.costs))
    if len(later) > MAX_ARCS:
        raise InputError(
            f"the program would have {len(later):,} arcs, and the most is {MAX_ARCS:,}: "
            "lengthen step, give max_gap, or use the dynamic program"
        )
    numbers = np.append(np.rint(network.nodes[:-1] / step), max(1, np.ceil(network.nodes[-1] / step * (1 - 1e-9))))
    nodes = numbers.astype(int).tolist()
    arcs = list(zip(numbers[earlier].astype(int).tolist(), numbers[later].astype(int).tolist(), strict=True))
    start, end = nodes[0], nodes[-1]

    model = pyo.ConcreteModel(name="pm-placement")
    model.nodes = pyo.Set(initialize=nodes, doc="the start, the allowed grid points and the horizon")
    model.points = pyo.Set(initialize=nodes[1:-1], doc="where a PM may be done")
    model.arcs = pyo.Set(initialize=arcs, dimen=2, doc="pairs of nodes that may follow one another")
    model.time = pyo.Param(model.nodes, initialize=dict(zip(nodes, network.nodes.tolist(), strict=True)))
    model.follows = pyo.Var(model.arcs, domain=pyo.Binary, doc="1 if the second node is the next after the first")
    model.pm = pyo.Var(model.points, domain=pyo.Binary, doc="1 if a PM is done at this point")

    follows = list(model.follows.values())
    leaving: dict[int, list[Any]] = {node: [] for node in nodes}
    reaching: dict[int, list[Any]] = {node: [] for node in nodes}
    for (tail, head), variable in zip(arcs, follows, strict=True):
        leaving[tail].append(variable)
        reaching[head].append(variable)

    def total(by_arc: Array) -> Any:
        return pyo.quicksum(each * x for each, x in zip(by_arc[later, earlier].tolist(), follows, strict=True))

    def exactly(variables: list[Any], number: int) -> Any:
        if variables:
            return pyo.quicksum(variables) == number
        return pyo.Constraint.Infeasible if number else pyo.Constraint.Skip

    model.expected_failures = pyo.Expression(expr=total(network.failures))
    model.cost = pyo.Objective(expr=total(network.costs))
    model.leave_start = pyo.Constraint(rule=lambda _: exactly(leaving[start], 1))
    model.reach_horizon = pyo.Constraint(rule=lambda _: exactly(reaching[end], 1))
    model.reach_pm = pyo.Constraint(model.points, rule=lambda m, point: pyo.quicksum(reaching[point]) == m.pm[point])
    model.leave_pm = pyo.Constraint(model.points, rule=lambda m, point: pyo.quicksum(leaving[point]) == m.pm[point])
    if count is not None:
        model.pm_count = pyo.Constraint(rule=lambda m: exactly(list(m.pm.values()), count))
    return model


def chosen_times(model: Any) -> Array:
    return np.array([model.time[point] for point in model.points if (model.pm[point].value or 0) > 0.5], dtype=float)

"""The schedule as one Pyomo model: the readable, extensible statement of the program.

Each component sends one unit of flow from the start (-1) through its tasks to the horizon; an arc costs the failures
expected along it. A task needs the set-ups above it, and tasks that cover a cut need an outage.
"""

import math
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from optmaint.core.arrays import Array
from optmaint.core.collector import collector_paused
from optmaint.errors import InputError
from optmaint.options import SolveOptions
from optmaint.scheduling.arcs import Arcs
from optmaint.scheduling.cuts import descents, listed_cuts
from optmaint.scheduling.found import Found
from optmaint.scheduling.plant import Plant
from optmaint.solvers.door import solve_model
from optmaint.structure.diagram import DOWN

MAX_ARCS = 2_000_000


class _OutOfTimeError(Exception):
    pass


def arc_count(arcs: Arcs) -> int:
    """An upper estimate, made without listing them."""
    instants = arcs.allowed.sum(axis=1) + 1
    return int((instants * np.minimum((instants + 1) / 2, np.isfinite(arcs.stretch).sum(axis=1))).sum())


def build_model(plant: Plant, arcs: Arcs | None = None, check_time: Callable[[], None] = lambda: None) -> Any:
    arcs = arcs or Arcs.of(plant)
    if (size := arc_count(arcs)) > MAX_ARCS:
        raise InputError(f"the program would have {size:,} arcs, over the limit of {MAX_ARCS:,}: use a longer step")
    model = pyo.ConcreteModel("schedule")
    model.components = pyo.Set(initialize=[unit.name for unit in plant.units])
    model.groups = pyo.Set(initialize=plant.tree.names[1:])
    model.instants = pyo.Set(initialize=range(plant.timeline.count))
    model.task = pyo.Var(model.components, model.instants, domain=pyo.Binary)
    model.stop = pyo.Var(model.instants, domain=pyo.Binary)
    model.setup = pyo.Var(model.groups, model.instants, domain=pyo.Binary)
    model.outage = pyo.Var(model.instants, domain=pyo.Binary)
    _add_paths(model, plant, arcs, check_time)
    _add_setups(model, plant)
    _add_limits(model, plant)
    _add_outages(model, plant)
    paid = (plant.discount[t] * (model.spend[t] + plant.schedule.outage_cost * model.outage[t]) for t in model.instants)
    model.objective = pyo.Objective(expr=pyo.quicksum(model.wear_cost.values()) + pyo.quicksum(paid))
    return model


def _add_paths(model: Any, plant: Plant, arcs: Arcs, check_time: Callable[[], None]) -> None:
    model.arcs = pyo.Set(dimen=3)
    model.flow = pyo.Var(model.arcs, bounds=(0, 1), dense=False)
    model.wear_cost = pyo.Expression(model.components)
    model.leave_start = pyo.Constraint(model.components)
    model.arrive = pyo.Constraint(model.components, model.instants)
    model.leave = pyo.Constraint(model.components, model.instants)
    for row, name in enumerate(model.components):
        check_time()
        into, out_of, costs = defaultdict(list), defaultdict(list), []
        for tail, head, cost in zip(*(part.tolist() for part in arcs.listed(row)), strict=True):
            model.arcs.add((name, tail, head))
            flow = model.flow[name, tail, head]
            into[head].append(flow)
            out_of[tail].append(flow)
            costs.append(cost * flow)
        model.wear_cost[name] = pyo.quicksum(costs)
        # Without any arc from the start, a row that no plan can meet says so.
        model.leave_start[name] = pyo.quicksum(out_of[-1]) == 1 if out_of[-1] else model.task[name, 0] == -1
        for t in model.instants:
            model.arrive[name, t] = pyo.quicksum(into[t]) == model.task[name, t]
            model.leave[name, t] = pyo.quicksum(out_of[t]) == model.task[name, t]


def _add_setups(model: Any, plant: Plant) -> None:
    tree, components = plant.tree, plant.schedule.components
    group_of = {component.name: chain[-1] for component, chain in zip(components, tree.chains, strict=True)}
    parent_of = dict(zip(tree.names, tree.parents, strict=True))

    def opened(group: int, t: int) -> Any:
        return model.setup[tree.names[group], t] if group else model.stop[t]

    def spend(_: Any, t: int) -> Any:
        tasks = pyo.quicksum(component.preventive_cost * model.task[component.name, t] for component in components)
        return tasks + pyo.quicksum(cost * opened(group, t) for group, cost in enumerate(tree.setup_costs))

    model.task_needs_setup = pyo.Constraint(
        model.components, model.instants, rule=lambda _, name, t: model.task[name, t] <= opened(group_of[name], t)
    )
    model.setup_needs_parent = pyo.Constraint(
        model.groups, model.instants, rule=lambda _, name, t: model.setup[name, t] <= opened(parent_of[name], t)
    )
    model.spend = pyo.Expression(model.instants, rule=spend)


def _add_limits(model: Any, plant: Plant) -> None:
    components, rules = plant.schedule.components, plant.rules
    all_hours = sum(component.work_hours for component in components)
    model.crew = pyo.Constraint(model.instants)
    for t in np.flatnonzero(rules.crew < all_hours).tolist():
        hours = pyo.quicksum(component.work_hours * model.task[component.name, t] for component in components)
        model.crew[t] = hours <= float(rules.crew[t]) * model.stop[t]
    model.budget = pyo.Constraint(range(len(rules.budgets)))
    for index, budget in enumerate(rules.budgets):
        if budget.first < budget.end:
            model.budget[index] = pyo.quicksum(model.spend[t] for t in range(budget.first, budget.end)) <= budget.limit


def _add_outages(model: Any, plant: Plant) -> None:
    """A row per minimal cut. A block with too many has its decision diagram instead: `reach` marks nodes visited."""
    schedule = plant.schedule
    model.cut = pyo.ConstraintList()
    model.reach = pyo.Var(pyo.Any, bounds=(0, 1), dense=False)
    if not schedule.allow_outages:
        model.outage.setub(0)
    if schedule.structure is None:
        return
    instants = np.flatnonzero(~plant.rules.shutdown).tolist()
    for number, (block, cuts) in enumerate(listed_cuts(schedule.structure.blocks(), plant.timeline.count)):
        for t in instants:
            if cuts is not None:
                for cut in cuts:
                    model.cut.add(pyo.quicksum(model.task[name, t] for name in cut) <= len(cut) - 1 + model.outage[t])
                continue
            for node, child, name in descents(block):
                above = 1 if node == block.diagram.root else model.reach[number, node, t]
                below = model.outage[t] if child == DOWN else model.reach[number, child, t]
                model.cut.add(below >= (above if name is None else above + model.task[name, t] - 1))


def solve_milp(plant: Plant, arcs: Arcs, options: SolveOptions, start: Array | None) -> Found:
    model = options.model
    if model is None:
        try:
            model = _build_in_time(plant, arcs, options)
        except _OutOfTimeError:
            return Found(None, reason="the time limit came before the program was built")
        except InputError as too_large:
            return Found(None, reason=f"{too_large}, or the decomposition method")
        except KeyboardInterrupt:
            return Found(None, reason="interrupted")
    elif not hasattr(model, "task") or list(getattr(model, "components", ())) != [unit.name for unit in plant.units]:
        raise InputError("model is not of this schedule: start from its to_pyomo()")
    elif len(model.task) != plant.shape[0] * plant.shape[1]:
        raise InputError("model has another horizon than this schedule: start from its to_pyomo()")
    if start is not None:
        for variable, value in zip(model.task.values(), start.ravel().tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(int(value))
    outcome = solve_model(model, options, warm_start=start is not None)
    if outcome.status == "infeasible":
        return Found(None, math.inf)
    tasks = np.array([bool(round(variable.value or 0)) for variable in model.task.values()]).reshape(plant.shape)
    reason = None if outcome.status == "optimal" else outcome.reason
    return Found(
        None if outcome.values is None else tasks, -math.inf if outcome.bound is None else outcome.bound, reason
    )


def _build_in_time(plant: Plant, arcs: Arcs, options: SolveOptions) -> Any:
    options.report("building the program")
    began = time.monotonic()

    def check_time() -> None:
        # Handing the model to a solver takes about as long again, and cannot be cut short.
        if time.monotonic() - began > 0.8 * options.remaining + 0.5:
            raise _OutOfTimeError

    with collector_paused():
        model = build_model(plant, arcs, check_time)
    check_time()
    return model

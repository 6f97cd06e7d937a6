"""Solving a schedule: price what is given, or search; then check whatever comes back."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.compiled import compiling_off_the_clock
from optmaint.errors import InputError, SolveError, warn
from optmaint.options import SolveOptions, relative_gap
from optmaint.scheduling import diagnosis, outcome
from optmaint.scheduling.arcs import Arcs
from optmaint.scheduling.found import ROUNDING, Found
from optmaint.scheduling.paths import Paths
from optmaint.scheduling.plant import Plant
from optmaint.scheduling.pricing import Bill, price
from optmaint.scheduling.result import ScheduleResult

# Up to this many components x periods, HiGHS proves the whole program in less time than compiling the search takes.
_SMALL_ENOUGH_FOR_MILP = 60


def solve_schedule(plant: Plant, options: SolveOptions) -> ScheduleResult:
    arcs = Arcs.of(plant)
    with compiling_off_the_clock(options):
        individual, _ = Paths(arcs).cheapest(prices_alone(plant))
    plans = {"run_to_failure": np.zeros(plant.shape, dtype=bool), "individual": individual}
    bills = {name: price(plant, plan) for name, plan in plans.items()}
    fields: dict[str, Any] = {"baselines": {name: outcome.baseline(bill) for name, bill in bills.items()}}
    if plant.fits:
        fields["fits"] = plant.fits
    if plant.rules.given is not None:
        return ScheduleResult(**_priced(plant, plant.rules.given), **fields)
    known = [(plans[name], bills[name]) for name in plans]
    if plant.rules.previous is not None:
        known.append((plant.rules.previous, price(plant, plant.rules.previous)))
    if (compared := plant.schedule._compared_plan(plant.timeline)) is not None:
        known.append((compared, price(plant, compared)))
    return ScheduleResult(**_optimised(plant, arcs, known, options), **fields)


def prices_alone(plant: Plant) -> Array:
    """What each task costs if it shares nothing: its own cost, every set-up above it, and any outage it causes."""
    schedule = plant.schedule
    own = np.array([component.preventive_cost for component in schedule.components]) + diagnosis.setups_alone(plant)
    outages = schedule.outage_cost * np.outer(diagnosis.is_single_cut(plant), ~plant.rules.shutdown)
    return (own[:, None] + outages) * plant.discount[:-1]


def _priced(plant: Plant, plan: Array) -> dict[str, Any]:
    bill = price(plant, plan)
    fields = {"method": "pricing", **outcome.plan_fields(plant, plan, bill), "violations": bill.violations}
    if not bill.violations:
        return fields | {"status": "evaluated"}
    more = f", and {len(bill.violations) - 1} more in violations" if len(bill.violations) > 1 else ""
    return fields | {"status": "infeasible", "message": f"the plan breaks a rule: {bill.violations[0]}{more}"}


def _method(plant: Plant, options: SolveOptions) -> str:
    asked = plant.schedule.method
    if options.model is not None:
        if asked == "decomposition":
            raise InputError("a Pyomo model can only be solved by the milp method: leave method out")
        return "milp"
    small = math.prod(plant.shape) <= _SMALL_ENOUGH_FOR_MILP
    return asked or ("milp" if small or options.solver not in (None, "highs") else "decomposition")


def _optimised(plant: Plant, arcs: Arcs, known: list[tuple[Array, Bill]], options: SolveOptions) -> dict[str, Any]:
    method = _method(plant, options)
    impossible = diagnosis.impossible_tasks(plant)
    arcs = replace(arcs, allowed=~np.logical_or.reduce(list(impossible.values())))
    if cause := diagnosis.simple_cause(plant, arcs, impossible):
        return {"status": "infeasible", "method": method, "message": cause}
    # A user's own rows may rule out any plan that did not come from their model.
    feasible = [pair for pair in known if _is_usable(pair[1]) and options.model is None]
    if method == "milp":
        from optmaint.scheduling.milp import solve_milp

        found = solve_milp(plant, arcs, options, plant.rules.previous)
    else:
        from optmaint.scheduling.decomposition.driver import decompose

        found = decompose(plant, arcs, options, [plan for plan, _ in known[1:]])
    if found.plan is not None:
        bill = price(plant, found.plan)
        if bill.violations and options.model is None:
            warn(f"the plan that {method} found was set aside, as it fails the check: {bill.violations[0]}")
        elif bill.violations:
            # The user has taken rows out of the model.
            return _priced(plant, found.plan) | {"method": method}
        else:
            feasible.insert(0, (found.plan, bill))
    if not feasible:
        return {"method": method} | _without_plan(plant, found, options)
    plan, bill = min(feasible, key=lambda pair: pair[1].objective_value)
    return {"method": method} | _proof(bill, found, options) | outcome.plan_fields(plant, plan, bill)


def _is_usable(bill: Bill) -> bool:
    return not bill.violations and math.isfinite(bill.objective_value)


def _without_plan(plant: Plant, found: Found, options: SolveOptions) -> dict[str, Any]:
    if found.bound == math.inf:
        custom = "no plan keeps the rows of the model that was given: relax one"
        return {
            "status": "infeasible",
            "message": diagnosis.rules_in_conflict(plant) if options.model is None else custom,
        }
    message = f"no plan that keeps every rule was found ({found.reason}): allow more time, or relax a rule"
    return {"status": "unknown", "message": message, "bound": found.bound if math.isfinite(found.bound) else None}


def _proof(bill: Bill, found: Found, options: SolveOptions) -> dict[str, Any]:
    value, bound = bill.objective_value, found.bound
    stopped = {"message": f"stopped before the gap was closed: {found.reason}"} if found.reason else {}
    if bound > value + ROUNDING * (abs(value) + bill.expected_cost):
        if options.model is None:
            raise SolveError(f"the bound {bound:.10g} is above a checked plan of {value:.10g}: please report this")
        warn("the model's objective is not the schedule's, so no bound on objective_value is given")
        return {"status": "feasible" if found.reason else "optimal", "bound": None, "gap": None} | stopped
    # Before its first relaxation, a solver may hold a bound far below zero, which says nothing.
    if not math.isfinite(bound) or (found.reason and bound < 0 < value):
        return {"status": "feasible", "bound": None, "gap": None} | stopped
    bound = min(bound, value)
    gap = relative_gap(value, bound)
    if gap <= options.gap + ROUNDING:
        return {"status": "optimal", "bound": bound, "gap": gap}
    return {"status": "feasible", "bound": bound, "gap": gap} | stopped

"""A result's objective, and the check of its plan by pricing it afresh as a given decision."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from optmaint.errors import InputError

TOLERANCE = 1e-6
# The first of these that a result has is what it optimises.
_OBJECTIVES = ("objective_value", "stop_count", "reward_rate", "expected_reward", "cost_rate", "expected_cost")
MAXIMISED = ("reward_rate", "expected_reward", "availability")


def objective_field(problem: Any, result: Any) -> str | None:
    names = ("availability",) if getattr(problem, "objective", None) == "availability" else _OBJECTIVES
    return next((name for name in names if isinstance(getattr(result, name, None), int | float)), None)


def _intervals(problem: Any, result: Any) -> dict[str, Any]:
    return {"components": [row._replace(interval=result.intervals[row.name]) for row in problem.components]}


def _policy(problem: Any, result: Any) -> dict[str, Any]:
    stored = result.to_dict()
    return {"policy": stored.get("action_probabilities") or stored["policy"]}


def _named_decisions(problem: Any, result: Any) -> dict[str, Any]:
    """Most problems take a decision under the name that their result gives it."""
    names = [name for name in ("age", "interval", "times", "threshold") if name in type(problem).model_fields]
    return {name: getattr(result, name) for name in names if getattr(result, name, None) is not None}


_DECISIONS: dict[str, Callable[[Any, Any], dict[str, Any]]] = {
    "schedule": lambda _, result: {"tasks": [{"component": t.component, "time": t.time} for t in result.tasks]},
    "periodic-grouping": _intervals,
    "mdp": _policy,
}


def _rotation_stops(problem: Any, result: Any) -> int | None:
    """Counted here, as `part-rotation` takes no given plan. None if a position is left empty or a life overrun."""
    fittings = [fitting for position in result.assignments for fitting in position]
    filled = len(result.assignments) == problem.positions and all(
        (position[0].start, position[-1].end) == (0, problem.horizon)
        and all(before.end == after.start for before, after in pairwise(position))
        for position in result.assignments
    )
    lasting = all(f.end - f.start <= problem.stock[f.unit] + TOLERANCE * problem.horizon for f in fittings)
    once = len({fitting.unit for fitting in fittings}) == len(fittings)
    return len({fitting.start for fitting in fittings} - {0}) if filled and lasting and once else None


def _price(problem: Any, result: Any, objective: str) -> tuple[float | None, str]:
    """The plan's objective, or else None and the rule that it breaks. None and no rule if it cannot be given."""
    if problem.problem == "part-rotation":
        return _rotation_stops(problem, result), "it leaves a position empty, or overruns or reuses a unit"
    decision = _DECISIONS.get(problem.problem, _named_decisions)(problem, result)
    if not decision:
        return None, ""
    try:
        priced = problem.replace(**decision).solve()
    except InputError as error:
        return None, str(error) if problem.problem in _DECISIONS else ""
    if priced.status in ("infeasible", "unknown"):
        return None, "; ".join((getattr(priced, "violations", None) or ())[:3]) or priced.message or priced.status
    return getattr(priced, objective), ""


def check_plan(problem: Any, result: Any) -> dict[str, Any]:
    """`check` is `passed`, `failed`, or `none` where there is no plan or no way to give one."""
    objective = objective_field(problem, result)
    if objective is None or result.status in ("infeasible", "unknown"):
        return {"check": "none"}
    claimed, (priced, broken) = getattr(result, objective), _price(problem, result, objective)
    if priced is None:
        return {"check": "failed", "message": f"the plan breaks a rule: {broken}"} if broken else {"check": "none"}
    allowance = getattr(result, "error_bound", None) or 0
    if not math.isclose(claimed, priced, rel_tol=TOLERANCE, abs_tol=2 * allowance):
        return {"check": "failed", "checked_objective": priced, "message": f"the plan is priced at {priced:.10g}"}
    return {"check": "passed", "checked_objective": priced}

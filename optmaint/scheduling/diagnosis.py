"""Why a schedule has no plan, where the cause is simple."""

from collections.abc import Iterator

import numpy as np

from optmaint.core.arrays import Array
from optmaint.scheduling.arcs import Arcs
from optmaint.scheduling.plant import Plant
from optmaint.scheduling.pricing import limits_broken
from optmaint.scheduling.rules import LIMIT_SLACK
from optmaint.scheduling.timeline import spelt


def impossible_tasks(plant: Plant) -> dict[str, Array]:
    """By reason, the tasks that no plan can have, whatever else it holds."""
    schedule, rules = plant.schedule, plant.rules
    hours = np.array([[component.work_hours] for component in schedule.components])
    alone = np.array([[c.preventive_cost] for c in schedule.components]) + setups_alone(plant)[:, None]
    least_budget = np.full(plant.timeline.count, np.inf)
    for budget in rules.budgets:
        least_budget[budget.first : budget.end] = np.minimum(least_budget[budget.first : budget.end], budget.limit)
    frozen = np.zeros(plant.shape, dtype=bool)
    frozen[:, : rules.frozen_until] = ~rules.frozen_plan
    return {
        "blackouts": np.broadcast_to(rules.blackout, plant.shape),
        "its work_hours are more than the crew_hours": hours > rules.crew * (1 + LIMIT_SLACK),
        "its task costs more than the budget": alone > least_budget * (1 + LIMIT_SLACK),
        "its task is an outage, which allow_outages forbids outside shutdowns": np.outer(
            is_single_cut(plant) & (not schedule.allow_outages), ~rules.shutdown
        ),
        "its task is in forbidden_tasks": rules.forbidden,
        "the plan is frozen until freeze_until": frozen,
    }


def setups_alone(plant: Plant) -> Array:
    """What each component pays in set-ups when it shares none."""
    return np.array([sum(plant.tree.setup_costs[group] for group in chain) for chain in plant.tree.chains])


def is_single_cut(plant: Plant) -> Array:
    critical = plant.schedule.structure.single_cuts() if plant.schedule.structure else frozenset()
    return np.array([unit.name in critical for unit in plant.units])


def simple_cause(plant: Plant, arcs: Arcs, impossible: dict[str, Array]) -> str | None:
    """`arcs` must already bar the impossible tasks."""
    return next(_causes(plant, arcs, impossible), None)


def _causes(plant: Plant, arcs: Arcs, impossible: dict[str, Array]) -> Iterator[str]:
    label, count = plant.timeline.label, plant.timeline.count
    for row, index in np.argwhere(arcs.required & ~arcs.allowed):
        why = _why(plant, impossible, row, index, index + 1)
        yield f"{plant.units[row].name} must have a task at {label(index)} (fixed or frozen), {why}"
    unavoidable = arcs.required.copy()
    fewest = np.zeros(len(plant.units))
    for row in np.flatnonzero(np.isinf(arcs.first[:, count]) | np.isinf(arcs.stretch[:, count])).tolist():
        tasks, stuck = _latest_tasks(arcs, row)
        if stuck:
            yield _stuck(plant, impossible, row, *stuck)
        fewest[row] = len(tasks)
        if tasks and not arcs.allowed[row, : tasks[0]].any():
            unavoidable[row, tasks[0]] = True
    if unavoidable.any():
        for fault in limits_broken(plant, unavoidable):
            yield f"the tasks that cannot move (due now, fixed or frozen) already break a rule: {fault}"
    hours = fewest @ [component.work_hours for component in plant.schedule.components]
    if hours > (offered := plant.rules.crew[~plant.rules.blackout].sum()) * (1 + LIMIT_SLACK):
        yield f"the max_age limits need at least {hours:g} work hours, and crew_hours offers {offered:g} in all"
    spend = fewest @ [component.preventive_cost for component in plant.schedule.components]
    for budget in plant.rules.budgets:
        if (budget.first, budget.end) == (0, count) and spend > budget.limit * (1 + LIMIT_SLACK):
            yield f"the max_age limits need tasks costing {spend:,.10g}, over the budget of {budget.limit:,.10g}"


def _latest_tasks(arcs: Arcs, row: int) -> tuple[list[int], tuple[int, int] | None]:
    """Put each task off as long as possible. If that gets stuck, also the instants among which one was needed."""
    count, longest = arcs.allowed.shape[1], int(np.isfinite(arcs.stretch[row]).sum()) - 1
    tasks: list[int] = []
    last, due = -1, int(np.isfinite(arcs.first[row]).sum()) - 1
    while True:
        pins = last + 1 + np.flatnonzero(arcs.required[row, last + 1 : due + 1])
        due = int(pins[0]) if pins.size else due
        if due >= count:
            return tasks, None
        choices = last + 1 + np.flatnonzero(arcs.allowed[row, last + 1 : due + 1])
        if not choices.size:
            return tasks, (last + 1, due + 1)
        last = int(choices[-1])
        tasks.append(last)
        due = last + longest


def _stuck(plant: Plant, impossible: dict[str, Array], row: int, first: int, end: int) -> str:
    unit = plant.units[row]
    limit = "its max_age" if unit.max_age < np.inf else "the end of its lifetime under minimal repair"
    if first >= end:
        return f"{unit.name} reaches {limit} within one step of a task: use a shorter step"
    return f"{unit.name} reaches {limit} {_why(plant, impossible, row, first, end)}"


def _why(plant: Plant, impossible: dict[str, Array], row: int, first: int, end: int) -> str:
    timeline, words = plant.timeline, []
    for reason, barred in impossible.items():
        if reason == "blackouts":
            windows = [(window, timeline.window(*window)) for window in plant.schedule.blackouts]
            hit = [
                f"{spelt(a)}..{spelt(b)}" for (a, b), span in windows if max(first, span.start) < min(end, span.stop)
            ]
            words += [f"inside the blackout {' and '.join(hit[:5])}"] if hit else []
        elif (barred[row, first:end] & ~plant.rules.blackout[first:end]).any():
            words.append(f"while {reason}")
    return " or ".join(words)


def rules_in_conflict(plant: Plant) -> str:
    """For when no simple cause was found."""
    schedule = plant.schedule
    rules = {
        "max_age": any(unit.max_age < np.inf for unit in plant.units),
        "crew_hours": schedule.crew_hours is not None,
        "budgets": schedule.budgets,
        "blackouts": schedule.blackouts,
        "allow_outages": not schedule.allow_outages,
        "fixed_tasks": schedule.fixed_tasks,
        "forbidden_tasks": schedule.forbidden_tasks,
        "freeze_until": schedule.freeze_until is not None,
    }
    return f"no plan keeps all of {', '.join(key for key, used in rules.items() if used)} together: relax one"

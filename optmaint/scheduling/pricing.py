"""The cost of a plan and the rules it breaks, worked out from the instance alone.

Every plan that is returned passes through here. It shares no code and no derived table with the methods that search.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array
from optmaint.scheduling.plant import Plant
from optmaint.scheduling.register import PLANT, enclosing_groups
from optmaint.scheduling.rules import LIMIT_SLACK

_MOST_VIOLATIONS = 200


@dataclass(frozen=True)
class Bill:
    """Figures by instant are undiscounted; totals and figures by component are discounted."""

    preventive_by_instant: Array
    setup_by_instant: Array
    outage_by_instant: Array
    hours_by_instant: Array
    system_down: Array
    failures_by_period: Array
    failures_by_component: Array
    failure_cost_by_component: Array
    preventive: float
    setup: float
    outage: float
    failure: float
    end_cost: float
    violations: tuple[str, ...]

    @property
    def expected_cost(self) -> float:
        return self.preventive + self.setup + self.outage + self.failure

    @property
    def objective_value(self) -> float:
        return self.expected_cost + self.end_cost


def price(plant: Plant, plan: Array) -> Bill:
    schedule, discount = plant.schedule, plant.discount[:-1]
    preventive, setup, hours, down = _by_instant(plant, plan)
    outage = schedule.outage_cost * (down & ~plant.rules.shutdown)
    steps_old = _steps_since_task(plan)
    failures = _failures_by_period(plant, steps_old)
    failure_cost = np.array([unit.failure_cost for unit in plant.units])
    failure_by_component = np.where(failure_cost[:, None] > 0, failures, 0) @ discount * failure_cost
    last = steps_old[:, -1]
    end = np.where(last < 0, plant.wear.end_charge_untouched, plant.wear.end_charge[np.arange(len(plan)), last + 1])
    faults = [
        _broken_limits(plant, preventive + setup, hours, down),
        _broken_pins(plant, plan),
        _passed_ages(plant, plan, steps_old),
    ]
    return Bill(
        preventive_by_instant=preventive,
        setup_by_instant=setup,
        outage_by_instant=outage,
        hours_by_instant=hours,
        system_down=down,
        failures_by_period=failures,
        failures_by_component=failures.sum(axis=1),
        failure_cost_by_component=failure_by_component,
        preventive=float(preventive @ discount),
        setup=float(setup @ discount),
        outage=float(outage @ discount),
        failure=float(failure_by_component.sum()),
        end_cost=float(end.sum() * plant.discount[-1]),
        violations=_first_few(fault for kind in faults for fault in kind),
    )


def limits_broken(plant: Plant, plan: Array) -> Iterator[str]:
    """The crew, budget and outage rules alone: those that adding tasks can never mend."""
    preventive, setup, hours, down = _by_instant(plant, plan)
    return _broken_limits(plant, preventive + setup, hours, down)


def _by_instant(plant: Plant, plan: Array) -> tuple[Array, Array, Array, Array]:
    preventive, hours = np.array([[c.preventive_cost, c.work_hours] for c in plant.schedule.components]).T @ plan
    return preventive, _setups(plant, plan), hours, _system_down(plant, plan)


def _first_few(faults: Iterator[str]) -> tuple[str, ...]:
    listed = [fault for fault, _ in zip(faults, range(_MOST_VIOLATIONS + 1), strict=False)]
    return tuple(listed) if len(listed) <= _MOST_VIOLATIONS else (*listed[:-1], "... and more")


def _setups(plant: Plant, plan: Array) -> Array:
    schedule = plant.schedule
    costs = {PLANT: schedule.setup_cost} | {group.name: group.setup_cost for group in schedule.groups}
    opened = {name: np.zeros(plant.timeline.count, dtype=bool) for name in costs}
    for component, tasks in zip(schedule.components, plan, strict=True):
        for name in enclosing_groups(component.group):
            if name in opened:
                opened[name] |= tasks
    return np.sum([cost * opened[name] for name, cost in costs.items()], axis=0)


def _system_down(plant: Plant, plan: Array) -> Array:
    structure, names = plant.schedule.structure, np.array([unit.name for unit in plant.units], dtype=object)
    return np.array([bool(structure and tasks.any() and structure.is_down(set(names[tasks]))) for tasks in plan.T])


def _steps_since_task(plan: Array) -> Array:
    """At each instant, after its tasks; -1 before a component's first."""
    instants = np.arange(plan.shape[1])
    last = np.maximum.accumulate(np.where(plan, instants, -1), axis=1)
    return np.where(last < 0, -1, instants - last)


def _failures_by_period(plant: Plant, steps_old: Array) -> Array:
    with np.errstate(invalid="ignore"):
        renewed = np.take_along_axis(np.diff(plant.wear.from_new), np.maximum(steps_old, 0), axis=1)
        failures = np.where(steps_old < 0, np.diff(plant.wear.from_now), renewed)
    # Past the end of a bounded life the count is infinite on both sides of a period.
    return np.where(np.isnan(failures), np.inf, failures)


def _broken_limits(plant: Plant, spend: Array, hours: Array, down: Array) -> Iterator[str]:
    rules, label = plant.rules, plant.timeline.label
    for index in np.flatnonzero(hours > rules.crew * (1 + LIMIT_SLACK)).tolist():
        yield f"{hours[index]:g} work hours at {label(index)} are more than the crew_hours, {rules.crew[index]:g}"
    for budget in rules.budgets:
        if (spent := spend[budget.first : budget.end].sum()) > budget.limit * (1 + LIMIT_SLACK):
            yield f"{spent:,.10g} is spent in {budget.label}, more than the budget of {budget.limit:,.10g}"
    if not plant.schedule.allow_outages:
        for index in np.flatnonzero(down & ~rules.shutdown).tolist():
            yield f"the tasks at {label(index)} cause an outage outside a shutdown, and allow_outages is false"


def _broken_pins(plant: Plant, plan: Array) -> Iterator[str]:
    rules, frozen = plant.rules, plan[:, : plant.rules.frozen_until]
    for cells, words in (
        (plan & rules.blackout, "has a task at {}, inside a blackout"),
        (plan & rules.forbidden, "has a task at {}, which is in forbidden_tasks"),
        (~plan & rules.fixed, "has no task at {}, which is in fixed_tasks"),
        (frozen != rules.frozen_plan, "differs from the previous plan at {}, before freeze_until"),
    ):
        for row, index in np.argwhere(cells):
            yield f"{plant.units[row].name} {words.format(plant.timeline.label(index))}"


def _passed_ages(plant: Plant, plan: Array, steps_old: Array) -> Iterator[str]:
    timeline, open_instants = plant.timeline, np.flatnonzero(~plant.rules.blackout)
    for unit, tasks, old in zip(plant.units, plan, steps_old, strict=True):
        if unit.max_age == np.inf:
            continue
        limit, per_step = unit.max_age * (1 + SAME_INSTANT), unit.usage * timeline.step
        passed = np.where(old < 0, unit.age + per_step * np.arange(1, len(old) + 1), per_step * (old + 1)) > limit
        if unit.age > limit and open_instants.size:
            passed[: open_instants[0]] = False
            if not tasks[: open_instants[0] + 1].any():
                yield f"{unit.name} is past its max_age and has no task at {timeline.label(open_instants[0])}"
                continue
        if passed.any():
            period = timeline.label(int(passed.argmax()))
            yield f"{unit.name} passes its max_age of {unit.max_age:g} in the period from {period}"

"""From a priced plan to the fields of a result."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from optmaint.core.arrays import Array
from optmaint.scheduling.plant import Plant
from optmaint.scheduling.pricing import Bill
from optmaint.scheduling.result import Baseline, Change, Comparison, Costs, Stop, Task


def _when(plant: Plant, index: int | None, prefix: str = "") -> dict[str, Any]:
    times, dates = plant.timeline.times, plant.timeline.dates
    when: dict[str, Any] = {f"{prefix}time": None if index is None else times[index]}
    return when | ({f"{prefix}date": None if index is None else dates[index]} if dates else {})


def _totals(bill: Bill) -> dict[str, Any]:
    return {
        "objective_value": bill.objective_value,
        "costs": Costs(preventive=bill.preventive, setup=bill.setup, outage=bill.outage, failure=bill.failure),
        "end_cost": bill.end_cost,
        "expected_failures": float(bill.failures_by_component.sum()),
    }


def baseline(bill: Bill) -> Baseline:
    return Baseline(**_totals(bill), violations=bill.violations)


def comparison(plant: Plant, other: Array, bill: Bill, plan: Array | None, objective_value: float | None) -> Comparison:
    """`other`, whose bill is given, beside the result's plan if there is one."""
    fields: dict[str, Any] = _totals(bill) | {"expected_cost": bill.expected_cost, "violations": bill.violations}
    if plan is not None and objective_value is not None:
        saving = bill.objective_value - objective_value
        fields |= {"saving": saving if math.isfinite(saving) else None, "changes": changes(plant, other, plan)}
    return Comparison(**fields)


def plan_fields(plant: Plant, plan: Array, bill: Bill) -> dict[str, Any]:
    spend = bill.preventive_by_instant + bill.setup_by_instant + bill.outage_by_instant
    tasks, stops = [], []
    for index in np.flatnonzero(plan.any(axis=0)).tolist():
        names, when = [plant.units[row].name for row in np.flatnonzero(plan[:, index])], _when(plant, index)
        tasks += [Task(component=name, **when) for name in names]
        outage = bool(bill.system_down[index] and not plant.rules.shutdown[index])
        hours = bill.hours_by_instant[index]
        stops.append(Stop(**when, components=tuple(names), work_hours=hours, cost=spend[index], outage=outage))
    fields = _totals(bill) | {"expected_cost": bill.expected_cost, "tasks": tasks, "stops": stops}
    if plant.rules.previous is not None:
        fields["changes"] = changes(plant, plant.rules.previous, plan)
    return fields


def changes(plant: Plant, before: Array, after: Array) -> list[Change]:
    """The tasks that differ between two plans, by time."""
    found = [
        (min(index for index in (old, new) if index is not None), row, old, new)
        for row in np.flatnonzero((before != after).any(axis=1)).tolist()
        for old, new in _paired(
            *(np.flatnonzero(a[row] & ~b[row]).tolist() for a, b in ((before, after), (after, before)))
        )
    ]
    return [
        Change(component=plant.units[row].name, **_when(plant, old, "previous_"), **_when(plant, new))
        for _, row, old, new in sorted(found, key=lambda change: change[:2])
    ]


def _paired(gone: list[int], come: list[int]) -> Iterator[tuple[int | None, int | None]]:
    """Match in order of time, leaving out of the longer list those that are farthest from any partner."""
    while gone and come:
        if len(gone) > len(come) and abs(gone[1] - come[0]) < abs(gone[0] - come[0]):
            yield gone.pop(0), None
        elif len(come) > len(gone) and abs(come[1] - gone[0]) < abs(come[0] - gone[0]):
            yield None, come.pop(0)
        else:
            yield gone.pop(0), come.pop(0)
    yield from ((old, None) for old in gone)
    yield from ((None, new) for new in come)

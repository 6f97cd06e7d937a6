"""An instance with everything looked up: lifetimes, ages, groups, rules and expected failures."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from optmaint.core.arrays import Array
from optmaint.errors import brief, warn
from optmaint.fitting.history import Learned, TypeFit, learn_from_history
from optmaint.scheduling.register import Component, GroupTree
from optmaint.scheduling.rules import Rules
from optmaint.scheduling.timeline import Timeline
from optmaint.scheduling.wear import Unit, Wear, tabulate

if TYPE_CHECKING:
    from optmaint.scheduling.schedule import Schedule


@dataclass(frozen=True)
class Plant:
    """The facts that the methods and the independent pricing both start from."""

    schedule: "Schedule"
    timeline: Timeline
    rules: Rules
    tree: GroupTree
    units: tuple[Unit, ...]
    wear: Wear
    # By instant, the horizon included.
    discount: Array
    # What `history` gave, by type.
    fits: dict[str, TypeFit]

    @classmethod
    def of(cls, schedule: "Schedule") -> Self:
        timeline = schedule._timeline()
        tree = GroupTree.of(schedule.components, schedule.groups, schedule.setup_cost)
        units, fits = _units(schedule, timeline, tree)
        with np.errstate(all="ignore"):
            wear = tabulate(units, timeline.step, timeline.count, schedule.after_horizon == "continue")
        discount = np.exp(-schedule.discount_rate * np.array(timeline.times))
        return cls(schedule, timeline, Rules.of(schedule, timeline), tree, units, wear, discount, fits)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.units), self.timeline.count


def _learned(schedule: "Schedule", usage: dict[str, float]) -> Learned:
    """From `history`, the lifetimes and ages that the register leaves out."""
    if schedule.history is None:
        return Learned({}, {}, {})
    components = schedule.components
    learned = learn_from_history(
        schedule.history,
        {c.type for c in components if c.type and c.lifetime is None},
        {c.name for c in components if c.current_age is None and c.last_maintained is None},
        schedule.time_unit,
        schedule.start,
        type_of={c.name: c.type for c in components if c.type},
        usage_of=usage,
    )
    if not learned.fits and not learned.ages:
        warn("history changes nothing: it serves components that have a type and no lifetime, or no age")
    return learned


def _units(schedule: "Schedule", timeline: Timeline, tree: GroupTree) -> tuple[tuple[Unit, ...], dict[str, TypeFit]]:
    usage = {c.name: schedule.usage_rate if c.usage_rate is None else c.usage_rate for c in schedule.components}
    learned = _learned(schedule, usage)
    critical = schedule.structure.single_cuts() if schedule.structure else frozenset()
    if not schedule.structure and (schedule.outage_cost or schedule.failure_outage_cost or not schedule.allow_outages):
        warn("without a structure nothing takes the system down, so the outage keys have no effect")

    def age_of(component: Component) -> float:
        if component.last_maintained is not None:
            return -timeline.time_of(component.last_maintained) * usage[component.name] + 0.0
        return learned.ages.get(component.name, 0.0) if component.current_age is None else component.current_age

    units = tuple(
        Unit(
            name=component.name,
            lifetime=component.lifetime or learned.lifetimes.get(component.type or ""),
            minimal=component.repair == "minimal",
            age=age_of(component),
            usage=usage[component.name],
            max_age=component.max_age or math.inf,
            failure_cost=component.failure_cost + schedule.failure_outage_cost * (component.name in critical),
            cycle_cost=component.preventive_cost + sum(tree.setup_costs[g] / tree.sizes[g] for g in chain),
        )
        for component, chain in zip(schedule.components, tree.chains, strict=True)
    )
    pairs = zip(schedule.components, units, strict=True)
    if idle := [unit.name for component, unit in pairs if unit.lifetime is None and component.failure_cost]:
        warn(f"these have a failure_cost but no lifetime, so they are taken never to fail: {brief(idle, 200)}")
    return units, learned.fits

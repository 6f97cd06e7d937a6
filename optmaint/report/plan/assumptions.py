"""What a plan rests on, in words."""

from collections.abc import Iterator

import numpy as np

from optmaint.core.arrays import Array
from optmaint.report.plan.dossier import Dossier
from optmaint.scheduling.charts import runs
from optmaint.scheduling.summary import counted, figure

_MOST_WINDOWS = 12
Assumptions = Iterator[tuple[str, str]]


def assumptions(dossier: Dossier) -> list[tuple[str, str]]:
    """Pairs of a topic and a sentence or two."""
    return [*_time_and_wear(dossier), *_money(dossier), *_rules(dossier)]


def period_in_words(dossier: Dossier) -> str:
    timeline = dossier.timeline
    length = dossier.summary.span(timeline.times[-1])
    return f"{length} from {timeline.label(0)}" if timeline.dates else length


def _time_and_wear(dossier: Dossier) -> Assumptions:
    units, step = dossier.plant.units, dossier.summary.span(dossier.timeline.step)
    yield "Period", f"{period_in_words(dossier)}, in steps of {step}. A task makes its component as good as new."
    failing = [unit for unit in units if unit.lifetime is not None]
    minimal = sum(unit.minimal for unit in failing)
    kinds = {
        "renewed by a failure": len(failing) - minimal,
        "repaired to the age it had": minimal,
        "taken never to fail": len(units) - len(failing),
    }
    listed = "; ".join(f"{counted(number, 'component')} {kind}" for kind, number in kinds.items() if number)
    yield "Failures", f"{listed}. Failures are independent, take no time, and do not move the planned dates."
    yield "Lifetimes", "The lifetimes and costs are taken as exact. Failure costs are averages, not forecasts."
    if any(unit.usage != 1 for unit in units):
        usage = _range(np.array([unit.usage for unit in units]))
        yield "Usage", f"Ages, lifetimes and limits are in operating time: {usage} for each unit of calendar time."


def _money(dossier: Dossier) -> Assumptions:
    schedule, money, groups = dossier.schedule, dossier.summary.money, np.array(dossier.plant.tree.setup_costs[1:])
    below = (
        f", and {_range(groups)} for each of {counted(groups.size, 'group')} when it has work" if groups.size else ""
    )
    yield "Set-ups", f"{money(schedule.setup_cost)} at every stop{below}."
    if schedule.structure:
        stop = f"costs {money(schedule.outage_cost)}" if schedule.allow_outages else "is not allowed"
        failure = f"A failure that does so alone costs {money(schedule.failure_outage_cost)} more."
        yield "Outages", f"Outside a shutdown, a stop that takes the plant down {stop}. {failure}"
    discounted = f"Totals are discounted at {schedule.discount_rate:g} per unit of time; stops and budgets are not."
    yield "Discounting", discounted if schedule.discount_rate else "None: later costs count in full."
    runs_on = "The plant runs on, so each component is charged for the life it has used since its last task."
    yield "After the horizon", runs_on if schedule.after_horizon == "continue" else "Nothing counts: the plant retires."


def _rules(dossier: Dossier) -> Assumptions:
    rules = dossier.plant.rules
    if limited := sum(unit.max_age < np.inf for unit in dossier.plant.units):
        yield "Life limits", f"On {counted(limited, 'component')}."
    crew = rules.crew[np.isfinite(rules.crew)]
    yield "Crew", f"At most {_range(crew)} work hours at a stop." if crew.size else "No limit."
    if rules.shutdown.any():
        yield "Shutdowns", f"The plant is down anyway at {_instants(dossier, rules.shutdown)}."
    if rules.blackout.any():
        yield "Blackouts", f"No tasks at {_instants(dossier, rules.blackout)}."
    if rules.fixed.any() or rules.forbidden.any():
        yield "Pins", f"{counted(rules.fixed.sum(), 'task')} fixed and {rules.forbidden.sum():,} forbidden."
    if rules.frozen_until:
        yield "Frozen", f"The previous plan is kept before {dossier.timeline.label(rules.frozen_until)}."


def _range(values: Array) -> str:
    low, high = figure(values.min()), figure(values.max())
    return str(low) if low == high else f"{low} to {high}"


def _instants(dossier: Dossier, mask: Array) -> str:
    label, windows = dossier.timeline.label, runs(mask)
    listed = [label(first) + (f" to {label(end - 1)}" if end > first + 1 else "") for first, end in windows]
    more = f" and {len(listed) - _MOST_WINDOWS:,} more" if len(listed) > _MOST_WINDOWS else ""
    return ", ".join(listed[:_MOST_WINDOWS]) + more

"""report.html: one page with no scripts and no outside resources."""

import math
from collections.abc import Iterator
from importlib.resources import files
from itertools import groupby
from typing import Any, NamedTuple

import jinja2

from optmaint.report.plan.assumptions import assumptions, period_in_words
from optmaint.report.plan.dossier import Dossier, Explained
from optmaint.report.plan.drawing import Drawing
from optmaint.report.text import is_numeric, printable, shown
from optmaint.scheduling.charts import bands
from optmaint.scheduling.result import Stop
from optmaint.scheduling.summary import counted, figure, parts_of, percent
from optmaint.version import __version__

# With more tasks, each stop's list is folded, and prints as names only unless it is opened.
_MOST_TASKS_UNFOLDED = 300
_RISKIEST = 12
# In totals of the plan. A longer bar fades out, or it would squeeze the others to nothing.
_LONGEST_BAR = 4


class _Card(NamedTuple):
    label: str
    value: str
    remark: str


def report(dossier: Dossier) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (files(__package__) / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str and not value.isprintable() else value,
    )
    environment.filters.update(shown=shown, figure=figure, money=dossier.summary.money, counted=counted)
    return environment.get_template("page.html").render(
        dossier=dossier,
        result=dossier.result,
        summary=dossier.summary,
        drawing=Drawing(dossier),
        period=period_in_words(dossier),
        cards=_cards(dossier),
        stacks=_stacks(dossier),
        parts=parts_of(dossier.result),
        risks=dossier.risks(_RISKIEST),
        assumptions=assumptions(dossier),
        stops=list(_stops(dossier)),
        folded=len(dossier.tasks) > _MOST_TASKS_UNFOLDED,
        label=[dossier.timeline.label(index) for index in range(dossier.timeline.count)],
        is_numeric=is_numeric,
        infinity=math.inf,
        version=__version__,
    )


def _cards(dossier: Dossier) -> list[_Card]:
    result, summary = dossier.result, dossier.summary
    work = f"{counted(len(result.tasks or ()), 'task')} in {counted(len(result.stops or ()), 'stop')}"
    cards = [_Card("Total cost", str(summary.money(summary.total)), work)]
    for key, other in summary.alternatives.items():
        saving, against = other.objective_value - summary.total, summary.title_of(key).lower()
        if math.isfinite(saving):
            share = percent(abs(saving / other.objective_value)) if other.objective_value and saving else ""
            remark = ", ".join(filter(None, [share, "though that breaks rules" if other.violations else ""]))
            label = f"{'Saving' if saving >= 0 else 'Extra cost'} against {against}"
            cards.append(_Card(label, str(summary.money(abs(saving))), remark))
    if result.gap is not None:
        gap = percent(result.gap) if result.gap > 1e-9 else "0%"
        cards.append(_Card("Gap", gap, "the most that another plan could save"))
    return cards


def _stacks(dossier: Dossier) -> list[tuple[str, float, list[float]]]:
    """Each plan's name and total, and the width of each of its parts as a percentage."""
    summary = dossier.summary
    plans: dict[str, Any] = {"This plan": dossier.result}
    plans |= {summary.title_of(key): other for key, other in summary.alternatives.items()}
    parts = {name: [max(part, 0) for part in parts_of(plan).values()] for name, plan in plans.items()}
    finite = {name: costs for name, costs in parts.items() if math.isfinite(sum(costs))}
    widest = min(max(map(sum, finite.values()), default=0), _LONGEST_BAR * summary.total or math.inf) or 1
    return [(name, plans[name].objective_value, [100 * c / widest for c in costs]) for name, costs in finite.items()]


def _stops(dossier: Dossier) -> Iterator[tuple[Stop, int, list[Explained], dict[str, list[str]]]]:
    """Each stop with its instant, its tasks in the order of the Gantt chart, and their names by row of that chart."""
    components = dossier.schedule.components
    band_of = {components[row].name: band for band, rows in bands(components) for row in rows}
    place = {name: number for number, name in enumerate(band_of)}
    by_instant = groupby(dossier.tasks, key=lambda task: task.instant)
    for stop, (instant, found) in zip(dossier.result.stops or (), by_instant, strict=False):
        tasks = sorted(found, key=lambda task: place[task.component.name])
        by_band = groupby((task.component.name for task in tasks), key=band_of.__getitem__)
        yield stop, instant, tasks, {band: list(names) for band, names in by_band}

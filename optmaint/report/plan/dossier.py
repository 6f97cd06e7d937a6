"""All that the files say about a plan, worked out once."""

import datetime
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from optmaint.base.views import Numeral, TextTable
from optmaint.report.text import printable
from optmaint.scheduling.diagnosis import is_single_cut
from optmaint.scheduling.pricing import price
from optmaint.scheduling.reasons import Reasons
from optmaint.scheduling.register import Component
from optmaint.scheduling.result import ScheduleResult
from optmaint.scheduling.summary import Summary, figure

# The report and the workbook list no more; tasks.csv and result.json always have every task.
MAX_TASKS_EXPLAINED = 200_000
_OBSTACLES = {
    "freeze_until": "the plan is frozen at its own date",
    "crew_hours": "the crew has no room at its own date",
    "budgets": "the budget has no room at its own date",
    "allow_outages": "it would stop the plant at its own date",
}


class Explained(NamedTuple):
    component: Component
    instant: int
    alone: int
    move_cost: float
    move_saving: float
    skip_cost: float
    why: str


class Dossier:
    def __init__(self, result: ScheduleResult, title: str, notes: Sequence[str] = ()) -> None:
        self.result, self.summary = result, Summary(result)
        self.title = " ".join(printable(title).split())
        self.warnings = list(dict.fromkeys([*notes, *result.warnings]))
        self.plant, self.plan = result._plant_and_plan()
        self.schedule, self.timeline = self.plant.schedule, self.plant.timeline
        self._critical = is_single_cut(self.plant)
        with np.errstate(all="ignore"):
            self.bill = price(self.plant, self.plan)
            self._untended = price(self.plant, np.zeros_like(self.plan))
            self.tasks = list(self._explained(Reasons.of(self.plant, self.plan, self.bill)))
        self.unlisted = len(result.tasks or ()) - len(self.tasks)

    def when(self, instant: int) -> float | datetime.date:
        return (self.timeline.dates or self.timeline.times)[instant]

    def _explained(self, reasons: Reasons) -> Iterator[Explained]:
        figures = (reasons.instants, reasons.alone, reasons.move_cost, reasons.move_saving, reasons.skip_cost)
        lists = (column[:MAX_TASKS_EXPLAINED].tolist() for column in (reasons.rows, *figures))
        for task, (row, instant, alone, cost, saving, skip_cost) in enumerate(zip(*lists, strict=True)):
            why = self._by_rule(row, instant) or self._by_cost(reasons, task)
            yield Explained(self.schedule.components[row], instant, alone, cost, saving, skip_cost, why)

    def _by_rule(self, row: int, instant: int) -> str | None:
        rules = self.plant.rules
        if rules.blackout[instant] or rules.forbidden[row, instant]:
            return "As given, though it is not allowed then."
        if rules.fixed[row, instant]:
            return "Fixed at this date."
        return "Kept from the previous plan." if instant < rules.frozen_until else None

    def _by_cost(self, reasons: Reasons, task: int) -> str:
        instant, cost, saving = reasons.instants[task], reasons.move_cost[task], reasons.move_saving[task]
        if not (late := instant - reasons.alone[task]):
            return self._unmoved(reasons.rows[task], instant, reasons.skip_cost[task])
        shift = f"{self.summary.span(abs(late) * self.timeline.step)} {'late' if late > 0 else 'early'}"
        if not math.isfinite(cost):
            return f"{shift}, which passes its life limit."
        if saving > 0 and saving >= cost:
            outage = "use the shutdown" if self.plant.rules.shutdown[instant] else "avoid an outage"
            return f"{shift}, to {outage if reasons.avoids_outage[task] else 'share a stop'}."
        if obstacle := reasons.obstacles[task]:
            return f"{shift}, as {_OBSTACLES[obstacle]}."
        return f"{shift}; its own date would be cheaper." if cost > saving else f"{shift}, at no extra cost."

    def _unmoved(self, row: int, instant: int, skip_cost: float) -> str:
        if math.isnan(skip_cost):
            return "No date keeps its life limit."
        outages_matter = self.schedule.outage_cost or not self.schedule.allow_outages
        sheltered = self._critical[row] and self.plant.rules.shutdown[instant] and outages_matter
        return "It stops the plant, so it uses the shutdown." if sheltered else "Its own best date."

    def budgets(self) -> TextTable | None:
        spend, money, rows = self.bill.preventive_by_instant + self.bill.setup_by_instant, self.summary.money, []
        for budget in self.plant.rules.budgets:
            spent = float(spend[budget.first : budget.end].sum())
            used = _share(spent, budget.limit)
            rows.append([budget.label, money(budget.limit), money(spent), money(budget.limit - spent), used])
        return TextTable("Budgets", ["window", "limit", "spend", "left", "used"], rows) if rows else None

    def risks(self, most: int | None = None) -> TextTable:
        """The components that can fail, by the expected cost of their failures under the plan."""
        costs, failures, money = (
            self.bill.failure_cost_by_component,
            self.bill.failures_by_component,
            self.summary.money,
        )
        rows: list[list[Any]] = []
        for row in np.lexsort((-failures, -costs))[:most].tolist():
            unit = self.plant.units[row]
            if failures[row] > 0:
                rows.append(
                    [
                        unit.name,
                        self.schedule.components[row].group or "",
                        "yes" if self._critical[row] else "",
                        figure(unit.age),
                        int(self.plan[row].sum()),
                        figure(float(failures[row])),
                        money(float(costs[row])),
                        _share(float(costs[row]), self.bill.failure),
                        money(float(self._untended.failure_cost_by_component[row])),
                    ]
                )
        headers = ["component", "group", "stops the plant", "age now", "tasks", "expected failures", "their cost"]
        return TextTable("Riskiest components", [*headers, "share", "cost with no tasks"], rows)


def _share(part: float, whole: float) -> Numeral | None:
    return Numeral(part / whole, f"{part / whole:.1%}") if 0 < whole < math.inf else None

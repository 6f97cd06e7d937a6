"""A schedule's result in words and small tables, for the terminal, the report and the workbook alike."""

import datetime
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from optmaint.base.views import Numeral, TextTable

if TYPE_CHECKING:
    from optmaint.scheduling.result import Baseline, Change, ScheduleResult, Spread

PARTS = {"preventive": "Preventive work", "setup": "Set-ups", "outage": "Planned outages", "failure": "Failures"}
END_CHARGE = "Life used at the horizon"
_ALTERNATIVES = {
    "run_to_failure": ("Run to failure", "running everything to failure"),
    "individual": ("Each on its own", "maintaining each component at its own best times"),
    "comparison": ("Compared plan", "the compared plan"),
}
# A plan with more tasks than this has each stop's list cut short on the terminal.
_MOST_TASKS_NAMED = 300
_FEW_NAMES = 6


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def figure(value: float) -> Numeral:
    """To about four digits, without an exponent at any everyday size."""
    if not math.isfinite(value):
        return Numeral(value, "infinite" if value > 0 else "-")
    return Numeral(value, f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}")


def percent(share: float) -> str:
    return f"{share:.1%}" if abs(share) >= 0.01 else f"{share:.2%}" if abs(share) >= 1e-4 else "under 0.01%"


def when(time: float | None, date: datetime.date | None) -> float | datetime.date | None:
    return time if date is None else date


def parts_of(priced: "ScheduleResult | Baseline") -> dict[str, float]:
    """What the objective is the sum of."""
    return {label: getattr(priced.costs, key) for key, label in PARTS.items()} | {END_CHARGE: priced.end_cost or 0.0}


def shift(change: "Change") -> float | None:
    return None if change.time is None or change.previous_time is None else change.time - change.previous_time


class Summary:
    """Of a result that holds a plan."""

    def __init__(self, result: "ScheduleResult") -> None:
        self.result, self.total = result, result.objective_value or 0.0
        self.unit = getattr(result._instance, "time_unit", None)
        self.alternatives: dict[str, Baseline] = dict(result.baselines or {})
        if result.comparison:
            self.alternatives["comparison"] = result.comparison
        size = abs(sum(part for part in parts_of(result).values() if math.isfinite(part))) or 1e4
        self._decimals = 0 if size >= 1e4 else max(2, 3 - math.floor(math.log10(size)))

    def money(self, value: float) -> Numeral:
        """All amounts of one plan have the same number of decimals."""
        if not abs(value) < 1e15 or self._decimals > 8:
            return figure(value)
        return Numeral(value, f"{value:z,.{self._decimals}f}")

    def span(self, time: float) -> str:
        return f"{time:.6g} {self.unit or 'time unit'}{'' if math.isclose(time, 1) else 's'}"

    @staticmethod
    def title_of(alternative: str) -> str:
        return _ALTERNATIVES[alternative][0]

    def size_in_words(self) -> str:
        tasks, stops, failures = self.result.tasks, self.result.stops or (), figure(self.result.expected_failures or 0)
        work = f"{counted(len(tasks), 'task')} in {counted(len(stops), 'stop')}" if tasks else "No tasks"
        return f"{work}, at a total cost of {self.money(self.total)}, with {failures} failures expected."

    def saving_in_words(self, alternative: str) -> str:
        other, against = self.alternatives[alternative], _ALTERNATIVES[alternative][1]
        saving = other.objective_value - self.total
        if not math.isfinite(saving):
            words = f"No saving can be given against {against}, as a cost is infinite"
        elif abs(saving) <= 1e-9 * abs(self.total):
            words = f"It costs the same as {against}"
        else:
            share = f" ({percent(abs(saving / other.objective_value))})" if other.objective_value else ""
            amount = f"{self.money(abs(saving))}{share}"
            words = f"It saves {amount} against {against}" if saving > 0 else f"It costs {amount} more than {against}"
        return words + (f", which breaks {_rules(other.violations)}." if other.violations else ".")

    def gap_in_words(self) -> str:
        result = self.result
        if result.violations:
            return f"This plan was given, not optimised, and it breaks {_rules(result.violations)}."
        if result.status == "evaluated":
            return "This plan was given, not optimised. It keeps every rule."
        if result.bound is None or result.gap is None:
            return "It keeps every rule, but nothing was proven about how much cheaper a plan could be."
        if result.gap <= 1e-9:
            return "It is proven the best: no plan that keeps the rules costs less."
        room = f"{self.money(self.total - result.bound)} ({percent(result.gap)})"
        proof = f"No plan that keeps the rules costs less than {self.money(result.bound)}, so at most {room} more"
        advice = "" if result.status == "optimal" else " A longer time limit may narrow this gap."
        return f"{proof} could be saved.{advice}"

    def verdict(self) -> list[str]:
        return [self.size_in_words(), *map(self.saving_in_words, self.alternatives), self.gap_in_words()]

    def costs(self) -> TextTable:
        plans: list[Any] = [self.result, *self.alternatives.values()]
        rows = [[label, *(self.money(parts_of(plan)[label]) for plan in plans)] for label in parts_of(self.result)]
        within = (self.money(sum(parts_of(plan)[label] for label in PARTS.values())) for plan in plans)
        rows.insert(len(PARTS), ["Expected cost", *within])
        rows.append(["Total", *(self.money(plan.objective_value) for plan in plans)])
        rows.append(["Number of failures", *(figure(plan.expected_failures) for plan in plans)])
        return TextTable("Cost", ["", "This plan", *map(self.title_of, self.alternatives)], rows)

    def savings(self) -> TextTable:
        ours = parts_of(self.result) | {"Total": self.total}
        others = [parts_of(other) | {"Total": other.objective_value} for other in self.alternatives.values()]
        rows = [[label, *(self.money(other[label] - cost) for other in others)] for label, cost in ours.items()]
        return TextTable("Saving against", ["", *map(self.title_of, self.alternatives)], rows)

    def stops(self, named: bool = True) -> TextTable:
        stops, long = self.result.stops or (), len(self.result.tasks or ()) > _MOST_TASKS_NAMED
        dated = any(stop.date for stop in stops)
        columns: dict[str, list[Any]] = {
            "date" if dated else "time": [when(stop.time, stop.date) for stop in stops],
            "tasks": [len(stop.components) for stop in stops],
            "hours": [figure(stop.work_hours) for stop in stops],
            "cost": [self.money(stop.cost) for stop in stops],
            "outage": ["yes" if stop.outage else "" for stop in stops],
        }
        if not any(stop.work_hours for stop in stops):
            del columns["hours"]
        if not any(stop.outage for stop in stops):
            del columns["outage"]
        if named:
            columns["components"] = [_some(stop.components) if long else ", ".join(stop.components) for stop in stops]
        return TextTable("Stops", list(columns), list(zip(*columns.values(), strict=True)))

    def changes(self) -> dict[str, TextTable]:
        """Against the previous plan and the compared one, where they were given."""
        compared = self.result.comparison.changes if self.result.comparison else None
        lists = {"previous": self.result.changes, "compared": compared}
        return {name: self._changes(name, changes) for name, changes in lists.items() if changes is not None}

    def _changes(self, other: str, changes: Sequence["Change"]) -> TextTable:
        if not changes:
            return TextTable(f"Changes from the {other} plan", [], [["None: the tasks are the same."]])
        added, dropped = (sum(getattr(change, key) is None for change in changes) for key in ("previous_time", "time"))
        rows = [
            [c.component, when(c.previous_time, c.previous_date), when(c.time, c.date), self._change_in_words(c)]
            for c in changes
        ]
        counts = f"{len(changes) - added - dropped:,} moved, {added:,} added, {dropped:,} dropped"
        return TextTable(f"Changes from the {other} plan: {counts}", ["task", "was", "is", "change"], rows)

    def _change_in_words(self, change: "Change") -> str:
        if (moved := shift(change)) is None:
            return "dropped" if change.time is None else "added"
        return f"{self.span(abs(moved))} {'later' if moved > 0 else 'earlier'}"

    def violations(self) -> list[TextTable]:
        compared = self.result.comparison.violations if self.result.comparison else ()
        lists = {"this plan": self.result.violations, "the compared plan": compared}
        return [TextTable(f"Rules that {who} breaks", [], [[line] for line in v]) for who, v in lists.items() if v]

    def simulation(self) -> TextTable | None:
        if (simulation := self.result.simulation) is None:
            return None

        def row(label: str, spread: "Spread", shown: Any) -> list[Any]:
            values = (spread.mean, spread.mean_stderr, spread.p10, spread.p50, spread.p90)
            return [label, *(None if value is None else shown(value) for value in values)]

        rows = [row("Cost", simulation.cost, self.money), row("Failures", simulation.failures, figure)]
        for budget in simulation.budgets:
            rows.append(row(f"Cost in {budget.window}", budget.cost, self.money))
            rows.append(row(f"Failures in {budget.window}", budget.failures, figure))
        title = f"With random failures ({counted(simulation.replays, 'replay')})"
        return TextTable(title, ["", "mean", "standard error", "P10", "P50", "P90"], rows)

    def fits(self) -> TextTable | None:
        rows = [
            [kind, fit.units, fit.failures, figure(fit.mean_life), fit.wears_out, fit.lifetime]
            for kind, fit in (self.result.fits or {}).items()
        ]
        headers = ["type", "lives", "failures", "mean life", "wears out", "lifetime"]
        return TextTable("Lifetimes fitted to the history", headers, rows) if rows else None


def terminal_tables(result: "ScheduleResult") -> list[TextTable]:
    """The verdict comes last, where the eye rests once the output has scrolled."""
    if result.tasks is None:
        return []
    summary = Summary(result)
    verdict = TextTable("In short", [], [[line] for line in summary.verdict()])
    tables = [summary.fits(), summary.stops(), *summary.changes().values(), summary.costs(), summary.simulation()]
    return [*filter(None, tables), *summary.violations(), verdict]


def _rules(violations: Sequence[str]) -> str:
    return f"a rule ({violations[0]})" if len(violations) == 1 else f"rules (for one, {violations[0]})"


def _some(names: Sequence[str]) -> str:
    more = len(names) - _FEW_NAMES
    return ", ".join(names) if more <= 1 else f"{', '.join(names[:_FEW_NAMES])} and {more:,} more"

"""The geometry of the report's charts. Shapes are SVG paths in which one unit of x is one period."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import Array
from optmaint.report.plan.dossier import Dossier
from optmaint.scheduling.charts import MOST_ROWS, NO_GROUP, bands, by_group, runs, ticks
from optmaint.scheduling.rules import LIMIT_SLACK
from optmaint.scheduling.summary import figure

# Shades for the share of a group that has a task.
_SHADES = 4


class Lane(NamedTuple):
    """A row of a Gantt chart; one without paths is a heading."""

    label: str
    tasks: int
    paths: Sequence[tuple[str, str]] = ()


class Columns(NamedTuple):
    """A chart over time, 100 high, with labels at percentages of its height."""

    title: str
    paths: Sequence[tuple[str, str]]
    levels: Sequence[tuple[float, str]]


class Drawing:
    def __init__(self, dossier: Dossier) -> None:
        self._dossier, self.count = dossier, dossier.timeline.count
        self.is_large = len(dossier.plan) > MOST_ROWS
        marked = ticks(dossier.timeline, 7)
        self.ticks = [(round(100 * index / self.count, 3), label) for index, label in marked.items()]
        self.grid = "".join(f"M{index} 0v100" for index in marked)
        windows = {"shutdown": dossier.plant.rules.shutdown, "blackout": dossier.plant.rules.blackout}
        self.windows = {
            kind: "".join(f"M{first} 0H{end}v100H{first}z" for first, end in runs(mask))
            for kind, mask in windows.items()
            if mask.any()
        }

    def _bars(self, instants: Iterable[int], tops: Iterable[float], bottom: float) -> str:
        width = round(max(0.84, self.count / 250), 2)
        return "".join(f"M{x}.08 {top:.4g}h{width}V{bottom}h-{width}z" for x, top in zip(instants, tops, strict=False))

    def _marks(self, mask: Array) -> str:
        instants = np.flatnonzero(mask).tolist()
        return self._bars(instants, [18] * len(instants), 82)

    def component_lanes(self, rows: Sequence[int]) -> list[Lane]:
        plan, components = self._dossier.plan, [self._dossier.schedule.components[row] for row in rows]
        groups, lanes = by_group(components), []
        for group, members in groups.items():
            if len(groups) > 1 or (group != NO_GROUP and not self.is_large):
                lanes.append(Lane(group, int(plan[[rows[member] for member in members]].sum())))
            for member in members:
                tasks = plan[rows[member]]
                lanes.append(Lane(components[member].name, int(tasks.sum()), [("task", self._marks(tasks))]))
        return lanes

    def band_lanes(self) -> list[tuple[Lane, list[Lane]]]:
        """For a large plant: each band, shaded by the share of it that has a task, with the lanes of its members."""
        found = []
        for name, rows in bands(self._dossier.schedule.components):
            busy = self._dossier.plan[rows].sum(axis=0)
            shades = np.ceil(_SHADES * busy / len(rows))
            paths = [(f"task shade-{shade}", self._marks(shades == shade)) for shade in range(1, _SHADES + 1)]
            found.append((Lane(f"{name} ({len(rows):,})", int(busy.sum()), paths), self.component_lanes(rows)))
        return found

    def loads(self) -> list[Columns]:
        bill, rules = self._dossier.bill, self._dossier.plant.rules
        spend = bill.preventive_by_instant + bill.setup_by_instant
        charts = [
            self._columns("Work hours at each stop", bill.hours_by_instant, rules.crew),
            self._columns("Preventive and set-up spend at each stop", spend, np.full(self.count, np.inf)),
        ]
        running, limits = np.zeros(self.count), np.full(self.count, np.inf)
        # Where windows overlap the shortest is drawn; the table of budgets has them all.
        for budget in sorted(rules.budgets, key=lambda budget: budget.first - budget.end):
            window = slice(budget.first, budget.end)
            running[window], limits[window] = np.cumsum(spend[window]), budget.limit
        charts.append(self._columns("Spend so far in each budget window", running, limits))
        return [chart for chart in charts if chart]

    def _columns(self, title: str, values: Array, limits: Array) -> Columns | None:
        if not values.any():
            return None
        limited = np.flatnonzero(np.isfinite(limits))
        highest = 1.08 * max(values.max(), limits[limited].max(initial=0))
        tops, over = 100 - 100 * values / highest, values > limits * (1 + LIMIT_SLACK)
        paths = [
            (kind, self._bars(np.flatnonzero(mask).tolist(), tops[mask].tolist(), 100))
            for kind, mask in (("task", (values > 0) & ~over), ("over", over))
        ]
        paths.append(("limit", "".join(f"M{x} {100 - 100 * limits[x] / highest:.4g}h1" for x in limited)))
        power = 10.0 ** math.floor(math.log10(highest / 4))
        stride = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= highest / 4.01)
        levels = [(round(100 * level / highest, 2), str(figure(level))) for level in np.arange(0, highest, stride)]
        return Columns(title, paths, levels)

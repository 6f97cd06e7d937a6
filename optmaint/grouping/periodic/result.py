"""The result of `periodic-grouping`."""

import math
from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from optmaint.base.data import Data
from optmaint.base.fields import FloatOrNever
from optmaint.base.result import Result
from optmaint.base.views import Chart, Points, TextTable
from optmaint.fitting.history import TypeFit

if TYPE_CHECKING:
    from optmaint.grouping.periodic.problem import PeriodicGrouping

_MOST_DRAWN = 60


class CostRates(Data):
    """The parts of the cost rate."""

    preventive: float
    """Of the tasks."""
    setup: float
    """Of the set-ups."""
    failure: float
    """Of the failures."""


class PeriodicGroupingResult(Result):
    """An interval for each component."""

    intervals: dict[str, FloatOrNever] | None = None
    """By component; null for never."""
    cost_rate: float | None = None
    """Cost per unit of time."""
    costs: CostRates | None = None
    """How it splits."""
    cycle: FloatOrNever | None = None
    """The least common multiple of the intervals, after which the plan repeats."""
    bound: float | None = None
    """No plan has a lower cost rate."""
    gap: float | None = None
    """(`cost_rate` - `bound`) / `cost_rate`."""
    heuristic_cost_rate: float | None = None
    """The cost rate of the `basic-sequence` plan."""
    saving: float | None = None
    """1 - `cost_rate` / `heuristic_cost_rate`: what is saved over the book's heuristic."""
    fits: dict[str, TypeFit] | None = None
    """With `history`: the lifetime fitted to each type, and what it rests on."""

    def _packages(self) -> list[tuple[float, list[str]]]:
        names = defaultdict(list)
        for name, interval in (self.intervals or {}).items():
            names[interval].append(name)
        return sorted(names.items())

    def _tables(self) -> dict[str, TextTable | None]:
        rows = [(interval, len(names), names) for interval, names in self._packages()]
        return {"intervals": TextTable("Work packages", ["every", "tasks", "components"], rows)}

    def _charts(self, instance: "PeriodicGrouping") -> list[Chart]:
        rows = [(interval, name) for interval, names in self._packages() for name in names]
        if len(rows) > _MOST_DRAWN:
            rows = [(interval, f"{len(names)} components") for interval, names in self._packages()][:_MOST_DRAWN]
        finite = sorted({interval for interval, _ in rows if math.isfinite(interval)})
        end = min(self.cycle or math.inf, 4 * max(finite, default=instance.step))
        marks = []
        for interval in finite:
            heights = [-row for row, (own, _) in enumerate(rows) if own == interval]
            times, levels = np.meshgrid(interval * np.arange(1, min(end / interval + 0.5, 2000)), heights)
            marks.append(Points(times.ravel(), levels.ravel(), f"every {interval:g}" if len(finite) <= 8 else ""))
        ticks = {float(-row): name for row, (_, name) in enumerate(rows)}
        return [Chart("When each component is maintained", "time", "", marks, x_range=(0, 1.03 * end), y_ticks=ticks)]

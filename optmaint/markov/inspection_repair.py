"""How often to look for a defect that precedes a hidden failure (Gertsbakh 2000, exercise 7.6.7).

With P1 and P2 the chances that an inspection after T finds a defect and a failure, and D the expected downtime:

    C = inspection_cost + preventive_cost P1 + failure_cost P2 + downtime_cost D
    cost_rate = C / T;   expected_cost = C / P2
"""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from optmaint.base.fields import FloatOrNever, IntensityField, NonNegative, PositiveOrNever
from optmaint.base.problem import Problem
from optmaint.base.result import Result, Status
from optmaint.base.views import Chart, Level, Line, Mark, Points
from optmaint.core.arrays import SAME_INSTANT, Array
from optmaint.core.search import minimise
from optmaint.errors import InputError, warn
from optmaint.markov.defect_stages import DefectStages
from optmaint.options import SolveOptions


class InspectionRepairResult(Result):
    interval: FloatOrNever | None = None
    """Time between inspections; null for never."""
    cost_rate: FloatOrNever | None = None
    """Long-run cost per unit of time, if a failed unit is renewed when found."""
    expected_cost: FloatOrNever | None = None
    """Total cost until a failure is found; null if it has no end."""
    defect_probability: float | None = None
    """The chance that an inspection finds a defect."""
    failure_probability: float | None = None
    """The chance that it finds a failure."""
    availability: float | None = None
    """The share of time not spent failed."""

    def _charts(self, instance: Any) -> list[Chart]:
        field, interval = instance._minimised, self.interval or math.inf
        with np.errstate(all="ignore"):
            stages = instance._stages(instance.interval)
            middle = interval if interval < math.inf else stages.typical_time()
            intervals = np.geomspace(middle / 20, min(20 * middle, stages.edges[-1]), 300)
            curve = instance._figures(stages, intervals)[field]
            never = instance._at_never(stages)[field] if instance.interval in (None, math.inf) else math.inf
        marks: list[Mark] = [Line(intervals, curve)]
        top = 3 * max(curve.min(), getattr(self, field))
        if never < top:
            marks.append(Level(never, "never inspect"))
        if interval < math.inf:
            marks.append(Points([interval], [getattr(self, field)], "this interval", highlight=True))
        limits = (0, top) if 0 < top < math.inf else None
        return [Chart("Cost against interval", "interval", field.replace("_", " "), marks, log_x=True, y_range=limits)]


class InspectionRepair(Problem[InspectionRepairResult]):
    """How often to look for a defect that precedes a hidden failure. Every inspection restarts both intensities."""

    defect_intensity: IntensityField
    """The rate from sound to defective, against the time since the last inspection."""
    failure_intensity: IntensityField
    """The rate from defective to failed, on the same clock."""
    inspection_cost: NonNegative = 0.0
    """Of one inspection."""
    preventive_cost: NonNegative = 0.0
    """Of repairing a defect that is found."""
    failure_cost: NonNegative = 0.0
    """Of a failure that is found."""
    downtime_cost: NonNegative = 0.0
    """Per unit of time from a failure to the inspection that finds it."""
    objective: Literal["cost", "life-cycle-cost"] = "cost"
    """Minimise `cost_rate`, or `expected_cost`, which gives no credit for a long life."""
    interval: PositiveOrNever | None = None
    """Time between inspections, or `"never"`; optimised if absent."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("defect_intensity", "failure_intensity"):
            try:
                getattr(self, key).check_up_to(self.interval or math.inf)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
        return self

    @property
    def _minimised(self) -> str:
        return "cost_rate" if self.objective == "cost" else "expected_cost"

    def _stages(self, interval: float | None) -> DefectStages:
        return DefectStages(self.defect_intensity, self.failure_intensity, None if interval == math.inf else interval)

    def _figures(self, stages: DefectStages, intervals: Array) -> dict[str, Array]:
        defective, failed, downtime = stages.at(intervals)
        cost = self.inspection_cost + self.preventive_cost * defective + self.failure_cost * failed
        cost += self.downtime_cost * downtime
        return {
            "cost_rate": cost / intervals,
            "expected_cost": np.where(failed > 0, cost / failed, np.inf),
            "defect_probability": np.clip(defective, 0, 1),
            "failure_probability": np.clip(failed, 0, 1),
            "availability": np.maximum(1 - downtime / intervals, 0),
        }

    def _at(self, stages: DefectStages, interval: float) -> dict[str, Any]:
        return {name: float(values[0]) for name, values in self._figures(stages, np.array([interval])).items()}

    def _at_never(self, stages: DefectStages) -> dict[str, Any]:
        """The limits for a long interval. Failure is certain unless an intensity dies away."""
        figures = self._at(stages, stages.edges[-1])
        if figures["failure_probability"] > 1 - 1e-12:
            total = self.inspection_cost + self.failure_cost
            figures |= {"failure_probability": 1.0, "defect_probability": 0.0, "expected_cost": total}
        failed = figures["failure_probability"]
        endless = {"expected_cost": math.inf} if self.downtime_cost else {}
        return figures | endless | {"cost_rate": self.downtime_cost * failed, "availability": 1 - failed}

    def _at_zero(self, stages: DefectStages) -> dict[str, Any]:
        """The limits for a short interval, when inspections are free."""
        onset = float(self.defect_intensity.rate(0.0))
        figures = self._at(stages, stages.edges[1])
        if self.preventive_cost or onset < math.inf:
            figures["cost_rate"] = self.preventive_cost * onset
        figures["expected_cost"] = math.inf if self.preventive_cost else self.failure_cost
        return figures | {"defect_probability": 0.0, "failure_probability": 0.0, "availability": 1.0}

    def _search(self, stages: DefectStages) -> float:
        field, never = self._minimised, self._at_never(stages)
        if field == "expected_cost" and not never["failure_probability"]:
            raise InputError(
                'with these intensities the unit never fails, so its life has no end: use objective = "cost"'
            )
        best = minimise(
            lambda intervals: self._figures(stages, intervals)[field],
            stages.edges[1:],
            never=never[field],
            at_zero=None if self.inspection_cost else self._at_zero(stages)[field],
        )
        if best.at > 0:
            same = stages.breakpoints[np.abs(stages.breakpoints / best.at - 1) <= 2 * SAME_INSTANT]
            return float(same[0]) if same.size else best.at
        # If nothing can happen before some time, inspecting then is as good as inspecting all the time.
        quiet = stages.breakpoints[self._figures(stages, stages.breakpoints)[field] <= best.value]
        if not quiet.size:
            warn("inspections are free, so it is best to inspect all the time: give an inspection_cost")
        return float(quiet.max(initial=0.0))

    def _solve(self, options: SolveOptions) -> InspectionRepairResult:
        stages = self._stages(self.interval)
        interval = self._search(stages) if self.interval is None else self.interval
        if 0 < interval < math.inf:
            figures = self._at(stages, interval)
        else:
            figures = self._at_never(stages) if interval else self._at_zero(stages)
        status: Status = "optimal" if self.interval is None else "evaluated"
        return InspectionRepairResult(status=status, method="collocation", interval=interval, **figures)

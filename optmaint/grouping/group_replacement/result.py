"""The result of `group-replacement`."""

import math
from typing import TYPE_CHECKING

import numpy as np

from optmaint.base.data import Data
from optmaint.base.fields import FloatOrNever, IntOrNever
from optmaint.base.result import Result
from optmaint.base.views import Chart, Level, Line, Mark, Points, TextTable
from optmaint.errors import spans

if TYPE_CHECKING:
    from optmaint.grouping.group_replacement.problem import GroupReplacement


class GroupAt(Data):
    """The numbers of other doubtful units at which an event has the whole group replaced."""

    failed: tuple[int, ...]
    """When a unit fails."""
    bad: tuple[int, ...]
    """When a unit turns bad."""


class GroupReplacementResult(Result):
    """When to replace the whole group, and what that costs."""

    rule: str | None = None
    """The class of the policy."""
    cost_rate: float | None = None
    """Cost of the whole group per unit of time."""
    cost_rate_stderr: float | None = None
    """Its standard error under `simulation`; 0 for never, which is exact."""
    threshold: IntOrNever | None = None
    """The number of doubtful units from which an event has the group replaced; null for never. Not with `optimal`."""
    doubtful_age: float | None = None
    """Lifetime model: the age from which a unit is doubtful; null where it plays no part."""
    age: FloatOrNever | None = None
    """Lifetime model: the age at which a unit turns bad; null for never."""
    cycle_length: FloatOrNever | None = None
    """Mean time between group replacements; null for never."""
    preventives_per_cycle: float | None = None
    """Mean single preventive replacements in a cycle; null for never."""
    failures_per_cycle: float | None = None
    """Mean single replacements after failure in a cycle; null for never."""
    trigger_time: FloatOrNever | None = None
    """Mean time until the next event is sure to end the cycle. Not with `simulation` or `optimal`."""
    saving: float | None = None
    """Exponential model: 1 - `cost_rate` / the rate of never replacing the group."""
    efficiency: FloatOrNever | None = None
    """Lifetime model: the cost rate of running every unit to failure, divided by this one."""
    group_at: GroupAt | None = None
    """`optimal`: when the group is replaced."""

    def _tables(self) -> dict[str, TextTable | None]:
        if self.group_at is not None:
            counts = [
                f"{' or '.join(spans(others, ' to '))} others are doubtful" if others else "never"
                for _, others in self.group_at
            ]
        elif self.threshold is not None:
            own = "counting that unit" if self.rule == "count-all" else "besides that unit"
            counts = 2 * ["never" if math.isinf(self.threshold) else f"{self.threshold} or more are doubtful, {own}"]
        else:
            return {}
        bad = "turns bad" if self.age is None else f"reaches the age {self.age:.4g}"
        rows = list(zip(["fails", bad], counts, strict=True))[: 1 if self.age == math.inf else 2]
        return {"group_at": TextTable("What to do", ["when a unit", "replace it alone, but the group if"], rows)}

    def _charts(self, instance: "GroupReplacement") -> list[Chart]:
        assert self.cost_rate is not None
        with np.errstate(all="ignore"):
            curves, never = instance._curves(self)
        marks: list[Mark] = [
            Line(np.arange(len(rates)), np.where(np.isfinite(rates), rates, np.nan), label)
            for label, rates in curves.items()
        ]
        if self.threshold is None:
            marks.append(Line([0, instance.units], [self.cost_rate] * 2, "optimal", dashed=True))
        elif math.isfinite(self.threshold):
            marks.append(Points([self.threshold], [self.cost_rate], f"threshold {self.threshold}", highlight=True))
        marks.append(Level(never, "never replace the group"))
        return [Chart("When to replace the group", "threshold: doubtful units", "cost per unit of time", marks)]

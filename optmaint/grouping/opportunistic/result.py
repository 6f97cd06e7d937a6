"""The result of `opportunistic-replacement`."""

from typing import TYPE_CHECKING, Literal

import numpy as np

from optmaint.base.data import Data
from optmaint.base.fields import FloatOrNever
from optmaint.base.result import Result
from optmaint.base.views import Bars, Chart, Regions, TextTable

if TYPE_CHECKING:
    from optmaint.grouping.opportunistic.problem import OpportunisticReplacement

Rule = Literal["failed-only", "all-at-failure", "threshold", "optimal"]
_MOST_BARS = 40
_MOST_MAPPED_AGES = 300


class Advice(Data):
    """When to replace one working component."""

    failed: str | None
    """The one component that has failed; null for a planned stop without a failure."""
    component: str
    """The working component."""
    sometimes_from: FloatOrNever
    """Below this age it is kept. From here the ages of the others decide. Null for never."""
    always_from: FloatOrNever
    """From this age it is replaced, however old the others are. Null for never."""


class OpportunisticReplacementResult(Result):
    """What to replace along with a failed component, and what that costs."""

    rule: Rule | None = None
    """The class of the policy."""
    cost_rate: float | None = None
    """Cost per unit of time, starting with all new."""
    efficiency: FloatOrNever | None = None
    """The cost rate of `failed-only` divided by this one."""
    threshold: dict[str, FloatOrNever] | None = None
    """`threshold` rule: by component, the age from which it goes with any failure; null for never."""
    failure_rates: dict[str, float] | None = None
    """Failures per unit of time, by component."""
    preventive_rates: dict[str, float] | None = None
    """Preventive replacements per unit of time, by component."""
    setup_rate: float | None = None
    """Set-ups per unit of time."""
    replace: tuple[str, ...] | None = None
    """With `current_ages`: what to replace now, the failed included."""
    state_count: int | None = None
    """With `step`: the number of combinations of ages."""
    guide: tuple[Advice, ...] | None = None
    """`optimal` rule: the policy in outline. `current_ages` gives the exact answer for any one case."""
    bound: float | None = None
    """`optimal` rule: no policy has a lower cost rate."""
    gap: float | None = None
    """`optimal` rule: (`cost_rate` - `bound`) / `cost_rate`."""

    def _tables(self) -> dict[str, TextTable | None]:
        if self.failure_rates is None or self.preventive_rates is None:
            return {}
        columns = {"at any failure, replace from age": self.threshold} if self.threshold else {}
        columns |= {"failure rate": self.failure_rates, "preventive rate": self.preventive_rates}
        rows = [(name, *(column[name] for column in columns.values())) for name in self.failure_rates]
        advice = [
            (row.failed or "(nothing)", row.component, row.sometimes_from, row.always_from) for row in self.guide or ()
        ]
        headers = ["when this has failed", "replace", "perhaps from age", "always from age"]
        return {
            "guide": TextTable("What to do", headers, advice),
            "failure_rates": TextTable("Components", ["", *columns], rows),
            "preventive_rates": None,
            "threshold": None,
        }

    def _charts(self, instance: "OpportunisticReplacement") -> list[Chart]:
        assert self.failure_rates is not None and self.preventive_rates is not None
        names = list(self.failure_rates)[:_MOST_BARS]
        bars = [
            Bars(names, [self.failure_rates[name] for name in names], "after failing"),
            Bars(names, [self.preventive_rates[name] for name in names], "preventively"),
        ]
        charts = [Chart("How each component is replaced", "replacements per unit of time", "", bars)]
        mapped = len(names) == 2 and instance.step is not None and self.method != "linear-program"
        return [_map(self, instance), *charts] if mapped else charts


def _map(result: OpportunisticReplacementResult, instance: "OpportunisticReplacement") -> Chart:
    """What to do at each pair of ages. A band below age 0 stands for "failed"."""
    assert instance.step is not None
    places, indices, ticks = [], [], []
    for component, count in zip(instance.components, instance._age_counts(), strict=True):
        last = int(min(count - 1, np.ceil(component.lifetime.quantile(0.999) / instance.step)))
        stride = 1 + last // _MOST_MAPPED_AGES
        ages = stride * np.arange(-(last // stride // 10), last // stride + 1)
        places.append(ages * instance.step)
        indices.append(np.maximum(ages, 0))
        marked = places[-1][ages > 0][last // stride // 8 :: 1 + last // stride // 8]
        ticks.append({float(places[-1][0] / 2): "failed"} | {float(age): f"{age:g}" for age in marked})
    first, second = (component.name for component in instance.components)
    labels = ["keep both", f"replace {first}", f"replace {second}", "replace both"]
    regions = Regions(places[0], places[1], instance._sets_replaced(result, indices).T, labels)
    title = "What to replace"
    return Chart(title, f"age of {first}", f"age of {second}", [regions], x_ticks=ticks[0], y_ticks=ticks[1])

"""What evaluating a structure gives, and how it is shown."""

import heapq
from typing import TYPE_CHECKING

import numpy as np

from optmaint.base.data import Data
from optmaint.base.fields import FloatOrNever, Lifetime
from optmaint.base.result import Result
from optmaint.base.views import Bars, Chart, Instants, Line, TextTable

if TYPE_CHECKING:
    from optmaint.reliability.structure.problem import Structure

_MOST_BARS = 30


class Importance(Data):
    birnbaum: dict[str, float] | None = None
    """By component, the probability that the system is up if and only if that component is."""
    barlow: dict[str, float] | None = None
    """By component, the share of system failures that it triggers."""


class Bounds(Data):
    lower: float
    """The probability of being up if the minimal cuts were independent."""
    upper: float
    """The probability of being up if the minimal paths were independent."""


class SystemCurve(Data):
    time: tuple[float, ...]
    """The instants in `times`."""
    survival: tuple[float, ...]
    """The probability that the system is still up."""
    failure_probability: tuple[float, ...]
    """The probability that it has failed."""
    hazard: tuple[float | None, ...]
    """The failure rate of a system that has lasted so long; null where it is infinite or does not exist."""
    birnbaum: dict[str, tuple[float, ...]] | None = None
    """By component, its Birnbaum importance at each instant."""
    lower_bound: tuple[float, ...] | None = None
    """On request, the bound on `survival` from the minimal cuts."""
    upper_bound: tuple[float, ...] | None = None
    """On request, the bound on `survival` from the minimal paths."""


class StructureResult(Result):
    reliability: float | None = None
    """With reliabilities alone: the probability that the system is up."""
    failure_probability: float | None = None
    """With reliabilities alone: the probability that it is down."""
    mean_life: FloatOrNever | None = None
    """With lifetimes: the mean time to system failure; null if it may never fail."""
    availability: float | None = None
    """With mean times, or lifetimes and `failure_duration`: the long-run share of time up."""
    unavailability: float | None = None
    """With mean times: the long-run share of time down."""
    failure_frequency: float | None = None
    """With mean times: system failures per unit of time."""
    mean_uptime: FloatOrNever | None = None
    """With mean times: the mean length of a spell up."""
    mean_downtime: FloatOrNever | None = None
    """With mean times: the mean length of a spell down."""
    lifetime: Lifetime | None = None
    """With `burtin-pittel`: the Weibull law that approximates the system's life."""
    valid_until: float | None = None
    """With `exponential-bound`: the time up to which `curve.survival` is a lower bound."""
    importance: Importance | None = None
    """Which components matter most."""
    bounds: Bounds | None = None
    """On request, without lifetimes: bounds on the probability of being up."""
    curve: SystemCurve | None = None
    """With lifetimes: lists with one entry for each of `times`."""
    minimal_cuts: tuple[tuple[str, ...], ...] | None = None
    """On request: the least sets of components whose failure takes the system down."""
    minimal_paths: tuple[tuple[str, ...], ...] | None = None
    """On request: the least sets of components that keep it up."""

    def _tables(self) -> dict[str, TextTable | None]:
        tables: dict[str, TextTable | None] = {}
        if self.importance is not None:
            measures = self.importance._given()
            names = dict.fromkeys(name for values in measures.values() for name in values)
            rows = [[name, *(values.get(name) for values in measures.values())] for name in names]
            rows.sort(key=lambda row: -(row[-1] or 0))
            tables["importance"] = TextTable("importance", ["component", *measures], rows)
        if self.curve is not None:
            columns = {name: column for name, column in self.curve._given().items() if name != "birnbaum"}
            tables["curve"] = TextTable("curve", list(columns), list(zip(*columns.values(), strict=True)))
        for field, sets in (("minimal_cuts", self.minimal_cuts), ("minimal_paths", self.minimal_paths)):
            if sets is not None:
                tables[field] = TextTable(field, [], [[names] for names in sets])
        return tables

    def _charts(self, instance: "Structure") -> list[Chart]:
        charts = []
        if self.importance is not None:
            if self.importance.barlow is not None:
                charts.append(
                    _ranking(
                        "Components that trigger system failure", "share of system failures", self.importance.barlow
                    )
                )
            if self.importance.birnbaum is not None:
                charts.append(
                    _ranking("Components that the system depends on", "Birnbaum importance", self.importance.birnbaum)
                )
        if self.mean_life is not None:
            with np.errstate(all="ignore"):
                marks: list[Line | Instants] = [Line(*instance._survival_curve())]
            if self.valid_until is not None:
                marks.append(Instants([self.valid_until], "a lower bound up to here"))
            charts.append(Chart("Chance that the system is still up", "time", "survival", marks, y_range=(0, 1.03)))
        return charts


def _ranking(title: str, measure: str, values: dict[str, float]) -> Chart:
    names = heapq.nlargest(_MOST_BARS, values, key=values.__getitem__)
    if len(names) < len(values):
        title += f": the first {len(names)} of {len(values):,}"
    return Chart(title, measure, "", [Bars(names, [values[name] for name in names])])

"""Which weighted sum of condition measurements best tells worn units from good ones? Fisher's discriminant.

With each group's mean m and its covariance C, divided by its own size (Gertsbakh 2000, Section 5.7.2):

    w = (C_good + C_failed)^-1 (m_failed - m_good);   score = w . x, which rises with wear
"""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from optmaint.base.data import Data
from optmaint.base.fields import FloatOrNever, Name, Number, refuse_repeats
from optmaint.base.problem import Problem
from optmaint.base.result import Result
from optmaint.base.views import Chart, Level, Mark, Points, TextTable
from optmaint.core.arrays import Array, floats
from optmaint.errors import InputError, warn
from optmaint.fitting.measured import ColumnNames, Measured, by_column, matrix, read_measured
from optmaint.fitting.records import Outcome, RecordsOf
from optmaint.options import SolveOptions
from optmaint.tables.columns import Columns
from optmaint.tables.fields import ColumnsOf

MAX_MEASUREMENTS = 200
_GOOD_SEPARATION = 2.5
Zone = Literal["good", "marginal", "failed"]


class Examined(Outcome, Measured):
    """Besides `failed`, true for an unfit unit and false for a good one, one column for each of `measurements`."""


class ReadingRow(Measured):
    """Besides `name`, one column for each of `measurements`."""

    name: Name
    """Of the unit."""


class Group(Data):
    mean: float
    """Of the group's scores."""
    sd: float
    """Of the same, dividing by the size of the group."""


class Scored(Data):
    score: float
    """The weighted sum of the unit's measurements."""
    zone: Zone | None = None
    """`good` below `threshold`, `failed` above `failure_threshold`, else `marginal`."""


class HealthIndexResult(Result):
    weights: dict[str, float]
    """Of each measurement, in its own unit."""
    fisher_ratio: FloatOrNever
    """The squared difference of the mean scores over the sum of their variances; null if neither group varies."""
    separation: FloatOrNever
    """The distance between the mean scores over the sum of their standard deviations."""
    discrimination: Literal["good", "poor"]
    """`good` if `separation` exceeds 2.5."""
    midpoint: float
    """Halfway between the two mean scores."""
    misclassified: int
    """How many records lie on the wrong side of it."""
    groups: dict[str, Group]
    """The scores of the `good` and of the `failed` records."""
    scores: tuple[float, ...]
    """Of each record, in order."""
    readings: dict[str, Scored] | None = None
    """Each of the further units, by name."""

    def _tables(self) -> dict[str, TextTable | None]:
        return {"scores": None}

    def _charts(self, instance: Any) -> list[Chart]:
        failed, scores = instance.records["failed"], floats(self.scores)
        series = {"good": scores[~failed], "failed": scores[failed]}
        if self.readings:
            series["readings"] = floats([reading.score for reading in self.readings.values()])
        marks: list[Mark] = [
            Points(place + np.linspace(-0.3, 0.3, len(values) + 2)[1:-1], values)
            for place, values in enumerate(series.values())
        ]
        levels = {"threshold": instance.threshold, "failure threshold": instance.failure_threshold}
        given = {name: level for name, level in levels.items() if level is not None} or {"midpoint": self.midpoint}
        marks += [Level(level, f"{name} {level:.4g}") for name, level in given.items()]
        ticks = {float(place): name for place, name in enumerate(series)}
        return [Chart(f"Health index: separation {self.separation:.3g}", "", "score", marks, x_ticks=ticks)]


class HealthIndex(Problem[HealthIndexResult]):
    """Which weighted sum of condition measurements best tells worn units from good ones?"""

    measurements: Annotated[ColumnNames, Field(min_length=1, max_length=MAX_MEASUREMENTS)]
    """The columns to combine."""
    records: Annotated[Columns, RecordsOf(Examined)]
    """One row per unit that has been judged good or unfit."""
    weights: dict[str, Number] | None = None
    """Decision: by measurement, 0 where left out; they are used as given."""
    readings: Annotated[Columns, ColumnsOf(ReadingRow)] | None = None
    """Further units to score."""
    threshold: Number | None = None
    """The score at which to maintain."""
    failure_threshold: Number | None = None
    """The score above which a unit counts as failed."""

    @field_validator("records", "readings", mode="before")
    @classmethod
    def _read_measurements(cls, given: Any, info: ValidationInfo) -> Any:
        if info.field_name == "readings" and (given is None or (isinstance(given, list | tuple) and not given)):
            return None
        row = Examined if info.field_name == "records" else ReadingRow
        return read_measured(given, row, info.data.get("measurements"), Number, str(info.field_name))

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.records["failed"].all() or not self.records["failed"].any():
            raise InputError("records need both good units (failed = false) and unfit ones (failed = true)")
        if self.weights is not None and not by_column("weights", self.weights, self.measurements).any():
            raise InputError("weights are all 0: give at least one that is not")
        if self.failure_threshold is not None and (self.threshold is None or self.threshold > self.failure_threshold):
            raise InputError("failure_threshold needs a threshold at or below it: give one")
        if self.readings is not None:
            refuse_repeats(self.readings["name"])
        return self

    def _solve(self, options: SolveOptions) -> HealthIndexResult:
        values, failed = matrix(self.records, self.measurements), self.records["failed"]
        if self.weights is None:
            weights = _discriminant(values, failed, self.measurements)
        else:
            weights = by_column("weights", self.weights, self.measurements)
        scores = values @ weights
        good, unfit = (Group(mean=float(x.mean()), sd=float(x.std())) for x in (scores[~failed], scores[failed]))
        distance, midpoint = unfit.mean - good.mean, (unfit.mean + good.mean) / 2
        if distance < 0:
            warn("with these weights the score falls with wear, but the zones take it to rise: change their signs")
        separation = _ratio(abs(distance), good.sd + unfit.sd)
        wrong_side = np.where(failed == (distance >= 0), scores < midpoint, scores > midpoint)
        more: dict[str, Any] = {} if self.readings is None else {"readings": self._scored(self.readings, weights)}
        return HealthIndexResult(
            status="optimal" if self.weights is None else "evaluated",
            method="fisher-discriminant",
            weights=dict(zip(self.measurements, weights.tolist(), strict=True)),
            fisher_ratio=_ratio(distance, math.hypot(good.sd, unfit.sd)) ** 2,
            separation=separation,
            discrimination="good" if separation > _GOOD_SEPARATION else "poor",
            midpoint=midpoint,
            misclassified=int(wrong_side.sum()),
            groups={"good": good, "failed": unfit},
            scores=scores.tolist(),
            **more,
        )

    def _scored(self, readings: Columns, weights: Array) -> dict[str, Scored]:
        scores = dict(zip(readings["name"], (matrix(readings, self.measurements) @ weights).tolist(), strict=True))
        if (threshold := self.threshold) is None:
            return {name: Scored(score=score) for name, score in scores.items()}
        worst = math.inf if self.failure_threshold is None else self.failure_threshold
        return {
            name: Scored(score=score, zone="good" if score < threshold else "failed" if score > worst else "marginal")
            for name, score in scores.items()
        }


def _ratio(distance: float, spread: float) -> float:
    return distance / spread if spread else math.inf if distance else 0.0


def _discriminant(values: Array, failed: Array, names: tuple[str, ...]) -> Array:
    """Solved on standardised columns: pascals beside metres would make the raw matrix look singular."""
    groups = values[~failed], values[failed]
    covariance = sum(np.atleast_2d(np.cov(group, rowvar=False, bias=True)) for group in groups if len(group) > 1)
    covariance = covariance + np.zeros((len(names), len(names)))
    spread = np.sqrt(np.diag(covariance))
    if (constant := spread <= 1e-13 * np.abs(values).max(axis=0)).any():
        raise InputError(f"records: {_named(names, constant)} is constant within both groups: drop it or add records")
    strengths, axes = np.linalg.eigh(covariance / np.outer(spread, spread))
    if (lost := strengths < 1e-12 * strengths[-1]).any():
        tied = _named(names, np.abs(axes[:, lost]).max(axis=1) > 1e-4)
        raise InputError(
            f"records: {tied} depend on each other exactly, so no weights are best: drop one or add records"
        )
    shift = (groups[1].mean(axis=0) - groups[0].mean(axis=0)) / spread
    return axes @ (shift @ axes / strengths) / spread


def _named(names: tuple[str, ...], chosen: Array) -> str:
    return ", ".join(name for name, taken in zip(names, chosen, strict=True) if taken)

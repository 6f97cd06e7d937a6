"""The keys and the result of `time-scale` (Gertsbakh 2000, Chapter 6)."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from optmaint.base.data import Data
from optmaint.base.fields import Count, FloatOrNever, Lifetime, NonNegative, Positive, PositiveOrNever, Probability
from optmaint.base.problem import Problem
from optmaint.base.result import Result, Status
from optmaint.base.views import Bars, Chart, Level, Line, Mark, Points
from optmaint.core.arrays import Array, floats
from optmaint.errors import InputError, warn
from optmaint.fitting.lives import NoEstimate, OutOfTime
from optmaint.fitting.measured import ColumnNames, Measured, by_column, matrix, read_measured
from optmaint.fitting.records import Outcome, RecordsOf
from optmaint.fitting.time_scale.axis import Axis, Policy, Sample, Terms
from optmaint.fitting.time_scale.search import Choice, best_weights
from optmaint.options import SolveOptions, relative_gap
from optmaint.tables.columns import Columns

MAX_SCALES, LEAST_WEIGHT_STEP = 12, 1e-4
_MOST_POINTS = 5000


class UsageRecord(Outcome, Measured):
    """Besides these, one column for each of `scales`."""

    count: Count = 1
    """How many units have this row."""


class SingleScale(Data):
    cv: float | None = None
    """Of the life on this scale alone; like the rest, null if it has no fit."""
    mean_life: float | None = None
    """On this scale."""
    lifetime: Lifetime | None = None
    """The fit of `family` on this scale."""
    age: FloatOrNever | None = None
    """The best allowed age on this scale; null for never, and left out if there is none."""
    cost_per_life: float | None = None
    """At that age."""
    efficiency: float | None = None
    """At that age."""


class TimeScaleResult(Result):
    weights: dict[str, float] | None = None
    """Of each scale, in the units of the records and summing to 1."""
    cv: float | None = None
    """The coefficient of variation of the life on the combined scale."""
    mean_life: float | None = None
    """On the combined scale."""
    lifetime: Lifetime | None = None
    """The fit of `family` on the combined scale."""
    log_likelihood: float | None = None
    """Of that fit."""
    age: FloatOrNever | None = None
    """The combined age at which to replace; null for never."""
    failure_probability: float | None = None
    """The chance of failing before that age."""
    cost_rate: float | None = None
    """Per unit of the combined scale."""
    cost_per_life: float | None = None
    """`cost_rate` times `mean_life`, which can be compared between scales."""
    efficiency: float | None = None
    """`failure_cost` over `cost_per_life`."""
    bound: float | None = None
    """No weights have a lower `cost_per_life`; from the empirical search only."""
    gap: float | None = None
    """How far `cost_per_life` may be above the best, as a share of it."""
    scales: dict[str, SingleScale] | None = None
    """Each scale used alone."""
    cost_per_unit: dict[str, float | None] | None = None
    """The combined policy's cost per unit of each scale."""

    def _charts(self, instance: Any) -> list[Chart]:
        if self.weights is None or self.scales is None:
            return []
        if len(self.weights) > 2:
            spreads = [self.cv, *(scale.cv or math.nan for scale in self.scales.values())]
            first = Chart("Spread of the life", "cv", "", [Bars(["combined", *self.scales], spreads)])
        else:
            first = self._plane(instance._sample(), self.weights)
        terms = instance._terms()
        return [first, self._cost_curve(instance._sample(), self.weights, terms)] if terms else [first]

    def _plane(self, sample: Sample, weights: dict[str, float]) -> Chart:
        groups = {"failed": sample.readings[sample.failed], "still working": sample.readings[~sample.failed]}
        marks: list[Mark] = [
            Points(rows[:_MOST_POINTS, 0], rows[:_MOST_POINTS, 1], name) for name, rows in groups.items() if len(rows)
        ]
        (width, height), (across, up) = 1.08 * sample.readings.max(axis=0), weights.values()
        for age, label in ((self.mean_life, "mean life"), (self.age, "replace")):
            if age is not None and age < math.inf:
                x, y = ([0, width], [age / up, (age - across * width) / up]) if up else ([age, age], [0, height])
                marks.append(Line(x, y, label, dashed=label == "mean life"))
        x_label, y_label = weights
        return Chart("Lines of equal combined age", x_label, y_label, marks, x_range=(0, width), y_range=(0, height))

    def _cost_curve(self, sample: Sample, weights: dict[str, float], terms: Terms) -> Chart:
        with np.errstate(all="ignore"):
            axis = sample.axis(floats(list(weights.values())))
            mean = axis.mean_and_cv[0]
            ages = np.union1d(np.linspace(0.02, 2, 400) * mean, [self.age] if self.age and self.age < math.inf else [])
            marks: list[Mark] = [Line(ages, mean * axis.cost_rate(ages, terms))]
        marks.append(Level(terms.failure_cost, "run to failure"))
        if self.age and self.age < math.inf:
            marks.append(Points([self.age], [self.cost_per_life], "policy", highlight=True))
        top = 1.5 * max(terms.failure_cost, self.cost_per_life or 0)
        return Chart("Cost of replacing", "combined age", "cost per mean life", marks, y_range=(0, top))


class TimeScale(Problem[TimeScaleResult]):
    """Which weighted sum of hours, starts or kilometres predicts failure best, and at what sum should one replace?"""

    scales: Annotated[ColumnNames, Field(min_length=2, max_length=MAX_SCALES)]
    """The columns of `records` in which age can be counted."""
    records: Annotated[Columns, RecordsOf(UsageRecord)]
    """One row per unit, with its reading on each scale."""
    quantal: bool = False
    """A failed unit failed at some time before its readings."""
    family: Literal["exponential", "weibull", "gamma", "lognormal", "normal"] | None = None
    """Fitted to the combined age for every weighting; `weibull` by default where one is needed."""
    method: Literal["empirical", "maximum-likelihood", "kaplan-meier"] | None = None
    """Where the survival comes from; by default `empirical` without a family, else `maximum-likelihood`."""
    failure_cost: Positive | None = None
    """Of a replacement at failure. Without the costs no age is sought."""
    preventive_cost: Positive | None = None
    """Of a planned replacement."""
    objective: Literal["cost", "cv", "likelihood"] | None = None
    """What the weights are best for; by default `cost` if the costs are given, else `cv`."""
    weights: dict[str, NonNegative] | None = None
    """Decision: by scale, 0 where left out; they are rescaled to sum to 1."""
    age: PositiveOrNever | None = None
    """Decision: the replacement age on that rescaled axis."""
    max_failure_probability: Probability | None = None
    """Allow only ages with at most this chance of failing first."""
    weight_step: Annotated[float, Field(strict=True, ge=LEAST_WEIGHT_STEP, le=1)] | None = None
    """With two scales, try only multiples of this, and 1, as the weight of the second."""

    @field_validator("records", mode="before")
    @classmethod
    def _read_scales(cls, given: Any, info: ValidationInfo) -> Any:
        return read_measured(given, UsageRecord, info.data.get("scales"), NonNegative, "records")

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if (self.failure_cost is None) != (self.preventive_cost is None):
            raise InputError("failure_cost and preventive_cost go together: give both or neither")
        if self.failure_cost is None and (self.objective == "cost" or self.max_failure_probability is not None):
            needs = "the objective cost" if self.objective == "cost" else "max_failure_probability"
            raise InputError(f"{needs} needs failure_cost and preventive_cost: give them")
        if self.objective == "likelihood" and not self.quantal:
            raise InputError(
                "the objective likelihood needs quantal records, as densities on two scales do not compare"
            )
        if self.weights is not None and not self._given_weights().any():
            raise InputError("weights are all 0: make one positive")
        if self.age is not None and self.weights is None:
            raise InputError("age is read on the axis that weights define: give them too")
        if self.weight_step is not None and len(self.scales) > 2:
            raise InputError("weight_step is for two scales: leave it out")
        if self.method == "empirical" and (self.family or not self._is_complete):
            raise InputError("the method empirical takes no family, and needs every unit's failure: leave method out")
        if self.method == "kaplan-meier" and self.quantal:
            raise InputError("kaplan-meier needs each failure timed exactly, which quantal records are not")
        if not self.records["count"].any():
            raise InputError("records: every count is 0, so give some units")
        for name, mean in zip(self.scales, self._sample().means, strict=True):
            if mean == 0:
                raise InputError(f"records: every reading of {name} is 0, so take it out of scales")
        return self

    @property
    def _is_complete(self) -> bool:
        return not self.quantal and bool(self.records["failed"].all())

    @property
    def _method(self) -> str:
        return self.method or ("empirical" if self._is_complete and not self.family else "maximum-likelihood")

    def _given_weights(self) -> Array:
        return by_column("weights", self.weights or {}, self.scales)

    def _sample(self) -> Sample:
        records, method = self.records.take(self.records["count"] > 0), self._method
        family = None if method == "empirical" else self.family or "weibull"
        readings, count = matrix(records, self.scales), floats(records["count"])
        return Sample(readings, records["failed"], count, self.quantal, family, method != "maximum-likelihood")

    def _terms(self) -> Terms | None:
        if self.failure_cost is None or self.preventive_cost is None:
            return None
        most_risk = 1.0 if self.max_failure_probability is None else self.max_failure_probability
        return Terms(self.failure_cost, self.preventive_cost, most_risk)

    def _solve(self, options: SolveOptions) -> TimeScaleResult:
        sample, terms = self._sample(), self._terms()
        try:
            if self.weights is None:
                objective = self.objective or ("cost" if terms else "cv")
                choice = best_weights(sample, objective, terms, self.weight_step, options)
            else:
                choice = Choice(self._given_weights() / self._given_weights().sum(), True)
            axis = sample.axis(choice.weights)
        except NoEstimate as refusal:
            status: Status = "unknown" if isinstance(refusal, OutOfTime) else "infeasible"
            return TimeScaleResult(status=status, method=self._method, message=str(refusal), weights=None)
        corners = np.eye(len(self.scales))
        scales = {name: _alone(sample, name, corners[index], terms) for index, name in enumerate(self.scales)}
        evaluated = self.weights is not None and (self.age is not None or terms is None)
        fields: dict[str, Any] = _spread(axis) | {
            "status": "evaluated" if evaluated else "optimal" if choice.proven else "feasible",
            "weights": dict(zip(self.scales, choice.weights.tolist(), strict=True)),
            "scales": scales,
        }
        if self._method == "kaplan-meier" and axis.steps.last < (self.age or 0) < math.inf and axis.steps.levels[-1]:
            warn("age is beyond every record, where the Kaplan-Meier estimate only keeps its last value")
        if axis.fit:
            fields["log_likelihood"] = axis.fit.log_likelihood
        if terms:
            policy = axis.best_policy(terms) if self.age is None else axis.policy(self.age, terms)
            fields |= _priced(policy, terms, scales, choice.bound)
        elif self.age is not None:
            fields |= {"age": self.age, "failure_probability": float(axis.risk(self.age)) if self.age < math.inf else 1}
        return TimeScaleResult(method=self._method, **fields)


def _spread(axis: Axis) -> dict[str, Any]:
    mean, cv = axis.mean_and_cv
    return {"cv": cv, "mean_life": mean} | ({"lifetime": axis.fit.lifetime} if axis.fit else {})


def _alone(sample: Sample, name: str, weights: Array, terms: Terms | None) -> SingleScale:
    try:
        axis = sample.axis(weights)
    except NoEstimate as refusal:
        warn(f"{name} alone has no fit: {refusal}")
        return SingleScale(cv=None, mean_life=None, lifetime=None)
    policy = axis.best_policy(terms) if terms else None
    priced = {key: getattr(policy, key) for key in ("age", "cost_per_life", "efficiency") if policy}
    return SingleScale(**_spread(axis), **priced)


def _priced(policy: Policy | None, terms: Terms, scales: dict[str, SingleScale], bound: float | None) -> dict[str, Any]:
    if policy is None:
        return {"status": "infeasible", "message": "no age keeps the chance of failure within max_failure_probability"}
    cost = policy.cost_per_life
    fields = policy._asdict() | {
        "cost_per_unit": {name: cost / scale.mean_life if scale.mean_life else None for name, scale in scales.items()}
    }
    if bound is not None:
        fields |= {"bound": min(bound, cost), "gap": relative_gap(cost, min(bound, cost))}
    if not terms.allows(policy.failure_probability):
        message = f"at this age {policy.failure_probability:.3g} of the units fail first: above max_failure_probability"
        fields |= {"status": "infeasible", "message": message}
    return fields

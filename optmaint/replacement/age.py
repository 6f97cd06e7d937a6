"""Age replacement: the unit is renewed when it fails or reaches the planned age (Gertsbakh 2000, 4.2.5 and 4.3)."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import Field

from optmaint.base.data import Data
from optmaint.base.fields import FloatOrNever, Name, NonNegative, Positive, Probability, UniqueNames
from optmaint.base.result import Status
from optmaint.core.dates import TimeUnit
from optmaint.core.distribution import Distribution
from optmaint.core.families import Exponential
from optmaint.errors import InputError
from optmaint.fitting.history import HistoryField, TypeFit, learn_from_history
from optmaint.replacement.age_policy import AgePolicy, DiscountedAgePolicy, discount_of
from optmaint.replacement.keys import Decision, Keys, Named, UnitKeys
from optmaint.replacement.moment_bounds import MomentPolicy
from optmaint.replacement.policy import Policy
from optmaint.replacement.register import AgeRegister
from optmaint.replacement.unit_problem import FleetSize, UnitProblem, UnitResult

_YET_TO_BE_FITTED = Exponential(1.0)
_NOT_WITH_MOMENTS = (
    *("failure_duration", "preventive_duration", "downtime_cost", "execution_delay", "objective"),
    *("discount_rate", "discount_factor", "max_failure_probability", "scenarios"),
)


class LifetimeMoments(Data):
    mean: Positive
    """Mean life."""
    cv: Annotated[float, Field(strict=True, ge=1e-4, le=1)]
    """Standard deviation over the mean; at most 1, as the hazard rises."""


class AgeKeys(UnitKeys):
    lifetime_moments: LifetimeMoments | None = None
    """In place of `lifetime`, where only its mean and cv are known and its hazard rises."""
    age: Decision | None = None
    """A number, `"never"`, or the distribution of the age really used; optimised if left out."""
    discount_rate: NonNegative | None = None
    """Continuous; the objective becomes `expected_cost`."""
    discount_factor: Positive | None = None
    """Per unit of time, in place of `discount_rate`."""
    max_failure_probability: Probability = 1.0
    """Cap on `failure_probability` when optimising; below 1 it rules out "never"."""


class AgeComponent(AgeKeys, Named):
    """One unit of a fleet. What it leaves out comes from the top level."""

    type: Name | None = None
    """The kind of equipment. Without a lifetime of its own, it gets the one fitted to this type in `history`."""


class AgeScenarioOutcome(Data):
    cost_rate: float | None = None
    availability: float | None = None
    expected_cost: float | None = None
    best_age: FloatOrNever | None = None
    best_cost_rate: float | None = None
    best_availability: float | None = None
    best_expected_cost: float | None = None


class AgeFigures(Data):
    age: FloatOrNever | None = None
    """The planned age; the mean, if a distribution was given."""
    due_in: FloatOrNever | None = None
    """With `current_age`: operating time until the planned age, and 0 if it has passed."""
    cost_rate: float | None = None
    """Long-run cost per unit of time, undiscounted; for a fleet, the sum."""
    cost_rate_lower: float | None = None
    """With `lifetime_moments`: no such life costs less at this age."""
    cost_rate_upper: float | None = None
    """With `lifetime_moments`: no such life costs more; `cost_rate` and `efficiency` use this."""
    expected_cost: float | None = None
    """With discounting: the total from a new unit on; for a fleet, the sum."""
    efficiency: float | None = None
    """The cost of running to failure divided by this policy's."""
    availability: float | None = None
    """Long-run share of time up."""
    failure_probability: float | None = None
    """Chance that a unit fails before it is replaced."""
    mean_time_between_failures: FloatOrNever | None = None
    """In calendar time."""
    scenarios: dict[str, AgeScenarioOutcome] | None = None
    """By name: the objective at `age`, and the scenario's own `best_age` with its `best_cost_rate`,
    `best_availability` or `best_expected_cost`."""


class AgeComponentResult(AgeFigures):
    status: Status


class AgeReplacementResult(AgeFigures, UnitResult):
    components: Mapping[str, AgeComponentResult] | None = None
    """By name: each component's `status` and the fields above."""
    fits: dict[str, TypeFit] | None = None
    """With `history`: the fit of each type that needed one."""


class AgeReplacement(AgeKeys, UnitProblem[AgeReplacementResult]):
    """At what age should a working unit be replaced?"""

    components: Annotated[tuple[AgeComponent, ...], FleetSize, AgeRegister(AgeComponent), UniqueNames] | None = None
    """A fleet: each row has a `name` and overrides the top-level keys."""
    history: HistoryField | None = None
    """For a fleet: a table of lives, or a log of work orders, which also gives each missing `current_age`."""
    time_unit: TimeUnit | None = None
    """`hour`, `day`, `week`, `month` or `year`: the unit of lives and ages taken from a log. Days if left out."""

    _decision: ClassVar[str] = "age"
    _laws: ClassVar[tuple[str, ...]] = ("lifetime", "lifetime_moments")
    _component_result: ClassVar[type[Data]] = AgeComponentResult

    @staticmethod
    def _policy(keys: Keys, rows: int) -> Policy:
        if keys["lifetime_moments"] is not None:
            return MomentPolicy(keys, rows)
        return (DiscountedAgePolicy if discount_of(keys) else AgePolicy)(keys, rows)

    def _columns(self) -> tuple[dict[str, list[Any]], dict[str, Any]]:
        columns, rows = super()._columns()[0], self.components or ()
        if self.history is None:
            return columns, {}
        kinds = [row.type if row.lifetime is None and row.lifetime_moments is None else None for row in rows]
        ageless = [row.name if row.current_age is None else None for row in rows]
        learned = learn_from_history(
            self.history,
            set(filter(None, kinds)),
            set(filter(None, ageless)),
            self.time_unit,
            None,
            type_of={row.name: row.type for row in rows if row.type},
        )
        for key, labels, found in (
            ("lifetime", kinds, learned.lifetimes),
            ("lifetime_moments", kinds, dict.fromkeys(learned.lifetimes)),
            ("current_age", ageless, learned.ages),
        ):
            given = columns.get(key) or [getattr(self, key)] * len(rows)
            columns[key] = [found.get(label or "", value) for label, value in zip(labels, given, strict=True)]
        return columns, {"fits": learned.fits}

    def _check(self, keys: Keys) -> None:
        if self.history is not None and self.components is None:
            raise InputError("history is for a fleet: add components, each with a name and a type")
        if self.history is not None and keys.get("type") and keys["lifetime_moments"] is None:
            keys = {**keys, "lifetime": keys["lifetime"] or _YET_TO_BE_FITTED}
        super()._check(keys)
        discounted = (keys["discount_rate"] is not None or keys["discount_factor"] is not None) and discount_of(keys)
        if discounted and keys["objective"] != "cost":
            raise InputError("discounting applies to the cost objective only: remove it, or the objective")
        if keys["lifetime_moments"] is not None:
            _check_moments(keys)


def _check_moments(keys: Keys) -> None:
    for key in _NOT_WITH_MOMENTS:
        if keys[key] != AgeKeys.model_fields[key].default:
            raise InputError(f"{key} cannot be used with lifetime_moments: remove it, or give a lifetime")
    if isinstance(keys["age"], Distribution):
        raise InputError("a random age cannot be used with lifetime_moments: give a number, or a lifetime")
    if keys["failure_cost"] <= keys["preventive_cost"]:
        raise InputError("with lifetime_moments, failure_cost must exceed preventive_cost: otherwise never replace")

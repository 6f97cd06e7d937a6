"""The keys that age replacement, block replacement and minimal repair share, and how rows override them."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, Field, PlainValidator, WithJsonSchema

from optmaint.base.data import Data
from optmaint.base.fields import DISTRIBUTION_SCHEMA, Duration, Lifetime, Name, NonNegative, UniqueNames, or_never
from optmaint.core.distribution import Distribution
from optmaint.core.law import non_negative
from optmaint.core.parsing import as_distribution
from optmaint.errors import InputError
from optmaint.tables.fields import RowsOf
from optmaint.tables.kinds import Cell

MAX_SCENARIOS = 200
# Every key of one unit. In a fleet, a number may be a column and the lifetime a stack.
Keys: TypeAlias = Mapping[str, Any]
# A row that gives one of these sets aside the others at the top level.
ALTERNATIVES = (("lifetime", "lifetime_moments", "intensity"), ("discount_rate", "discount_factor"))
# Unless a unit has `lifetime_moments`, its check asks no more of these than whether they are given.
_CHECKED_BY_PRESENCE = {
    *("name", "type", "lifetime", "current_age"),
    *("failure_cost", "preventive_cost", "downtime_cost", "failure_duration", "preventive_duration"),
}


def _as_decision(value: Any) -> float | Distribution:
    return or_never(non_negative)(value) if isinstance(value, Real | str) else as_distribution(value)


Decision = Annotated[
    float | Distribution,
    PlainValidator(_as_decision),
    WithJsonSchema({"anyOf": [{"type": "number", "minimum": 0}, {"enum": ["never", "inf"]}, DISTRIBUTION_SCHEMA]}),
    Cell.NUMBER,
]


def _some_weight(scenarios: Any) -> Any:
    if not any(scenario.weight for scenario in scenarios):
        raise InputError("every weight is 0: give at least one a positive weight")
    return scenarios


ScenarioCount = Field(min_length=1, max_length=MAX_SCENARIOS)
SomeWeight = AfterValidator(_some_weight)


class Stakes(Data):
    """What a scenario may change."""

    lifetime: Lifetime | None = None
    """Time to failure of a new unit."""
    failure_cost: NonNegative | None = None
    """Whole cost of a failure; not needed for the availability objective."""
    preventive_cost: NonNegative | None = None
    """Whole cost of a planned replacement; not needed for the availability objective."""
    failure_duration: Duration = 0.0
    """Time down after a failure: a number or a distribution."""
    preventive_duration: Duration = 0.0
    """Time down for a planned replacement: a number or a distribution."""
    downtime_cost: NonNegative = 0.0
    """Per unit of time down."""


class Weighted(Data):
    name: Name
    """Unique among the scenarios."""
    weight: NonNegative = 1.0
    """How likely this scenario is; the weights are scaled to sum to 1."""


class Scenario(Stakes, Weighted):
    """One data set that may be the true one. What it leaves out comes from the top level."""


class Named(Data):
    name: Name
    """Unique among the components."""


class UnitKeys(Stakes):
    objective: Literal["cost", "availability"] = "cost"
    """Least `cost` or greatest `availability`."""
    execution_delay: Duration = 0.0
    """How much later than planned the work is done: a number or a distribution."""
    scenarios: Annotated[tuple[Scenario, ...], ScenarioCount, RowsOf(Scenario), UniqueNames, SomeWeight] | None = None
    """Data sets of which one is true for ever; each may override the lifetime, costs and durations."""
    rule: Literal["bayes", "minimax", "pessimist"] = "bayes"
    """Among scenarios, optimise the weighted mean (`bayes`) or the worst (`minimax`), or take the safest of their own
    optima (`pessimist`)."""
    current_age: NonNegative | None = None
    """Operating time since the last planned replacement or, in age replacement, since any; adds `due_in`."""


def overridden(keys: Keys, row: Data) -> dict[str, Any]:
    """`keys`, with those that the row gives in their place."""
    given = {key: value for key in row.model_fields_set if (value := getattr(row, key)) is not None}
    displaced = {key: None for group in ALTERNATIVES if not given.keys().isdisjoint(group) for key in group}
    return {**keys, **displaced, **given}


def representatives(keys: Keys, rows: Sequence[Data]) -> Iterable[Data]:
    """As few of the rows as can be checked in place of them all."""
    used = set().union(*(row.__pydantic_fields_set__ for row in rows))
    if keys.get("lifetime_moments") or not used <= _CHECKED_BY_PRESENCE:
        return rows
    values = [row.__dict__ for row in rows]
    patterns = zip(*([row[key] is None for row in values] for key in used), strict=True)
    return dict(zip(patterns, rows, strict=True)).values()


def check_unit(keys: Keys, decision: str, laws: tuple[str, ...]) -> None:
    """Refuse a unit that lacks what its objective needs. `laws` are the keys that may say how it fails."""
    for scenario in keys["scenarios"] or ():
        try:
            check_unit(overridden(keys, scenario) | {"scenarios": None}, decision, laws)
        except InputError as error:
            raise InputError(f"scenario {scenario.name!r}: {error}") from None
    if keys["scenarios"]:
        return
    given = [key for key in laws if keys[key] is not None]
    if len(given) != 1:
        fault = f"{' and '.join(given)} are alternatives" if given else f"{' or '.join(laws)} is missing"
        raise InputError(f"{fault}: give one")
    if keys.get("intensity") is not None:
        keys["intensity"].check_up_to()
    for key in ("failure_cost", "preventive_cost"):
        if keys[key] is None and keys["objective"] == "cost":
            raise InputError(f'{key} is missing: add it, or set objective = "availability"')
    if keys[decision] is not None and not any(getattr(keys[k], "mean", keys[k]) for k in (decision, "execution_delay")):
        raise InputError(f"{decision} is 0: give a positive one, or an execution_delay")

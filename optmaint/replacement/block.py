"""Block replacement: the unit is renewed at every failure and at fixed intervals (Gertsbakh 2000, 4.2.1 and 4.2.2)."""

from collections.abc import Mapping
from typing import Annotated, ClassVar

from optmaint.base.data import Data
from optmaint.base.fields import FloatOrNever, UniqueNames
from optmaint.base.result import Status
from optmaint.replacement.keys import Decision, Keys, Named, UnitKeys
from optmaint.replacement.periodic import BlockPolicy
from optmaint.replacement.policy import Policy
from optmaint.replacement.unit_problem import FleetSize, UnitProblem, UnitResult
from optmaint.tables.fields import RowsOf


class IntervalKeys(UnitKeys):
    interval: Decision | None = None
    """Operating time between replacements: a number, `"never"` or a distribution; optimised if left out."""


class BlockComponent(IntervalKeys, Named):
    """One unit of a fleet. What it leaves out comes from the top level."""


class IntervalScenarioOutcome(Data):
    cost_rate: float | None = None
    availability: float | None = None
    best_interval: FloatOrNever | None = None
    best_cost_rate: float | None = None
    best_availability: float | None = None


class IntervalFigures(Data):
    interval: FloatOrNever | None = None
    """The planned interval; the mean, if a distribution was given."""
    due_in: FloatOrNever | None = None
    """With `current_age`: operating time until the next planned replacement, and 0 if it is overdue."""
    cost_rate: float | None = None
    """Long-run cost per unit of time; null if it is infinite. For a fleet, the sum."""
    efficiency: float | None = None
    """The cost rate of never replacing on schedule divided by this policy's; null if that is infinite."""
    availability: float | None = None
    """Long-run share of time up."""
    expected_failures: float | None = None
    """In one interval; null at "never"."""
    mean_time_between_failures: FloatOrNever | None = None
    """In calendar time."""
    scenarios: dict[str, IntervalScenarioOutcome] | None = None
    """By name: the objective at `interval`, and the scenario's own `best_interval` with its `best_cost_rate` or
    `best_availability`."""


class IntervalComponentResult(IntervalFigures):
    status: Status


class BlockReplacementResult(IntervalFigures, UnitResult):
    components: Mapping[str, IntervalComponentResult] | None = None
    """By name: each component's `status` and the fields above."""


class BlockReplacement(IntervalKeys, UnitProblem[BlockReplacementResult]):
    """How often should a unit be replaced, regardless of its age?"""

    components: Annotated[tuple[BlockComponent, ...], FleetSize, RowsOf(BlockComponent), UniqueNames] | None = None
    """A fleet: each row has a `name` and overrides the top-level keys."""

    _decision: ClassVar[str] = "interval"
    _laws: ClassVar[tuple[str, ...]] = ("lifetime",)
    _component_result: ClassVar[type[Data]] = IntervalComponentResult

    @staticmethod
    def _policy(keys: Keys, rows: int) -> Policy:
        return BlockPolicy(keys, rows)

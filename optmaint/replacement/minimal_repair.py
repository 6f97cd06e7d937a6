"""Periodic replacement of a unit whose repairs leave its hazard as it was (Gertsbakh 2000, 4.2.4)."""

from typing import Annotated, ClassVar

from optmaint.base.data import Data
from optmaint.base.fields import IntensityField, UniqueNames
from optmaint.replacement.block import BlockReplacementResult, IntervalComponentResult, IntervalKeys
from optmaint.replacement.keys import Keys, Named, Scenario, ScenarioCount, SomeWeight
from optmaint.replacement.periodic import MinimalRepairPolicy
from optmaint.replacement.policy import Policy
from optmaint.replacement.unit_problem import FleetSize, UnitProblem
from optmaint.tables.fields import RowsOf


class WithIntensity(Data):
    intensity: IntensityField | None = None
    """In place of `lifetime`: the rate of failures against operating time since the last replacement."""


class RepairScenario(WithIntensity, Scenario):
    """One data set that may be the true one. What it leaves out comes from the top level."""


class RepairKeys(WithIntensity, IntervalKeys):
    scenarios: (
        Annotated[tuple[RepairScenario, ...], ScenarioCount, RowsOf(RepairScenario), UniqueNames, SomeWeight] | None
    ) = None


class RepairComponent(RepairKeys, Named):
    """One unit of a fleet. What it leaves out comes from the top level."""


class MinimalRepairResult(BlockReplacementResult):
    """The same fields as for block replacement."""


class MinimalRepair(RepairKeys, UnitProblem[MinimalRepairResult]):
    """When should a unit that is only patched up at failures be replaced?"""

    components: Annotated[tuple[RepairComponent, ...], FleetSize, RowsOf(RepairComponent), UniqueNames] | None = None
    """A fleet: each row has a `name` and overrides the top-level keys."""

    _decision: ClassVar[str] = "interval"
    _laws: ClassVar[tuple[str, ...]] = ("lifetime", "intensity")
    _component_result: ClassVar[type[Data]] = IntervalComponentResult

    @staticmethod
    def _policy(keys: Keys, rows: int) -> Policy:
        return MinimalRepairPolicy(keys, rows)

"""The keys that the inspection problems share."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from optmaint.base.data import Data
from optmaint.base.fields import Duration, IntensityField, Lifetime, NonNegative, Positive, mean_of, one_of
from optmaint.core.arrays import Array, Values, without_dust
from optmaint.core.distribution import Distribution
from optmaint.core.intensities import HazardOf, Intensity
from optmaint.errors import InputError

MAX_TIMES = 20_000
MAX_BREAKPOINTS = 500


def _rising(times: tuple[float, ...]) -> tuple[float, ...]:
    if (falls := np.flatnonzero(np.diff(times) <= 0)).size:
        raise InputError(f"{times[falls[0] + 1]:g} follows {times[falls[0]]:g}: list them in rising order, once each")
    return times


def _few_breakpoints(law: Distribution) -> Distribution:
    if (count := len(law.breakpoints)) > MAX_BREAKPOINTS:
        raise InputError(f"has {count:,} distinct values: round them to at most {MAX_BREAKPOINTS}, or fit a family")
    return law


RisingTimes = Annotated[tuple[Positive, ...], Field(max_length=MAX_TIMES), AfterValidator(_rising)]
Stage = Annotated[Lifetime, AfterValidator(_few_breakpoints)]


def check_count_matches(count: int | None, times: tuple[float, ...] | None) -> None:
    if count is not None and times is not None and count != len(times):
        raise InputError(f"count is {count}, but times lists {len(times)}: leave one of them out")


def tidy(times: Values) -> Array:
    return np.array([without_dust(time) for time in times])


class DefectProcess(Data):
    """Defects that arrive in a Poisson process."""

    intensity: IntensityField | None = None
    """Rate at which defects arise; a plain number is a constant rate."""
    lifetime: Stage | None = None
    """In place of `intensity`: a distribution whose hazard is that rate."""
    delay: Stage
    """Time from a defect's appearance to the failure that it causes."""

    @model_validator(mode="after")
    def _has_one_rate(self) -> Self:
        one_of(self, "intensity", "lifetime")
        return self

    @property
    def _intensity(self) -> Intensity:
        return HazardOf(self.lifetime) if self.lifetime else self.intensity  # type: ignore[return-value]


class InspectionCosts(Data):
    """What inspections and failures cost, in money and in time."""

    inspection_cost: NonNegative = 0.0
    """Cost of an inspection."""
    preventive_cost: NonNegative = 0.0
    """Cost of putting right a defect that an inspection finds."""
    failure_cost: NonNegative = 0.0
    """Cost of a failure."""
    inspection_duration: Duration = 0.0
    """Downtime of an inspection; a distribution stands for its mean."""
    failure_duration: Duration = 0.0
    """Downtime of a failure."""
    downtime_cost: NonNegative = 0.0
    """Cost of a unit of downtime, on top of the costs of the events."""

    @property
    def _durations(self) -> Array:
        """Of an inspection, a find and a failure."""
        events = (self.inspection_duration, getattr(self, "preventive_duration", 0.0), self.failure_duration)
        return np.array([mean_of(duration) for duration in events])

    @property
    def _costs(self) -> Array:
        """Of an inspection, a find and a failure, with their downtime."""
        return [self.inspection_cost, self.preventive_cost, self.failure_cost] + self.downtime_cost * self._durations


class RenewalCosts(InspectionCosts):
    """The same for one component, which a find renews."""

    inspection_cost: NonNegative = 0.0
    """Cost of an inspection that finds nothing."""
    preventive_cost: NonNegative = 0.0
    """Whole cost of an inspection that ends in a replacement."""
    inspection_duration: Duration = 0.0
    """Downtime of an inspection that finds nothing; a distribution stands for its mean."""
    preventive_duration: Duration = 0.0
    """Whole downtime of an inspection that ends in a replacement."""

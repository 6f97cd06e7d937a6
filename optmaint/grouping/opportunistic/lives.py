"""Lives rounded up to whole steps, and what replacing them costs."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array
from optmaint.core.distribution import Distribution

# A life is cut off at the first step that it survives with no more than this chance.
_LAST_HAZARD = -math.log(1e-9)


class Events(NamedTuple):
    """How often things happen: failures and preventive replacements by component, and set-ups."""

    failures: Array
    preventives: Array
    setups: float

    def per(self, time: float) -> "Events":
        return Events(self.failures / time, self.preventives / time, self.setups / time)


class Prices(NamedTuple):
    failure: Array
    preventive: Array
    setup: float

    def of(self, events: Events) -> float:
        return float(self.failure @ events.failures + self.preventive @ events.preventives + self.setup * events.setups)


def _hazard_at(lifetime: Distribution, times: Array) -> Array:
    return lifetime.cumulative_hazard(times * (1 + SAME_INSTANT) if lifetime.atoms[0].size else times)


def age_count(lifetime: Distribution, step: float) -> float:
    """How many ages 0, 1, ... a unit can have. It allocates nothing, however large the answer."""
    estimate = float(lifetime.time_at_hazard(_LAST_HAZARD)) / step
    if estimate > 1e8:
        return estimate
    near = np.maximum(math.ceil(estimate) + np.arange(-1, 2), 1)
    return int(near[np.append(_hazard_at(lifetime, step * near[:-1]) >= _LAST_HAZARD, True).argmax()])


@dataclass(frozen=True, eq=False)
class SteppedLife:
    """By age in steps, the chances of failing in the next step and of surviving it."""

    fails: Array
    survives: Array

    @classmethod
    def of(cls, lifetime: Distribution, step: float) -> Self:
        levels = _hazard_at(lifetime, step * np.arange(1, age_count(lifetime, step)))
        hazards = np.append(np.maximum(np.diff(levels, prepend=0.0), 0), np.inf)
        return cls(-np.expm1(-hazards), np.exp(-hazards))

    @property
    def reaches(self) -> Array:
        """The chance of reaching each age."""
        return np.append(1.0, np.cumprod(self.survives[:-1]))

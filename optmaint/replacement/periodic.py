"""The curves of replacement after every T of operating time, whatever happened in between:

    uptime = T,  preventives = 1,  failures = m(T) if a failure renews the unit, and H(T) under minimal repair

m is the renewal function, and H the integral of the intensity.
"""

from functools import cached_property

import numpy as np

from optmaint.core.arrays import Array, Values
from optmaint.core.convolutions import atom_sums
from optmaint.core.distribution import Distribution
from optmaint.core.intensities import HazardOf, Intensity
from optmaint.core.parametric import is_stacked
from optmaint.core.renewal import failures_before, tabulated_renewal_function
from optmaint.replacement.keys import Keys
from optmaint.replacement.policy import Amounts, Policy
from optmaint.replacement.scanning import joined, life_grid

_SCANNED_LIVES = 12
_MAX_JUMPS = 5_000
# Expected counts at which to scan: the optimum may lie where the survival has long underflowed.
_COUNTS = np.concatenate([np.geomspace(1e-30, 1e-8, 12), np.geomspace(1e-7, 1e7, 281), np.geomspace(1e8, 1e30, 12)])


class BlockPolicy(Policy):
    decision, failure_field = "interval", "expected_failures"
    noise, open_ended, rows_at_once = 1e-10, True, 100

    def __init__(self, keys: Keys, rows: int = 1) -> None:
        super().__init__(keys, rows)
        # A Newton step finishes the search on a smooth curve.
        self.rtol = 1e-9 if self.lifetime.breakpoints.size or keys["scenarios"] else 1e-5

    def amounts(self, executed: Array) -> Amounts:
        if isinstance(self.delay, Distribution) and not (self.delay.atoms[0].size or self.lifetime.atoms[0].size):
            return executed, tabulated_renewal_function(self.lifetime, executed), 1.0
        return executed, failures_before(self.lifetime, executed), 1.0

    def amounts_at_never(self) -> Amounts:
        return self.lifetime.mean, 1.0, 0.0

    def kinks(self) -> Array:
        return self._kinks

    @cached_property
    def _kinks(self) -> Array:
        """Sums of the lifetime's own: those of the earliest failures first, as they are the sharpest."""
        breaks = self.lifetime.breakpoints
        found = [breaks, np.add.outer(breaks[:20], breaks[:20]).ravel()]
        for lives in (_SCANNED_LIVES, 3) if self.lifetime.atoms[0].size else ():
            if failures := atom_sums(self.lifetime, self.lifetime, lives * self.lifetime.mean):
                found += [instants for instants, _ in failures]
                break
        sums = np.concatenate(found)
        return sums[np.sort(np.unique(sums, return_index=True)[1])][: max(_MAX_JUMPS, len(breaks))]

    def executed_grid(self) -> Array:
        mean = self.lifetime.mean
        if is_stacked(self.lifetime):
            return joined(life_grid(self.lifetime), mean * np.linspace(1.25, 4, 12))
        # Each wave of failures has a valley just before it.
        waves = np.outer(np.arange(2, _SCANNED_LIVES + 1), self.lifetime.quantile([0.01, 0.1])).ravel()
        return joined(life_grid(self.lifetime, 100), mean * np.linspace(0, _SCANNED_LIVES, 121), waves, self.kinks())


class MinimalRepairPolicy(Policy):
    decision, failure_field = "interval", "expected_failures"

    def __init__(self, keys: Keys, rows: int = 1) -> None:
        super().__init__(keys, rows)
        self.intensity: Intensity = keys["intensity"] or HazardOf(self.lifetime)
        self.lifetime = getattr(self.intensity, "lifetime", None)  # type: ignore[assignment]

    def amounts(self, executed: Array) -> Amounts:
        return executed, np.where(executed > 0, self.intensity.expected_count(executed), 0.0), 1.0

    def amounts_at_never(self) -> Amounts:
        return 1.0, self.intensity.limiting_rate, 0.0

    def first_failures(self) -> tuple[Values, Values]:
        return super().first_failures() if self.lifetime else (0.0, self.intensity.rate(0.0))

    def typical_time(self) -> float:
        return time_of_first_failure(self.intensity)

    def kinks(self) -> Array:
        return self.intensity.breakpoints

    def executed_grid(self) -> Array:
        return intensity_grid(self.intensity)


def intensity_grid(intensity: Intensity) -> Array:
    lifetime = getattr(intensity, "lifetime", None)
    if lifetime is None:
        return joined(intensity.time_at_count(_COUNTS))
    counts = _COUNTS[::6] if is_stacked(lifetime) else _COUNTS
    return joined(life_grid(lifetime, 100), intensity.time_at_count(counts[counts > 30]))


def time_of_first_failure(intensity: Intensity) -> float:
    """When one failure is expected, as the scale of a picture; 1 if that is never."""
    time = float(intensity.time_at_count(1.0))
    return time if 0 < time < 1e300 else 1.0

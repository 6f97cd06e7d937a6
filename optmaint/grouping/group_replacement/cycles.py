"""What happens between two group replacements, for every threshold at once."""

import math
from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import Array


class Costs(NamedTuple):
    preventive: float
    failure: float
    group: float


class Cycles(NamedTuple):
    """Means, by threshold from 0. The counts leave out the event that ends the cycle."""

    length: Array
    preventives: Array
    failures: Array
    trigger_time: Array | None = None

    def cost_rates(self, costs: Costs, endless: float) -> Array:
        """A cycle that has no end, or is too long to hold in a float, has the rate `endless`."""
        rates = (costs.preventive * self.preventives + costs.failure * self.failures + costs.group) / self.length
        return np.where(np.isfinite(self.length) & np.isfinite(rates), rates, endless)


def cycle_fields(cycles: Cycles, index: float) -> dict[str, float | None]:
    """The fields of a result that describe one of the cycles. An infinite index stands for never."""

    def entry(figures: Array, otherwise: float | None) -> float | None:
        finite = math.isfinite(index) and np.isfinite([cycles.length[int(index)], figures[int(index)]]).all()
        return float(figures[int(index)]) if finite else otherwise

    fields = {
        "cycle_length": entry(cycles.length, math.inf),
        "preventives_per_cycle": entry(cycles.preventives, None),
        "failures_per_cycle": entry(cycles.failures, None),
    }
    return fields if cycles.trigger_time is None else fields | {"trigger_time": entry(cycles.trigger_time, math.inf)}

"""What a method hands back."""

import math
from dataclasses import dataclass

from optmaint.core.arrays import Array

# What rounding and a solver's tolerances may put between a bound and the price of a plan, relatively.
ROUNDING = 1e-7


@dataclass(frozen=True)
class Found:
    """The best plan that a method found, if any, and what it proved. An infinite bound proves that there is no plan."""

    plan: Array | None
    bound: float = -math.inf
    # Why it stopped short of the gap that was asked for.
    reason: str | None = None

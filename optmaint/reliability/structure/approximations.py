"""Two classical shortcuts for a system's life."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from optmaint.core.ageing import hazard_trend
from optmaint.core.distribution import Distribution
from optmaint.core.families import Exponential, Weibull
from optmaint.errors import InputError, brief, warn
from optmaint.structure.diagram import DOWN, Diagram
from optmaint.structure.probability import smallest_cuts

_SMALL_EXPOSURE = 0.05


def burtin_pittel(diagram: Diagram, parts: Sequence[Distribution | float], last_time: float) -> Weibull:
    """R(t) = exp(-g t^r), where the smallest cuts have r members and g sums the products of their failure rates."""
    means = []
    for name, part in zip(diagram.names, parts, strict=True):
        if not isinstance(part, Distribution) or hazard_trend(part) != "constant":
            raise InputError(f"burtin-pittel needs exponential lifetimes, and {brief(name)} has none: use method exact")
        means.append(part.mean)
    if diagram.root == DOWN:
        raise InputError("burtin-pittel needs a system that is up at first: check the terminals and edges")
    if last_time > _SMALL_EXPOSURE * min(means):
        warn(f"burtin-pittel is good only up to a time of about {_SMALL_EXPOSURE * min(means):.4g}")
    size, log_total = smallest_cuts(diagram, -np.log(means))
    return Weibull(shape=size, scale=math.exp(-log_total / size))


def check_wearing(lifetimes: Mapping[str, Distribution]) -> None:
    for name, lifetime in lifetimes.items():
        if (trend := hazard_trend(lifetime)) not in ("constant", "increasing"):
            raise InputError(
                f"exponential-bound needs hazards that never decrease, and that of {brief(name)} is "
                f"{trend or 'undefined'}: use method exact"
            )


def exponential_stand_in(lifetimes: Sequence[Distribution]) -> Exponential:
    """For one component, or for the members of a standby block together."""
    return Exponential(mean=float(sum(lifetime.mean for lifetime in lifetimes)))

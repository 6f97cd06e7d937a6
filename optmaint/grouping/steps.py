"""Between times and whole numbers of steps."""

import math

from optmaint.core.arrays import SAME_INSTANT
from optmaint.errors import InputError


def whole_steps(key: str, time: float, step: float) -> int:
    steps = round(time / step)
    if steps < 1 or not math.isclose(steps * step, time, rel_tol=SAME_INSTANT):
        raise InputError(f"{key} is {time:g}: give a positive multiple of the step, {step:g}")
    return steps


def time_of(steps: float, step: float) -> float:
    """Without the dust of binary fractions: three steps of 0.1 are 0.3."""
    time = float(steps * step)
    return time if time.is_integer() else float(f"{time:.15g}")

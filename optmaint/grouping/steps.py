"""Between times and whole numbers of steps."""

import math

from optmaint.core.arrays import SAME_INSTANT, without_dust
from optmaint.errors import InputError


def whole_steps(key: str, time: float, step: float) -> int:
    steps = round(time / step)
    if steps < 1 or not math.isclose(steps * step, time, rel_tol=SAME_INSTANT):
        raise InputError(f"{key} is {time:g}: give a positive multiple of the step, {step:g}")
    return steps


def time_of(steps: float, step: float) -> float:
    return without_dust(steps * step)

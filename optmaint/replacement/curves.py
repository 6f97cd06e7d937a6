"""What every public `curve` method does with its argument."""

from collections.abc import Callable
from typing import Any

import numpy as np

from optmaint.core.arrays import Array, Values, floats
from optmaint.core.law import scalar_or_array
from optmaint.errors import InputError, brief


def curve_values(function: Callable[[Array], Array], times: Values) -> Any:
    """`function`, which maps a flat array to values along its last axis, at a user's times of any shape."""
    try:
        points = floats(times)
    except (TypeError, ValueError):
        raise InputError(f"{brief(times)} is not understood: give a number or an array of them") from None
    if not points.size or not np.all(points >= 0):
        raise InputError("a curve takes one or more times, each 0 or more: remove any that are negative or NaN")
    with np.errstate(all="ignore"):
        values = function(points.ravel())
    return scalar_or_array(values.reshape((*values.shape[:-1], *points.shape)))

"""Array types and small helpers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# A number, or an array of them that broadcasts.
Values: TypeAlias = Any

# Instants this close, relatively, are the same instant: 3 x 0.3 counts as 0.9.
SAME_INSTANT = 1e-9


def floats(values: Values) -> Array:
    return np.asarray(values, dtype=float)


def without_dust(time: float, digits: int = 15) -> float:
    """So that three steps of 0.1 read as 0.3."""
    return float(time) if float(time).is_integer() else float(f"{time:.{digits}g}")


def least_where(holds: Any, shape: tuple[int, ...]) -> Array:
    """The least float t >= 0 with `holds(t)`, elementwise, for a test that stays true once it is true.

    Bisects the bit patterns of floats, so it is exact at any scale and at jumps.
    """
    low = np.full(shape, -1, dtype=np.int64)
    high = np.full(shape, np.float64(np.inf).view(np.int64))
    with np.errstate(all="ignore"):
        for _ in range(63):
            middle = np.asarray(high - (high - low) // 2)
            true = holds(middle.view(np.float64))
            low, high = np.where(true, low, middle), np.where(true, middle, high)
    return high.view(np.float64)

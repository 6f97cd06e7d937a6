"""Figures reported at a list of instants."""

import math
from typing import Annotated

from pydantic import Field

from optmaint.base.fields import NonNegative
from optmaint.core.arrays import Values, floats

MAX_REPORT_TIMES = 100_000

ReportTimes = Annotated[tuple[NonNegative, ...], Field(max_length=MAX_REPORT_TIMES)]


def finite_or_none(values: Values) -> tuple[float | None, ...]:
    """For a figure that may be undefined or infinite, and whose infinity does not mean "never"."""
    return tuple(value if math.isfinite(value) else None for value in floats(values).tolist())

"""What a caller may ask of any solve, and what it hears back meanwhile."""

import math
import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from optmaint.errors import InputError, brief

DEFAULT_TIME_LIMIT = 60.0
DEFAULT_GAP = 1e-4


def relative_gap(value: float, bound: float) -> float:
    """|value - bound| / |value|, and 0 where the two meet."""
    if value == bound:
        return 0.0
    return abs(value - bound) / abs(value) if value and math.isfinite(value) else math.inf


@dataclass(frozen=True)
class Progress:
    """One report to a `progress` callback. Figures that do not apply yet are None."""

    stage: str
    elapsed: float
    best: float | None = None
    bound: float | None = None
    fraction: float | None = None

    @property
    def gap(self) -> float | None:
        return None if self.best is None or self.bound is None else relative_gap(self.best, self.bound)


@dataclass
class SolveOptions:
    """The arguments of one call of `Problem.solve`, and its clock."""

    time_limit: float = DEFAULT_TIME_LIMIT
    gap: float = DEFAULT_GAP
    solver: str | None = None
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    threads: int | None = None
    seed: int = 0
    progress: Callable[[Progress], None] | None = None
    model: Any = None
    started: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        if not (isinstance(self.time_limit, Real) and self.time_limit > 0):
            raise InputError(f"time_limit is {brief(self.time_limit)}: give a positive number of seconds")
        if not (isinstance(self.gap, Real) and 0 <= self.gap < 1):
            raise InputError(f"gap is {brief(self.gap)}: give a fraction from 0 to below 1, such as 0.01 for 1%")
        if self.threads is not None and not (isinstance(self.threads, Integral) and 1 <= self.threads <= 256):
            raise InputError(f"threads is {brief(self.threads)}: give a whole number from 1 to 256")
        if not (isinstance(self.seed, Integral) and 0 <= self.seed < 2**31):
            raise InputError(f"seed is {brief(self.seed)}: give a whole number from 0 to {2**31 - 1}")

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return max(0.0, self.time_limit - self.elapsed)

    @property
    def thread_count(self) -> int:
        """The threads asked for, or else the cores that this process may use."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.threads or cores or 1

    def wants_program(self, method: str | None = None) -> bool:
        """A model handed back always calls for the program. A named solver does, unless a `method` is named too."""
        return self.model is not None or (method is None and self.solver is not None)

    def report(
        self, stage: str, best: float | None = None, bound: float | None = None, fraction: float | None = None
    ) -> None:
        if self.progress is not None:
            self.progress(Progress(stage, self.elapsed, best, bound, fraction))

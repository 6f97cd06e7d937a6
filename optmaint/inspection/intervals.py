"""The search for an inspection interval, and how intervals are shown."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from optmaint.base.views import Chart, Level, Line, Mark, Points, TextTable
from optmaint.core.arrays import Array, Values, floats
from optmaint.core.search import minimise
from optmaint.errors import collect_warnings, warn
from optmaint.inspection.keys import tidy
from optmaint.options import SolveOptions

_POINTS_PER_DECADE = 30
_WIDENINGS = 3
_WIDER = 100.0
STOPPED_EARLY = "the time limit stopped the search"
TOO_CHEAP = (
    "the shortest interval tried is the best: at these costs and durations, inspect all the time, or give "
    "inspections a cost"
)


def log_grid(low: float, high: float) -> Array:
    return np.geomspace(low, high, min(600, math.ceil(_POINTS_PER_DECADE * math.log10(high / low)) + 2))


def best_interval(
    value_of: Callable[[float], float],
    span: tuple[float, float],
    kinks: Values,
    options: SolveOptions,
    step: float | None = None,
    shortest: float = 0.0,
    rtol: float = 1e-8,
) -> tuple[float, bool]:
    """The interval of least value, infinite for never, and whether the search was complete.

    The `span` is widened while the best lies at its edge, but not below `shortest`. With `step`, intervals are
    multiples of it.
    """

    @cache
    def value_in_time(interval: float) -> float:
        return value_of(interval) if options.remaining else math.inf

    def on_grid(interval: float) -> float:
        return float(tidy([max(1, round(interval / step)) * step])[0]) if step and interval < math.inf else interval

    def values(intervals: Array) -> Array:
        options.report("scanning intervals")
        return floats([value_in_time(on_grid(interval)) for interval in intervals.tolist()])

    floor = max(step or 0.0, shortest)
    low, high = max(span[0], floor), max(span[1], 4 * floor)
    grid = np.union1d(log_grid(low, high), [kink for kink in kinks if low < kink < high])
    for _ in range(_WIDENINGS + 1):
        # What is doubtful about an interval that is not chosen is of no concern.
        with collect_warnings():
            best = minimise(values, grid, never=value_of(math.inf), valleys=5, rtol=rtol).at
        at_shortest, at_longest = best < grid[1] and grid[0] != step, grid[-2] < best < math.inf
        if at_shortest and grid[0] > floor:
            grid = np.union1d(grid, log_grid(max(grid[0] / _WIDER, floor), grid[0]))
        elif at_longest:
            grid = np.union1d(grid, log_grid(grid[-1], grid[-1] * _WIDER))
        else:
            break
    if at_shortest or at_longest:
        warn(TOO_CHEAP if at_shortest else "the longest interval tried is the best: a longer one may be better still")
        return on_grid(best), False
    if not options.remaining:
        warn(STOPPED_EARLY)
    return on_grid(best), options.remaining > 0


def interval_chart(
    figure_of: Callable[[float], float], label: str, interval: float, typical: float, longest: float = math.inf
) -> Chart:
    """A figure against the interval, around the chosen one or else a `typical` one."""
    centre = interval if math.isfinite(interval) else typical
    intervals = np.geomspace(min(centre, longest) / 5, min(centre * 8, longest), 80)
    with collect_warnings(), np.errstate(all="ignore"):
        marks: list[Mark] = [Line(intervals, [figure_of(each) for each in intervals.tolist()], "periodic inspection")]
        if math.isfinite(never := figure_of(math.inf)):
            marks.append(Level(never, "never inspect"))
        if math.isfinite(interval):
            marks.append(Points([interval], [figure_of(interval)], f"every {interval:.4g}", highlight=True))
    return Chart(f"{label.capitalize()} against the inspection interval", "interval", label, marks, log_x=True)


def times_table(title: str, times: tuple[float, ...]) -> TextTable:
    gaps = np.diff(times, prepend=0.0).tolist()
    return TextTable(title, ["time", "since the last"], list(zip(times, gaps, strict=True)))

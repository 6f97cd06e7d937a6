"""A study as one HTML page that needs nothing else."""

import base64
import io
import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from optmaint.bench import profiles
from optmaint.bench.profiles import Series
from optmaint.bench.rows import FAILURES, Row, best_plans
from optmaint.report.plots import COLOURS

MOST_CURVES = 60
MOST_ROWS = 5000
# In per cent. A logarithmic axis is linear within this of 0.
_LINEAR_WITHIN = 0.1


def _axes(x_label: str, y_label: str) -> Axes:
    axes = Figure(figsize=(5, 3.3)).add_axes((0.16, 0.15, 0.81, 0.82))
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#E4E4E4", linewidth=0.6)
    axes.tick_params(labelsize=9)
    return axes


def _log_x(axes: Axes, low: float, high: float) -> None:
    axes.set(xscale="log", xlim=(low, high))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())


def _address(axes: Axes) -> str:
    """The picture as a data address. It holds no text of the user's, which the page sets around it."""
    picture = io.BytesIO()
    axes.figure.savefig(picture, format="svg", metadata={"Date": None})  # type: ignore[union-attr]
    return "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()


def _shares(series: Sequence[Series], colours: Mapping[str, str], x_label: str, first: float) -> str:
    axes = _axes(x_label, "share of cases")
    last = 1.5 * max([2 * first, *(x for one in series for x, _ in one.points)])
    # Wider lines lie beneath, so that one that coincides with another still shows.
    for order, one in enumerate(series):
        points = [(first, 0.0), *one.points, (last, one.points[-1][1] if one.points else 0.0)]
        width = 1.4 + 2.2 * (len(series) - 1 - order) / len(series)
        axes.step(*zip(*points, strict=True), where="post", color=colours[one.contender], linewidth=width)
    _log_x(axes, 0.95 * first, last)
    axes.set_ylim(-0.03, 1.03)
    axes.yaxis.set_major_formatter("{x:.0%}")
    return _address(axes)


def _convergence(rows: Sequence[Row], best: Row, colours: Mapping[str, str]) -> str:
    axes = _axes("seconds", "worse than the best plan")
    series = [one for row in rows for one in profiles.convergence(row, best) if one.points]
    for one in series:
        times, levels = [x for x, _ in one.points], [100 * y for _, y in one.points]
        style: dict[str, Any] = {"linestyle": "--", "marker": "|"} if one.dashed else {"marker": "o"}
        axes.step(times, levels, where="post", color=colours[one.contender], markevery=[-1], markersize=5, **style)
    times, levels = map(list, zip(*(point for one in series for point in one.points), strict=True))
    _log_x(axes, min(min(times) / 1.5, max(times) / 5), max(times) * 1.5)
    axes.set_yscale("symlog", linthresh=_LINEAR_WITHIN)
    axes.set_ylim(max(-150, min(150 * min(levels), -_LINEAR_WITHIN)), min(1500, max(150 * max(levels), _LINEAR_WITHIN)))
    axes.yaxis.set_major_formatter("{x:g}%")
    return _address(axes)


def _profiles(rows: Sequence[Row], best: Mapping[str, Row], colours: Mapping[str, str]) -> dict[str, str]:
    def gap(row: Row) -> float | None:
        proven = 0.0 if row.status == "optimal" and row.gap is None else row.gap
        return None if proven is None or row.flag or not row.sound else max(100 * proven, 0.01)

    proof = profiles.performance_profile(rows, profiles.proof_seconds)
    near = profiles.performance_profile(rows, lambda row: profiles.near_best_seconds(row, best))
    ratio = "at most this many times the fastest"
    return {
        "Time to a proof": _shares(proof, colours, ratio, 1),
        f"Time to a plan within {profiles.NEAR:.0%} of the best": _shares(near, colours, ratio, 1),
        "Proven gap at the end": _shares(profiles.distribution(rows, gap), colours, "gap at most, in per cent", 0.01),
    }


def _median(figures: Sequence[float | None]) -> float | None:
    """A run without the figure counts as the worst, so that failing does not improve a median."""
    middle = statistics.median(math.inf if figure is None else figure for figure in figures)
    return middle if math.isfinite(middle) else None


def _summary(name: str, rows: Sequence[Row], best: Mapping[str, Row]) -> dict[str, Any]:
    excesses = [profiles.excess(row.objective or 0.0, best[row.instance_digest]) if row.sound else None for row in rows]
    return {
        "name": name,
        "runs": len(rows),
        "proofs": sum(profiles.proof_seconds(row) is not None for row in rows),
        "plans": sum(row.sound for row in rows),
        "failures": sum(row.status in FAILURES for row in rows),
        "excess": _median(excesses),
        "gap": _median([row.gap for row in rows]),
        "seconds": _median([row.seconds for row in rows]),
        "memory": max(row.peak_memory_mb or 0 for row in rows),
    }


def page_text(rows: Sequence[Row]) -> str:
    best, names = best_plans(rows), profiles.contenders(rows)
    colours = dict(zip(names, cycle(COLOURS), strict=False))
    by_instance = defaultdict(list)
    for row in rows:
        if row.instance_digest in best:
            by_instance[row.instance].append(row)
    curves = {
        name: _convergence(runs, best[runs[0].instance_digest], colours)
        for name, runs in list(by_instance.items())[:MOST_CURVES]
    }
    pages = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    pages.filters["figure"] = lambda value, style: "-" if value is None else format(value, style)
    return pages.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8")).render(
        rows=rows,
        most_rows=MOST_ROWS,
        failures=FAILURES,
        colours=colours,
        summaries=[_summary(name, [row for row in rows if row.contender == name], best) for name in names],
        profiles=_profiles(rows, best, colours),
        curves=curves,
        curves_left_out=len(by_instance) - len(curves),
    )

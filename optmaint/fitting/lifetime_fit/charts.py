"""A fit against its records: on probability paper, and beside the Kaplan-Meier estimate."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from optmaint.base.views import Band, Chart, Line, Mark, Points
from optmaint.core.arrays import Array, floats
from optmaint.core.distribution import Distribution
from optmaint.fitting.lives import Lives
from optmaint.fitting.paper import PAPER_FAMILIES, Paper, plotting_positions
from optmaint.fitting.product_limit import kaplan_meier, life_table

if TYPE_CHECKING:
    from optmaint.fitting.lifetime_fit.problem import LifetimeFit
    from optmaint.fitting.lifetime_fit.result import LifetimeFitResult

_MOST_POINTS = 3000
_TICKS = (1e-6, 1e-5, 1e-4, 0.001, 0.003, 0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999)


def fit_charts(result: "LifetimeFitResult", problem: "LifetimeFit") -> list[Chart]:
    lives, fitted = problem._lives(), None if result.steps else result.lifetime
    with np.errstate(all="ignore"):
        survival = _survival_chart(lives, fitted, problem)
        return [_paper_chart(lives, fitted), survival] if fitted and lives.failures else [survival]


def _thinned(*columns: Array) -> list[Array]:
    kept = np.unique(np.linspace(0, len(columns[0]) - 1, min(len(columns[0]), _MOST_POINTS)).round().astype(int))
    return [column[kept] for column in columns]


def _timed(lives: Lives) -> tuple[Lives, str]:
    """The picture needs one age for each failure, and says so if it had to choose them."""
    if lives.is_timed:
        return lives, ""
    return dataclasses.replace(
        lives, time=lives.middles, failed_after=np.full(len(lives.time), np.nan)
    ), ", mid-interval"


def _paper_chart(lives: Lives, fitted: Distribution) -> Chart:
    paper, (timed, caveat) = Paper(fitted.family if fitted.family in PAPER_FAMILIES else "weibull"), _timed(lives)
    times, probabilities = _thinned(*plotting_positions(timed))
    ages = np.geomspace(0.8 * times[0], 1.25 * max(times[-1], lives.time.max()), 200)
    heights, curve = paper.y(probabilities), paper.y_at_hazard(fitted.cumulative_hazard(ages))
    low, high = heights[0] - 0.7, heights[-1] + 1.0
    ticks = {float(y): f"{100 * share:g}%" for share, y in zip(_TICKS, paper.y(_TICKS), strict=True) if low < y < high}
    marks: list[Mark] = [Points(times, heights, f"failures{caveat}"), Line(ages, curve, fitted.family)]
    title, log_x = f"{paper.family.capitalize()} probability paper", paper.family != "normal"
    return Chart(title, "age", "share failed", marks, log_x=log_x, y_range=(low, high), y_ticks=ticks)


def _survival_chart(lives: Lives, fitted: Distribution | None, problem: "LifetimeFit") -> Chart:
    (timed, caveat), by_period = _timed(lives), problem.method == "life-table"
    estimate = life_table(lives, floats(problem.times)) if by_period else kaplan_meier(timed)
    limits = estimate.limits(problem.confidence, problem.confidence_scale == "log")
    levels = [np.append(1.0, column) for column in (estimate.survival, *limits)]
    starts, *levels = _thinned(np.append(0.0, estimate.time), *levels)
    ages = np.append(starts, starts[-1] if by_period else estimate.last)
    survival, lower, upper = (np.append(column, column[-1]) for column in levels)
    marks: list[Mark] = [Line(ages, survival, "life table" if by_period else f"Kaplan-Meier{caveat}", not by_period)]
    if fitted:
        grid = np.linspace(0, 1.05 * lives.time.max(), 300)
        marks.append(Line(grid, fitted.survival(grid), fitted.family))
    if lives.is_timed:
        marks.append(Band(ages, lower, upper, f"{100 * problem.confidence:g}% limits", not by_period))
    return Chart("Survival", "age", "share still working", marks)

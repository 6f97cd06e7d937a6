"""What `lifetime-fit` returns."""

from typing import Any, Literal

from optmaint.base.data import Data
from optmaint.base.fields import Lifetime
from optmaint.base.result import Result
from optmaint.base.views import Chart, TextTable
from optmaint.core.families import Weibull
from optmaint.fitting.keys import Figures, Interval, parameter_table
from optmaint.fitting.lifetime_fit.charts import fit_charts
from optmaint.fitting.work_orders import RowsUsed

Wear = Literal["yes", "no", "unclear"]
Matrix = tuple[tuple[float, ...], ...]
_WEAR_IN_WORDS = {
    "yes": "yes: the hazard rises with age",
    "no": "no: the hazard falls with age, so replacing a working unit does not help",
    "unclear": "unclear: the records cannot rule out a constant hazard",
}


class Candidate(Data):
    lifetime: Lifetime | None = None
    """The best of this family; null if it has none."""
    log_likelihood: float | None = None
    """At that lifetime."""
    aic: float | None = None
    """The least wins."""
    correlation: float | None = None
    """On this family's probability paper; the highest wins."""
    message: str | None = None
    """Why this family has no fit."""


class SurvivalCurve(Data):
    time: tuple[float, ...]
    """The `times` asked for."""
    survival: Figures
    """The chance of still working; null beyond what a Kaplan-Meier estimate knows."""


class Steps(Data):
    time: tuple[float, ...]
    """Each distinct failure time, or the end of each period."""
    at_risk: tuple[float, ...]
    """Units that could have been seen to fail then."""
    failures: tuple[float, ...]
    """Units that did."""
    survival: Figures
    """The estimate just after; null for a period in which no unit was left to watch."""
    standard_error: Figures
    """By Greenwood's formula."""
    lower: Figures
    """The lower confidence limit of the survival."""
    upper: Figures
    """The upper confidence limit."""
    cumulative_hazard: Figures
    """-log of the survival; null where that is 0."""


class Line(Data):
    intercept: float
    """Of x = intercept + slope y on probability paper."""
    slope: float
    """Of the same line."""
    covariance: Matrix | None = None
    """Of the intercept and the slope, for `linear-unbiased`."""


class PaperPoints(Data):
    time: tuple[float, ...]
    """Each distinct failure time."""
    probability: tuple[float, ...]
    """The middle of the Kaplan-Meier jump there."""
    x: tuple[float, ...]
    """The logarithm of the time; for the normal, the time."""
    y: tuple[float, ...]
    """The standard quantile of the probability."""


class OrderStatistics(Data):
    ranks: tuple[int, ...]
    """Of the exact failures among all units; the first failure has rank 1."""
    means: tuple[float, ...]
    """Of those order statistics of the standard law."""
    covariance: Matrix
    """Of the same."""
    intercept_weights: tuple[float, ...]
    """The intercept is the sum of these times x."""
    slope_weights: tuple[float, ...]
    """Likewise for the slope."""


class LifetimeFitResult(Result):
    """Pass it as the `lifetime` of any other problem."""

    units: int
    """The sum of the counts."""
    failures: int
    """How many of them failed."""
    lifetime: Lifetime | None = None
    """The fit, ready for any instance; null if there is none."""
    mean_life: float | None = None
    """Its mean."""
    restricted_mean: float | None = None
    """The area under the Kaplan-Meier estimate up to the largest time."""
    log_likelihood: float | None = None
    """Of the records under `lifetime`."""
    aic: float | None = None
    """Twice the number of fitted parameters, less twice the log-likelihood."""
    correlation: float | None = None
    """Of the points on probability paper."""
    wears_out: Wear | None = None
    """`yes` if `weibull_shape_interval` lies above 1, `no` if below, else `unclear`."""
    weibull_shape: float | None = None
    """The shape of the best Weibull, whichever family was chosen."""
    weibull_shape_interval: Interval | None = None
    """Its confidence interval."""
    standard_errors: dict[str, float] | None = None
    """Of each fitted parameter, from the observed information."""
    confidence_intervals: dict[str, Interval] | None = None
    """Of each fitted parameter."""
    confidence_intervals_stderr: dict[str, Interval] | None = None
    """The simulation error of each limit, for `linear-unbiased`."""
    quantiles: Figures | None = None
    """The age by which each of `probabilities` has failed; null if never reached."""
    quantile_intervals: tuple[Interval, ...] | None = None
    """The confidence interval of each."""
    quantile_intervals_stderr: tuple[Interval, ...] | None = None
    """The simulation error of each limit, for `linear-unbiased`."""
    candidates: dict[str, Candidate] | None = None
    """Every family tried."""
    curve: SurvivalCurve | None = None
    """The survival at `times`."""
    steps: Steps | None = None
    """The Kaplan-Meier estimate or the life table."""
    line: Line | None = None
    """The fitted line on probability paper."""
    points: PaperPoints | None = None
    """The failures on that paper."""
    order_statistics: OrderStatistics | None = None
    """The weights of `linear-unbiased`, and what they come from."""
    rows: RowsUsed | None = None
    """From `optmaint fit`: how many rows of the file were used, and why any were not."""

    def _charts(self, instance: Any) -> list[Chart]:
        return fit_charts(self, instance)

    def _tables(self) -> dict[str, TextTable | None]:
        confidence = self._instance.confidence if self._instance else None
        merged = ("weibull_shape", "weibull_shape_interval", "standard_errors", "quantile_intervals")
        long = ("order_statistics", "confidence_intervals_stderr", "quantile_intervals_stderr", "rows")
        return dict.fromkeys(merged + long) | {
            "wears_out": self._wear_table(),
            "confidence_intervals": parameter_table(self, self.lifetime, confidence),
            "quantiles": self._quantile_table(),
            "candidates": self._candidate_table(),
        }

    def _wear_table(self) -> TextTable | None:
        if self.wears_out is None:
            return None
        words = _WEAR_IN_WORDS[self.wears_out]
        if self.weibull_shape_interval:
            low, high = self.weibull_shape_interval
            words += f" (Weibull shape {self.weibull_shape:.3g}, from {low:.3g} to {high:.3g})"
        lines = [[words]]
        weibull = (self.candidates or {}).get("weibull")
        if weibull and isinstance(law := weibull.lifetime, Weibull):
            parameters = f"shape {law.shape:.7g}, scale {law.scale:.7g}"
            lines.append([f"best Weibull: {parameters}, log-likelihood {weibull.log_likelihood:.4f}"])
        return TextTable("Does it wear out?", [], lines)

    def _quantile_table(self) -> TextTable | None:
        if not self.quantiles:
            return None
        shares = self._instance.probabilities if self._instance else [None] * len(self.quantiles)
        limits = self.quantile_intervals or [()] * len(shares)
        rows = [[share, age, *pair] for share, age, pair in zip(shares, self.quantiles, limits, strict=True)]
        return TextTable("Quantiles", ["share failed", "by age", "low", "high"][: len(rows[0])], rows)

    def _candidate_table(self) -> TextTable | None:
        if not self.candidates or len(self.candidates) < 2 or self.lifetime is None:
            return None
        scores = ["correlation"] if self.correlation is not None else ["aic", "log_likelihood"]
        rows: list[list[Any]] = [
            [family, *(getattr(candidate, score) for score in scores), candidate.lifetime or "no fit"]
            for family, candidate in self.candidates.items()
        ]
        rows.sort(key=lambda row: (row[1] is None, (row[1] or 0) * (1 if scores[0] == "aic" else -1)))
        return TextTable("Candidates, the best first", ["family", *scores, "lifetime"], rows)

"""The result of `delay-time-fit`."""

from itertools import pairwise
from typing import Any

import numpy as np

from optmaint.base.data import Data
from optmaint.base.fields import Lifetime
from optmaint.base.result import Result
from optmaint.base.views import Bars, Chart, Line, TextTable


class Candidate(Data):
    """One pair of families, fitted."""

    aic: float
    """Lower is better."""
    log_likelihood: float
    """At its estimate."""
    defect_time: Lifetime
    """Its defect time."""
    delay: Lifetime
    """Its delay."""


class GoodnessOfFit(Data):
    """Counts by class of age, and their chi-square test."""

    observed_failures: tuple[int, ...]
    """Failures in each class."""
    expected_failures: tuple[float, ...]
    """What the model expects of them."""
    observed_found: tuple[int, ...]
    """Defects found in each class."""
    expected_found: tuple[float, ...]
    """What the model expects of them."""
    chi_square: float
    """Sum of (observed - expected)^2 / variance."""
    degrees_of_freedom: int
    """Cells with a positive variance, less the fitted parameters."""
    p_value: float | None
    """Approximate; a small one speaks against the model. Null with no degrees of freedom."""


class DelayTimeFitResult(Result):
    """The delay-time model that best explains the records."""

    defect_time: Lifetime | None
    """Age at which the defect appears, ready for `delay-time-inspection`; null if there is no estimate."""
    delay: Lifetime | None
    """Time from the defect to the failure, likewise."""
    detection_probability: float | None = None
    """As given or fitted, like each extension below that is in use."""
    adventitious_detection_probability: float | None = None
    """Of an inspection at another component's failure."""
    age_effect: float | None = None
    """Log of the speed of both clocks, per unit of the machine's age."""
    rejuvenation: float | None = None
    """Age that a clear inspection takes off."""
    initial_age: float | None = None
    """Effective age of a new component."""
    machine_frailty: float | None = None
    """Variance of the factor that a machine's components share."""
    component_frailty: float | None = None
    """Variance of each component's own factor."""
    frailty_family: str | None = None
    """Distribution of those factors."""
    frailty_effect: str | None = None
    """What they multiply."""
    visibility_lag: Lifetime | None = None
    """Time before a defect can be seen."""
    log_likelihood: float | None = None
    """At the estimate."""
    parameter_count: int | None = None
    """Fitted parameters only."""
    aic: float | None = None
    """2 `parameter_count` - 2 `log_likelihood`."""
    standard_errors: dict[str, float | dict[str, float | None] | None] | None = None
    """Nested like the fitted parameters; null on a boundary, or where the records do not fix them."""
    candidates: dict[str, Candidate] | None = None
    """Each pair of families tried, keyed like `weibull/exponential` with the defect time first."""
    events: dict[str, int]
    """Counts of `failure`, `found`, `censored` and `clear`, implied and inserted ones included."""
    goodness_of_fit: GoodnessOfFit | None = None
    """With `bins`: observed and expected counts by class, `chi_square`, `degrees_of_freedom` and `p_value`."""

    def _tables(self) -> dict[str, TextTable | None]:
        if self.standard_errors is None or self.candidates is None:
            return {}
        rows: list[tuple[str, float, float | None]] = []
        for key, errors in self.standard_errors.items():
            if isinstance(errors, dict):
                rows += [(f"{key}.{name}", getattr(self, key).to_dict()[name], error) for name, error in errors.items()]
            else:
                rows.append((key, getattr(self, key), errors))
        ranked = sorted((fit.aic, fit.log_likelihood, name) for name, fit in self.candidates.items())
        families = TextTable(
            "candidates", ["defect time/delay", "aic", "log_likelihood"], [(n, a, v) for a, v, n in ranked]
        )
        return {
            "standard_errors": TextTable("estimates", ["parameter", "estimate", "standard error"], rows),
            "candidates": families if len(ranked) > 1 else None,
        } | self._class_tables()

    def _class_tables(self) -> dict[str, TextTable | None]:
        if (test := self.goodness_of_fit) is None or self._instance is None:
            return {}
        counts = (test.observed_failures, test.expected_failures, test.observed_found, test.expected_found)
        verdict = "" if test.p_value is None else f", p = {test.p_value:.3g}"
        title = f"goodness of fit: chi-square {test.chi_square:.4g} on {test.degrees_of_freedom} degrees of freedom"
        rows = list(zip(_classes(self._instance.bins), *counts, strict=True))
        return {
            "goodness_of_fit": TextTable(title + verdict, ["age", "failures", "expected", "found", "expected"], rows)
        }

    def _charts(self, instance: Any) -> list[Chart]:
        if self.defect_time is None or self.delay is None:
            return []
        laws = {"defect time": self.defect_time, "delay": self.delay, "visibility lag": self.visibility_lag}
        times = np.linspace(0, max(self.defect_time.quantile(0.99), self.delay.quantile(0.7)), 400)
        curves = [Line(times, law.cdf(times), name) for name, law in laws.items() if law is not None]
        charts = [Chart("The fitted distributions", "time", "probability", curves)]
        if (test := self.goodness_of_fit) is not None:
            names = [f"{kind}, age {ages}" for kind in ("failures", "found") for ages in _classes(instance.bins)]
            observed, expected = (
                test.observed_failures + test.observed_found,
                test.expected_failures + test.expected_found,
            )
            bars = [Bars(names, observed, "observed"), Bars(names, expected, "expected")]
            charts.append(Chart("Observed and expected events", "events", "", bars))
        return charts


def _classes(bins: tuple[float, ...]) -> list[str]:
    edges = (0, *bins)
    return [*(f"{low:g} to {high:g}" for low, high in pairwise(edges)), f"over {edges[-1]:g}"]

"""How fast do failures of repairable units arrive, and is it getting worse? (Gertsbakh 2000, Appendix A.)"""

import math
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from optmaint.base.data import Data
from optmaint.base.fields import Count, IntensityField, Name, NonNegative
from optmaint.base.problem import Problem
from optmaint.base.result import Result
from optmaint.base.views import Chart, Line, TextTable
from optmaint.core.arrays import Array, floats
from optmaint.core.intensities import Intensity
from optmaint.core.likelihood import aic
from optmaint.errors import InputError, warn
from optmaint.fitting import keys
from optmaint.fitting.keys import Confidence, ConfidenceScale, Figures, Instants, Interval, figures
from optmaint.fitting.lives import totals_by
from optmaint.fitting.process_fit import FITTERS, Events, fit_process
from optmaint.fitting.records import FLAG_ALIASES, Outcome, RecordsOf, numbered, refuse_rows
from optmaint.options import SolveOptions
from optmaint.tables.columns import Columns

MAX_WINDOW_FAILURES = 1e6
_LEFT_OUT = 1e-9


class EventRecord(Outcome):
    column_aliases: ClassVar[dict[str, tuple[str, ...]]] = FLAG_ALIASES | {
        "unit": ("asset", "machine"),
        "time": ("age", "hours", "cycles"),
    }

    unit: Name | None = None
    """Which unit; rows without one belong to the same unit."""
    time: NonNegative
    """The unit's age, not the time since its last failure. A row that is not `failed` marks the end of observation."""
    count: Count = 1
    """Failures at that age."""
    entry: NonNegative = 0.0
    """The age at which observation of the unit began; its largest counts."""


class IntensityCandidate(Data):
    intensity: IntensityField | None
    """The best of this family; null if it has none."""
    log_likelihood: float | None
    """At that intensity."""
    aic: float | None
    """The least wins."""
    message: str | None = None
    """Why this family has no fit."""


class IntensityCurve(Data):
    time: tuple[float, ...]
    """The `times` asked for."""
    intensity: Figures
    """The rate of failures at each."""
    expected_failures: Figures
    """Of one unit, from age 0 to each."""


class Forecast(Data):
    expected_failures: float
    """Of one unit in the window."""
    probabilities: tuple[float, ...]
    """Of 0, 1, 2, ... failures, until less than 1e-9 is left."""


class IntensityFitResult(Result):
    """Pass it as the `intensity` of any other problem."""

    units: int
    """How many units were watched."""
    failures: int
    """How many failures they had."""
    intensity: IntensityField | None = None
    """The fit, ready for any instance; a constant rate is a polynomial with one coefficient."""
    log_likelihood: float | None = None
    """Of the records under `intensity`."""
    aic: float | None = None
    """Twice the number of fitted parameters, less twice the log-likelihood."""
    standard_errors: dict[str, float] | None = None
    """Of each parameter, from the observed information; the constant's is called `rate`."""
    confidence_intervals: dict[str, Interval] | None = None
    """Of each parameter."""
    candidates: dict[str, IntensityCandidate] | None = None
    """Every family tried."""
    curve: IntensityCurve | None = None
    """The intensity and its integral at `times`."""
    window: Forecast | None = None
    """One unit's failures in the `window` of ages."""

    def _tables(self) -> dict[str, TextTable | None]:
        confidence = self._instance.confidence if self._instance else None
        return {"standard_errors": None, "confidence_intervals": keys.parameter_table(self, self.intensity, confidence)}

    def _charts(self, instance: Any) -> list[Chart]:
        """The observed mean count adds, at each failure, 1 over the number of units then watched."""
        events, intensity = instance._events(), self.intensity
        if intensity is None:
            return []
        times, counts = totals_by(events.times, events.counts)
        watched = np.searchsorted(np.sort(events.entries), times, "right") - np.searchsorted(
            np.sort(events.ends), times
        )
        first, last = events.entries.min(), events.ends.max()
        observed = intensity.expected_count(first) + np.cumsum(np.concatenate([[0.0], counts / watched, [0.0]]))
        ages = np.linspace(first, max(last, *instance.window or [last]), 301)
        steps = Line(np.concatenate([[first], times, [last]]), observed, "observed", steps=True)
        fitted = Line(ages, intensity.expected_count(ages), intensity.family)
        return [
            Chart("Failures per unit so far", "age", "failures", [steps, fitted]),
            Chart("Intensity", "age", "failures per unit of time", [Line(ages[1:], intensity.rate(ages[1:]))]),
        ]


class IntensityFit(Problem[IntensityFitResult]):
    """How fast do failures of repairable units arrive, and is it getting worse?"""

    records: Annotated[Columns, RecordsOf(EventRecord)]
    """One row per failure, and one for the end of each unit's observation."""
    family: Annotated[str | tuple[str, ...], *keys.one_or_more(FITTERS)] | None = None
    """`constant`, `power-law`, `log-linear`, or a list to choose from; by default all three."""
    intensity: IntensityField | None = None
    """An intensity to evaluate on the records instead of fitting one."""
    times: Instants | None = None
    """Ages at which to report the intensity and the expected failures."""
    window: tuple[NonNegative, NonNegative] | None = None
    """Two ages between which to forecast one unit's failures."""
    confidence: Confidence = 0.95
    """The two-sided level of every interval."""
    confidence_scale: ConfidenceScale = "log"
    """`log` keeps the limits of a positive quantity positive; `linear` is the estimate -+ z standard errors."""

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.window and self.window[0] > self.window[1]:
            raise InputError("window is [from, to]: give the earlier age first")
        events = self._events()
        if self.intensity is not None:
            self.intensity.check_up_to(max([events.ends.max(), *(self.times or ()), *(self.window or ())]))
        return self

    def _events(self) -> Events:
        records = self.records
        names, unit = numbered(records["unit"])
        entries, ends = np.zeros((2, len(names)))
        np.maximum.at(entries, unit, records["entry"])
        np.maximum.at(ends, unit, records["time"])
        failed = records["failed"] & (records["count"] > 0)
        early = np.where(failed, records["time"], ends[unit]) < entries[unit]
        refuse_rows(records, early, "time is before the unit's entry: correct one of them", "records, ")
        return Events(records["time"][failed], floats(records["count"][failed]), entries, ends)

    def _solve(self, options: SolveOptions) -> IntensityFitResult:
        events = self._events()
        fields = self._fit(events) if self.intensity is None else _evaluate(events, self.intensity)
        if (intensity := fields["intensity"]) is not None and self.times is not None:
            rates, counts = intensity.rate(floats(self.times)), intensity.expected_count(floats(self.times))
            fields["curve"] = {"time": self.times, "intensity": figures(rates), "expected_failures": figures(counts)}
        if intensity is not None and self.window is not None:
            fields["window"] = _forecast(intensity.expected_count(floats(self.window)))
        units, failures = len(events.ends), events.failures
        return IntensityFitResult(method="maximum-likelihood", units=units, failures=failures, **fields)

    def _fit(self, events: Events) -> dict[str, Any]:
        families = keys.as_names(self.family, FITTERS)
        fits, refusals = keys.try_each(families, lambda family: fit_process(events, family))
        candidates = keys.candidates(families, fits, refusals, "intensity")
        if not fits:
            return keys.no_answer(refusals) | {"intensity": None, "candidates": candidates}
        for reason in keys.reasons(refusals):
            warn(reason)
        best = min(fits, key=lambda family: fits[family].aic)
        uncertainty = keys.uncertainty(fits[best].estimates, self.confidence, self.confidence_scale)
        return {"status": "optimal", **candidates[best], **uncertainty, "candidates": candidates}


def _evaluate(events: Events, intensity: Intensity) -> dict[str, Any]:
    log_likelihood = events.log_likelihood(intensity)
    if not math.isfinite(log_likelihood):
        warn("the records have no finite likelihood under this intensity")
    value, penalised = figures([log_likelihood, aic(log_likelihood, 0)])
    return {"status": "evaluated", "intensity": intensity, "log_likelihood": value, "aic": penalised}


def _forecast(expected_by: Array) -> Forecast:
    mean = max(float(expected_by[1] - expected_by[0]), 0.0)
    if not mean <= MAX_WINDOW_FAILURES:
        raise InputError(f"window: more than {MAX_WINDOW_FAILURES:,.0f} failures are expected in it, so shorten it")
    counts = np.arange(int(mean + 7 * math.sqrt(mean)) + 20)
    counts = counts[: np.argmax(special.pdtrc(counts, mean) < _LEFT_OUT) + 1]
    probabilities = np.exp(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))
    return Forecast(expected_failures=mean, probabilities=tuple(probabilities.tolist()))

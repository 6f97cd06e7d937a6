"""The maximum-likelihood intensity of repairable units that follow one Poisson process in their own age.

log L = sum over failures of log r(time) - sum over units of [M(end) - M(entry)]
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from optmaint.core.arrays import Array
from optmaint.core.intensities import Intensity, LogLinear, Polynomial, PowerLaw
from optmaint.core.likelihood import aic, maximise
from optmaint.errors import InputError
from optmaint.fitting.family_fit import NO_MAXIMUM
from optmaint.fitting.lives import NoEstimate
from optmaint.fitting.power_law import fit_power_law


@dataclass(frozen=True, eq=False)
class Events:
    """`counts` failures at each of `times`, in units watched from `entries` to `ends`."""

    times: Array
    counts: Array
    entries: Array
    ends: Array

    @property
    def failures(self) -> int:
        return round(self.counts.sum())

    def log_likelihood(self, intensity: Intensity) -> float:
        expected = (intensity.expected_count(self.ends) - intensity.expected_count(self.entries)).sum()
        return float(self.counts @ np.log(intensity.rate(self.times)) - expected)


@dataclass(frozen=True)
class ProcessFit:
    intensity: Intensity
    log_likelihood: float
    # Each parameter with its standard error.
    estimates: dict[str, tuple[float, float]]

    @property
    def aic(self) -> float:
        return aic(self.log_likelihood, len(self.estimates))


def fit_process(events: Events, family: str) -> ProcessFit:
    if not events.failures:
        raise NoEstimate("no unit failed, so the records give no estimate of the rate but 0")
    if not (events.ends > events.entries).any():
        raise NoEstimate("no unit was watched for any length of time")
    if family != "constant" and events.times.min() == events.ends.max():
        raise NoEstimate("every failure came at the very end of observation, so the trend has no finite estimate")
    try:
        return FITTERS[family](events)
    except InputError:
        raise NoEstimate(
            "the best parameters are too extreme to compute with: count ages from a later origin"
        ) from None


def _constant(events: Events) -> ProcessFit:
    failures = events.failures
    rate = failures / float((events.ends - events.entries).sum())
    return ProcessFit(Polynomial([rate]), failures * (math.log(rate) - 1), {"rate": (rate, rate / math.sqrt(failures))})


def _power_law(events: Events) -> ProcessFit:
    if events.times.min() == 0:
        raise NoEstimate("a failure at age 0 has no finite likelihood under a power law")
    watched = events.ends > events.entries
    top = fit_power_law(
        events.times, events.counts, events.entries[watched], events.ends[watched], np.ones(watched.sum())
    )
    if not top.found:
        raise NoEstimate(NO_MAXIMUM)
    (shape, scale), errors = np.exp(top.at).tolist(), top.standard_errors(np.exp).tolist()
    return ProcessFit(PowerLaw(shape, scale), top.value, {"shape": (shape, errors[0]), "scale": (scale, errors[1])})


def _log_linear(events: Events) -> ProcessFit:
    """The level is taken at the mean age of the failures, where its estimate is uncorrelated with the trend's."""
    failures, watched = events.failures, events.ends > events.entries
    entries, ends = events.entries[watched], events.ends[watched]
    centre = float(np.average(events.times, weights=events.counts))
    unit = min(centre - entries.min(), ends.max() - centre)
    if unit <= 1e-13 * centre:
        raise NoEstimate(NO_MAXIMUM)

    def log_exposure(beta: float) -> float:
        # Taken from the end at which the rate is higher, nothing overflows, and beta = 0 is no special case.
        peaks = beta * ((ends if beta > 0 else entries) - centre)
        return special.logsumexp(peaks, b=(ends - entries) * special.exprel(-abs(beta) * (ends - entries)))

    top = maximise(lambda at: -failures * (log_exposure(at[0] / unit) - math.log(unit)), [0.0])
    if not top.found:
        raise NoEstimate(NO_MAXIMUM)
    beta, beta_error = float(top.at[0] / unit), float(top.standard_errors()[0] / unit)
    level = math.log(failures) - float(log_exposure(beta))
    alpha, alpha_error = level - beta * centre, math.sqrt(1 / failures + (centre * beta_error) ** 2)
    estimates = {"alpha": (alpha, alpha_error), "beta": (beta, beta_error)}
    return ProcessFit(LogLinear(alpha, beta), failures * (level - 1), estimates)


FITTERS = {"constant": _constant, "power-law": _power_law, "log-linear": _log_linear}

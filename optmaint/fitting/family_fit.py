"""The maximum-likelihood fit of one parametric family to observed lives."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from optmaint.core.arrays import Array, Values, floats
from optmaint.core.distribution import Distribution
from optmaint.core.families import Uniform
from optmaint.core.likelihood import Maximum, aic, maximise
from optmaint.core.search import minimise
from optmaint.errors import InputError
from optmaint.fitting.coordinates import Coordinates, known_parameters
from optmaint.fitting.lives import Lives, NoEstimate, OutOfTime, totals_by
from optmaint.fitting.power_law import fit_power_law

# A longer table is first fitted on about this many of its rows, so that few steps need them all.
_PILOT_ROWS = 4000
NO_MAXIMUM = "the likelihood has no single finite maximum: it keeps rising, or stays level, as the parameters run off"
_ONE_AGE = (
    "the records allow every unit to fail at one and the same age, so the spread has no finite estimate: "
    "add failures at other ages, or fix the shape"
)


class OneAge(NoEstimate):
    """The likelihood is highest for a life with no spread at all."""


@dataclass(frozen=True)
class Fit:
    """A fit on an edge of the parameters, or of several parts, has no `top` and so no standard errors."""

    lifetime: Distribution
    log_likelihood: float
    parameter_count: int
    coordinates: Coordinates | None = None
    top: Maximum | None = None
    # What to tell the user if this fit is chosen.
    caution: str | None = None

    @property
    def aic(self) -> float:
        return aic(self.log_likelihood, self.parameter_count)

    def estimates(self) -> dict[str, tuple[float, float]]:
        """Each free parameter with its standard error."""
        if not (self.top and self.coordinates and self.parameter_count):
            return {}
        values, errors = self.coordinates.values(self.top.at), self.top.standard_errors(self.coordinates.values)
        return {name: (float(x), float(e)) for name, x, e in zip(self.coordinates.free, values, errors, strict=True)}

    def quantile_errors(self, probabilities: Values) -> Array | None:
        if not (self.top and (coordinates := self.coordinates) and self.parameter_count):
            return None
        return self.top.standard_errors(lambda at: coordinates.law(at).quantile(probabilities))


def fit_family(
    lives: Lives, family: str, fixed: Mapping[str, float] | None = None, out_of_time: Callable[[], bool] = lambda: False
) -> Fit:
    """Raises NoEstimate where there is none. Names in `fixed` that the family lacks are passed over."""
    known = known_parameters(family, fixed or {})
    if family == "uniform":
        return _fit_uniform(lives, known)
    shift = known.pop("shift", 0.0)
    coordinates = Coordinates(family, known, 1.0)
    reported = {**known, "shift": shift} if shift else known
    if not coordinates.free:
        law = Coordinates(family, reported, 1.0).checked_law(np.empty(0))
        return Fit(law, lives.log_likelihood(law), 0)
    lives = require_failures(lives).after(shift)
    if lives.time_on_test <= 0 or (len(coordinates.free) == 2 and lives.fit_one_age):
        raise OneAge(_ONE_AGE)
    if lives.first_failure == 0 and family not in ("exponential", "normal"):
        raise NoEstimate("a unit failed at the very start of its life, where this family has no finite likelihood")
    coordinates = Coordinates(family, known, lives.time_on_test / lives.failures)
    top = _climb(lives, coordinates, out_of_time)
    if not top.found:
        raise OutOfTime if out_of_time() else NoEstimate(NO_MAXIMUM)
    coordinates = dataclasses.replace(coordinates, known=reported)
    try:
        return Fit(coordinates.checked_law(top.at), top.value, len(top.at), coordinates, top)
    except InputError:
        raise NoEstimate("the best parameters are too extreme to compute with") from None


def require_failures(lives: Lives) -> Lives:
    if not lives.failures:
        raise NoEstimate("no unit failed, so the records give no finite estimate of the life")
    return lives


def _climb(lives: Lives, coordinates: Coordinates, out_of_time: Callable[[], bool]) -> Maximum:
    if lives.is_timed and coordinates.family == "exponential":
        rate, failures = 1 / coordinates.typical, lives.failures
        at, variance = np.log([rate]), np.array([[1 / failures]])
        return Maximum(at, failures * (math.log(rate) - 1), "found", variance, np.array([False]))
    if lives.is_timed and coordinates.family == "weibull" and not coordinates.known:
        failed = np.flatnonzero(lives.failed)
        return fit_power_law(lives.time[failed], lives.count[failed], lives.entry, lives.time, lives.count)

    def log_likelihood(at: Array) -> float:
        return lives.log_likelihood(coordinates.law(at))

    for start in sorted(_starts(lives, coordinates, out_of_time), key=log_likelihood, reverse=True):
        top = maximise(log_likelihood, [start], out_of_time=out_of_time)
        if top.found or out_of_time():
            break
    return top


def _starts(lives: Lives, coordinates: Coordinates, out_of_time: Callable[[], bool]) -> list[Array]:
    """The exponential fit, and the moments of the failures alone."""
    if len(lives.time) > 5 * _PILOT_ROWS:
        pilot = lives.take(np.random.default_rng(0).integers(len(lives.time), size=_PILOT_ROWS))
        if pilot.failures >= 10 and (top := _climb(pilot, coordinates, out_of_time)).found:
            return [top.at]
    moments = mean_and_cv(lives.middles[lives.failed], lives.count[lives.failed])
    return [coordinates.near(coordinates.typical, 1.0), *([coordinates.near(*moments)] if moments[1] > 1e-9 else [])]


def mean_and_cv(values: Array, counts: Array) -> tuple[float, float]:
    """The variance is divided by the total count."""
    mean = np.average(values, weights=counts)
    return float(mean), float(np.sqrt(np.average((values / mean - 1) ** 2, weights=counts)))


def fit_shifted_exponential(lives: Lives, fixed: Mapping[str, float]) -> Fit:
    """The likelihood rises with the shift until the first failure."""
    shift = _timed(require_failures(lives), "estimating the shift").first_failure
    fit = fit_family(lives, "exponential", {**fixed, "shift": shift})
    return Fit(fit.lifetime, fit.log_likelihood, fit.parameter_count + 1)


def _timed(lives: Lives, purpose: str) -> Lives:
    if not lives.is_timed:
        raise NoEstimate(f"{purpose} needs every failure timed exactly")
    return lives


def _fit_uniform(lives: Lives, known: Mapping[str, float]) -> Fit:
    """The likelihood rises with `low` until the first failure, which leaves a search for `high`."""
    if len(known) < 2:
        _timed(require_failures(lives), "the uniform family")
    low, last = known.get("low", lives.first_failure), float(lives.time.max())
    if len(known) < 2 and (low > lives.first_failure or known.get("high", last) < last):
        raise NoEstimate("the records hold an age outside the fixed end of the range")
    if len(known) < 2 and low >= known.get("high", last):
        raise OneAge(_ONE_AGE)
    law = Uniform(low, known.get("high") or _best_high(lives, low, last))
    if (log_likelihood := lives.log_likelihood(law)) == -math.inf and len(known) < 2:
        raise NoEstimate("a unit was still working at the fixed end of the range")
    return Fit(law, log_likelihood, 2 - len(known))


def _best_high(lives: Lives, low: float, last: float) -> float:
    working = ~lives.failed
    ages = np.maximum(np.concatenate([lives.time[working], lives.entry]), low)
    ages, powers = totals_by(ages, np.concatenate([lives.count[working], -lives.count]))
    room = (last - ages) / (last - low)

    def misfit(margins: Array) -> Array:
        return floats([-powers @ np.log(room + margin) for margin in margins])

    at_last = misfit(np.zeros(1))[0] if room.min() > 0 else None
    margin = minimise(misfit, np.geomspace(1e-12, 2 * lives.units, 80), at_zero=at_last).at
    return last + margin * (last - low)

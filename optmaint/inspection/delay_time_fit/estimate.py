"""The maximum-likelihood estimate for one choice of families."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optmaint.core.arrays import Array, floats
from optmaint.core.likelihood import Maximum, aic, maximise
from optmaint.core.search import minimise
from optmaint.errors import SolveError
from optmaint.inspection.delay_time_fit.cycles import Cycles
from optmaint.inspection.delay_time_fit.likelihood import Model, log_likelihood
from optmaint.inspection.delay_time_fit.parameters import Parameters
from optmaint.inspection.intervals import STOPPED_EARLY
from optmaint.options import SolveOptions

FIRST_LEVEL, _LAST_LEVEL = 2, 6
# A search is repeated with finer rules if its log-likelihood was off by more than this, per root of a cycle.
_GOOD_FOR_SEARCH = 2e-5
_SETTLED = 1e-6
# With a frailty, a level doubles the nodes in two directions.
_DEARER_PER_LEVEL = 4
# In median gaps between inspections.
_ROUNDING, _CLEAR_OF_CORNER = 0.05, 0.01
_FRAILTIES = ("machine_frailty", "component_frailty")
_UNFIXED = "the records do not fix every parameter, so there are no standard errors: give some of them, or fit fewer"
_DOUBTS = {
    "flat": _UNFIXED,
    "unbounded": "the likelihood has no finite maximum, and these are the last values tried: give some parameters",
    "unfinished": "the search did not converge, and these are the best values it reached",
}


@dataclass(frozen=True)
class Estimate:
    """`doubts` are what to warn of, should this estimate be the one chosen."""

    model: Model
    log_likelihood: float
    level: int
    parameter_count: int
    standard_errors: dict[str, Any]
    converged: bool
    doubts: tuple[str, ...]

    @property
    def is_spike(self) -> bool:
        """Whether the search ran off to a law with no spread, which can make the likelihood as high as it likes."""
        return not self.converged and any(law.cv < 0.005 for law in (self.model.defect_time, self.model.delay))

    @property
    def aic(self) -> float:
        return aic(self.log_likelihood, self.parameter_count)


def estimate(parameters: Parameters, cycles: Cycles, options: SolveOptions) -> Estimate:
    top, level = _Search(cycles, options).run(parameters)
    model = parameters.model(top.at, checked=True)
    value, level, error = _settled(model, cycles, level, options)
    if not math.isfinite(value):
        raise SolveError("no parameters were found that make these records possible: try other families")
    doubts = [] if top.found else [_DOUBTS.get(top.outcome, _UNFIXED) if options.remaining else STOPPED_EARLY]
    at_limit = [
        f"{key}.{name}" for (key, name), held in zip(parameters.names, top.on_boundary, strict=True) if held and name
    ]
    doubts += [f"{name} has run to the limit of the search, so the records do not fix it: give it" for name in at_limit]
    converged = not doubts
    if error > 1e-4:
        doubts.append(f"the log-likelihood has settled only to about {error:.0e}")
    errors = _standard_errors(parameters, top)
    return Estimate(model, value, level, len(parameters.names), errors, converged, tuple(doubts))


def _settled(model: Model, cycles: Cycles, level: int, options: SolveOptions) -> tuple[float, int, float]:
    """The log-likelihood, the level at which it stopped changing or time ran short, and its last change."""
    value = log_likelihood(model, cycles, level)
    while True:
        level, started = level + 1, options.elapsed
        previous, value = value, log_likelihood(model, cycles, level)
        change, next_takes = abs(value - previous), _DEARER_PER_LEVEL * (options.elapsed - started)
        # The finer the rule, the further its error is below its change.
        tolerance = _SETTLED * (1 + abs(value) / 100) * 10 ** (level - 3)
        if not change > tolerance or level >= _LAST_LEVEL or next_takes > options.remaining:
            return value, level, change


def _standard_errors(parameters: Parameters, top: Maximum) -> dict[str, Any]:
    errors = top.standard_errors(parameters.values) if parameters.names else np.empty(0)
    nested: dict[str, Any] = {}
    for (key, name), error in zip(parameters.names, np.where(top.on_boundary, np.nan, errors).tolist(), strict=True):
        place = nested if name is None else nested.setdefault(key, {})
        place[name or key] = error if 0 < error < math.inf else None
    return nested


@dataclass(frozen=True)
class _Search:
    cycles: Cycles
    options: SolveOptions

    def run(self, parameters: Parameters) -> tuple[Maximum, int]:
        """The maximum, and the level of the rules that found it."""
        if "rejuvenation" not in parameters.scalars:
            return self._smooth_maximum(parameters)
        # The likelihood has a corner wherever the rejuvenation equals a gap, which Newton's method cannot abide.
        top, level = self._smooth_maximum(parameters.holding(rounding=_ROUNDING * float(np.median(parameters.gaps))))
        return self._among_corners(parameters, top, level), level

    def _smooth_maximum(self, parameters: Parameters) -> tuple[Maximum, int]:
        level, top = FIRST_LEVEL, self._from_several_starts(parameters)
        while parameters.names and level < _LAST_LEVEL - 1 and self.options.remaining:
            finer = log_likelihood(parameters.model(top.at), self.cycles, level + 1)
            if not abs(finer - top.value) > _GOOD_FOR_SEARCH * math.sqrt(len(self.cycles)):
                break
            level += 1
            top = self._climb(parameters, [top.at], level)
        return top, level

    def _from_several_starts(self, parameters: Parameters) -> Maximum:
        """A frailty makes each likelihood thirty times dearer, so the starts are compared without it."""
        plain = parameters.holding(**dict.fromkeys(_FRAILTIES, 0.0))
        top = self._climb(plain, plain.starts(), FIRST_LEVEL)
        if not any(parameters.keys.get(key) for key in _FRAILTIES):
            return top
        best = self._climb(parameters, [parameters.point_from(plain, top.at)], FIRST_LEVEL)
        if (best.found and not best.on_boundary.any()) or not self.options.remaining:
            return best
        other = self._climb(parameters, [next(parameters.starts())], FIRST_LEVEL)
        return other if other.value > best.value + 1e-6 else best

    def _among_corners(self, parameters: Parameters, rounded: Maximum, level: int) -> Maximum:
        """The true maximum, along the ridge of the `rounded` one. On a corner, it keeps that one's covariance."""
        place = parameters.names.index(("rejuvenation", None))
        spread = rounded.covariance[place]
        ridge = spread / spread[place] if spread[place] > 0 else np.eye(len(spread))[place]

        def along(position: float) -> Array:
            return np.clip(rounded.at + 2 * _ROUNDING * (position - 2) * ridge, *parameters.bounds)

        def losses(positions: Array) -> Array:
            models = map(parameters.model, map(along, positions))
            return -floats(
                [log_likelihood(model, self.cycles, level) if self.options.remaining else -np.inf for model in models]
            )

        if not self.options.remaining:
            return rounded
        at = along(minimise(losses, np.linspace(1, 3, 17), valleys=1, rtol=1e-4).at)
        reached, unit = parameters.model(at).rejuvenation, parameters.scalars["rejuvenation"].unit
        # The longest gap is a bound and not a corner: nothing changes beyond it.
        corners = np.append(parameters.gaps[parameters.gaps < parameters.gaps.max() * (1 - 1e-6)], np.inf)
        nearest = float(corners[np.abs(corners - reached).argmin()])
        if abs(nearest - reached) > _CLEAR_OF_CORNER * unit:
            inside = at - 1e-3 * (np.arange(len(at)) == place)
            return self._climb(parameters, [inside], level)
        if abs(nearest - reached) < 1e-4 * unit:
            reached = nearest
        held = parameters.holding(rejuvenation=reached)
        rest = self._climb(held, [held.point_from(parameters, at)], level)
        at = np.insert(rest.at, place, reached / unit)
        return replace(rounded, at=at, value=rest.value, on_boundary=np.insert(rest.on_boundary, place, False))

    def _climb(self, parameters: Parameters, starts: Iterable[Array], level: int) -> Maximum:
        def out_of_time() -> bool:
            self.options.report("fitting")
            return not self.options.remaining

        lower, upper = parameters.bounds
        return maximise(
            lambda at: log_likelihood(parameters.model(at), self.cycles, level),
            starts,
            lower=lower,
            upper=upper,
            out_of_time=out_of_time,
        )

"""The one likelihood maximiser: damped Newton steps from several starts, and the covariance at the top.

The caller chooses coordinates in which a step of 1 is a large change, such as the logarithms of positive parameters
divided by a typical value. A bounded coordinate is searched through x = lower + u^2 (sin^2 between two bounds), which
turns a maximum on the bound into an ordinary one at u = 0.

Unless derivatives are supplied, they come from central differences along the axes of the last Hessian, each step a
small share of a standard error, so strongly correlated parameters keep their digits. The covariance is the inverse
of minus the Hessian; it is never a quasi-Newton estimate.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np
from scipy import special

from optmaint.core.arrays import Array, Values, floats

LogLikelihood = Callable[[Array], float]
# The gradient and the Hessian at a point.
Derivatives = Callable[[Array], tuple[Array, Array]]
Outcome = Literal["found", "flat", "unbounded", "rejected", "unfinished"]

_MOST_STEPS = 150
_LONGEST_STEP = 2.0
# A search that climbs this far from its start is taken to be on its way to infinity.
_REACH = 60.0
# A standard error above 300 in these coordinates says that the data do not fix the parameter.
_LEAST_CURVATURE = 1e-5
_WIDEST_DIFFERENCE = 1e-3
_DIFFERENCE_IN_ERRORS = 1e-2


@dataclass(frozen=True)
class Maximum:
    """The highest point reached, and what kind of point it is.

    - `found`: a proper maximum, perhaps with some coordinates `on_boundary`.
    - `flat`: the likelihood has levelled off along a ridge or towards an asymptote; `value` is its supremum there.
    - `unbounded`: it was still rising far from the start.
    - `rejected`: no start was possible, or each led where `admissible` forbids.
    - `unfinished`: steps or time ran out, or the function is not smooth there.
    """

    at: Array
    value: float
    outcome: Outcome
    # NaN unless the outcome is `found`; 0 for a coordinate on its boundary, which is taken as known.
    covariance: Array
    on_boundary: Array

    @property
    def found(self) -> bool:
        return self.outcome == "found"

    def standard_errors(self, function: Callable[[Array], Values] = floats) -> Array:
        """Of each value of `function(at)`, by the delta method; by default, of the coordinates themselves."""
        steps = 1e-6 * np.diag(~self.on_boundary)
        slopes = floats([floats(function(self.at + step)) - floats(function(self.at - step)) for step in steps]) / 2e-6
        return np.sqrt(np.maximum(np.einsum("i...,ij,j...->...", slopes, self.covariance, slopes), 0))


def maximise(
    log_likelihood: LogLikelihood,
    starts: Iterable[Values],
    *,
    lower: Values = -math.inf,
    upper: Values = math.inf,
    derivatives: Derivatives | None = None,
    admissible: Callable[[Array], bool] = lambda at: True,
    out_of_time: Callable[[], bool] = lambda: False,
    most_steps: int = _MOST_STEPS,
) -> Maximum:
    """Climb from each start and keep the highest end. NaN and minus infinity mark impossible points.

    `lower` and `upper` bound the coordinates, and the function is never called beyond them. A climb that enters a
    point that is not `admissible` is abandoned. `out_of_time` is asked before every evaluation but that of a start.
    """
    best: Maximum | None = None
    with np.errstate(all="ignore"):
        for start in map(np.atleast_1d, map(floats, starts)):
            bounds = _Bounds(np.broadcast_to(lower, start.shape), np.broadcast_to(upper, start.shape))
            climb = _Climb(log_likelihood, derivatives, bounds, start, out_of_time)
            try:
                top = climb.run(admissible, most_steps)
            except TimeoutError:
                top = climb.end("unfinished")
            best = top if best is None else max(best, top, key=_merit)
            if out_of_time():
                break
    if best is None:
        raise ValueError("maximise needs at least one start")
    return best


def _merit(top: Maximum) -> tuple[bool, float]:
    """A proper maximum wins a near tie."""
    return top.outcome != "rejected", top.value + (1e-6 if top.found else 0.0)


def aic(log_likelihood: float, parameters: int) -> float:
    return 2 * parameters - 2 * log_likelihood


def normal_quantile(confidence: float) -> float:
    """The z of a two-sided interval."""
    return float(-special.ndtri((1 - confidence) / 2))


def wald_interval(value: float, standard_error: float, confidence: float, log_scale: bool) -> tuple[float, float]:
    """value -+ z se, or on the log scale value exp(-+ z se / value)."""
    margin = normal_quantile(confidence) * standard_error
    if not (log_scale and value > 0):
        return value - margin, value + margin
    factor = math.exp(min(margin / value, 400))
    return value / factor, value * factor


class _Bounds:
    """The map from free coordinates u to bounded ones x."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper = lower, upper
        self.both = np.isfinite(lower) & np.isfinite(upper)
        self.bounded = np.isfinite(lower) | np.isfinite(upper)
        self.any = bool(self.bounded.any())
        self.base = np.where(np.isfinite(lower), lower, upper)
        self.span = np.where(self.both, upper - lower, np.where(np.isfinite(lower), 1.0, -1.0))

    def inside(self, free: Array) -> Array:
        if not self.any:
            return free
        mapped = self.base + self.span * np.where(self.both, np.sin(free), free) ** 2
        return np.where(self.bounded, np.clip(mapped, self.lower, self.upper), free)

    def free(self, point: Array) -> Array:
        root = np.sqrt((np.clip(point, self.lower, self.upper) - self.base) / self.span)
        return np.where(self.bounded, np.where(self.both, np.arcsin(root), root), point)

    def slope(self, free: Array) -> Array:
        return np.where(self.bounded, self.span * np.where(self.both, np.sin(2 * free), 2 * free), 1.0)

    def bend(self, free: Array) -> Array:
        return np.where(self.bounded, self.span * np.where(self.both, 2 * np.cos(2 * free), 2.0), 0.0)

    def snapped(self, point: Array) -> Array:
        for bound in (self.lower, self.upper):
            point = np.where(np.abs(point - bound) < 1e-7 * np.abs(self.span), bound, point)
        return point


class _Climb:
    """One search. Its local model is the slope and the curvature along each of the Hessian's axes."""

    def __init__(
        self,
        function: LogLikelihood,
        derivatives: Derivatives | None,
        bounds: _Bounds,
        start: Array,
        out_of_time: Callable[[], bool],
    ) -> None:
        self.function, self.derivatives, self.bounds, self.out_of_time = function, derivatives, bounds, out_of_time
        self.start = self.point = bounds.free(start)
        self.value = self.height(self.point)
        self.axes, self.slopes, self.curvatures = np.eye(start.size), np.zeros(start.size), np.ones(start.size)

    def evaluate(self, point: Array) -> float:
        if self.out_of_time():
            raise TimeoutError
        return self.height(point)

    def height(self, point: Array) -> float:
        value = float(self.function(self.bounds.inside(point)))
        return value if math.isfinite(value) else -math.inf

    @property
    def noise(self) -> float:
        return 2e-15 * (1 + abs(self.value))

    def run(self, admissible: Callable[[Array], bool], steps: int) -> Maximum:
        for _ in range(steps):
            if self.value == -math.inf or not admissible(self.bounds.inside(self.point)):
                return self.end("rejected")
            if not self.point.size:
                return self.end("found")
            if np.abs(self.point - self.start).max() > _REACH:
                return self.end("unbounded")
            if not self.measure():
                break
            newton = self.slopes / np.maximum(np.abs(self.curvatures), 1e-12)
            lengths = np.clip(newton, -_LONGEST_STEP, _LONGEST_STEP)
            gain = float(self.slopes @ lengths)
            if gain > 1e-11 + self.noise and self.advance(self.axes @ lengths):
                continue
            if self.leave_saddle():
                continue
            if gain > 1e-5 + 100 * self.noise:
                break
            return self.finish(self.axes @ lengths)
        return self.end("unfinished")

    def advance(self, step: Array, least_gain: float = 0.0) -> bool:
        for shrink in 0.4 ** np.arange(22):
            if (value := self.evaluate(self.point + shrink * step)) > self.value + least_gain:
                self.point, self.value = self.point + shrink * step, value
                return True
        return False

    def leave_saddle(self) -> bool:
        if self.curvatures[0] > -_LEAST_CURVATURE:
            return False
        return any(self.advance(sign * self.axes[:, 0], 1e-8 + 10 * self.noise) for sign in (1, -1))

    def finish(self, last_step: Array) -> Maximum:
        if self.curvatures[0] < _LEAST_CURVATURE or not self.is_curved():
            return self.end("flat")
        # The last step gains less than rounding can show, but it doubles the digits of the estimate.
        if (value := self.evaluate(self.point + last_step)) >= self.value - 10 * self.noise:
            self.point, self.value = self.point + last_step, value
        return self.end("found")

    def is_curved(self) -> bool:
        """Whether the weakest curvature holds over a wider difference. That of a bent ridge or of noise does not."""
        if self.derivatives:
            return True
        width = 4 * self.widths()[0]
        step = width * self.axes[:, 0]
        wide = (2 * self.value - self.evaluate(self.point + step) - self.evaluate(self.point - step)) / width**2
        return bool(0.7 < wide / self.curvatures[0] < 1.4)

    def widths(self) -> Array:
        share = max(_DIFFERENCE_IN_ERRORS, math.sqrt(1e4 * self.noise))
        return np.minimum(share / np.sqrt(np.abs(self.curvatures)), _WIDEST_DIFFERENCE)

    def measure(self) -> bool:
        """Renew the local model; false where the function has none."""
        if self.derivatives:
            gradient, hessian = self.derivatives(self.bounds.inside(self.point))
            slope, bend = self.bounds.slope(self.point), self.bounds.bend(self.point)
            return self.adopt(gradient * slope, hessian * np.outer(slope, slope) + np.diag(gradient * bend))
        widths = self.widths()
        for _ in range(8):
            if not self.adopt(*self.differences(widths)):
                widths = widths / 30
            elif np.all(self.widths() > widths.min() / 10):
                return True
            else:
                widths = np.maximum(self.widths(), widths.min() / 1000)
        return False

    def differences(self, widths: Array) -> tuple[Array, Array]:
        steps = (self.axes * widths).T
        ahead, behind = (floats([self.evaluate(self.point + sign * step) for step in steps]) for sign in (1, -1))
        second = np.diag(ahead + behind - 2 * self.value)
        for row, column in combinations(range(len(steps)), 2):
            step = steps[row] + steps[column]
            both = self.evaluate(self.point + step) + self.evaluate(self.point - step) - 2 * self.value
            second[row, column] = second[column, row] = (both - second[row, row] - second[column, column]) / 2
        back = self.axes / widths
        return back @ (ahead - behind) / 2, back @ second @ back.T

    def adopt(self, gradient: Array, hessian: Array) -> bool:
        if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
            return False
        self.curvatures, self.axes = np.linalg.eigh(-hessian)
        self.slopes = gradient @ self.axes
        return True

    def end(self, outcome: Outcome) -> Maximum:
        at = self.bounds.snapped(self.bounds.inside(self.point))
        on_boundary = (at == self.bounds.lower) | (at == self.bounds.upper)
        spread = np.where(on_boundary, 0.0, self.bounds.slope(self.point))[:, None] * self.axes
        covariance = (spread / self.curvatures) @ spread.T if outcome == "found" else np.full(spread.shape, np.nan)
        return Maximum(at, self.value, outcome, covariance, on_boundary)

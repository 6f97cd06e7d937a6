"""Newton's method on all the inspection ages at once.

With the goal linearised at its present value, the cost is a constant, plus the price c of a clear inspection times
sum Gbar(t_i), plus sum V_i(K) for a K that is a combination of S and R. Its slope in t_m is

    V_m(K') + g(t_m) (K(0) - c - b sum over i > m of r^(i - m - 1) K(t_i - t_m)),

and its mixed derivative in t_m and a later t_i is -b g(t_m) r^(i - m - 1) K'(t_i - t_m). The diagonal comes from one
more gradient. Solving these conditions forwards from t_1, as Wang (1992, Chapter 8) does, diverges.
"""

import math
from dataclasses import dataclass

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array
from optmaint.inspection.arrivals import Kernel, finite
from optmaint.inspection.delay_time.cycle import Component, Goal
from optmaint.inspection.series import fading_terms
from optmaint.options import SolveOptions

_MOST_STEPS = 60
_NUDGE = 1e-5
# Inspections stay this far apart, relative to their age, even where repeating one at once would be best.
_APART = 1e-7


def improve(
    component: Component, goal: Goal, times: Array, max_age: float, options: SolveOptions
) -> tuple[float, Array]:
    """The local optimum with as many inspections as `times`: its value, and its ages."""
    value = goal.value(component.cycle(times))
    for _ in range(_MOST_STEPS):
        if not (len(times) and options.remaining):
            break
        step = _LocalModel.at(component, goal, value).newton_step(times, max_age)
        for shrink in 0.25 ** np.arange(7):
            trial = _moved(times, shrink * step, max_age)
            if (gain := value - goal.value(component.cycle(trial))) > 0 or not options.remaining:
                break
        if not gain > 0:
            break
        times, value = trial, value - gain
        if gain < 1e-10 * abs(value):
            break
    return value, times


def _moved(times: Array, step: Array, max_age: float) -> Array:
    """No gap changes more than twofold, so the late times, which hardly matter, cannot spoil a step."""
    gaps = np.diff(times, prepend=0.0)
    moved = np.cumsum(np.clip(gaps + np.diff(step, prepend=0.0), np.maximum(gaps / 2, _APART * times), 2 * gaps))
    return np.minimum(moved, max_age * (1 - _APART * np.arange(len(times))[::-1]))


@dataclass(frozen=True)
class _LocalModel:
    """K = per_defect S + per_remaining R."""

    component: Component
    per_clear: float
    per_defect: float
    per_remaining: float

    @classmethod
    def at(cls, component: Component, goal: Goal, value: float) -> "_LocalModel":
        (clear, found, failure), reward = goal.linearised(value)
        per_defect = clear * component.missed + (found - failure) * component.detection
        return cls(component, clear, per_defect, reward * component.detection)

    def _kernel(self, ages: Array) -> Array:
        waiting, remaining = self.component.kernel(ages)
        return self.per_defect * waiting + self.per_remaining * remaining

    def _kernel_slope(self, ages: Array) -> Array:
        delay = self.component.delay
        return -self.per_defect * finite(delay.density(ages)) - self.per_remaining * delay.survival(ages)

    def _ahead(self, times: Array) -> tuple[Array, Array]:
        """[k, m]: the time from inspection m to inspection m + k + 1, and b g(t_m) r^k, which is 0 past the last."""
        component = self.component
        lags = np.arange(math.floor(min(fading_terms(component.missed), len(times) - 1)) + 1)[:, None]
        later = np.arange(len(times)) + lags + 1
        weights = component.detection * finite(component.defect_time.density(times)) * component.missed**lags
        return times[np.minimum(later, len(times) - 1)] - times, weights * (later < len(times))

    def gradient(self, times: Array) -> Array:
        component, law = self.component, self.component.defect_time
        cell, seen = component.pairs(times, times, np.arange(len(times)))
        starts, ends, at = np.append(0.0, times)[cell], times[cell], times[seen]
        terms = component.arrivals.weigh(Kernel((self._kernel_slope,), component.kernel.cuts), starts, ends, at)[0]
        for delay, chance in zip(*component.delay.atoms, strict=True):
            inside = (at - delay > starts) & (at - delay <= ends)
            terms -= self.per_defect * chance * inside * finite(law.density(at - delay))
        spans, weights = self._ahead(times)
        fresh = finite(law.density(times)) * (self._kernel(np.zeros(1)) - self.per_clear)
        older = np.bincount(seen, terms * component.missed ** (seen - cell), len(times))
        return older + fresh - (weights * self._kernel(spans)).sum(axis=0)

    def newton_step(self, times: Array, max_age: float) -> Array:
        gradient = self.gradient(times)
        spans, weights = self._ahead(times)
        mixed = -weights * self._kernel_slope(spans)
        nudges = _NUDGE * np.diff(times, prepend=0.0)
        change = self.gradient(times + nudges) - gradient
        for lag, band in enumerate(mixed, 1):
            change[:-lag] -= band[:-lag] * nudges[lag:]
            change[lag:] -= band[:-lag] * nudges[:-lag]
        sizes = np.abs(change / nudges)
        free = (sizes > 1e-30 * sizes.max()) & ~self._is_held(times, gradient, max_age)
        scales = np.where(free, 1 / np.sqrt(sizes), 0.0)
        for lag, band in enumerate(mixed, 1):
            band[:-lag] *= scales[:-lag] * scales[lag:]
        return -scales * _solve_damped(np.vstack([np.ones(len(times)), mixed]), scales * gradient)

    def _is_held(self, times: Array, gradient: Array, max_age: float) -> Array:
        """Pressed against `max_age`, or just in time for defects that all arise at one age."""
        onsets = self.component.defect_time.atoms[0]
        on_atom = (np.abs(times[:, None] - onsets) <= 10 * SAME_INSTANT * onsets).any(axis=1)
        return on_atom | ((times >= max_age * (1 - _APART * len(times))) & (gradient < 0))


def _solve_damped(bands: Array, right: Array) -> Array:
    """Solve a symmetric banded system, raising the diagonal only from where it stops being positive definite."""
    from scipy.linalg import lapack

    damping = 1e-3
    for _ in range(40):
        factor, failed_at = lapack.dpbtrf(bands, lower=1)
        if not failed_at:
            return finite(lapack.dpbtrs(factor, right, lower=1)[0])
        bands[0, max(0, failed_at - 3) :] += damping
        damping *= 2
    return right

"""The likelihood of events under a cumulative hazard (t / scale)^shape, with its exact derivatives.

A Weibull life and a power-law process share it. With n events at times t, and spans of observation (entry, end):

    log L = n log(shape) - n shape log(scale) + (shape - 1) sum log t - sum (end^shape - entry^shape) / scale^shape

For each shape the best scale is in closed form, which leaves one equation. A step costs one exponential per age.
"""

import dataclasses
import math
from functools import lru_cache

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.likelihood import Maximum, maximise

# Below this, end^shape - entry^shape is mostly rounding.
_LEAST_LOG_SHAPE = math.log(1e-4)


def fit_power_law(times: Array, counts: Array, entries: Array, ends: Array, units: Array) -> Maximum:
    """The maximum in the coordinates (log shape, log scale). `units` are watched in each span."""
    model = _PowerLaw(times, counts, entries, ends, units)
    best = maximise(
        model.profile,
        [model.start],
        derivatives=model.profile_derivatives,
        admissible=lambda at: at[0] > _LEAST_LOG_SHAPE,
    )
    if not best.found:
        return best
    start = [best.at[0], np.log(model.sums(best.at[0])[0] / model.events) / np.exp(best.at[0])]
    top = maximise(model.log_likelihood, [start], derivatives=model.derivatives)
    return dataclasses.replace(top, at=top.at + np.array([0.0, model.log_unit]))


class _PowerLaw:
    """Ages are in units of the largest, so that no power overflows."""

    def __init__(self, times: Array, counts: Array, entries: Array, ends: Array, units: Array) -> None:
        late, unit = np.flatnonzero(entries > 0), ends.max()
        self.log_unit, self.events = math.log(unit), float(counts.sum())
        event_logs = np.log(times / unit)
        self.event_logs = float(counts @ event_logs)
        # The logarithm of a Weibull life has the standard deviation 1.28 / shape.
        self.start = math.log(1.28 / np.clip(event_logs.std(), 0.1, 5))
        logs = np.log(np.concatenate([ends, entries[late]]) / unit)
        signed = np.concatenate([units, -units[late]])
        powers = np.empty_like(logs)

        @lru_cache(maxsize=4)
        def sums(log_shape: float) -> tuple[float, float, float]:
            """The exposure, sum of end^shape - entry^shape, and its first two derivatives in the shape."""
            np.exp(np.multiply(logs, math.exp(log_shape), out=powers), out=powers)
            exposure = signed @ powers
            first = signed @ np.multiply(powers, logs, out=powers)
            return exposure, first, signed @ np.multiply(powers, logs, out=powers)

        self.sums = sums

    def profile(self, at: Array) -> float:
        return self.events * (at[0] - np.log(self.sums(at[0])[0])) + np.exp(at[0]) * self.event_logs

    def profile_derivatives(self, at: Array) -> tuple[Array, Array]:
        shape, (exposure, first, second) = np.exp(at[0]), self.sums(at[0])
        pull = shape * (self.event_logs - self.events * first / exposure)
        spread = second / exposure - (first / exposure) ** 2
        return np.array([self.events + pull]), np.array([[pull - self.events * shape**2 * spread]])

    def log_likelihood(self, at: Array) -> float:
        shape, log_scale = np.exp(at[0]), at[1]
        at_events = self.events * (at[0] - shape * log_scale - self.log_unit) + (shape - 1) * self.event_logs
        return at_events - self.sums(at[0])[0] * np.exp(-shape * log_scale)

    def derivatives(self, at: Array) -> tuple[Array, Array]:
        shape, log_scale = np.exp(at[0]), at[1]
        expected, first, second = np.array(self.sums(at[0])) * np.exp(-shape * log_scale)
        first, second = first - log_scale * expected, second - 2 * log_scale * first + log_scale**2 * expected
        pull = shape * (self.event_logs - self.events * log_scale - first)
        surplus = shape * (expected - self.events)
        cross = surplus + shape**2 * first
        hessian = [[pull - shape**2 * second, cross], [cross, -(shape**2) * expected]]
        return np.array([self.events + pull, surplus]), np.array(hessian)

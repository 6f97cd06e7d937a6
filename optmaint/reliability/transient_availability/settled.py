"""Figures of a timeline, on lattices made finer until they are stable."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array
from optmaint.core.renewal import is_discrete
from optmaint.errors import InputError, warn
from optmaint.options import SolveOptions
from optmaint.reliability.transient_availability.cycle import Cycle
from optmaint.reliability.transient_availability.timeline import Lattice, Timeline

MAX_NODES = 2**20
MAX_SUMS = 4_000_000
# After this many cycles the start no longer shows in an average, and the lattice would lose digits.
LONG_RUN_CYCLES = 1e7
# On smaller lattices a further halving is cheap, so it goes on well past the accuracy that is promised.
_CHEAP_NODES = 2**17


class Window(NamedTuple):
    """A stretch of time, with 0 <= start < end."""

    start: float
    end: float

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def signed_ends(self) -> list[tuple[int, float]]:
        """A total over the window is the sum of the totals up to these instants, with these signs."""
        return [(1, self.end), (-1, self.start)] if self.start else [(1, self.end)]


def lattice_size(cycle: Cycle, end: float, per_cycle: int, least: int, most: int) -> int:
    return 1 << math.ceil(math.log2(np.clip(per_cycle * end / cycle.mean_length, least, most)))


def window_totals(cycle: Cycle, window: Window, options: SolveOptions) -> tuple[float, float]:
    """The expected time down and the expected failures within the window."""
    if window.end > LONG_RUN_CYCLES * cycle.mean_length:
        return window.length * cycle.unavailability, window.length * cycle.failed / cycle.mean_length

    def estimate(size: int) -> Array:
        totals = np.zeros(2)
        for sign, end in window.signed_ends:
            timeline = Timeline(cycle, Lattice(cycle, end, size), MAX_SUMS)
            totals += sign * np.array([timeline.downtime(), timeline.failures()])
        return totals

    def tolerance(totals: Array) -> Array:
        return np.maximum(1e-5 * totals, [1e-8 * window.length, 1e-8])

    first = lattice_size(cycle, window.end, 64, 2**12, _CHEAP_NODES)
    downtime, failures = _settle(estimate, tolerance, first, "the expected downtime or failures", options)
    return float(np.clip(downtime, 0, window.length)), max(float(failures), 0.0)


def point_availability(cycle: Cycle, times: Array, options: SolveOptions) -> Array:
    """A(t). Times of very different size each get a lattice that suits them."""
    down = np.full(len(times), cycle.unavailability)
    down[times == 0] = cycle.down_at_once
    far = times > LONG_RUN_CYCLES * cycle.mean_length
    if far.any() and is_discrete(cycle.lifetime):
        raise InputError(f"times reach past {LONG_RUN_CYCLES:g} cycles of a discrete lifetime: give earlier ones")
    untouched = (cycle.lifetime.cdf(times) == 0) & (times < cycle.age * (1 - SAME_INSTANT))
    down[untouched] = 0.0
    waiting = (times > 0) & ~far & ~untouched
    while waiting.any():
        band = waiting & (times >= times[waiting].max() / 8)
        down[band] = _band_unavailability(cycle, times[band], options)
        waiting &= ~band
    return np.clip(1 - down, 0, 1)


def _band_unavailability(cycle: Cycle, times: Array, options: SolveOptions) -> Array:
    end = float(times.max())

    def estimate(size: int) -> Array:
        timeline = Timeline(cycle, Lattice(cycle, end, size), MAX_SUMS)
        if timeline.blurs_jumps:
            warn("the availability has too many jumps to follow: at a jump, point_availability lies between its sides")
        return timeline.unavailability(times)

    first = lattice_size(cycle, end, 64, 2**12, _CHEAP_NODES)
    return _settle(estimate, lambda down: np.full_like(down, 1e-5), first, "point_availability", options)


def _settle(
    estimate: Callable[[int], Array], tolerance: Callable[[Array], Array], size: int, what: str, options: SolveOptions
) -> Array:
    coarse = estimate(size)
    while True:
        size *= 2
        options.report("refining the lattice")
        fine = estimate(size)
        change = np.abs(fine - coarse)
        excess = change / tolerance(fine)
        if excess.max() <= (0.1 if size < _CHEAP_NODES else 0.7):
            return fine
        if size >= MAX_NODES or not options.remaining:
            if not excess.max() <= 1:
                warn(f"{what} settled only to about {change[excess.argmax()]:.0e}")
            return fine
        coarse = fine

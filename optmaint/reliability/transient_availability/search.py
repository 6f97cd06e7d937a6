"""The replacement age with the least downtime in a window.

The downtime is a sawtooth in the age, with a tooth for each number of services that fit: it pays to push the last one
just past the horizon, or to finish one just before the window opens.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.search import minimise
from optmaint.options import SolveOptions
from optmaint.reliability.transient_availability.cycle import Cycle
from optmaint.reliability.transient_availability.settled import LONG_RUN_CYCLES, Window, lattice_size
from optmaint.reliability.transient_availability.timeline import Lattice, Timeline

_TEETH = 40
_VALLEYS = 6
_NEIGHBOURS = 12
_AROUND = np.array([0.997, 1, 1.003])


def rough_unavailability(cycle: Cycle, window: Window, fineness: int = 1) -> Callable[[Array], Array]:
    """The share of the window spent down, by age, on one fixed lattice that suits `cycle`."""
    size = fineness * lattice_size(cycle, window.end, 32, 2**11, 2**13)
    lattices = [(sign, Lattice(cycle, end, size)) for sign, end in window.signed_ends]

    def at_age(age: float) -> float:
        changed = replace(cycle, age=age)
        return sum(sign * Timeline(changed, lattice, 8 * size).downtime() for sign, lattice in lattices) / window.length

    return lambda ages: np.array([at_age(age) for age in ages.tolist()])


def scanned_ages(cycle: Cycle, window: Window) -> Array:
    """An even and a geometric grid, the lifetime's own landmarks, and the kinks. `cycle` has the long-run age."""
    lifetime = cycle.lifetime
    last = min(window.end, float(lifetime.time_at_hazard(25.0))) or window.end
    typical = min(cycle.age, lifetime.mean, last)
    grids = [
        np.geomspace(typical / 30, last, 110),
        np.linspace(0, last, 90),
        lifetime.quantile(np.linspace(0.02, 0.98, 25)),
        lifetime.breakpoints[:: 1 + len(lifetime.breakpoints) // 300],
        _kinks(cycle, window, typical),
        [cycle.age],
    ]
    ages = np.unique(np.concatenate(grids))
    return ages[(ages > 0) & (ages <= last)]


def _kinks(cycle: Cycle, window: Window, near: float) -> Array:
    """Ages at which a unit that never fails ends a run at the horizon, or a service as the window opens."""
    service = cycle.service.mean
    kinks = []
    for _, instant in window.signed_ends:
        span = instant + service if instant == window.end else instant
        first = max(1, round(span / (near + service)) - _TEETH // 2)
        kinks.append(span / np.arange(first, first + _TEETH, dtype=float) - service)
    return np.concatenate(kinks)


def best_age(cycle: Cycle, window: Window, options: SolveOptions) -> float:
    """Search on a coarse lattice, then near the best age on a finer one. `cycle` has the long-run age."""
    if window.end > LONG_RUN_CYCLES * cycle.mean_length:
        return cycle.age
    ages = scanned_ages(cycle, window)
    coarse = _while_time_lasts(rough_unavailability(cycle, window), options, "scanning ages")
    rough = minimise(coarse, ages, valleys=_VALLEYS, rtol=1e-3)
    if not options.remaining:
        return rough.at if math.isfinite(rough.value) else math.inf
    landmarks = np.append(ages, _kinks(cycle, window, rough.at))
    nearest = landmarks[np.argsort(np.abs(landmarks - rough.at))[:_NEIGHBOURS]]
    grid = np.clip(np.append(nearest, rough.at * _AROUND), ages[0], ages[-1])
    fine = rough_unavailability(cycle, window, fineness=4)
    never = float(fine(np.array([math.inf]))[0])
    found = minimise(_while_time_lasts(fine, options, "refining the age"), grid, never=never, valleys=1, rtol=1e-5)
    return found.at if options.remaining else rough.at


def _while_time_lasts(
    function: Callable[[Array], Array], options: SolveOptions, stage: str
) -> Callable[[Array], Array]:
    """The same function, but infinite once the time is up."""

    def guarded(ages: Array) -> Array:
        options.report(stage)
        return np.array([function(age)[0] if options.remaining else np.inf for age in ages[:, None]])

    return guarded

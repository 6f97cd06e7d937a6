"""The renewal function: expected failures by time t when each is replaced at once.

    m(t) = F_first(t) + integral of m_first(t - x) dF(x)

The first life is what is left at `current_age`. Each time goes to the best method that suits it: inversion of the
Laplace transform where the function is smooth, and otherwise enumeration of atoms and a lattice.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array, Values, floats
from optmaint.core.composites import Residual
from optmaint.core.convolutions import DENSITY, MEAN, PAIRS, blank_rows
from optmaint.core.distribution import Distribution
from optmaint.core.families import Exponential
from optmaint.core.inversion import invert, invert_each_failure, start_of
from optmaint.core.lattice import later_failures
from optmaint.core.parametric import is_stacked, take
from optmaint.core.renewal_lattice import is_discrete as is_discrete
from optmaint.core.renewal_lattice import on_lattices
from optmaint.errors import warn

_MAX_CELLS = 2**19
# After this many lives, or failure-free periods, the kinks of the first failures have faded.
_FADED = 48
# After this many failures E N^2 - m^2 has fewer correct digits than the asymptote.
_ASYMPTOTIC_VARIANCE = 1e6


class Counts(NamedTuple):
    """Of the number of failures by each time. `at_least[n - 1]` is the chance of n or more."""

    mean: Array
    variance: Array
    density: Array
    at_least: Array


def renewal_function(lifetime: Distribution, times: Values, current_age: float = 0.0) -> Array:
    """Expected failures in [0, t] for each of `times`: to 1e-8 relative, or 1e-6 where the density jumps.

    A stacked lifetime takes one row of times for each of its laws.
    """
    times = floats(times)
    if isinstance(lifetime, Exponential) and not np.any(lifetime.shift):
        return lifetime.rate * np.maximum(times, 0)
    if is_stacked(lifetime):
        return _for_fleet(lifetime, times)
    first = _first_life(lifetime, current_age)
    return _failed_by(first, times) + _later_rows(lifetime, first, times.ravel(), 0)[MEAN].reshape(times.shape)


def failures_before(lifetime: Distribution, times: Array, current_age: float = 0.0) -> Array:
    """`renewal_function` without a failure at the very instant, which a planned action forestalls."""
    if lifetime.atoms[0].size:
        times = np.where(times > 0, times * (1 - 3 * SAME_INSTANT), -1.0)
    return renewal_function(lifetime, times, current_age)


def tabulated_renewal_function(lifetime: Distribution, times: Array) -> Array:
    """To about 1e-7, from lattices that are kept between calls: for many thousands of times, and no atoms."""
    return lifetime.cdf(times) + on_lattices(lifetime, lifetime, times.ravel(), 0, 1e-6)[MEAN].reshape(times.shape)


def renewal_counts(lifetime: Distribution, times: Array, most: int = 2) -> Counts:
    """The law of the number of failures by each of `times`, with `at_least` up to `most` and at least to 2."""
    rows, failed = _later_rows(lifetime, lifetime, times, max(most, 2)), _failed_by(lifetime, times)
    later = rows[MEAN]
    # Arranged so that nothing cancels while at most one failure is likely.
    variance = failed * (1 - failed) + rows[PAIRS] + later * (1 - 2 * failed - later)
    variance = np.where(later > _ASYMPTOTIC_VARIANCE, later * lifetime.cv**2, np.maximum(variance, 0))
    at_least = np.minimum.accumulate(np.vstack([failed, np.maximum(rows[DENSITY + 1 :], 0)]))
    return Counts(failed + later, variance, lifetime.density(times) + np.maximum(rows[DENSITY], 0), at_least)


def _failed_by(law: Distribution, times: Array) -> Array:
    return floats(law.cdf(times * (1 + SAME_INSTANT) if law.atoms[0].size else times))


def _most_later_failures(lifetime: Distribution, first: Distribution, times: Array) -> Array:
    """A bound on m - F: of two lives that end by t, one ends by t / 2."""
    failed, first_failed = _failed_by(lifetime, times), _failed_by(first, times)
    second = _failed_by(first, times / 2) * failed + _failed_by(lifetime, times / 2) * first_failed
    with np.errstate(all="ignore"):
        return np.where(second > 0, second / (1 - failed), 0.0)


def _later_rows(lifetime: Distribution, first: Distribution, times: Array, folds: int) -> Array:
    """The rows of `convolutions`, each time by the first method that settles on it."""
    rows, most = blank_rows(folds, len(times)), _most_later_failures(lifetime, first, times)
    waiting = (times >= 0) & (most > 1e-13 * _failed_by(first, times))
    for suited, method in _inversions(lifetime, first, times):
        if (chosen := np.flatnonzero(waiting & suited)).size:
            rows[:, chosen], settled = method(lifetime, first, times[chosen], folds)
            waiting[chosen[settled]] = False
    if waiting.any():
        rtol = 2e-7 if lifetime.breakpoints.size else 1e-8
        rows[:, waiting] = on_lattices(lifetime, first, times[waiting], folds, rtol)
    rows[MEAN] = np.clip(rows[MEAN], 0, most)
    if folds:
        # Inversion leaves noise of about 1e-11, which must not swamp a tiny chance of a first failure.
        rare = most < 1e-9
        rows[PAIRS] = np.where(rare, 2 * rows[MEAN], rows[PAIRS])
        rows[DENSITY + 1 :] = np.minimum(rows[DENSITY + 1 :], rows[MEAN])
    return rows


def _inversions(
    lifetime: Distribution, first: Distribution, times: Array
) -> list[tuple[Array, Callable[..., tuple[Array, Array]]]]:
    """Each way of inverting, with the times that it suits."""
    if is_discrete(lifetime):
        return []
    along_the_law = partial(invert, own_panels=True)
    if start := start_of(lifetime):
        near = times <= _FADED * start
        return [
            (near, invert_each_failure),
            (~near, invert),
            (times > _FADED * lifetime.mean, along_the_law),
            (~near & (times <= 10 * _FADED * start), invert_each_failure),
        ]
    breaks = np.append(lifetime.breakpoints, first.breakpoints)
    # Atoms make jumps for as long as every life so far may have been one.
    lives = -21 / math.log(max(lifetime.atoms[1].sum(), 1e-300))
    faded = times > max(_FADED * lifetime.mean, max(lives, 12) * breaks.max(initial=0))
    return [((times > 0) & (2 * times < breaks.min(initial=np.inf)), invert), (faded, along_the_law)]


def _for_fleet(fleet: Distribution, times: Array) -> Array:
    times = np.broadcast_to(times, (len(fleet.mean), times.shape[-1]))
    failed, most = fleet.cdf(times), _most_later_failures(fleet, fleet, times)
    later, waiting = np.zeros(times.shape), most > 1e-13 * failed
    if not fleet.breakpoints.size and waiting.any():
        laws = take(fleet, np.nonzero(waiting)[0])
        rows, settled = invert(laws, laws, times[waiting], 0)
        later[waiting] = rows[MEAN]
        waiting[waiting.copy()] = ~settled
    for row in np.flatnonzero(waiting.any(axis=1)).tolist():
        law = take(fleet, row)
        later[row, waiting[row]] = _later_rows(law, law, times[row, waiting[row]], 0)[MEAN]
    return failed + np.clip(later, 0, most)


def renewal_on_grid(lifetime: Distribution, step: float, steps: int, current_ages: Values, rtol: float = 2e-6) -> Array:
    """Expected failures strictly before 0, step, ..., steps x step: one row for each of `current_ages`.

    For a whole grid this is far quicker than `renewal_function`.
    """
    times = step * np.arange(steps + 1)
    if isinstance(lifetime, Exponential) and not lifetime.shift:
        return np.tile(lifetime.rate * times, (len(current_ages), 1))
    if lifetime.atoms[0].size:
        return np.array([failures_before(lifetime, times, age) for age in current_ages])
    firsts = [_first_life(lifetime, age) for age in current_ages]
    first_failed = np.array([first.cdf(times) for first in firsts])
    split = math.ceil(np.clip(max(4 * step / lifetime.sd, 32 / steps), 1, max(1, _MAX_CELLS // (8 * steps))))

    def estimate(refinement: int) -> Array:
        parts = split * refinement
        return first_failed + later_failures(lifetime, firsts, step / parts, steps * parts)[:, ::parts]

    return np.maximum.accumulate(_refine(estimate, max(4, _MAX_CELLS // (steps * split)), rtol), axis=1)


def _first_life(lifetime: Distribution, current_age: float) -> Distribution:
    return Residual(lifetime, current_age) if current_age > 0 else lifetime


def _refine(estimate: Callable[[int], Array], finest: int, rtol: float) -> Array:
    """Halve the cells, extrapolating an error of second order, until the counts are stable."""
    coarse, previous, refinement = estimate(1), None, 2
    while True:
        fine = estimate(refinement)
        extrapolated = np.maximum(fine + (fine - coarse) / 3, 0)
        scale = np.maximum(extrapolated, 1e-2 * extrapolated.max(axis=-1, keepdims=True)) + 1e-9
        error = float(np.max(np.abs(extrapolated - (fine if previous is None else previous)) / scale))
        if error <= rtol:
            return extrapolated
        if 2 * refinement > finest:
            warn(f"a renewal function has settled only to about {error:.0e}, relatively")
            return extrapolated
        coarse, previous, refinement = fine, extrapolated, 2 * refinement

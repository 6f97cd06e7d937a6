"""The renewal function: expected failures by time t when each is replaced at once.

    m(t) = F_first(t) + integral of m_first(t - x) dF(x)

The first life is what is left at `current_age`. Discrete lives have a finite set of sums, smooth
densities a Laplace transform that Euler's method inverts, and the rest go on a lattice.
"""

import heapq
import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from optmaint.core.arrays import SAME_INSTANT, Array, Values, floats
from optmaint.core.composites import Residual
from optmaint.core.distribution import Distribution
from optmaint.core.families import Exponential
from optmaint.core.lattice import later_failures
from optmaint.core.quadrature import graded_edges, panel_rule
from optmaint.errors import InputError, warn

_EULER_SHIFT, _EULER_TAIL = 12.5, 20
_MAX_EULER_TERMS = 640
_MAX_CELLS = 2**19
_MAX_SUMS = 300_000


def renewal_function(lifetime: Distribution, times: Values, current_age: float = 0.0) -> Array:
    """Expected failures in [0, t] for each of `times`: to 1e-8 relative, or 1e-6 where the density jumps."""
    times = floats(times)
    if isinstance(lifetime, Exponential) and not lifetime.shift:
        return lifetime.rate * np.maximum(times, 0)
    first = _first_life(lifetime, current_age)
    if is_discrete(lifetime):
        return _sum_over_atoms(lifetime, first, times)
    counts = np.zeros_like(times)
    if (later := times > 0).any():
        method = _by_lattice if lifetime.breakpoints.size or lifetime.atoms[0].size else _by_inversion
        counts[later] = method(lifetime, first, times[later])
    return counts


def renewal_on_grid(lifetime: Distribution, step: float, steps: int, current_ages: Values, rtol: float = 2e-6) -> Array:
    """Expected failures strictly before 0, step, ..., steps x step: one row for each of `current_ages`.

    For a whole grid this is far quicker than `renewal_function`.
    """
    times = step * np.arange(steps + 1)
    if isinstance(lifetime, Exponential) and not lifetime.shift:
        return np.tile(lifetime.rate * times, (len(current_ages), 1))
    firsts = [_first_life(lifetime, age) for age in current_ages]
    before = np.where(times > 0, times * (1 - 3 * SAME_INSTANT) if lifetime.atoms[0].size else times, -1.0)
    if is_discrete(lifetime):
        return np.array([_sum_over_atoms(lifetime, first, before) for first in firsts])
    first_failed = np.array([first.cdf(before) for first in firsts])
    split = math.ceil(np.clip(max(4 * step / lifetime.sd, 32 / steps), 1, max(1, _MAX_CELLS // (8 * steps))))

    def estimate(refinement: int) -> Array:
        parts = split * refinement
        return first_failed + later_failures(lifetime, firsts, step / parts, steps * parts)[:, ::parts]

    return np.maximum.accumulate(_refine(estimate, max(4, _MAX_CELLS // (steps * split)), rtol), axis=1)


def is_discrete(lifetime: Distribution) -> bool:
    return bool(lifetime.atoms[1].sum() > 1 - 1e-12)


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


def _by_lattice(lifetime: Distribution, first: Distribution, times: Array) -> Array:
    counts = np.empty_like(times)
    # Times of very different size each get a lattice that suits them.
    bands = np.floor(np.log(times.max() / np.maximum(times, min(lifetime.mean, times.max()))) / math.log(8))
    for band in np.unique(bands):
        within = times[bands == band]

        def estimate(refinement: int, within: Array = within) -> Array:
            cells = 2**12 * refinement
            nodes = np.linspace(0, within.max(), cells + 1)
            return first.cdf(within) + np.interp(within, nodes, later_failures(lifetime, [first], nodes[1], cells)[0])

        counts[bands == band] = _refine(estimate, _MAX_CELLS // 2**12, 1e-6)
    return counts


@cache
def _euler_rule(terms: int) -> tuple[Array, Array, Array, Array]:
    """Abscissae s, quadrature nodes u, the matrix from a function at t u to s times its transform, and the weights."""
    index = np.arange(terms + _EULER_TAIL + 1)
    abscissae = _EULER_SHIFT + 1j * np.pi * index
    width = 4 / (terms + _EULER_TAIL)
    edges = np.append(graded_edges(0, width), np.arange(2 * width, 3.2 + width, width))
    nodes, weights = (part.ravel() for part in panel_rule(edges))
    matrix = weights[:, None] * abscissae * np.exp(-np.outer(nodes, abscissae))
    signs = math.exp(_EULER_SHIFT) * (-1.0) ** index
    signs[0] /= 2
    signs[terms + 1 :] *= special.bdtrc(np.arange(_EULER_TAIL), _EULER_TAIL, 0.5)
    return abscissae, nodes, matrix.view(float), signs


def _by_inversion(lifetime: Distribution, first: Distribution, times: Array) -> Array:
    def estimate(at: Array, terms: int) -> Array:
        abscissae, nodes, matrix, signs = _euler_rule(terms)
        points = np.outer(at, nodes)
        level = lifetime.cumulative_hazard(points)
        failed, surviving = (-np.expm1(-level) @ matrix).view(complex), (np.exp(-level) @ matrix).view(complex)
        first_failed = failed if first is lifetime else (first.cdf(points) @ matrix).view(complex)
        return first.cdf(at) + (first_failed * failed / (surviving * abscissae)).real @ signs

    def in_blocks(at: Array, terms: int) -> Array:
        return np.concatenate([estimate(block, terms) for block in np.array_split(at, 1 + len(at) * terms // 10_000)])

    terms, unsettled = 20, np.arange(len(times))
    counts = in_blocks(times, terms)
    while unsettled.size and terms < _MAX_EULER_TERMS:
        terms *= 2
        finer = in_blocks(times[unsettled], terms)
        moved = np.abs(finer - counts[unsettled]) > 2e-9 * np.abs(finer) + 1e-300
        counts[unsettled], unsettled = finer, unsettled[moved]
    if unsettled.size:
        counts[unsettled] = _by_lattice(lifetime, first, times[unsettled])
    return counts


def _sum_over_atoms(lifetime: Distribution, first: Distribution, times: Array) -> Array:
    """Walk the reachable failure instants in order, merging equal ones."""
    values, masses = lifetime.atoms
    repeats = 1 / (1 - masses[values == 0].sum())
    jumps = list(zip(values[values > 0].tolist(), masses[values > 0].tolist(), strict=True))
    last = times.max(initial=0) * (1 + SAME_INSTANT)
    waiting = list(zip(*(part.tolist() for part in first.atoms), strict=True))
    instants: list[float] = []
    expected: list[float] = []
    while waiting and waiting[0][0] <= last:
        instant, mass = heapq.heappop(waiting)
        while waiting and waiting[0][0] <= instant * (1 + 1e-12):
            mass += heapq.heappop(waiting)[1]
        instants.append(instant)
        expected.append(mass * repeats)
        if len(instants) * len(jumps) > 10 * _MAX_SUMS or len(instants) > _MAX_SUMS:
            raise InputError("the discrete lifetime has too many distinct sums: round its values to a coarser unit")
        for value, chance in jumps:
            if instant + value <= last:
                heapq.heappush(waiting, (instant + value, expected[-1] * chance))
    return np.append(0.0, np.cumsum(expected))[np.searchsorted(instants, times * (1 + SAME_INSTANT), side="right")]

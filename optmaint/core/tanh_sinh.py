"""Tanh-sinh quadrature over many intervals at once.

The nodes crowd towards both ends, so an infinite density or a spike there costs no accuracy. Each node is held as its
distance from either end, so that neither has to be recovered as a difference. Each level halves the spacing.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import Array
from optmaint.errors import warn

_FIRST_LEVEL, _LAST_LEVEL = 3, 8
# A level roughly doubles the digits, so the finer of two that agree this well is good to about 1e-11.
_SETTLED = 1e-8
_DOUBTFUL = 1e-6
_NEGLIGIBLE = 1e-40
_NODES_AT_ONCE = 2**16


class Nodes(NamedTuple):
    from_start: Array
    from_end: Array
    weights: Array


@cache
def _unit_nodes(level: int, reach: float) -> Nodes:
    steps = np.arange(-reach * 2**level, reach * 2**level + 1) / 2**level
    stretched = np.pi * np.sinh(steps)
    from_start, from_end = 1 / (1 + np.exp(-stretched)), 1 / (1 + np.exp(stretched))
    return Nodes(from_start, from_end, np.pi * np.cosh(steps) * from_start * from_end / 2**level)


def nodes(widths: Array, level: int, reach: float = 3.5) -> Nodes:
    """One row for each of `widths`. A `reach` of 3.5 comes within 1e-22 widths of the ends, and 4.5 within 1e-61."""
    return Nodes(*(widths[:, None] * part for part in _unit_nodes(level, reach)))


def split(starts: Array, ends: Array, cuts: Array) -> tuple[Array, Array, Array]:
    """The pieces that `cuts`, one row for all or a row each, make of the intervals: their owners, starts, ends."""
    inside = np.clip(cuts, starts[:, None], ends[:, None])
    edges = np.sort(np.column_stack([starts, inside, ends]), axis=1)
    owners, places = np.nonzero(edges[:, 1:] > edges[:, :-1])
    return owners, edges[owners, places], edges[owners, places + 1]


def integrate(integrand: Callable[[Array, Nodes], Array], widths: Array) -> Array:
    """Integrals shaped (functions, intervals), each refined until it settles.

    `integrand(rows, nodes)` gives the functions at the nodes of those intervals, shaped (functions, rows, nodes).
    """

    def estimate(rows: Array, level: int) -> Array:
        parts = []
        for block in np.array_split(rows, 1 + len(rows) * 7 * 2**level // _NODES_AT_ONCE):
            rule = nodes(widths[block], level)
            terms = integrand(block, rule) * rule.weights
            parts.append([terms.sum(axis=-1), 2 * terms[..., ::2].sum(axis=-1)])
        return np.concatenate(parts, axis=-1)

    rows = np.arange(len(widths))
    totals, coarse = estimate(rows, _FIRST_LEVEL)
    for level in range(_FIRST_LEVEL + 1, _LAST_LEVEL + 1):
        rows = rows[_change(totals, coarse)[:, rows].max(axis=0) > _SETTLED]
        if not rows.size:
            return totals
        totals[:, rows], coarse[:, rows] = estimate(rows, level)
    _warn_if_doubtful(_change(totals, coarse).max(initial=0))
    return totals


def settle(estimate: Callable[[int], Array], level: int = 2) -> tuple[Array, int]:
    """Raise the level until `estimate(level)`, shaped (functions, figures), settles: its value, and the level."""
    coarse = estimate(level)
    while True:
        level += 1
        fine = estimate(level)
        change = _change(fine, coarse).max(initial=0)
        if not change > _SETTLED or level == _LAST_LEVEL:
            _warn_if_doubtful(change)
            return fine, level
        coarse = fine


def _change(fine: Array, coarse: Array) -> Array:
    """Relative, except for figures that are negligible, in any unit or beside others of the same function."""
    sizes = np.abs(fine)
    return np.abs(fine - coarse) / (sizes + 1e-4 * sizes.max(axis=-1, keepdims=True, initial=0) + _NEGLIGIBLE)


def _warn_if_doubtful(change: float) -> None:
    if change > _DOUBTFUL:
        warn(f"an integral has settled only to about {change:.0e}, relatively")

"""The one search over a positive scalar. It scans, refines every promising valley, and knows "never".

Tolerances are all relative, so the answer does not depend on the unit of time or money.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array, Values, floats
from optmaint.core.distribution import Distribution

# "Never" wins unless it is beaten by more than this, relatively.
NEVER_MARGIN = 1e-9
_ZOOM = np.linspace(0, 1, 9)
_ROUNDING = 4e-15


class Optimum(NamedTuple):
    at: float
    value: float


def lifetime_grid(lifetime: Distribution, points: int = 300) -> Array:
    """Ages to scan: geometric from 1e-5 means to where S < 1e-13, with each part's quantiles and every breakpoint."""
    first, last = 1e-5 * lifetime.mean, float(lifetime.time_at_hazard(30.0))
    edges = lifetime.panel_edges
    quantiles = lifetime.quantile(np.linspace(0.01, 0.99, 50))
    grid = np.concatenate([np.geomspace(first, max(last, 2 * first), points), quantiles, edges[edges < last]])
    return np.union1d(grid[grid >= first], lifetime.breakpoints)


def minimise(
    objective: Callable[[Array], Array],
    grid: Values,
    *,
    never: float | None = None,
    at_zero: float | None = None,
    valleys: int = 4,
    rtol: float = 1e-9,
    noise: float = _ROUNDING,
) -> Optimum:
    """The least of `objective`, which maps a 1-D array of points to their values, over the span of `grid`.

    Every grid point is a candidate as it stands, so put kinks and jumps in it. NaN and infinity mark points that are
    not allowed. `never` and `at_zero` are the limits at infinity and 0, where those are allowed; they win ties.
    `noise` is the relative error of a value, for an objective that is less exact than a formula.
    """
    at, value = minimise_rows(
        lambda points: floats(objective(points[0]))[None],
        np.unique(grid)[None],
        never=never,
        valleys=valleys,
        rtol=rtol,
        noise=noise,
        at_zero=at_zero,
    )
    return Optimum(float(at[0]), float(value[0]))


def beats(value: Values, other: Values) -> Values:
    """Whether `value` is below `other` by more than the margin that "never" is given."""
    return value < other - NEVER_MARGIN * np.abs(np.where(np.isfinite(other), other, 0.0))


def minimise_rows(
    objective: Callable[[Array], Array],
    grid: Array,
    *,
    never: Values = None,
    at_zero: Values = None,
    valleys: int = 4,
    rtol: float = 1e-9,
    noise: float = _ROUNDING,
) -> tuple[Array, Array]:
    """`minimise` for many curves at once: `objective` maps points shaped (rows, m) to values of that shape.

    Each row of `grid` rises. Returns where each row is least (infinity for "never") and its value there.
    """

    def evaluate(points: Array) -> Array:
        with np.errstate(all="ignore"):
            values = floats(objective(points.reshape(len(grid), -1))).reshape(points.shape)
        return np.where(np.isnan(values), np.inf, values)

    scanned = evaluate(grid)
    floors = _valley_floors(scanned, noise)
    count = int(np.clip(np.isfinite(floors).sum(axis=1).max(), 1, valleys))
    chosen = np.argsort(floors, axis=1, kind="stable")[:, :count]
    at, value = np.take_along_axis(grid, chosen, 1), np.take_along_axis(scanned, chosen, 1)
    # The neighbours are taken a little way off, so that a near-duplicate grid point does not close the bracket.
    below = (grid[:, None, :] < at[..., None] * (1 - 1e-7)).sum(axis=2) - 1
    above = (grid[:, None, :] <= at[..., None] * (1 + 1e-7)).sum(axis=2)
    low = np.take_along_axis(grid, np.maximum(below, 0), 1)
    high = np.take_along_axis(grid, np.minimum(above, grid.shape[1] - 1), 1)
    at, value = _zoom(evaluate, low, high, at, value, rtol)
    best = value.argmin(axis=1)[:, None]
    at, value = np.take_along_axis(at, best, 1), np.take_along_axis(value, best, 1)
    at, value = _polish(evaluate, at, value, grid[:, :1], grid[:, -1:], noise)
    # The slack that makes near instants equal lets a search creep just past a jump on the grid.
    nearest = np.abs(grid - at[:, None]).argmin(axis=1)[:, None]
    point, there = np.take_along_axis(grid, nearest, 1)[:, 0], np.take_along_axis(scanned, nearest, 1)[:, 0]
    crept = (np.abs(point - at) <= 4 * SAME_INSTANT * at) & (there <= value + 8 * SAME_INSTANT * np.abs(value))
    return against_limits(np.where(crept, point, at), np.where(crept, there, value), never, at_zero)


def against_limits(at: Array, value: Array, never: Values = None, at_zero: Values = None) -> tuple[Array, Array]:
    """Each row's best of its finite optimum and its limits. A tie goes to "never", and then to 0."""
    if never is not None:
        never = floats(never).ravel()
        finite_wins = beats(value, never)
        at, value = np.where(finite_wins, at, np.inf), np.where(finite_wins, value, never)
    if at_zero is not None:
        at_zero = floats(at_zero).ravel()
        zero_wins = np.isfinite(at_zero) & np.where(np.isinf(at), beats(at_zero, value), ~beats(value, at_zero))
        at, value = np.where(zero_wins, 0.0, at), np.where(zero_wins, at_zero, value)
    return at, value


def _valley_floors(scanned: Array, noise: float) -> Array:
    """The local minima, and infinity elsewhere. Ripples on a flat tail must not crowd out a true valley."""
    padded = np.pad(scanned, ((0, 0), (1, 1)), constant_values=np.inf)
    left, right = padded[:, :-2], padded[:, 2:]
    with np.errstate(invalid="ignore"):
        deep = np.maximum(left, right) > scanned + 100 * noise * np.abs(scanned)
    deep[np.arange(len(scanned)), scanned.argmin(axis=1)] = True
    return np.where((scanned < left) & (scanned <= right) & deep, scanned, np.inf)


def _zoom(
    evaluate: Callable[[Array], Array], low: Array, high: Array, at: Array, value: Array, rtol: float
) -> tuple[Array, Array]:
    """Shrink each bracket fourfold around its best point. It needs no derivative, so kinks and jumps do no harm."""
    for _ in range(40):
        if np.all(high - low <= rtol * high):
            break
        points = low[..., None] + (high - low)[..., None] * _ZOOM[1:-1]
        values = evaluate(points)
        best = values.argmin(axis=-1)[..., None]
        least = np.take_along_axis(values, best, -1)[..., 0]
        at = np.where(least < value, np.take_along_axis(points, best, -1)[..., 0], at)
        value = np.minimum(value, least)
        spacing = (high - low) * _ZOOM[1]
        low, high = np.maximum(low, at - spacing), np.minimum(high, at + spacing)
    return at, value


def _polish(
    evaluate: Callable[[Array], Array], at: Array, value: Array, first: Array, last: Array, noise: float
) -> tuple[Array, Array]:
    """One Newton step from wide differences: comparing values cannot place a smooth minimum better than 1e-8."""
    width = 3e-4 * at
    inside = (at - 2 * width >= first) & (at + 2 * width <= last)
    far_left, left, right, far_right = evaluate(at + np.where(inside, width, 0) * np.array([-2.0, -1, 1, 2])).T
    with np.errstate(all="ignore"):
        slope = (8 * (right - left) - (far_right - far_left)) / 12
        shift = (slope / (left + right - 2 * value[:, 0]))[:, None]
        moved = np.where(inside & (np.abs(shift) < 1), at - width * shift, at)
        moved_value = evaluate(moved)
        accepted = moved_value <= value + noise * np.abs(value)
    return np.where(accepted, moved, at)[:, 0], np.where(accepted, moved_value, value)[:, 0]

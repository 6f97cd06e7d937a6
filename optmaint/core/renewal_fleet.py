"""The renewal function on a grid for a whole fleet, each unit with its own law, step and age.

Smooth parametric lives share their FFTs, on the lattice of `lattice`. Any unit on which that does not settle, and
every other law, goes through `renewal_on_grid`.
"""

from collections import defaultdict

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.distribution import Distribution
from optmaint.core.lattice import series_map
from optmaint.core.parametric import is_stacked, take
from optmaint.core.quadrature import graded_edges, panel_rule, unit_rule
from optmaint.core.renewal import renewal_on_grid

_MOST_CELLS, _CELLS_AT_ONCE = 2**13, 2**16
_RTOL = 4e-6
# The cdf may be singular at 0, so the first cell gets a graded rule.
_FIRST_CELL = tuple(part.ravel() for part in panel_rule(graded_edges(0, 1, 12), 3))


def fleet_on_grid(law: Distribution, steps: Array, count: int, ages: Array) -> Array:
    """Expected failures before 0 to `count` steps, shaped (columns of `ages`, units, count + 1).

    `law` is stacked, or is shared by all units. `steps` has one entry for each unit, and `ages` one row.
    """
    counts = np.zeros((ages.shape[1], len(ages), count + 1))
    waiting = steps > 0
    if is_stacked(law) and law.family != "uniform":
        # Cells per step, as a power of two: a few dozen to a standard deviation.
        fineness = np.ceil(np.log2(np.maximum(24 * steps / np.minimum(law.sd, law.mean)[:, 0], max(4, 64 / count))))
        fineness[np.broadcast_to(getattr(law, "shift", 0), (len(ages), 1))[:, 0] > 0] = np.inf
        for power in range(2, (_MOST_CELLS // count).bit_length()):
            rows = np.flatnonzero(waiting & (fineness <= power))
            for some in np.array_split(rows, 1 + (len(rows) * count << power) // _CELLS_AT_ONCE) if rows.size else ():
                counts[:, some], settled = _extrapolated(take(law, some), steps[some], count, ages[some], 2**power)
                waiting[some[settled]] = False
    alike = defaultdict(list)
    for row in np.flatnonzero(waiting).tolist():
        alike[take(law, row), steps[row]].append(row)
    for (one, step), members in alike.items():
        distinct, which = np.unique(ages[members].T, return_inverse=True)
        batches = np.array_split(distinct, 1 + len(distinct) // 64)
        counts[:, members] = np.vstack([renewal_on_grid(one, step, count, some) for some in batches])[which]
    return counts


def _extrapolated(law: Distribution, steps: Array, count: int, ages: Array, split: int) -> tuple[Array, Array]:
    """From three lattices, of which the finest has `split` cells to a step; and which units have settled."""
    starts, cell = ages.T[:, :, None], steps[:, None] / split

    def failed_by(times: Array, age: Array | float) -> Array:
        return -np.expm1(law.cumulative_hazard(age) - law.cumulative_hazard(age + times))

    def cell_means(age: Array | float) -> Array:
        nodes, weights = unit_rule(2)
        cells = np.arange(count * split + 4)
        means = sum(weight * failed_by(cell * (cells + node), age) for node, weight in zip(nodes, weights, strict=True))
        means[:, 0] = failed_by(cell * _FIRST_CELL[0], age) @ _FIRST_CELL[1]  # type: ignore[index]
        return np.asarray(means)

    life = cell_means(0.0)
    firsts = np.array([cell_means(age) if age.any() else life for age in starts])
    estimates = []
    for per_step in (split, split // 2, split // 4):
        later = series_map(lambda first, mass: first * (mass / (1 - mass)), firsts, np.diff(life, prepend=0.0))
        at_steps = (later[..., per_step - 1 :: per_step][..., :count] + later[..., per_step::per_step][..., :count]) / 2
        estimates.append(np.pad(at_steps, ((0, 0), (0, 0), (1, 0))))
        life, firsts = ((means[..., :-1:2] + means[..., 1::2]) / 2 for means in (life, firsts))
    fine, middle, coarse = estimates
    counts = np.maximum(fine + (fine - middle) / 3, 0) + failed_by(steps[:, None] * np.arange(count + 1), starts)
    error = np.abs(4 * fine - 5 * middle + coarse) / 3
    # The finer of two extrapolations is several times closer than they are to each other.
    settled = error <= 4 * _RTOL * (np.maximum(counts, 1e-2 * counts[..., -1:]) + 1e-9)
    return np.maximum.accumulate(counts, axis=-1), settled.all(axis=(0, 2))

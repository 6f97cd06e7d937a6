"""Where to look for an optimal age or interval. Every grid is shaped (rows, m), and each row rises."""

import numpy as np

from optmaint.core.arrays import Array, Values, floats
from optmaint.core.distribution import Distribution
from optmaint.core.parametric import is_stacked
from optmaint.core.search import lifetime_grid

# A failure may cost so much that the optimum lies far below the usual range.
FAR_BELOW = np.geomspace(1e-30, 1e-6, 17)
_HAZARDS = np.concatenate(
    [[0.0], np.geomspace(1e-30, 1e-8, 8), np.geomspace(1e-6, 0.03, 14), np.geomspace(0.05, 30, 30)]
)


def joined(*grids: Values) -> Array:
    """The points of all the grids. One that is not positive and finite gives way to the row's greatest."""
    tables = [np.atleast_2d(floats(grid)) for grid in grids]
    rows = max(map(len, tables))
    points = np.concatenate([np.broadcast_to(table, (rows, table.shape[1])) for table in tables], axis=1)
    usable = (points > 0) & (points < 1e300)
    if rows == 1:
        return np.unique(points[usable] if usable.any() else 1.0)[None]
    return np.sort(np.where(usable, points, np.where(usable, points, 0).max(axis=1, keepdims=True)), axis=1)


def life_grid(lifetime: Distribution, points: int = 300) -> Array:
    """Ages over the whole life. A stack of laws, which have one mode each, needs far fewer."""
    if is_stacked(lifetime):
        return joined(lifetime.time_at_hazard(_HAZARDS), lifetime.mean * np.geomspace(1e-4, 1, 7))
    return joined(lifetime.mean * FAR_BELOW, lifetime_grid(lifetime, points))


def safe_period(lifetime: Distribution) -> Array:
    """How long a new unit is certain to last."""
    if is_stacked(lifetime):
        return lifetime.time_at_hazard(0.0)
    breaks = lifetime.breakpoints
    return floats(breaks[lifetime.cdf(lifetime.just_before(breaks)) == 0].max(initial=0))

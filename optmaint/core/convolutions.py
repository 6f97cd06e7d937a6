"""Sums over F_n, the law of the n-th failure, for n >= 2. Each renewal method fills the same rows:

    MEAN      sum of F_n                 which is m(t) - F(t)
    PAIRS     sum of 2 (n - 1) F_n       which is E N (N - 1)
    DENSITY   sum of the densities       which is m'(t) - f(t)
    n + 1     F_n, for n = 2..folds

With `folds` = 0 there is only the first row. The first failure is left out because it is known exactly, and it holds
the worst singularities.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array, Values
from optmaint.core.atoms import added
from optmaint.core.distribution import Distribution

MEAN, PAIRS, DENSITY = 0, 1, 2
MAX_ATOM_SUMS = 10_000_000
# What one more failure costs to enumerate, in sums, however few they are.
_OVERHEAD = 300


def blank_rows(folds: int, count: int) -> Array:
    return np.zeros((folds + 2 if folds else 1, count))


def add_fold(rows: Array, number: int, failed: Values, density: Values = 0.0) -> None:
    """Add the cdf and density of failure `number`."""
    rows[MEAN] += failed
    if len(rows) > 1:
        rows[PAIRS] += 2 * (number - 1) * failed
        rows[DENSITY] += density
    if number + 1 < len(rows):
        rows[number + 1] += failed


def row_transforms(first: Array, life: Array, complement: Array, folds: int) -> Iterator[Array]:
    """The transform of each row's measure from those of the first and the later lives; `complement` is 1 - `life`."""
    fold = first * life
    yield fold / complement
    if folds:
        yield 2 * fold / complement**2
        yield fold / complement
    for _ in range(folds - 1):
        yield fold
        fold = fold * life


def row_derivatives(life: Array, folds: int) -> Iterator[Array]:
    """Of `row_transforms` with respect to `life`, where the first life is like the others."""
    yield (1 - life) ** -2 - 1
    if folds:
        yield 4 * life / (1 - life) ** 3
        yield (1 - life) ** -2 - 1
    for number in range(2, folds + 1):
        yield number * life ** (number - 1)


def relative_change(change: Array, rows: Array, first_failed: Array, times: Array) -> Array:
    """For each time, the greatest `change` in a row, against the size of the figure that the row goes into."""
    mean = first_failed + np.abs(rows[MEAN]) + 1e-300
    scale = np.ones_like(rows)
    scale[MEAN] = mean
    if len(rows) > 1:
        scale[PAIRS] = 10 * mean + 0.01 * np.abs(rows[PAIRS])
        scale[DENSITY] = 100 * (np.abs(rows[DENSITY]) + mean / times)
    return np.nan_to_num(np.abs(change) / scale, nan=np.inf).max(axis=0)


@lru_cache(maxsize=16)
def atom_sums(lifetime: Distribution, first: Distribution, last: float) -> list[tuple[Array, Array]] | None:
    """The atoms of failure 1, 2, ... up to the time `last`, as instants and masses; None if there are too many."""
    instants, masses = first.atoms
    failures: list[tuple[Array, Array]] = []
    work = 0
    while (kept := (instants <= last * (1 + SAME_INSTANT)) & (masses > 1e-25)).any():
        failures.append((instants[kept], masses[kept]))
        work += _OVERHEAD + int(kept.sum()) * len(lifetime.atoms[0])
        if work > MAX_ATOM_SUMS:
            return None
        instants, masses = added(lifetime.atoms, failures[-1])
    return failures


def mass_up_to(atoms: tuple[Array, Array], times: Array) -> Array:
    instants, masses = atoms
    return np.append(0.0, np.cumsum(masses))[np.searchsorted(instants, times, side="right")]

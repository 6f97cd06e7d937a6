"""Renewal sums for any life at all: its atoms by enumeration, and the rest on a lattice.

Write the life as a + c, atoms plus a continuous part. The n-th failure is a^n + n a^(n-1) c + a remainder. The first
term holds the jumps and the second the kinks, so both are summed exactly. The remainder is smooth enough for a lattice,
whose error of second order is then extrapolated away.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from optmaint.core import convolutions
from optmaint.core.arrays import SAME_INSTANT, Array
from optmaint.core.convolutions import DENSITY, MEAN, atom_sums, mass_up_to
from optmaint.core.distribution import Distribution
from optmaint.core.lattice import cell_cdf
from optmaint.errors import warn

_CELLS = 2 ** np.arange(12, 19)
_MAX_KINKS = 5_000
_RTOL_IF_SMOOTHED = 1e-3


def is_discrete(lifetime: Distribution) -> bool:
    return bool(lifetime.atoms[1].sum() > 1 - 1e-12)


def on_lattices(lifetime: Distribution, first: Distribution, times: Array, folds: int, rtol: float) -> Array:
    """The rows of `convolutions`. Spans come from a fixed ladder, so that a search meets the same lattices again."""
    # The sums of atoms multiply so fast that a span should not reach much further than it must.
    ratio = 2.0 if is_discrete(lifetime) else 4.0
    rungs = np.ceil(np.log(np.maximum(times / lifetime.mean, 1e-6)) / np.log(ratio))
    rows = convolutions.blank_rows(folds, len(times))
    for rung in np.unique(rungs):
        within = rungs == rung
        rows[:, within] = _within_span(lifetime, first, times[within], folds, rtol, float(lifetime.mean * ratio**rung))
    return rows


def _within_span(
    lifetime: Distribution, first: Distribution, times: Array, folds: int, rtol: float, span: float
) -> Array:
    exact, orders = _exact_terms(lifetime, first, times, folds, span)
    if orders and is_discrete(lifetime):
        return exact
    if not orders and lifetime.atoms[0].size:
        warn("the lifetime's values have too many distinct sums to list, so its renewal function is smoothed far out")
        rtol = _RTOL_IF_SMOOTHED
    first_failed = first.cdf(times) + exact[MEAN]
    coarse = previous = None
    for cells in _CELLS.tolist():
        fine = _remainder(lifetime, first, times, folds, span / cells, cells, orders)
        estimate = fine if coarse is None else fine + (fine - coarse) / 3
        if previous is not None:
            change = estimate - previous
            error = convolutions.relative_change(change, estimate, first_failed + 1e-9, times + 1e-300).max()
            if error <= rtol:
                break
        coarse, previous = fine, estimate
    if error > 5 * rtol:
        warn(f"a renewal function has settled only to about {10 ** np.ceil(np.log10(error)):.0e}, relatively")
    return exact + estimate


def _exact_terms(
    lifetime: Distribution, first: Distribution, times: Array, folds: int, span: float
) -> tuple[Array, int]:
    """The rows of a^n, and of n a^(n-1) c too where that is affordable; and how many of the two they hold."""
    rows = convolutions.blank_rows(folds, len(times))
    if not lifetime.atoms[0].size:
        return rows, 0
    if (failures := atom_sums(lifetime, first, span)) is None:
        return rows, 0
    for number, atoms in enumerate(failures[1:], 2):
        convolutions.add_fold(rows, number, mass_up_to(atoms, times * (1 + SAME_INSTANT)))
    if first is not lifetime or is_discrete(lifetime) or sum(len(masses) for _, masses in failures) > _MAX_KINKS:
        return rows, 1
    for number, (instants, masses) in enumerate(failures, 2):
        for instant, mass in zip(instants, masses, strict=True):
            left = np.maximum(times - instant, 0)
            convolutions.add_fold(rows, number, number * mass * (lifetime.cdf(left) - mass_up_to(lifetime.atoms, left)))
    return rows, 2


def _remainder(
    lifetime: Distribution, first: Distribution, times: Array, folds: int, cell: float, cells: int, orders: int
) -> Array:
    rows = convolutions.blank_rows(folds, len(times))
    lattice = (lifetime, first, cell, cells + 4, orders)
    for row, table in enumerate(_tables(*lattice, folds) if folds else [_mean_table(*lattice)]):
        rows[row] = _cubic(table, times / cell, slope=row == DENSITY) / (cell if row == DENSITY else 1)
        if row > DENSITY and not orders and rows[row].max() < 1e-13:
            break
    return rows


@lru_cache(maxsize=64)
def _mean_table(lifetime: Distribution, first: Distribution, cell: float, nodes: int, orders: int) -> Array:
    return next(_tables(lifetime, first, cell, nodes, orders, 0))


def _tables(
    lifetime: Distribution, first: Distribution, cell: float, nodes: int, orders: int, folds: int
) -> Iterator[Array]:
    """Each row at the nodes, less the terms that are summed exactly."""
    size = 1 << (3 * nodes).bit_length()
    damping = 1e-14 ** (np.arange(nodes) / size)

    def spectra(law: Distribution) -> tuple[Array, Array]:
        whole = np.fft.rfft(np.diff(cell_cdf(law, cell, nodes), prepend=0.0) * damping, size)
        return whole, np.fft.rfft(_split_atoms(law, cell, nodes) * damping, size) if orders else whole

    life, atoms = spectra(lifetime)
    opening, opening_atoms = (life, atoms) if first is lifetime else spectra(first)
    jumps = convolutions.row_transforms(opening_atoms, atoms, 1 - atoms, folds)
    kinks = convolutions.row_derivatives(atoms, folds)
    for spectrum in convolutions.row_transforms(opening, life, 1 - life, folds):
        known = (next(jumps) if orders else 0) + (next(kinks) * (life - atoms) if orders > 1 else 0)
        masses = np.fft.irfft(spectrum - known, size)[:nodes] / damping
        # Half of a node's mass lies before it.
        yield np.append(0.0, (np.cumsum(masses) - masses / 2)[1:])


def _split_atoms(law: Distribution, cell: float, nodes: int) -> Array:
    values, masses = law.atoms
    beyond, below = np.modf(np.minimum(values / cell, nodes))
    places = np.concatenate([below, below + 1]).astype(int)
    return np.bincount(places, np.concatenate([masses * (1 - beyond), masses * beyond]), nodes)[:nodes]


def _cubic(table: Array, places: Array, slope: bool) -> Array:
    """The cubic through the four nearest entries, or its slope."""
    base = np.clip(places.astype(int) - 1, 0, len(table) - 4)
    offset = places - base
    nearest = table[base + np.arange(4)[:, None]]
    value, first, second, third = (np.diff(nearest, order, axis=0)[0] for order in range(4))
    if slope:
        return first + second * (offset - 0.5) + third * (offset**2 / 2 - offset + 1 / 3)
    return value + offset * (first + (offset - 1) * (second / 2 + (offset - 2) * third / 6))

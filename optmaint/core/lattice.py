"""Renewal equations on an even lattice, as power series divided by FFT.

A law is put on the lattice by splitting each bit of mass between its two nearest nodes. That keeps its mean and needs
only the mean survival over each cell, so infinite densities and lives far shorter than a cell do no harm.
"""

from collections.abc import Callable

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.distribution import Distribution
from optmaint.core.quadrature import cumulative_integral

_TOWARDS_A_BREAK = np.concatenate([[0.0], 2.0 ** np.arange(-30, 0, 0.5), np.arange(1, 8, 0.25)])


def cell_cdf(law: Distribution, cell: float, cells: int) -> Array:
    """The mean of the cdf over each cell: also the cdf of the lattice law at each node."""
    starts = np.append(0.0, np.setdiff1d(law.breakpoints, law.atoms[0]) if law.breakpoints.size else ())
    breaks = np.append(np.add.outer(starts, cell * _TOWARDS_A_BREAK), law.atoms[0])
    return np.diff(cumulative_integral(law.cdf, cell * np.arange(cells + 1), breaks, order=2)) / cell


def series_map(function: Callable[..., Array], *series: Array) -> Array:
    """The power series of `function` of the given ones, all of one length; `np.divide` solves a renewal equation.

    Damping keeps the terms that wrap around below 1e-12 of the rest.
    """
    length = series[0].shape[-1]
    size = 1 << (4 * length - 5).bit_length()
    damping = 1e-12 ** (np.arange(length) / size)
    spectra = (np.fft.rfft(terms * damping, size) for terms in series)
    return np.fft.irfft(function(*spectra), size)[..., :length] / damping


def later_failures(lifetime: Distribution, firsts: list[Distribution], cell: float, cells: int) -> Array:
    """Expected failures after the first by each of the `cells` + 1 nodes, for each law of the first life."""
    failed = cell_cdf(lifetime, cell, cells + 1)
    first_failed = np.array([failed if first is lifetime else cell_cdf(first, cell, cells + 1) for first in firsts])
    masses = np.diff(failed, prepend=0.0)
    cell_means = series_map(lambda first, life: first * life / (1 - life), first_failed, masses)
    at_nodes = np.zeros_like(cell_means)
    at_nodes[:, 1:] = (cell_means[:, :-1] + cell_means[:, 1:]) / 2
    return at_nodes

"""Sums of independent times that take only listed values."""

from typing import TypeAlias

import numpy as np

from optmaint.core.arrays import Array

# Values, and the probability of each. The probabilities need not sum to 1.
Atoms: TypeAlias = tuple[Array, Array]


def certain(value: float, mass: float = 1.0) -> Atoms:
    return np.array([value]), np.array([mass])


def merged(*parts: Atoms) -> Atoms:
    """All the atoms in rising order, with values that differ only by rounding made one."""
    values, masses = (np.concatenate(side) for side in zip(*parts, strict=True))
    order = np.argsort(values, kind="stable")
    values, masses = values[order], masses[order]
    firsts = np.flatnonzero(np.diff(values, prepend=-np.inf) > 1e-12 * values)
    return values[firsts], np.add.reduceat(masses, firsts)


def added(first: Atoms, second: Atoms) -> Atoms:
    return merged((np.add.outer(first[0], second[0]).ravel(), np.outer(first[1], second[1]).ravel()))

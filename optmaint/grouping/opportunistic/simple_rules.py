"""The event rates of `failed-only` and `all-at-failure`. These are renewal processes, and need no state space."""

from collections.abc import Sequence

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.composites import Competing
from optmaint.core.distribution import Distribution
from optmaint.core.quadrature import panel_rule
from optmaint.errors import InputError
from optmaint.grouping.divisors import instant_classes
from optmaint.grouping.opportunistic.lives import Events, SteppedLife

_MAX_CLASSES = 200_000
# A length of life that is less likely than this does not break a lattice.
_NEGLIGIBLE = 1e-10


def failed_only(lifetimes: Sequence[Distribution]) -> Events:
    rates = np.array([1 / lifetime.mean for lifetime in lifetimes])
    return Events(rates, np.zeros_like(rates), float(rates.sum()))


def all_at_failure(lifetimes: Sequence[Distribution]) -> Events:
    first = Competing(lifetimes)
    edges = first.panel_edges
    nodes, weights = panel_rule(edges, 16 if len(edges) < 2000 else 4)
    alive = first.survival(nodes) * weights

    def blame(lifetime: Distribution) -> Array:
        return np.where(alive > 0, lifetime.hazard(nodes) * alive, 0.0).sum(axis=1)

    # The chance of a first failure within each panel is known exactly, and is only shared out by quadrature. Beside an
    # infinite density, where even that fails, the rise of each cumulative hazard serves.
    shares = np.array([blame(lifetime) for lifetime in lifetimes])
    rises = np.nan_to_num([np.diff(np.minimum(life.cumulative_hazard(edges), 1e3)) for life in lifetimes])
    shares = np.where(np.isfinite(shares).all(axis=0) & shares.any(axis=0), shares, rises)
    fails_first = np.nan_to_num(shares / shares.sum(axis=0)) @ -np.diff(first.survival(edges))
    return _whole_renewals(fails_first / fails_first.sum(), float(alive.sum()))


def _whole_renewals(found_failed: Array, cycle: float) -> Events:
    spared = np.maximum(1 - found_failed, 0) if len(found_failed) > 1 else np.zeros(1)
    return Events(found_failed, spared, 1.0).per(cycle)


def stepped_failed_only(lives: Sequence[SteppedLife]) -> Events:
    """Per step. A life that is always a multiple of d steps ends only at multiples of d, and d times as often there."""
    rates = np.array([1 / life.reaches.sum() for life in lives])
    own = np.array([np.gcd.reduce(1 + np.flatnonzero(life.reaches * life.fails > _NEGLIGIBLE)) for life in lives])
    periods = np.unique(own).tolist()
    if (classes := instant_classes(periods, _MAX_CLASSES)) is None:
        raise InputError("the lifetimes lie on too many different lattices: use a longer step")
    with np.errstate(divide="ignore"):
        log_quiet = [np.log1p(-np.minimum(period * rates[own == period], 1)).sum() for period in periods]
    setups = sum(
        -share * np.expm1(sum(quiet for bit, quiet in enumerate(log_quiet) if mask >> bit & 1))
        for mask, share in classes.items()
    )
    return Events(rates, np.zeros_like(rates), float(setups))


def stepped_all_at_failure(lives: Sequence[SteppedLife]) -> Events:
    """Per step."""
    ages = min(len(life.fails) for life in lives)
    all_reach = np.prod([life.reaches[:ages] for life in lives], axis=0)
    return _whole_renewals(np.array([all_reach @ life.fails[:ages] for life in lives]), float(all_reach.sum()))

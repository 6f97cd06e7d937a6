"""The best weights for complete records, with no family.

Both searches work in shares: the columns are divided by their means, so every combined age has mean 1.

The efficiency of the best age has many local maxima in the weights, but it never falls when a life is lengthened. Over
a simplex of shares each life is longest at a corner, so giving every unit its longest life bounds the efficiency there.
Simplices that cannot beat the best point are dropped and the others are halved. With two scales this closes in on the
tie between two units at which the optimum lies.
"""

from itertools import combinations

import numpy as np

from optmaint.core.arrays import Array
from optmaint.fitting.time_scale.axis import Sample, Terms
from optmaint.options import SolveOptions

# Lives handled in one round. Simplices beyond that are set aside, and their bound is what is left unproven.
_MOST_LIVES = 1_500_000
_PRECISION = 1e-12


def least_cv_shares(sample: Sample) -> Array:
    """The non-negative least-squares fit of the combined ages to a constant."""
    from scipy.optimize import nnls

    root = np.sqrt(sample.count)
    shares = nnls(sample.readings / sample.means * root[:, None], root, maxiter=100 * len(sample.means))[0]
    return shares / shares.sum()


def most_efficient_shares(sample: Sample, terms: Terms, options: SolveOptions) -> tuple[Array, float]:
    """The best shares found, and an efficiency that no shares exceed."""
    columns, chances = (sample.readings / sample.means).T, sample.count / sample.count.sum()
    corners = np.eye(len(columns))
    room = max(_MOST_LIVES // (2 * columns.size), 4)
    simplices, points = corners[None], np.vstack([least_cv_shares(sample), corners])
    best, most, unproven = points[0], 0.0, 0.0
    while True:
        values = _efficiency(points @ columns, chances, terms)
        if values.max() > most * (1 + _PRECISION / 100):
            best, most = points[values.argmax()], float(values.max())
        bounds = _efficiency((simplices @ columns).max(axis=1), chances, terms)
        promising = np.argsort(-bounds)[: np.count_nonzero(bounds > most * (1 + _PRECISION))]
        kept = room if options.remaining else 0
        unproven = max(unproven, bounds[promising[kept:]].max(initial=0.0))
        options.report("searching the weights", terms.failure_cost / most if most else None)
        if not promising[:kept].size or np.ptp(simplices, axis=1).max() < 1e-15:
            return best, max(unproven, most, bounds.max())
        simplices, points = _halved(simplices[promising[:kept]])


def _efficiency(lives: Array, chances: Array, terms: Terms) -> Array:
    """For each row of lives, at its best allowed age. No cycle can be longer than the mean life, which is 1."""
    order = np.argsort(lives, axis=1)
    ages, masses = np.take_along_axis(lives, order, 1), chances[order]
    risks = np.cumsum(masses, axis=1) - masses
    lengths = np.minimum(np.cumsum(masses * ages, axis=1) + ages * (1 - risks - masses), 1.0)
    efficiencies = np.where(terms.allows(risks), terms.failure_cost * lengths / terms.cycle_cost(risks), 0.0)
    return np.maximum(efficiencies.max(axis=1), float(terms.allows(1.0)))


def _halved(simplices: Array) -> tuple[Array, Array]:
    """Both halves of each simplex, cut across its longest edge, and the new corners."""
    edges = np.array(list(combinations(range(simplices.shape[1]), 2)))
    lengths = ((simplices[:, edges[:, 0]] - simplices[:, edges[:, 1]]) ** 2).sum(axis=2)
    rows, (first, second) = np.arange(len(simplices)), edges[lengths.argmax(axis=1)].T
    middles = (simplices[rows, first] + simplices[rows, second]) / 2
    halves = np.stack([simplices, simplices])
    halves[0, rows, first] = halves[1, rows, second] = middles
    return np.concatenate(halves), middles

"""Renewal sums by Euler's inversion of the Laplace transform, for a life that is smooth after it starts.

Time is measured in units of the instant t asked for, so the abscissae s_k = 12.5 + i pi k and the matrix that turns a
cdf into its transform serve every t. The transform stops at 2 t: what a life does after t cannot change the answer,
and Euler's averaging removes the ripple from a cut just there.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from optmaint.core import convolutions
from optmaint.core.arrays import Array, Values
from optmaint.core.convolutions import DENSITY, MEAN, PAIRS
from optmaint.core.distribution import Distribution
from optmaint.core.parametric import take
from optmaint.core.quadrature import panel_rule

_DAMPING, _AVERAGED_TERMS, _CUT = 12.5, 20, 2.0
_TERMS = (24, 48, 96, 192, 384)
_TOLERANCE = 1e-9
_BLOCK_ENTRIES = 60_000


class _Rule(NamedTuple):
    abscissae: Array
    nodes: Array
    weights: Array
    # From a function at the nodes to s times its transform, as pairs of reals.
    matrix: Array
    # Columns: Euler's sum, and its difference from a shorter one.
    sums: Array


def _euler_weights(terms: int, length: int) -> Array:
    index = np.arange(length)
    share = special.bdtrc(np.clip(index - terms - 1, -1, _AVERAGED_TERMS), _AVERAGED_TERMS, 0.5)
    return math.exp(_DAMPING) * (-1.0) ** index * np.where(index, share, 0.5)


def _rule(terms: int, breaks: Values = (), end: float = _CUT) -> _Rule:
    length = terms + _AVERAGED_TERMS + 1
    abscissae = _DAMPING + 1j * np.pi * np.arange(length)
    even = np.linspace(0, _CUT, math.ceil(length / 2.5) + 1)
    edges = np.unique(np.minimum(np.concatenate([even, even[1] / 4.0 ** np.arange(13), breaks]), end))
    nodes, weights = (part.ravel() for part in panel_rule(edges))
    matrix = weights[:, None] * abscissae * np.exp(-np.outer(nodes, abscissae))
    full, shorter = _euler_weights(terms, length), _euler_weights(terms - 5, length)
    return _Rule(abscissae, nodes, weights, matrix.view(float), np.column_stack([full, full - shorter]))


_shared_rule = cache(_rule)


def start_of(law: Distribution) -> float:
    """The failure-free period of a law that is smooth after it; 0 for any other law."""
    breaks = law.breakpoints
    return float(breaks[0]) if len(breaks) == 1 and law.cdf(breaks[0]) == 0 else 0.0


def _transform(law: Distribution, start: float, times: Array, rule: _Rule) -> tuple[Array, Array, Array]:
    """E exp(-s (X - start) / t), one minus that, and whether the rule resolves the law."""
    column = times[:, None]
    level = law.cumulative_hazard(start + column * rule.nodes)
    # The smaller of the two is integrated, so that neither loses digits.
    late = level[:, min(np.searchsorted(rule.nodes, 0.1), len(rule.nodes) - 1)] > 0.7
    late |= rule.nodes[-1] < 0.99 * _CUT
    values = -np.expm1(-level)
    values[late] = np.exp(-level[late])
    integral, area = (values @ rule.matrix).view(complex), values @ rule.weights
    lived = law.restricted_mean(start + _CUT * column)[:, 0]
    resolved = np.abs(start + times * np.where(late, area, _CUT - area) - lived) <= 2e-10 * lived
    return np.where(late[:, None], 1 - integral, integral), np.where(late[:, None], integral, 1 - integral), resolved


def _terms_for_ripples(law: Distribution, times: Array) -> Array:
    """Failures of a narrow life come in waves. A series that stops short of their frequency settles without them."""
    needed = np.zeros_like(times)
    for part in getattr(law, "parts", ()):
        needed = np.maximum(needed, _terms_for_ripples(part, times))
    if law.family == "discrete":
        return needed
    lives = np.maximum(times / np.ravel(law.mean), 1)
    frequency = np.sqrt(80 / lives) / np.ravel(law.cv)
    return np.maximum(needed, np.where(frequency > 6, frequency * lives / np.pi, 0))


def _settle(
    estimate: Callable[[Array, int], tuple[Array, Array]], needed: Array, rows: Array, most_points: int
) -> tuple[Array, Array]:
    """Lengthen the series until `estimate(points, terms)` says that each point has settled."""
    settled = np.zeros(len(needed), dtype=bool)
    for terms in _TERMS:
        waiting = np.flatnonzero(~settled & (needed <= terms))
        size = max(1, min(most_points, _BLOCK_ENTRIES // (terms * max(10, len(rows)))))
        for offset in range(0, len(waiting), size):
            points = waiting[offset : offset + size]
            rows[:, points], settled[points] = estimate(points, terms)
    return rows, settled


def invert(
    lifetime: Distribution, first: Distribution, times: Array, folds: int, own_panels: bool = False
) -> tuple[Array, Array]:
    """The rows of `convolutions`, and which times have settled. A stacked `lifetime` has one row for each time.

    With `own_panels` each time gets a rule that follows the law: slow, but right for a life far shorter than t.
    """
    starts = start_of(lifetime), start_of(first)

    def estimate(points: Array, terms: int) -> tuple[Array, Array]:
        at, life = times[points], take(lifetime, points)
        laws = [life] if first is lifetime else [life, first]
        rule = _rule_along(laws, float(at[0]), terms) if own_panels else _shared_rule(terms)
        transforms = [_shifted(law, start, at, rule) for law, start in zip(laws, starts, strict=False)]
        series = np.array(list(convolutions.row_transforms(transforms[-1][0], *transforms[0][:2], folds)))
        series /= rule.abscissae
        # The inverse also holds exp(-25) of the function at 3 t, which would swamp a variance far out.
        series[MEAN] *= 1 - 3 * math.exp(-2 * _DAMPING)
        if folds:
            series[PAIRS] *= 1 - 9 * math.exp(-2 * _DAMPING)
            series[DENSITY] *= rule.abscissae / at[:, None]
        rows, change = np.moveaxis(series.real @ rule.sums, -1, 0)
        error = convolutions.relative_change(change, rows, laws[-1].cdf(at[:, None])[:, 0], at)
        return rows, (error <= _TOLERANCE) & transforms[0][2] & transforms[-1][2]

    needed, rows = _terms_for_ripples(lifetime, times), convolutions.blank_rows(folds, len(times))
    return _settle(estimate, needed, rows, 1 if own_panels else len(times))


def _rule_along(laws: list[Distribution], time: float, terms: int) -> _Rule:
    edges = np.maximum(np.concatenate([law.panel_edges - start_of(law) for law in laws]), 0) / time
    return _rule(terms, edges, edges.max() if edges.max() < 1 else _CUT)


def _shifted(law: Distribution, start: float, times: Array, rule: _Rule) -> tuple[Array, Array, Array]:
    transform, complement, resolved = _transform(law, start, times, rule)
    if not start:
        return transform, complement, resolved
    exponent = -np.outer(start / times, rule.abscissae)
    return np.exp(exponent) * transform, np.exp(exponent) * complement - np.expm1(exponent), resolved


def invert_each_failure(lifetime: Distribution, first: Distribution, times: Array, folds: int) -> tuple[Array, Array]:
    """`invert` for a life with a failure-free period. The sum has a kink wherever another failure becomes possible,
    so each failure is inverted on its own, from its own start.
    """
    start, first_start = start_of(lifetime), start_of(first)
    left = times - first_start - start * np.arange(1, math.ceil(times.max() / start) + 1)[:, None]
    earlier, owner = np.nonzero(left > 1e-13 * times)
    spans, sizes = left[earlier, owner], np.maximum(first.cdf(times[owner]), 1e-300)

    def estimate(points: Array, terms: int) -> tuple[Array, Array]:
        at, rule = spans[points], _shared_rule(terms)
        life, _, resolved = _transform(lifetime, start, at, rule)
        opening = life if first is lifetime else _transform(first, first_start, at, rule)[0]
        fold = opening * life ** (earlier[points, None] + 1)
        failed, change = ((fold / rule.abscissae).real @ rule.sums).T
        density = fold.real @ rule.sums[:, 0] / at
        # A failure that has surely happened, or surely not, needs no fine rule.
        certain = np.minimum(np.abs(failed), np.abs(1 - failed)) < 1e-10
        return np.array([failed, density]), (np.abs(change) <= _TOLERANCE * sizes[points]) & (resolved | certain)

    each, done = _settle(estimate, np.zeros(len(spans)), np.zeros((2, len(spans))), len(spans))
    rows = convolutions.blank_rows(folds, len(times))
    for index, chosen in _groups(earlier):
        convolutions.add_fold(rows, index + 2, *(np.bincount(owner[chosen], v[chosen], len(times)) for v in each))
    return rows, np.bincount(owner, ~done, len(times)) == 0


def _groups(labels: Array) -> Iterator[tuple[int, Array]]:
    return ((int(label), labels == label) for label in np.unique(labels))

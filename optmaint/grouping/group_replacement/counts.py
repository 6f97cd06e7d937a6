"""One unit's expected replacements in [0, t] under age replacement at R.

Let q = S(R), let A put mass q^k at k R (runs of planned replacements), and let F be the life's law below R. Then the
failures are N = A F / (1 - A F), in convolution, and the planned replacements by t are q A (1 + N) by t - R. The jumps
of A and the terms with a single F are summed exactly. Only the rest, which is smooth, goes on a lattice that divides R.
"""

import math

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array
from optmaint.core.composites import Competing, constant
from optmaint.core.distribution import Distribution
from optmaint.core.lattice import cell_cdf, series_map
from optmaint.core.quadrature import cumulative_integral
from optmaint.core.renewal import is_discrete, renewal_function

# Past this many mean cycles of a unit, the straight line is right to 1e-4 whatever the law.
_ALWAYS_STRAIGHT = 10_000


def replacement_counts(lifetime: Distribution, age: float, times: Array, resolution: int) -> tuple[Array, Array]:
    """Preventive replacements and failures by each of `times`, with about `resolution` cells to a life."""
    reach, last = float(lifetime.survival(lifetime.just_before(age))), min(age, lifetime.panel_edges[-1])
    mean = float(lifetime.restricted_mean(age))
    square = float(cumulative_integral(lambda time: 2 * time * lifetime.survival(time), last, lifetime.panel_edges))
    renewals, spread = times / mean + square / (2 * mean**2), max(square / mean**2 - 1, 1e-12)
    preventives = reach * (renewals - age / mean) if reach else np.zeros_like(times)
    failures = renewals - 1 - preventives
    # The line is late for a long tail, for a narrow law, and while the jumps last.
    jumps_over = age * math.log(1e-9) / math.log(min(reach, 1 - 1e-15)) if reach else 0.0
    straight = min(max(40 * mean, 20 * square / mean, mean / spread, jumps_over), _ALWAYS_STRAIGHT * mean)
    if (early := times <= straight).any():
        if is_discrete(lifetime):
            preventives[early], failures[early] = _over_atoms(lifetime, age, reach, times[early])
        else:
            scale = min(mean, float(lifetime.sd), times[early].max())
            cell = max(scale / resolution, times[early].max() / (250 * resolution))
            preventives[early], failures[early] = _on_lattice(lifetime, age, reach, times[early], cell)
    return np.maximum(preventives, 0), np.maximum(failures, 0)


def _over_atoms(lifetime: Distribution, age: float, reach: float, times: Array) -> tuple[Array, Array]:
    if not reach:
        return np.zeros_like(times), renewal_function(lifetime, times)
    cycle = Competing([lifetime, constant(age)])
    due = times >= age * (1 - SAME_INSTANT)
    preventives = reach * due * (1 + renewal_function(cycle, np.maximum(times - age, 0)))
    return preventives, renewal_function(cycle, times) - preventives


def _on_lattice(lifetime: Distribution, age: float, reach: float, times: Array, cell: float) -> tuple[Array, Array]:
    # An age beyond every time asked for plays no part.
    age = min(age, 2 * float(times.max()))
    period = math.ceil(age / cell)
    cell = age / period
    cells = math.ceil(times.max() / cell) + 2
    failed = np.full(cells, 1 - reach)
    failed[:period] = cell_cdf(lifetime, cell, min(period, cells))
    planned = np.zeros(cells)
    planned[period : period + 1] = reach

    def beyond_first(cdf: Array, mass: Array, planned: Array) -> Array:
        later = cdf * mass / ((1 - planned) * (1 - planned - mass))
        return np.array([later, later / (1 - planned)])

    cell_means = series_map(beyond_first, failed, np.diff(failed, prepend=0.0), planned)
    at_nodes = np.column_stack([np.zeros(2), (cell_means[:, :-1] + cell_means[:, 1:]) / 2])
    nodes, runs = cell * np.arange(cells), np.arange(int(times.max() / age) + 2)

    def exact_terms(at: Array) -> tuple[Array, Array, Array]:
        """A, A F and A A F."""
        whole = np.floor(at / age + SAME_INSTANT).astype(int)
        started, last = reach**runs, reach**whole * lifetime.cdf(np.maximum(at - whole * age, 0))
        before, weighted = (np.append(0.0, np.cumsum(terms)) for terms in (started, (runs + 1) * started))
        return before[whole + 1], (1 - reach) * before[whole] + last, (1 - reach) * weighted[whole] + (whole + 1) * last

    earlier = np.maximum(times - age, 0)
    jumps, _, after_one_failure = exact_terms(earlier)
    renewals = jumps + after_one_failure + np.interp(earlier, nodes, at_nodes[1])
    preventives = reach * renewals * (times >= age * (1 - SAME_INSTANT))
    return preventives, exact_terms(times)[1] + np.interp(times, nodes, at_nodes[0])

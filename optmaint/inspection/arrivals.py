"""The integral that every delay-time model is made of: defects arising at u, weighed by a function of their age.

    integral over u in (start, end] of K(at - u) dA(u)

A counts arrivals: the law of one defect's time, or a Poisson process. K comes from the delay. A defect that arises at
the very time of an inspection is there to be found, and the inspection precedes a failure at the same instant.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from optmaint.core import tanh_sinh
from optmaint.core.arrays import SAME_INSTANT, Array, Values, floats
from optmaint.core.distribution import Distribution
from optmaint.core.intensities import HazardOf, Intensity
from optmaint.core.quadrature import unit_rule

# A law has ended, for every purpose here, at this cumulative hazard: a survival of 2e-16.
LAST_HAZARD = 36.0
_ENTRIES_AT_ONCE = 2**18
_MANY_PIECES = 100


@lru_cache(maxsize=64)
def cuts_of(law: Distribution) -> Array:
    """Where integrals over a law are split: its breakpoints, and around any peak too narrow for a rule to notice."""
    cuts = [law.breakpoints]
    if hasattr(law, "parts"):
        cuts += [cuts_of(part) for part in law.parts]
    elif law.family not in ("discrete", "uniform") and law.sd < 0.15 * (law.mean - getattr(law, "shift", 0.0)):
        cuts.append(law.time_at_hazard(np.array([1e-9, 0.7, 20.0])))
    return np.unique(np.concatenate(cuts))


@lru_cache(maxsize=64)
def reach_of(law: Distribution, hazard: float = LAST_HAZARD) -> float:
    """The time at which the survival falls to exp(-hazard)."""
    return float(law.time_at_hazard(hazard))


def still_waiting(delay: Distribution, age: Array) -> Array:
    """The chance that a defect of this age has not failed before now."""
    if not delay.atoms[0].size:
        return delay.survival(age)
    return np.where(age > 0, delay.survival(delay.just_before(age)), 1.0)


def waiting_cuts(delay: Distribution) -> Array:
    """Where `still_waiting` bends or jumps, which for a law with atoms is an instant after the law itself does."""
    return cuts_of(delay) / delay.just_before(1.0)


def finite(values: Array) -> Array:
    """A density is infinite only where a node has been rounded onto its pole; that mass is accounted for apart."""
    return np.where(np.isfinite(values), values, 0.0)


def _since_cut(starts: Array, widths: Array, cuts: Array) -> Array:
    """How far each piece starts past 0 or the last cut before it, which is where a law may have a pole."""
    return starts - np.append(0.0, cuts)[np.searchsorted(cuts, starts + widths / 2)]


@dataclass(frozen=True)
class Kernel:
    """Functions of a defect's age, evaluated together along a new first axis, and the rising ages where they bend."""

    functions: tuple[Callable[[Array], Array], ...]
    cuts: Array

    def __call__(self, ages: Array) -> Array:
        return np.array([function(ages) for function in self.functions])


def failing(delay: Distribution) -> Kernel:
    """The chance of having failed."""
    return Kernel((lambda age: np.where(age > 0, delay.cdf(delay.just_before(age)), 0.0),), waiting_cuts(delay))


@dataclass(frozen=True)
class Arrivals:
    """When defects arise. Differences of `count` are expected numbers, `atoms` included."""

    density: Callable[[Array], Array]
    count: Callable[[Array], Array]
    atoms: tuple[Array, Array]
    cuts: Array

    @classmethod
    def of_law(cls, law: Distribution) -> "Arrivals":
        return cls(law.density, lambda time: -law.survival(time), law.atoms, cuts_of(law))

    @classmethod
    def of_process(cls, intensity: Intensity) -> "Arrivals":
        if not isinstance(intensity, HazardOf):
            return cls(intensity.rate, intensity.expected_count, (np.empty(0), np.empty(0)), intensity.breakpoints)
        law = intensity.lifetime
        times = law.atoms[0]
        jumps = law.cumulative_hazard(times) - law.cumulative_hazard(np.nextafter(times, -1))
        kept = np.isfinite(jumps)
        return cls(law.hazard, law.cumulative_hazard, (times[kept], jumps[kept]), cuts_of(law))

    def smooth_count(self, starts: Array, ends: Array) -> Array:
        """Expected arrivals in (start, end], apart from atoms."""
        total = self.count(ends) - self.count(starts)
        times, masses = self.atoms
        if not times.size:
            return total
        passed = np.append(0.0, np.cumsum(masses))
        return total - (passed[np.searchsorted(times, ends, "right")] - passed[np.searchsorted(times, starts, "right")])

    def atom_cells(self, edges: Array) -> Array:
        """The cell (edges[i], edges[i + 1]] that holds each atom, for edges from 0; the first is closed at 0."""
        return np.searchsorted(edges[1:] * (1 + SAME_INSTANT), self.atoms[0])

    def weigh(self, kernel: Kernel, starts: Values, ends: Values, at: Values) -> Array:
        """The integral for each start, end and `at` >= end, shaped (functions, intervals)."""
        columns = np.broadcast_arrays(*map(np.atleast_1d, (floats(starts), floats(ends), floats(at))))
        blocks = 1 + len(columns[0]) * (1 + len(self.cuts) + len(kernel.cuts)) // _ENTRIES_AT_ONCE
        parts = zip(*(np.array_split(column, blocks) for column in columns), strict=True)
        return np.hstack([self._smooth_part(kernel, *part) + self._atom_part(kernel, *part) for part in parts])

    def _smooth_part(self, kernel: Kernel, starts: Array, ends: Array, at: Array) -> Array:
        cuts = np.hstack([np.broadcast_to(self.cuts, (len(at), len(self.cuts))), at[:, None] - kernel.cuts])
        owners, lows, highs = tanh_sinh.split(starts, ends, cuts)
        # Where nothing arises, a node rounded onto the end of a piece would still see the density of the next.
        masses = self.smooth_count(lows, highs)
        owners, lows, highs, masses = (column[masses != 0] for column in (owners, lows, highs, masses))
        youngest, widths = at[owners] - highs, highs - lows
        # The kernel's value at the start is integrated exactly, which takes the sting out of a pole of the density.
        base = finite(kernel(at[owners] - lows))[..., None]
        mean_density = (masses / widths)[:, None]

        def integrand(rows: Array, rule: tanh_sinh.Nodes) -> Array:
            density = finite(self.density(lows[rows, None] + rule.from_start))
            excess = finite(kernel(youngest[rows, None] + rule.from_end)) - base[:, rows]
            return density * excess + mean_density[rows] * base[:, rows]

        def by_gauss(rows: Array, order: int) -> Array:
            nodes, weights = unit_rule(order)
            rule = tanh_sinh.Nodes(*(widths[rows, None] * part for part in (nodes, 1 - nodes, weights)))
            return (integrand(rows, rule) * rule.weights).sum(axis=-1)

        # Most pieces of a long schedule are far from any pole, and need only a few nodes.
        totals, settled = np.zeros(base.shape[:2]), np.zeros(len(widths), dtype=bool)
        clearance = np.minimum(_since_cut(youngest, widths, kernel.cuts), _since_cut(lows, widths, self.cuts))
        if len(distant := np.flatnonzero(clearance >= widths / 2)) > _MANY_PIECES:
            totals[:, distant] = fine = by_gauss(distant, 8)
            settled[distant] = (np.abs(fine - by_gauss(distant, 5)) <= 1e-8 * np.abs(fine)).all(axis=0)
        rest = np.flatnonzero(~settled)
        totals[:, rest] = tanh_sinh.integrate(lambda rows, rule: integrand(rest[rows], rule), widths[rest])
        return floats([np.bincount(owners, row, len(at)) for row in totals])

    def _atom_part(self, kernel: Kernel, starts: Array, ends: Array, at: Array) -> Values:
        times, masses = self.atoms
        if not times.size:
            return 0.0
        after = (times > starts[:, None] * (1 + SAME_INSTANT)) | (starts[:, None] == 0)
        inside = after & (times <= ends[:, None] * (1 + SAME_INSTANT))
        return (finite(kernel(np.maximum(at[:, None] - times, 0))) * inside) @ masses

    def phases(self, kernel: Kernel, starts: Array, step: float, level: int) -> tuple[Array, Array]:
        """One rule for cells of one length on a lattice: each node's time to the cell's end, and weights by cell.

        Atoms are left out. What the rule misses of a piece's arrivals goes to its first node, where any pole is.
        """
        cuts = np.concatenate([(self.cuts[self.cuts > starts[0]] - starts[0]) % step, -kernel.cuts % step])
        _, lows, highs = tanh_sinh.split(np.zeros(1), np.full(1, step), cuts)
        rule = tanh_sinh.nodes(highs - lows, level)
        firsts = starts[:, None] + lows
        weights = finite(self.density(firsts[..., None] + rule.from_start)) * rule.weights
        weights[..., 0] += self.smooth_count(firsts, starts[:, None] + highs) - weights.sum(axis=-1)
        return ((step - highs)[:, None] + rule.from_end).ravel(), weights.reshape(len(starts), -1)

    def lattice_table(self, kernel: Kernel, step: float, cells: int) -> Array:
        """[function, i, j]: the integral from node j to node i, at node i, for the nodes 0, step, ..., cells x step."""
        nodes = step * np.arange(cells + 1)
        table = np.zeros((len(kernel.functions), cells + 1, cells + 1))
        if not cells:
            return table

        def factors(level: int) -> tuple[Array, Array]:
            leads, weights = self.phases(kernel, nodes[:-1], step, level)
            return kernel(nodes[:-1, None] + leads), weights

        def margins(level: int) -> Array:
            values, weights = factors(level)
            return np.hstack([values @ weights.sum(axis=0), values[:, 0] @ weights.T])

        values, weights = factors(tanh_sinh.settle(margins)[1])
        for first in range(0, cells, 128):
            by_lag = weights[first : first + 128] @ values[:, : cells - first].transpose(0, 2, 1)
            for cell in range(first, first + by_lag.shape[1]):
                table[:, cell + 1 :, cell] = by_lag[:, cell - first, : cells - cell]
        return self._accumulated(table, kernel, nodes)

    def rough_table(self, kernel: Kernel, nodes: Array) -> Array:
        """`lattice_table` for any rising nodes from 0, with two points to a distant cell: enough to start a search."""
        widths = np.diff(nodes)
        points = nodes[:-1, None] + widths[:, None] * unit_rule(2)[0]
        density = finite(self.density(points)) + 1e-300
        weights = density / density.sum(axis=1, keepdims=True) * self.smooth_count(nodes[:-1], nodes[1:])[:, None]
        later, cell = np.tril_indices(len(nodes), -1)
        table = np.zeros((len(kernel.functions), len(nodes), len(nodes)))
        table[:, later, cell] = (kernel(nodes[later, None] - points[cell]) * weights[cell]).sum(axis=-1)
        near = nodes[later] - nodes[cell + 1] < widths[cell] / 2
        later, cell = later[near], cell[near]
        table[:, later, cell] = self._smooth_part(kernel, nodes[cell], nodes[cell + 1], nodes[later])
        return self._accumulated(table, kernel, nodes)

    def _accumulated(self, by_cell: Array, kernel: Kernel, nodes: Array) -> Array:
        for cell, time, mass in zip(self.atom_cells(nodes), *self.atoms, strict=True):
            by_cell[:, cell + 1 :, cell] += mass * kernel(np.maximum(nodes[cell + 1 :] - time, 0))
        backwards = by_cell[..., ::-1]
        np.cumsum(backwards, axis=-1, out=backwards)
        return by_cell

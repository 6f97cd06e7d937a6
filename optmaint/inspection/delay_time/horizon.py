"""Expected events before a horizon, when every renewal restarts the schedule.

With M(x) the first cycle's expected events before age x, and Q the distribution of its running time,

    C(x) = M(x) + integral over v in [0, x) of C(x - v) dQ(v).

Q has an atom at each inspection, so C jumps at sums of their ages. On a lattice that holds those ages, the trapezoid
rule with left and right limits is a division of power series, and two lattices extrapolate its error away.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Literal

import numpy as np

from optmaint.core.arrays import SAME_INSTANT, Array
from optmaint.core.lattice import series_map
from optmaint.errors import InputError, warn
from optmaint.inspection.arrivals import reach_of, still_waiting
from optmaint.inspection.delay_time.cycle import NO_TIMES, Component
from optmaint.inspection.series import fading_terms

Method = Literal["exact", "asymptotic", "refined-asymptotic", "crude"]

MAX_LIVES = 10_000
MAX_INSPECTIONS = 100_000
_MOST_CELLS = 2**18
_MOST_TABLE_ENTRIES = 6e7
_CELLS_PER_LIFE = 12
_EVERY_KIND = np.eye(3)


def approximate_events(component: Component, times: Array, interval: float, horizon: float, method: Method) -> Array:
    """By the renewal theorem and its corrections (Wang 1992, equations 6-11, 6-37 and 6-38)."""
    (events, running), ages, mean_square = component.moments(times, interval)
    cycles = horizon / running + (0.0 if method == "crude" else mean_square / (2 * running**2))
    return events * cycles - (ages / running if method == "asymptotic" else 0.0)


def exact_events(component: Component, times: Array, interval: float, horizon: float) -> Array:
    """Halve the cells until the extrapolated counts settle."""
    ages, unit = _on_common_unit(component, times, interval, horizon)
    cell, made = _cell(component, unit, horizon, 1024), np.ones((1, len(ages)), dtype=bool)

    def counts(cell: float) -> Array:
        return Lattice(component, ages, horizon, cell, all_made=True).totals(made, _EVERY_KIND)[:, 0]

    coarse, previous = counts(cell), None
    while True:
        cell /= 2
        fine = counts(cell)
        events = np.maximum(fine + (fine - coarse) / 3, 0)
        error = np.max(np.abs(events - (fine if previous is None else previous)) / (events + 1e-6))
        if error < 1e-6 or horizon / cell > _MOST_CELLS / 2:
            if error > 2e-5:
                warn(f"the counts over the horizon have settled only to about {error:.0e}, relatively")
            return events
        coarse, previous = fine, events


class Pricer:
    """The total price of the events before the horizon, for many choices among the same ages, to about 1e-6."""

    def __init__(self, component: Component, ages: Array, unit: float, horizon: float, all_made: bool = False) -> None:
        cell = _cell(component, unit, horizon, 256 if all_made else 48)
        self._lattices = [Lattice(component, ages, horizon, size, all_made) for size in (cell, cell / 2)]

    def __call__(self, made: Array, prices: Array) -> Array:
        coarse, fine = (lattice.totals(made, prices[None])[0] for lattice in self._lattices)
        return fine + (fine - coarse) / 3


def inspection_ages(component: Component, times: Array, interval: float, horizon: float) -> Array:
    """Those that a cycle can reach before the horizon."""
    end, last = min(horizon, 1.001 * component.longest_life), times[-1] if len(times) else 0.0
    ages = np.append(times, last + interval * np.arange(1, max(0.0, end - last) / interval + 1))
    return ages[ages < end * (1 - SAME_INSTANT)]


def _cell(component: Component, unit: float, horizon: float, least_cells: int) -> float:
    spread = math.sqrt(component.defect_time.variance + component.delay.variance)
    scale = np.clip(2 * spread, component.mean_life / 8, component.mean_life)
    wanted = max(min(horizon / least_cells, scale / _CELLS_PER_LIFE), 2 * horizon / _MOST_CELLS)
    return unit / math.ceil(unit / wanted)


def _on_common_unit(component: Component, times: Array, interval: float, horizon: float) -> tuple[Array, float]:
    """The ages, and a unit that divides them all. Where there is none, they are rounded to a very fine one."""
    ages = inspection_ages(component, times, interval, horizon)
    lengths = [*times[: len(ages)], *([interval] if len(ages) > len(times) else [])]
    for extra in (_failure_atoms(component, horizon)[1], NO_TIMES):
        if unit := _common_unit([*lengths, *np.unique(extra)] or [horizon], horizon / (_MOST_CELLS / 2)):
            return ages, unit
    unit = horizon / min(max(2**15, math.ceil(2000 * horizon / component.mean_life)), _MOST_CELLS // 2)
    if unit > component.mean_life / 1000:
        warn(f"the inspection ages have no common unit, and were rounded to multiples of {unit:.3g}")
    return np.clip(np.rint(ages / unit), 1, round(horizon / unit) - 1) * unit, unit


def _common_unit(lengths: list[float], least: float) -> float | None:
    unit = max(lengths) or least
    for length in lengths:
        ratio = Fraction(length / unit).limit_denominator(max(1, math.floor(unit / least)))
        if abs(ratio * unit - length) > 1e-12 * length:
            return None
        unit /= ratio.denominator
    return unit if unit >= least else None


def _failure_atoms(component: Component, horizon: float) -> tuple[Array, Array, Array]:
    """Where both laws have atoms: the defect's time, the age at failure, and the chance of the pair."""
    (onsets, masses), (delays, chances) = component.defect_time.atoms, component.delay.atoms
    ages = np.add.outer(onsets, delays).ravel()
    kept = ages <= horizon * (1 + SAME_INSTANT)
    return np.repeat(onsets, len(delays))[kept], ages[kept], np.outer(masses, chances).ravel()[kept]


def _convolve(first: Array, second: Array) -> Array:
    """The sum of the convolutions of two pairs of rows, as long as a row of `second`."""
    length = second.shape[1]
    if first.shape[1] < 64:
        return (np.convolve(first[0], second[0]) + np.convolve(first[1], second[1]))[:length]
    size = 1 << (first.shape[1] + length).bit_length()
    return np.fft.irfft((np.fft.rfft(first, size) * np.fft.rfft(second, size)).sum(axis=0), size)[:length]


def _shifted(series: Array) -> Array:
    moved = np.zeros_like(series)
    moved[..., 1:] = series[..., :-1]
    return moved


class Lattice:
    """The renewal equation on nodes a `cell` apart, for inspections at some of `ages`, which are among the nodes."""

    def __init__(self, component: Component, ages: Array, horizon: float, cell: float, all_made: bool) -> None:
        self._component, self._cell, self._ages = component, cell, ages
        self._last = math.ceil(horizon / cell * (1 - SAME_INSTANT))
        self._share = min(1.0, horizon / cell - (self._last - 1))
        self._nodes = cell * np.arange(self._last + 2)
        self._slots = np.rint(ages / cell).astype(int)
        self._sound = component.sound(self._nodes)
        self._rows = list(self._waiting_by_stretch(fading_terms(component.missed) if all_made else math.inf))
        onsets, failures, chances = _failure_atoms(component, horizon)
        nodes = np.rint(failures / cell).astype(int)
        held = np.abs(nodes * cell - failures) <= SAME_INSTANT * failures
        self._atoms = onsets[held], nodes[held], chances[held]

    def _waiting_by_stretch(self, fading: float) -> Iterator[Array]:
        """For each stretch between ages, the chance of a defect from it that still waits at each later node."""
        component, nodes = self._component, self._nodes
        edges = np.concatenate([[0], self._slots, [len(nodes) - 1]])
        faded = edges[np.minimum(np.arange(1, len(edges)) + math.floor(min(fading, len(edges))), len(edges) - 1)]
        failed = edges[1:] + math.ceil(min(reach_of(component.delay) / self._cell, len(nodes))) + 1
        ends = np.minimum(faded, failed)
        if (ends - edges[:-1]).sum() > _MOST_TABLE_ENTRIES:
            raise InputError('there are too many inspections in this horizon: use fewer, or method = "asymptotic"')
        arrived, waiting = self._linear_parts()
        onsets, masses = component.arrivals.atoms
        stretches = component.arrivals.atom_cells(nodes[edges])
        for stretch, (start, stop, end) in enumerate(zip(edges, edges[1:], ends, strict=False)):
            row = (
                np.zeros(end - start) if stop == start else _convolve(arrived[:, start:stop], waiting[:, : end - start])
            )
            for atom in np.flatnonzero(stretches == stretch) if len(onsets) else ():
                later = nodes[start + 1 : end + 1]
                there = later * (1 + SAME_INSTANT) >= onsets[atom]
                row += masses[atom] * there * still_waiting(component.delay, later - onsets[atom])
            yield row

    def _linear_parts(self) -> tuple[Array, Array]:
        """Each cell's arrivals and their tilt, and the delay's mean survival and slope over each cell.

        These come from exact integrals, so a pole of the density or a delay far shorter than a cell does no harm.
        """
        law, nodes, cell = self._component.defect_time, self._nodes, self._cell
        survival = law.survival(nodes)
        masses = -np.diff(survival)
        tilts = np.diff(law.restricted_mean(nodes)) / cell - (survival[:-1] + survival[1:]) / 2
        for onset, mass in zip(*law.atoms, strict=True):
            if 0 <= (holder := np.searchsorted(nodes, onset) - 1) < len(masses):
                masses[holder] -= mass
                tilts[holder] -= mass * ((onset - nodes[holder]) / cell - 0.5)
        halves = np.diff(self._component.delay.restricted_mean(cell / 2 * np.arange(2 * len(nodes) - 1))) * 2 / cell
        young, old = halves[::2], halves[1::2]
        return np.array([masses, tilts]), np.array([(young + old) / 2, 2 * (young - old)])

    def _first_cycle(self, made: Array) -> tuple[Array, Array]:
        """By kind of event, schedule and node: the expected events before the node, and at it."""
        component = self._component
        waiting = np.zeros((len(made), len(self._nodes)))
        at = np.zeros((3, *waiting.shape))
        for stretch, (start, row) in enumerate(zip([0, *self._slots], self._rows, strict=True)):
            end = start + 1 + len(row)
            waiting[:, start + 1 : end] += row
            if stretch < len(self._slots) and (inspected := made[:, stretch]).any():
                waiting[inspected, self._slots[stretch] + 1 : end] *= component.missed
        # Ages that were rounded onto one node follow one another there.
        repeats = np.arange(len(self._slots)) - np.searchsorted(self._slots, self._slots)
        defective = waiting[:, self._slots] * component.missed**repeats
        np.add.at(at[0].T, self._slots, (made * (self._sound[self._slots] + component.missed * defective)).T)
        np.add.at(at[1].T, self._slots, (made * component.detection * defective).T)
        at[2] = self._failures_at_nodes(made)
        before = _shifted(np.cumsum(at, axis=-1))
        before[2, :, 1:] = (1 - self._sound - waiting - before[1])[:, 1:]
        return before, at

    def _failures_at_nodes(self, made: Array) -> Array:
        onsets, nodes, chances = self._atoms
        passed = np.pad(np.cumsum(made, axis=1), ((0, 0), (1, 0)))
        first = np.searchsorted(self._ages * (1 + SAME_INSTANT), onsets)
        met = passed[:, np.searchsorted(self._slots, nodes, "right")] - passed[:, first]
        failures = np.zeros((len(made), len(self._nodes)))
        np.add.at(failures.T, nodes, (chances * self._component.missed**met).T)
        return failures

    def totals(self, made: Array, prices: Array) -> Array:
        """For each row of `prices` of the three events, and each row of `made`, the expected total."""
        before, at = self._first_cycle(made)
        failures = np.diff(before[2], append=before[2, :, -1:] + at[2, :, -1:]) - at[2]

        def solve(rewards: Array, jumps: Array, atoms: Array, cells: Array, later_cells: Array) -> Array:
            jumps = jumps / (1 - atoms)
            return np.array([(rewards + later_cells * jumps / 2) / (1 - atoms - (cells + later_cells) / 2), jumps])

        priced = (np.tensordot(prices, events, 1) for events in (before, at))
        left, jumps = series_map(solve, *priced, at[1] + at[2], failures, _shifted(failures))
        return self._at_horizon(left, left + jumps)

    def _at_horizon(self, left: Array, right: Array) -> Array:
        """Between two nodes, with the gentler of the bends at either: the other may be a corner."""
        last, share = self._last, self._share
        rises = left[..., 1:] - right[..., :-1]
        behind, ahead = rises[..., last - 1] - rises[..., last - 2], rises[..., last] - rises[..., last - 1]
        bend = np.where(np.abs(behind) < np.abs(ahead), behind, ahead)
        return right[..., last - 1] + share * rises[..., last - 1] - share * (1 - share) / 2 * bend

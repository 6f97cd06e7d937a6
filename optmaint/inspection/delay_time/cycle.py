"""One life cycle of an inspected component (Wang 1992, Chapters 6 and 8).

The defect appears at u, with density g and survival Gbar, and fails a delay h later. Each inspection finds it with
probability b = 1 - r. For inspections at ages t_i, and any function K of the defect's age, let

    V_i(K) = sum over j <= i of r^(i - j) x integral from t_(j-1) to t_j of g(u) K(t_i - u) du.

With S the survival of the delay and R(x) = E max(h - x, 0),

    finds = b sum V_i(S),    clear inspections = sum Gbar(t_i) + r V_i(S),    running time = E u + E h - b sum V_i(R).

Events are always counted in the order: clear inspections, finds, failures.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from optmaint.core import tanh_sinh
from optmaint.core.arrays import SAME_INSTANT, Array, Values
from optmaint.core.composites import Mixture
from optmaint.core.distribution import Distribution
from optmaint.core.parametric import Parametric
from optmaint.errors import InputError
from optmaint.inspection.arrivals import Arrivals, Kernel, reach_of, still_waiting, waiting_cuts
from optmaint.inspection.series import TabulatedIntegral, fading_terms, ragged_ranges, sum_rule

MAX_PAIRS = 1_000_000
NO_TIMES = np.empty(0)
# A table goes on until its end is too small a step for the quadrature to trip over.
_FAR_HAZARDS = np.arange(30.0, 130.0, 3.0)


class Cycle(NamedTuple):
    """Expected events and running time."""

    events: Array
    running: float


class Goal(NamedTuple):
    """Minimise the `prices` of a cycle's events: per unit of time if they have `durations`, or else per cycle."""

    prices: Array
    durations: Array | None

    def value(self, cycle: Cycle) -> float:
        length = 1.0 if self.durations is None else cycle.running + self.durations @ cycle.events
        return float(self.prices @ cycle.events / length)

    def linearised(self, value: float) -> tuple[Array, float]:
        """Prices of events, and a reward for running time, whose balance is negative just where `value` is beaten."""
        return (self.prices, 0.0) if self.durations is None else (self.prices - value * self.durations, value)


def _tail(function: Callable[[Array], Array], law: Distribution) -> Callable[[Array], Array]:
    """The integral beyond any age of a function that dies out with the law, tabulated from the far end."""
    edges = np.union1d(law.panel_edges, law.time_at_hazard(_FAR_HAZARDS))
    backwards = TabulatedIntegral(lambda time: function(-time), -edges[::-1])
    return lambda age: np.maximum(backwards(-np.minimum(age, edges[-1])), 0)


def _has_quick_excess_mean(law: Distribution) -> bool:
    """A gamma has a formula too, but it is many times slower than a table."""
    parts = law.parts if isinstance(law, Mixture) else [law]
    return all(isinstance(part, Parametric) and part.family != "gamma" for part in parts)


@dataclass(frozen=True)
class Component:
    defect_time: Distribution
    delay: Distribution
    detection: float

    @property
    def missed(self) -> float:
        return 1 - self.detection

    @cached_property
    def mean_life(self) -> float:
        return float(self.defect_time.mean + self.delay.mean)

    @property
    def longest_life(self) -> float:
        return reach_of(self.defect_time) + reach_of(self.delay)

    @cached_property
    def arrivals(self) -> Arrivals:
        return Arrivals.of_law(self.defect_time)

    @cached_property
    def kernel(self) -> Kernel:
        """S and R."""
        delay = self.delay
        remaining = delay.excess_mean if _has_quick_excess_mean(delay) else _tail(delay.survival, delay)
        return Kernel((partial(still_waiting, delay), remaining), waiting_cuts(delay))

    @cached_property
    def _kernel_with_squares(self) -> Kernel:
        """S, R and E max(h - x, 0)^2."""
        squares = _tail(lambda age: 2 * self.delay.excess_mean(age), self.delay)
        return Kernel((*self.kernel.functions, squares), self.kernel.cuts)

    def sound(self, ages: Array) -> Array:
        """The chance of no defect by each age."""
        return self.defect_time.survival(ages * (1 + SAME_INSTANT) if self.arrivals.atoms[0].size else ages)

    def cycle(self, times: Array = NO_TIMES, interval: float = math.inf) -> Cycle:
        """Under inspections at `times`, and then every `interval`."""
        return self.cycle_from(*self._sums(self.kernel, times, interval)[0])

    def cycle_from(self, sound: float, defective: float, remaining: float) -> Cycle:
        """From the sums over all inspections of Gbar, V(S) and V(R)."""
        found = min(1.0, self.detection * defective)
        events = np.array([sound + self.missed * defective, found, 1 - found])
        return Cycle(events, self.mean_life - self.detection * remaining)

    def moments(self, times: Array, interval: float) -> tuple[Cycle, Array, float]:
        """The cycle, the expected sum of the ages at its events of each kind, and its mean square length."""
        plain, aged = self._sums(self._kernel_with_squares, times, interval)
        cycle, found_ages = self.cycle_from(*plain[:3]), self.detection * aged[1]
        ages = np.array([aged[0] + self.missed * aged[1], found_ages, cycle.running - found_ages])
        uninspected = self.mean_life**2 + self.defect_time.variance + self.delay.variance
        return cycle, ages, uninspected - self.detection * (2 * aged[2] + plain[3])

    def pairs(self, times: Array, ages: Array, order: Array) -> tuple[Array, Array]:
        """Which of the stretches that end at `times` can leave a defect to which inspection, numbered `order`."""
        cells = np.arange(min(len(times), int(np.searchsorted(times, reach_of(self.defect_time))) + 1))
        unfaded = np.searchsorted(order, cells + fading_terms(self.missed), "right")
        unfailed = np.searchsorted(ages, (times[cells] + reach_of(self.delay)) * (1 + SAME_INSTANT), "right")
        counts = np.minimum(unfaded, unfailed) - cells
        if counts.sum() > MAX_PAIRS:
            raise InputError("times has too many inspections that may miss one defect: shorten it, and use interval")
        cell, ahead = ragged_ranges(counts)
        return cell, cell + ahead

    def _sums(self, kernel: Kernel, times: Array, interval: float) -> Array:
        """Sums over inspections of Gbar and each V(K); in a second row, weighted by the inspection's age."""
        sums = np.zeros((2, 1 + len(kernel.functions)))
        if len(times):
            sums += self._listed_sums(kernel, times, interval)
        if math.isfinite(interval):
            sums += self._periodic_sums(kernel, times[-1] if len(times) else 0.0, interval)
        return sums

    def _chances_missed(self, interval: float) -> tuple[Array, Array]:
        """Numbers of periodic inspections that may miss a defect, and their weights in a sum."""
        terms = min(fading_terms(self.missed), reach_of(self.delay) / interval + 1)
        return sum_rule(terms, self.kernel.cuts / interval)

    def _listed_sums(self, kernel: Kernel, times: Array, interval: float) -> Array:
        """Of the defects that arise by the last of `times`, which later periodic inspections may still meet."""
        later, weights = self._chances_missed(interval) if math.isfinite(interval) else (NO_TIMES, NO_TIMES)
        rising = np.argsort(later)
        order = np.append(np.arange(len(times)), len(times) + later[rising])
        ages = np.append(times, times[-1] + interval * (later[rising] + 1))
        cell, seen = self.pairs(times, ages, order)
        terms = self.arrivals.weigh(kernel, np.append(0.0, times)[cell], times[cell], ages[seen])
        terms *= self.missed ** (order[seen] - cell) * np.append(np.ones(len(times)), weights[rising])[seen]
        sound = self.sound(times)
        return np.array([[sound.sum(), *terms.sum(axis=1)], [sound @ times, *(terms @ ages[seen])]])

    def _periodic_sums(self, kernel: Kernel, origin: float, interval: float) -> Array:
        """Of the defects that arise after `origin`. Only their phase matters, so the double sum is a product."""
        arrivals = self.arrivals
        terms = max(0.0, reach_of(self.defect_time) - origin) / interval
        cells, cell_weights = sum_rule(terms, (arrivals.cuts[arrivals.cuts > origin] - origin) / interval)
        ends = origin + interval * (cells + 1)
        misses, chances = self._chances_missed(interval)
        chances = chances * self.missed**misses

        def sums_over(leads: Array, masses: Array, aged_masses: Array) -> Array:
            values = kernel(leads[:, None] + interval * misses)
            met = values @ chances
            return np.array([met @ masses, met @ aged_masses + values @ (chances * misses * interval) @ masses])

        def smooth_part(level: int) -> Array:
            leads, weights = arrivals.phases(kernel, origin + interval * cells, interval, level)
            masses = cell_weights @ weights
            scale = smooth_mass / masses.sum() if masses.sum() > 0 else 0.0
            return sums_over(leads, scale * masses, scale * (cell_weights * ends) @ weights).reshape(-1, 1)

        sums: Values = np.zeros((2, len(kernel.functions)))
        if (smooth_mass := float(arrivals.smooth_count(np.array(origin), np.array(np.inf)))) > 1e-15:
            many_pieces = len(arrivals.cuts) + len(kernel.cuts) > 8
            sums += tanh_sinh.settle(smooth_part, 1 if many_pieces else 2)[0].reshape(sums.shape)
        times, masses = arrivals.atoms
        if (ahead := (times > origin * (1 + SAME_INSTANT)) | (origin == 0)).any():
            met_at = origin + interval * np.maximum(np.ceil((times / (1 + SAME_INSTANT) - origin) / interval), 1)
            sums += sums_over(np.maximum(met_at - times, 0), masses * ahead, masses * ahead * met_at)
        sound = cell_weights * self.sound(ends)
        return np.column_stack([[sound.sum(), sound @ ends], sums])

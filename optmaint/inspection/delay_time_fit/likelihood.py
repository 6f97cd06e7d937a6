"""The likelihood of each life cycle (Wang 1992, Chapters 4 and 5, and Appendix B).

Let miss(u) be the chance that every clear inspection overlooks a defect that arose at u. For a cycle that ends at t,

    failure    integral of g(u) miss(u) f(t - u) du
    found      b x integral of g(u) miss(u) S(t - u) du
    censored   Gbar(t) + integral of g(u) miss(u) S(t - u) du

A known onset replaces the integral by its integrand there. Machine age speeds up both clocks, inspections move the
age at which the defect's hazard is read, and a frailty z multiplies either both hazards or both speeds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from optmaint.core import tanh_sinh
from optmaint.core.arrays import Array
from optmaint.core.distribution import Distribution
from optmaint.inspection.delay_time_fit.cycles import CENSORED, FAILURE, FOUND, Cycles
from optmaint.inspection.delay_time_fit.frailty import Frailty

# A delay's shape may be small, and its density then has much of its mass extremely close to 0.
_REACH = 4.5


@dataclass(frozen=True)
class Model:
    """Every parameter, under the name of its key."""

    defect_time: Distribution
    delay: Distribution
    visibility_lag: Distribution | None = None
    detection_probability: float = 1.0
    adventitious_detection_probability: float | None = None
    age_effect: float = 0.0
    rejuvenation: float = 0.0
    initial_age: float = 0.0
    machine_frailty: float = 0.0
    component_frailty: float = 0.0
    frailty_family: str = "gamma"
    frailty_effect: str = "hazard"
    # Only for a search: over how much time to round off the corner where the rejuvenation equals a gap.
    rounding: float = 0.0

    @property
    def adventitious_detection(self) -> float:
        own = self.adventitious_detection_probability
        return self.detection_probability if own is None else own


class _Pieces(NamedTuple):
    """Parts of stretches, with a row of nodes each."""

    stretch: Array
    low: Array
    high: Array
    rule: tanh_sinh.Nodes


class _Terms(NamedTuple):
    """At each node, the log of all but the two survivals, and their cumulative hazards; by cycle, that of no defect."""

    cycle: Array
    rest: Array
    defect_hazard: Array
    delay_hazard: Array
    hazard_at_end: Array


def log_likelihood(model: Model, cycles: Cycles, level: int) -> float:
    """Of the whole log. Each `level` doubles the nodes of every rule."""
    by_frailty = CycleLikelihoods(model, cycles, level).by_frailty()
    laws = (model.defect_time, model.delay)
    on_time = model.frailty_effect == "time"
    frailty = Frailty(model.frailty_family, level, on_time, on_time and any(law.breakpoints.size for law in laws))
    of_cycles = frailty.averaged(by_frailty, model.component_frailty)
    firsts = np.flatnonzero(np.diff(cycles.machine, prepend=-1))
    of_machines = frailty.averaged(
        lambda logs: np.add.reduceat(of_cycles(logs), firsts, axis=1), model.machine_frailty, sharp=True
    )
    return float(of_machines(np.zeros(1)).sum())


def _power_of_time(law: Distribution) -> float | None:
    """The p for which H(z x) = z^p H(x), if there is one."""
    if law.family in ("weibull", "exponential") and not law.breakpoints.size:
        return getattr(law, "shape", 1.0)
    return None


class CycleLikelihoods:
    def __init__(self, model: Model, cycles: Cycles, level: int) -> None:
        self._model, self._cycles, self._level = model, cycles, level
        self._stretches = cycles.stretches

    def logs(self, speed: float = 1.0) -> Array:
        """Of each cycle, without frailty."""
        return self._summed(self._terms(speed), 0.0, 0.0)

    def by_frailty(self) -> Callable[[Array], Array]:
        """From logarithms of z to a row of log-likelihoods for each."""
        powers: tuple[float | None, float | None] = (1.0, 1.0)
        if self._model.frailty_effect == "time":
            powers = _power_of_time(self._model.defect_time), _power_of_time(self._model.delay)
        defect_power, delay_power = powers
        if defect_power is None or delay_power is None:
            return lambda logs: np.array([self.logs(speed) for speed in np.exp(logs)])
        terms = self._terms(1.0)
        return lambda logs: np.array([self._summed(terms, defect_power * log, delay_power * log) for log in logs])

    def _summed(self, terms: _Terms, defect_factor: float, delay_factor: float) -> Array:
        """With each hazard multiplied by the exponential of its factor."""
        cycles = self._cycles
        exponents = terms.rest - np.exp(defect_factor) * terms.defect_hazard
        exponents -= np.exp(delay_factor) * terms.delay_hazard
        tops = np.maximum(exponents.max(axis=1, initial=-np.inf), -1e300)
        by_piece = np.log(np.exp(exponents - tops[:, None]).sum(axis=1)) + tops
        logs = np.full(len(cycles), -np.inf)
        np.logaddexp.at(logs, terms.cycle, by_piece)
        logs += defect_factor + delay_factor * (cycles.ending == FAILURE)
        return np.fmax(np.logaddexp(logs, -np.exp(defect_factor) * terms.hazard_at_end), -np.inf)

    @cached_property
    def _detection(self) -> Array:
        """Of the inspection at the end of each stretch."""
        model = self._model
        return np.where(self._stretches.adventitious, model.adventitious_detection, model.detection_probability)

    @cached_property
    def _log_missed(self) -> Array:
        """Of the chance that all the clear inspections from each stretch on overlook a visible defect."""
        stretches, model = self._stretches, self._model
        passed = np.append(0, np.cumsum(stretches.adventitious))
        numbers = np.arange(len(stretches.cycle))
        unplanned = passed[numbers + stretches.ahead] - passed[numbers]
        by_planned = special.xlog1py(stretches.ahead - unplanned, -model.detection_probability)
        return by_planned + special.xlog1py(unplanned, -model.adventitious_detection)

    @cached_property
    def _effective_starts(self) -> Array:
        """The age at which the defect's hazard is read, at the start of each stretch."""
        stretches, model = self._stretches, self._model
        if not model.rejuvenation:
            return model.initial_age + stretches.start
        excess = stretches.end - stretches.start - model.rejuvenation
        fillet = np.maximum(model.rounding - np.abs(excess), 0) ** 2 / (4 * model.rounding) if model.rounding else 0.0
        kept = np.append(0.0, np.cumsum(np.maximum(excess, 0) + fillet))
        numbers = np.arange(len(stretches.cycle))
        return model.initial_age + kept[numbers] - kept[numbers - stretches.behind]

    def _hazard_offsets(self, speeds: Array) -> tuple[Array, Array]:
        """By stretch, the defect's cumulative hazard less H(speed x effective age); and in full at its end."""
        stretches, law = self._stretches, self._model.defect_time
        at_start = law.cumulative_hazard(speeds * self._effective_starts)
        at_end = law.cumulative_hazard(speeds * (self._effective_starts + stretches.end - stretches.start))
        offsets = -at_start[np.arange(len(speeds)) - stretches.behind]
        rows = np.flatnonzero(stretches.behind == 0)
        while self._model.rejuvenation and (rows := rows[stretches.ahead[rows] > 0] + 1).size:
            offsets[rows] = offsets[rows - 1] + at_end[rows - 1] - at_start[rows]
        return offsets, offsets + at_end

    def _pieces(self, speeds: Array) -> _Pieces:
        stretches, model = self._stretches, self._model
        onsets = self._cycles.onset[stretches.cycle]
        can_hide = (self._log_missed > -np.inf) | (model.visibility_lag is not None)
        rows = np.flatnonzero(np.isnan(onsets) & can_hide)
        owners, lows, highs = tanh_sinh.split(
            stretches.start[rows], stretches.end[rows], self._cuts(rows, speeds[rows])
        )
        known = np.flatnonzero(((onsets > stretches.start) | (stretches.behind == 0)) & (onsets <= stretches.end))
        lows, highs = np.append(lows, onsets[known]), np.append(highs, onsets[known])
        rule = tanh_sinh.nodes(highs - lows, self._level, _REACH)
        rule.weights[len(owners) :, 0] = 1.0
        return _Pieces(np.append(rows[owners], known), lows, highs, rule)

    def _cuts(self, rows: Array, speeds: Array) -> Array:
        """Ages at which one of the laws has a corner."""
        stretches, model = self._stretches, self._model
        origins, lengths = (stretches.start - self._effective_starts)[rows], self._cycles.length[stretches.cycle[rows]]
        cuts = [origins[:, None] + model.defect_time.breakpoints / speeds[:, None]]
        cuts.append(lengths[:, None] - model.delay.breakpoints / speeds[:, None])
        if model.visibility_lag is not None and (lags := model.visibility_lag.breakpoints).size:
            for ahead in range(stretches.ahead.max() + 1):
                cuts.append(stretches.end[rows + np.minimum(ahead, stretches.ahead[rows]), None] - lags)
        return np.hstack(cuts)

    def _terms(self, speed: float) -> _Terms:
        model, cycles, stretches = self._model, self._cycles, self._stretches
        speeds = speed * np.exp(model.age_effect * cycles.machine_age)[stretches.cycle]
        offsets, at_ends = self._hazard_offsets(speeds)
        stretch, low, high, rule = pieces = self._pieces(speeds)
        cycle, scale = stretches.cycle[stretch], speeds[stretch, None]
        ages = scale * ((self._effective_starts[stretch] + (low - stretches.start[stretch]))[:, None] + rule.from_start)
        waits = scale * ((cycles.length[cycle] - high)[:, None] + rule.from_end)
        defect_hazard, delay_hazard = model.defect_time.cumulative_hazard(ages), model.delay.cumulative_hazard(waits)
        rest = np.log(rule.weights * scale) + model.defect_time.log_density(ages) + defect_hazard + self._unseen(pieces)
        failed = cycles.ending[cycle] == FAILURE
        rest[failed] += np.log(scale[failed]) + model.delay.log_density(waits[failed]) + delay_hazard[failed]
        defect_hazard = defect_hazard + offsets[stretch, None]
        possible = np.isfinite(rest + defect_hazard + delay_hazard)
        may_be_sound = (cycles.ending == CENSORED) & np.isnan(cycles.onset)
        hazard_at_end = np.where(may_be_sound, np.fmin(at_ends[stretches.ahead == 0], np.inf), np.inf)
        hazards = (np.where(possible, hazard, 0.0) for hazard in (defect_hazard, delay_hazard))
        return _Terms(cycle, np.where(possible, rest, -np.inf), *hazards, hazard_at_end)  # type: ignore[call-arg]

    def _unseen(self, pieces: _Pieces) -> Array:
        """The log of the chance that the inspections said what they did, given a defect at each node."""
        stretches, lag = self._stretches, self._model.visibility_lag
        stretch, _, high, rule = pieces
        last = stretch + stretches.ahead[stretch]
        found = self._cycles.ending[stretches.cycle[stretch]] == FOUND
        finding = np.log(np.where(found, self._detection[last], 1.0))[:, None]
        if lag is None:
            return finding + self._log_missed[stretch, None]

        def hidden(rows: Array, until: Array) -> Array:
            return lag.survival((stretches.end[until] - high[rows])[:, None] + rule.from_end[rows])

        # Split by the last inspection that would have seen the defect had it been visible: it must have been hidden.
        missed = np.exp(self._log_missed)
        rows = np.arange(len(stretch))
        to_the_end = np.zeros_like(rule.from_end)
        to_the_end[found] = hidden(rows[found], last[found])
        chance, ahead = missed[stretch, None] * (1 - to_the_end), 0
        while (rows := rows[stretches.ahead[stretch[rows]] > ahead]).size:
            weights = self._detection[stretch[rows] + ahead] * missed[stretch[rows] + ahead + 1]
            some = rows[weights > 0]
            chance[some] += weights[weights > 0, None] * (hidden(some, stretch[some] + ahead) - to_the_end[some])
            ahead += 1
        return finding + np.log(np.maximum(chance, 0))

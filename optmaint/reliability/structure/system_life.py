"""The life of a system whose components fail for good.

    R(t) = h(R_1(t), ..., R_n(t))     density = sum of B_i(t) f_i(t)     mean life = integral of R

The integral of B_i f_i is the probability that component i triggers the system's failure. Their sum over a panel of
time must equal the drop in R across it, and panels are halved until it does.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.distribution import Distribution
from optmaint.core.parametric import stack
from optmaint.core.quadrature import panel_rule, unit_rule
from optmaint.errors import warn
from optmaint.structure.probability import Chances, Evaluator

_ORDER = 16
_TOLERANCE = 1e-10
_BEFORE_THE_START = -1e-305
_CELLS_AT_ONCE = 4_000_000
_MOST_PANELS = 50_000


class _Panels(NamedTuple):
    """For each panel: the integral of R, the probability that each component triggers failure, and the drop in R."""

    uptime: Array
    triggered: Array
    drop: Array


class SystemLife:
    """`parts` holds, for each variable of the diagram, a lifetime or a probability of being up for good."""

    def __init__(self, evaluator: Evaluator, parts: Sequence[Distribution | float]) -> None:
        self._evaluator = evaluator
        self._fixed = np.array([np.nan if isinstance(part, Distribution) else part for part in parts])
        self._lives = [part for part in parts if isinstance(part, Distribution)]
        self._stacks = [(np.flatnonzero(np.isnan(self._fixed))[rows], law) for rows, law in stack(self._lives)]

    def components(self, times: Array) -> Chances:
        levels = self._for_each(lambda law: law.cumulative_hazard(times), len(times))
        fixed = self._fixed[:, None]
        ageing = np.isnan(fixed)
        return Chances(np.where(ageing, np.exp(-levels), fixed), np.where(ageing, -np.expm1(-levels), 1 - fixed))

    def chances(self, times: Array) -> Chances:
        batches = [self._evaluator.system(self.components(batch)) for batch in self._batches(times, 1)]
        return Chances(*np.hstack(batches))

    def curve(self, times: Array) -> tuple[Chances, Array, Array]:
        """The system's chances, its hazard, and each component's Birnbaum importance."""
        system, importance = self._evaluator.with_importance(self.components(times), every_digit=True)
        terms = importance * self._densities(times)
        density = terms.sum(axis=0)
        if (unclear := np.isnan(density)).any():
            density[unclear] = self._density_just_after(times[unclear])
        density[np.isin(times, np.concatenate([law.atoms[0] for law in self._lives]))] = np.nan
        return system, density / system.up, importance

    def ladder(self) -> Array:
        """Times that span every component's life: geometric, with both sides of every breakpoint."""
        levels = np.array([1e-16, 0.7, 300.0])
        quantiles = np.concatenate([np.ravel(law.time_at_hazard(levels)) for _, law in self._stacks])
        quantiles = np.clip(quantiles[quantiles > 0], 1e-290, 1e290)
        first, last = quantiles.min(), quantiles.max()
        breaks = np.concatenate([law.breakpoints for _, law in self._stacks])
        rungs = np.geomspace(first / 2, 2 * last, 2 + int((math.log(last) - math.log(first)) / math.log(3)))
        return np.unique(np.concatenate([[_BEFORE_THE_START, 0.0], rungs, breaks, np.nextafter(breaks, 0)]))

    def integrals(self) -> tuple[float, Array]:
        """The mean life, and for each component the probability that it triggers the system's failure."""
        edges = self.ladder()
        ends = self.chances(edges)
        drops = _drops(Chances(ends.up[:-1], ends.down[:-1]), Chances(ends.up[1:], ends.down[1:]))
        may_last = self.chances(np.array([np.inf])).up[0] > 0
        least_mean = math.inf if may_last else float((edges * ends.up).max()) + 1e-300

        def weight(lows: Array, highs: Array) -> Array:
            """What an error in probability within a panel does to the shares, or to the mean life, relatively."""
            return np.maximum(1 / (drops.sum() + 1e-300), (highs - lows) / least_mean)

        flat = drops * weight(edges[:-1], edges[1:]) < 1e-5 * _TOLERANCE
        mean, triggered = float(np.diff(edges)[flat] @ ends.up[:-1][flat]), np.zeros(len(self._fixed))
        lows, highs = edges[:-1][~flat], edges[1:][~flat]
        while lows.size:
            crowded, unsettled = lows.size > _MOST_PANELS, []
            for batch in self._batches(np.arange(lows.size), _ORDER):
                panels, settled = self._attempt(lows[batch], highs[batch], weight(lows[batch], highs[batch]))
                settled |= crowded
                mean += panels.uptime[settled].sum()
                triggered += _rescaled(panels)[:, settled].sum(axis=1)
                unsettled += batch[~settled].tolist()
            if crowded:
                warn("mean_life and the Barlow importances did not settle, and may have few correct digits")
            lows, highs = lows[unsettled], highs[unsettled]
            lows, highs = np.append(lows, (lows + highs) / 2), np.append((lows + highs) / 2, highs)
        return math.inf if may_last else max(float(mean), 0.0), triggered

    def _attempt(self, lows: Array, highs: Array, weights: Array) -> tuple[_Panels, Array]:
        """The integrals over these panels, and which of them are accurate."""
        before, after = self.components(lows), self.components(highs)
        start, end = self._evaluator.system(before), self._evaluator.system(after)
        widths = highs - lows
        sudden = widths < 1e-13 * highs + 1e-300
        uptime, triggered = widths * end.up, np.zeros(before.up.shape)
        uptime[~sudden], triggered[:, ~sudden] = self._gradual(lows[~sudden], highs[~sudden])
        if sudden.any():
            before, after = (Chances(side.up[:, sudden], side.down[:, sudden]) for side in (before, after))
            triggered[:, sudden] = self._sudden(before, after)
        drop = _drops(start, end)
        # Rounding blurs the chances themselves, and the times within a narrow panel.
        noise = 1e-13 * np.minimum(start.up, end.down) + 1e-14 * drop * highs / widths
        settled = sudden | (np.abs(triggered.sum(axis=0) - drop) <= _TOLERANCE / weights + noise)
        return _Panels(np.where(highs > 0, uptime, 0.0), triggered, drop), settled

    def _gradual(self, lows: Array, highs: Array) -> tuple[Array, Array]:
        times, weights = (part[:, 0] for part in panel_rule(np.column_stack([lows, highs]), _ORDER))
        system, importance = self._evaluator.with_importance(self.components(times.ravel()))
        flow = np.nan_to_num(importance * self._densities(times.ravel()), posinf=0.0)
        uptime = (system.up.reshape(times.shape) * weights).sum(axis=-1)
        return uptime, (flow.reshape(len(flow), *times.shape) * weights).sum(axis=-1)

    def _sudden(self, before: Chances, after: Chances) -> Array:
        """Components that fail at the same instant are taken in random order, so their chances move in step."""
        jumps = _drops(before, after)
        importance = np.zeros_like(jumps)
        order = min(int(np.count_nonzero(jumps, axis=0).max()) // 2 + 1, 64)
        for share, weight in zip(*unit_rule(order), strict=True):
            between = Chances(after.up + (1 - share) * jumps, before.down + share * jumps)
            importance += weight * self._evaluator.with_importance(between)[1]
        return importance * jumps

    def _density_just_after(self, times: Array) -> Array:
        """The limit where an infinite density meets an importance of 0: told by which way their product is heading."""
        steps = np.maximum(1e-9 * times, 1e-40 * min(law.mean for law in self._lives))
        near, far = (
            np.nansum(self._evaluator.with_importance(self.components(at), True)[1] * self._densities(at), axis=0)
            for at in (times + steps, times + 10 * steps)
        )
        return np.select([near > 1.01 * far, near < 0.99 * far], [np.inf, 0.0], near)

    def _densities(self, times: Array) -> Array:
        return self._for_each(lambda law: law.density(times), len(times))

    def _for_each(self, figure: Callable[[Distribution], Array], cases: int) -> Array:
        values = np.zeros((len(self._fixed), cases))
        for rows, law in self._stacks:
            values[rows] = figure(law)
        return values

    def _batches(self, items: Array, cases_each: int) -> list[Array]:
        return np.array_split(items, min(len(items), 1 + len(items) * cases_each * len(self._fixed) // _CELLS_AT_ONCE))


def _drops(before: Chances, after: Chances) -> Array:
    return np.maximum(np.where(before.up < after.down, before.up - after.up, after.down - before.down), 0)


def _rescaled(panels: _Panels) -> Array:
    """The triggering probabilities, made to sum to each panel's drop."""
    totals = panels.triggered.sum(axis=0)
    return panels.triggered * np.where(totals > 0, panels.drop / totals, 0.0)

"""The life of a cold standby block: the sum of independent lives.

Shifts and discrete lives add exactly, as do gamma lives of one scale. The rest are convolved two at a time,

    F(t) = integral of F_first(t - x) dF_second(x)      S(t) = S_second(t) + integral of S_first(t - x) dF_second(x)

and log(-log S) is tabulated against log t in Chebyshev pieces, which keeps the digits of both tails.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from optmaint.core.ageing import support_end
from optmaint.core.arrays import Array, Values, floats, without_dust
from optmaint.core.atoms import Atoms, added, certain
from optmaint.core.composites import Discrete, Mixture
from optmaint.core.distribution import Distribution
from optmaint.core.families import Exponential, Gamma, Uniform, Weibull
from optmaint.core.parametric import Parametric
from optmaint.core.quadrature import panel_rule
from optmaint.core.renewal import is_discrete
from optmaint.errors import InputError, warn

MAX_SUMS = 2_000
_DEGREE = 10
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_MOST_PIECES_AT_ONCE = 1_000
_TINY = 1e-300


def sum_of_lives(lives: Sequence[Distribution], heartbeat: Callable[[], None]) -> Distribution:
    delays, gamma_shapes, others = certain(0.0), defaultdict[float, float](float), []
    for life in lives:
        delay, rest = _split(life)
        delays = _few_sums(delays, delay)
        if isinstance(rest, Gamma):
            gamma_shapes[rest.scale] += rest.shape
        elif rest is not None:
            others.append(rest)
    values = [without_dust(value) for value in delays[0]]
    parts = [*(Gamma(shape, scale) for scale, shape in gamma_shapes.items()), *others]
    if not parts:
        return Discrete(values, delays[1].tolist())
    total = parts[0]
    for part in parts[1:]:
        total = _Convolution(total, part, heartbeat)
    return Mixture(delays[1].tolist(), [_Delayed(total, value) for value in values])


def _few_sums(first: Atoms, second: Atoms) -> Atoms:
    if len(first[0]) * len(second[0]) > MAX_SUMS**2 or len((total := added(first, second))[0]) > MAX_SUMS:
        raise InputError(f"the discrete lives of a standby block have over {MAX_SUMS:,} sums: round their values")
    return total


def _split(life: Distribution) -> tuple[Atoms, Distribution | None]:
    """A life as a delay with listed values plus the rest, which is a gamma law wherever it can be."""
    if is_discrete(life):
        return life.atoms, None
    if isinstance(life, Uniform):
        return certain(life.low), Uniform(0.0, life.high - life.low)
    if isinstance(life, Exponential):
        return certain(life.shift), Gamma(1.0, 1 / life.rate)
    if isinstance(life, Weibull) and life.shape == 1:
        return certain(life.shift), Gamma(1.0, life.scale)
    if isinstance(life, Parametric) and life.shift:
        unshifted = {name: getattr(life, name) for name in life.parameter_names} | {"shift": 0.0}
        return certain(life.shift), life.from_arrays(**unshifted)
    return certain(0.0), life


class _Delayed(Distribution):
    family = "delayed"
    parameter_names = ("life", "delay")
    life: Distribution
    delay: float

    def __init__(self, life: Distribution, delay: float) -> None:
        self._set(life=life, delay=delay)

    def cumulative_hazard(self, time: Values) -> Values:
        return self.life.cumulative_hazard(floats(time) - self.delay)

    def log_density(self, time: Values) -> Values:
        return self.life.log_density(floats(time) - self.delay)

    @property
    def atoms(self) -> Atoms:
        return self.life.atoms[0] + self.delay, self.life.atoms[1]

    @property
    def breakpoints(self) -> Array:
        points = np.append(0.0, self.life.breakpoints) + self.delay
        return points[points > 0]

    @property
    def limiting_hazard(self) -> Values:
        return self.life.limiting_hazard


class _Convolution(Distribution):
    """Tabulated from F = 1e-14 to S = 1e-30, and continued like a Weibull law on either side."""

    family = "sum"
    parameter_names = ("first", "second")
    first: Distribution
    second: Distribution
    _end: float
    _edges: Array
    _series: Array

    def __init__(self, first: Distribution, second: Distribution, heartbeat: Callable[[], None]) -> None:
        self._set(first=first, second=second, _end=support_end(first) + support_end(second))
        levels = np.array([1e-14, 70.0])
        low, high = first.time_at_hazard(levels) + second.time_at_hazard(levels)
        low, high = max(low, 1e-100 * high) if low else 1e-14 * high, min(high, self._end * (1 - 1e-9))
        ladder = np.geomspace(low, high, 2 + int(np.log(high / low) / 2))
        self._tabulate(np.union1d(ladder, np.clip(self.breakpoints, low, high)), heartbeat)

    def _tabulate(self, edges: Array, heartbeat: Callable[[], None]) -> None:
        """Halve each piece until its last coefficients are negligible."""
        lows, highs = edges[:-1], edges[1:]
        pieces: list[tuple[float, Array]] = []
        while lows.size:
            # The ends lie just inside the piece, so that a jump between two pieces belongs to neither.
            times = lows[:, None] * (highs / lows)[:, None] ** ((1 + _NODES * (1 - 1e-11)) / 2)
            levels = np.array([self._integrated(row, heartbeat) for row in times])
            series = np.log(levels) @ _TO_COEFFICIENTS.T
            errors = np.abs(series[:, -2:]).max(axis=1)
            in_probability = errors * (levels * np.exp(-levels)).max(axis=1)
            done = (errors < 2e-8) | (in_probability < 1e-15) | (highs - lows < 1e-9 * highs)
            if np.count_nonzero(~done) > _MOST_PIECES_AT_ONCE / 2:
                warn(f"the life of a standby block has settled only to about {in_probability.max():.0e}")
                done[:] = True
            pieces += zip(lows[done], series[done], strict=True)
            middles = np.sqrt(lows[~done]) * np.sqrt(highs[~done])
            lows, highs = np.append(lows[~done], middles), np.append(middles, highs[~done])
        starts, rows = zip(*sorted(pieces, key=lambda piece: piece[0]), strict=True)
        self._set(_edges=np.append(starts, edges[-1]), _series=np.array(rows).T)

    def _integrated(self, times: Array, heartbeat: Callable[[], None]) -> Array:
        """The cumulative hazard at each time, by quadrature."""
        heartbeat()
        ends = times[:, None]
        own, other = (law.panel_edges[law.panel_edges < times.max()] for law in (self.second, self.first))
        lives, masses = _weighted_lives(
            self.second, np.sort(np.clip(np.hstack([own + 0 * ends, ends - other]), 0, ends))
        )
        level = self.first.cumulative_hazard(ends - lives)
        failed = -(masses * np.expm1(-level)).sum(axis=1)
        surviving = self.second.survival(times) + (masses * np.exp(-level)).sum(axis=1)
        return np.clip(np.where(failed < 0.5, -np.log1p(-failed), -np.log(surviving)), _TINY, 700)

    def _interpolated(self, time: Array) -> tuple[Array, Array]:
        """The log of the cumulative hazard, and its slope against log time."""
        piece = np.clip(np.searchsorted(self._edges, time, side="right") - 1, 0, len(self._edges) - 2)
        half_width = np.diff(np.log(self._edges))[piece] / 2
        place = (np.log(np.maximum(time, _TINY)) - np.log(self._edges)[piece]) / half_width - 1
        inside = np.clip(place, -1, 1)
        slope = np.maximum(chebyshev.chebval(inside, chebyshev.chebder(self._series)[:, piece], tensor=False), 0)
        value = chebyshev.chebval(inside, self._series[:, piece], tensor=False)
        return value + np.maximum(slope, 1e-9) * (place - inside), slope / half_width

    def cumulative_hazard(self, time: Values) -> Values:
        time = floats(time)
        unborn = time < 0 if self.atoms[0].size else time <= 0
        return np.select([unborn, time >= self._end], [0.0, np.inf], np.exp(self._interpolated(time)[0]))

    def log_density(self, time: Values) -> Values:
        time = floats(time)
        value, slope = self._interpolated(time)
        inside = (time > 0) & (time < self._end)
        return np.where(inside, value - np.exp(value) + np.log(slope) - np.log(time), -np.inf)

    @cached_property
    def atoms(self) -> Atoms:
        return _few_sums(self.first.atoms, self.second.atoms)

    @cached_property
    def breakpoints(self) -> Array:
        first, second = (np.append(0.0, law.breakpoints) for law in (self.first, self.second))
        return _few_sums((first, np.ones_like(first)), (second, np.ones_like(second)))[0][1:]

    @property
    def limiting_hazard(self) -> Values:
        return min(self.first.limiting_hazard, self.second.limiting_hazard)


def _weighted_lives(law: Distribution, edges: Array) -> tuple[Array, Array]:
    """For each row of edges, a quadrature rule for `law` up to the last of them, atoms included."""
    lives, weights = panel_rule(edges, order=6)
    weights = np.nan_to_num(weights * law.density(lives), posinf=0.0) + _TINY
    # Each panel gets its exact probability, so an infinite density does no harm.
    start = law.cumulative_hazard(edges[:, :-1])
    stop = law.cumulative_hazard(np.nextafter(edges[:, 1:], 0))
    exact = np.where(stop > start, -np.exp(-start) * np.expm1(start - stop), 0.0)
    weights = weights / weights.sum(axis=-1, keepdims=True) * exact[..., None]
    values, masses = law.atoms
    reached = values <= edges[:, -1:]
    return np.hstack([lives.reshape(len(edges), -1), values * reached]), np.hstack(
        [weights.reshape(len(edges), -1), masses * reached]
    )

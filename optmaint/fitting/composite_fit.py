"""Mixtures and competing failure modes, fitted from many starts.

With exact failure times their likelihood is unbounded: a part can close in on a single time. A climb that goes that
way is abandoned, so the answer is the best of the ordinary local maxima.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from optmaint.core.arrays import Array, floats
from optmaint.core.composites import Competing, Mixture
from optmaint.core.distribution import Distribution
from optmaint.core.likelihood import Maximum, maximise
from optmaint.errors import InputError
from optmaint.fitting.coordinates import Coordinates, known_parameters
from optmaint.fitting.family_fit import Fit, mean_and_cv, require_failures
from optmaint.fitting.lives import Lives, NoEstimate, OutOfTime

MAX_PARTS = 5
_STARTS_PER_PART, _STEPS_IN_HEAT, _FINALISTS = 9, 20, 3
# The starts are compared on about this many rows, and only the winner climbs on all of a longer table.
_PILOT_ROWS = 3000
# A part has collapsed if it is narrower than this and accounts for fewer distinct times than this.
_NARROW_CV, _FEWEST_TIMES = 0.05, 2.5
_UNDETERMINED = "the records do not determine every part: other parameters fit as well, so try fewer parts"


def fit_composite(
    lives: Lives,
    family: str,
    parts: Sequence[str],
    fixed: Mapping[str, float],
    seed: int,
    out_of_time: Callable[[], bool],
) -> Fit:
    model = _Composite(require_failures(lives), family, parts, fixed)
    if lives.fit_one_age and any(len(part.free) == 2 for part in model.parts):
        raise NoEstimate("the records allow every unit to fail at one and the same age, which fixes no spread")
    rng = np.random.default_rng(seed)
    long = len(lives.time) > 2 * _PILOT_ROWS
    pilot = lives.take(rng.integers(len(lives.time), size=_PILOT_ROWS)) if long else lives

    def climb(rows: Lives, starts: Iterable[Array], **limit: Any) -> Maximum:
        keys = {"admissible": model.is_proper, "out_of_time": out_of_time, **limit}
        return maximise(lambda at: rows.log_likelihood(model.law(at)), starts, **keys)

    heats = [climb(pilot, [start], most_steps=_STEPS_IN_HEAT) for start in model.starts(rng)]
    heats.sort(key=lambda heat: (heat.outcome == "rejected", -heat.value))
    # One that is still rising may be collapsing, so the best proper maximum always goes through.
    finalists = [heat for heat in heats if not heat.found][:_FINALISTS] + [heat for heat in heats if heat.found][:1]
    top = climb(pilot, [heat.at for heat in finalists])
    top = climb(lives, [top.at]) if long else top
    if top.outcome == "rejected" or not model.is_proper(top.at):
        collapsed = NoEstimate("from every start a part collapsed onto one failure time: try fewer or other parts")
        raise OutOfTime if out_of_time() else collapsed
    caution = "the time limit cut the search short" if out_of_time() else None if top.found else _UNDETERMINED
    return Fit(model.checked_law(top.at), top.value, len(top.at), caution=caution)


class _Composite:
    """The coordinates of each part in turn, and then for a mixture the log odds of each later part to the first."""

    def __init__(self, lives: Lives, family: str, parts: Sequence[str], fixed: Mapping[str, float]) -> None:
        self.lives, self.mixed = lives, family == "mixture"
        self.typical = lives.time_on_test / lives.failures
        self.parts = [Coordinates(part, known_parameters(part, fixed), self.typical) for part in parts]
        self.edges = np.cumsum([0, *(len(part.free) for part in self.parts)])

    def pieces(self, at: Array) -> Iterator[tuple[Coordinates, Array]]:
        return zip(self.parts, (at[start:end] for start, end in pairwise(self.edges)), strict=True)

    def weights(self, at: Array) -> list[float]:
        return special.softmax(np.append(0.0, at[self.edges[-1] :])).tolist()

    def law(self, at: Array) -> Distribution:
        laws = [part.law(piece) for part, piece in self.pieces(at)]
        return Mixture(self.weights(at), laws) if self.mixed else Competing(laws)

    def checked_law(self, at: Array) -> Distribution:
        """Parts keep the order of their families, and those of one family rise in mean."""
        laws = [part.checked_law(piece) for part, piece in self.pieces(at)]
        by_mean = sorted(range(len(laws)), key=lambda index: laws[index].mean)
        queues = {law.family: iter([index for index in by_mean if laws[index].family == law.family]) for law in laws}
        order = [next(queues[law.family]) for law in laws]
        ordered = [laws[index] for index in order]
        return Mixture([self.weights(at)[index] for index in order], ordered) if self.mixed else Competing(ordered)

    def is_proper(self, at: Array) -> bool:
        try:
            laws = [part.checked_law(piece) for part, piece in self.pieces(at)]
        except InputError:
            return False
        times, counts = self.lives.exact_failures
        narrow = [index for index, law in enumerate(laws) if law.cv < _NARROW_CV]
        if not (narrow and times.size):
            return True
        if self.mixed:
            claims = [np.log(w) + law.log_density(times) for w, law in zip(self.weights(at), laws, strict=True)]
        else:
            claims = [np.log(law.hazard(times)) for law in laws]
        shares = (special.softmax(floats(claims), axis=0) * counts)[narrow]
        return bool(np.all(shares.sum(axis=1) ** 2 > _FEWEST_TIMES * (shares**2).sum(axis=1)))

    def starts(self, rng: np.random.Generator) -> Iterator[Array]:
        """Cut the failures, in order of age, into one run for each part; the parts take turns at being first."""
        lives, size = self.lives, len(self.parts)
        order = np.flatnonzero(lives.failed)[np.argsort(lives.middles[lives.failed])]
        times, reached = lives.middles[order], np.append(0.0, np.cumsum(lives.count[order])) / lives.failures
        for attempt in range(size * _STARTS_PER_PART):
            shares = np.full(size, 1 / size) if attempt < size else rng.dirichlet(np.ones(size)) + 0.05
            cuts = np.append(0.0, np.cumsum(shares)) / shares.sum()
            runs = [np.diff(np.clip(reached, low, high)) for low, high in pairwise(cuts)]
            places = np.roll(np.arange(size), attempt) if attempt < 2 * size else rng.permutation(size)
            yield self._start([mean_and_cv(times, run) for run in runs], shares, places, attempt // size % 3)

    def _start(self, moments: list[tuple[float, float]], shares: Array, places: Array, style: int) -> Array:
        """Style 0 takes each run as it is; 1 lets the last stand for the survivors too; 2 overlaps the parts."""
        pieces = []
        for part, place in zip(self.parts, places, strict=True):
            mean, cv = moments[place]
            if style == 1 and place == len(places) - 1:
                mean = max(mean, self.typical)
            if style == 2:
                mean, cv = math.sqrt(mean * self.typical), 1.5 * 0.3 ** (place / (len(places) - 1))
            if not self.mixed and place < len(places) - 1 and style != 1:
                # A mode that claims only some of the units must outlast the others.
                mean, cv = self.typical * shares.sum() / shares[place], max(cv, 1.0)
            pieces.append(part.near(mean, max(cv, 0.1)))
        odds = np.log(shares[places][1:] / shares[places][0]) if self.mixed else []
        return np.concatenate([*pieces, odds])

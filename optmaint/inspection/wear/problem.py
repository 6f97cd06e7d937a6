"""The keys and the result of `wear-inspection`."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from optmaint.base.data import Data
from optmaint.base.fields import Count, FloatOrNever, NonNegative, Positive, PositiveOrNever, one_of
from optmaint.base.problem import Problem
from optmaint.base.result import Result, Status
from optmaint.base.views import Chart, Instants, Level, Line, Mark, TextTable
from optmaint.core.arrays import Array, floats
from optmaint.errors import InputError, collect_warnings, warn
from optmaint.inspection.intervals import STOPPED_EARLY
from optmaint.inspection.keys import RenewalCosts, RisingTimes, Stage, check_count_matches
from optmaint.inspection.wear.life import WearLife
from optmaint.inspection.wear.policies import Policy, WearSearch
from optmaint.options import SolveOptions

MAX_COUNT = 1000


class WearAngle(Data):
    """A uniform angle between the wear line and the wear axis, so that the rate is its cotangent."""

    low: NonNegative
    """The least angle, in radians."""
    high: Positive
    """The greatest angle, below pi / 2."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if not self.low < self.high < math.pi / 2 - 1e-9:
            raise InputError(f"low is {self.low:g} and high {self.high:g}: give radians with low < high < pi / 2")
        return self


class WearInspectionResult(Result):
    """A threshold and a schedule of checks, and what they bring."""

    threshold: float
    """Wear at which a check condemns the part."""
    count: int | None = None
    """Number of checks, for a finite list."""
    times: tuple[float, ...] | None = None
    """Their ages."""
    interval: FloatOrNever | None = None
    """Time between checks, for a periodic schedule; null for never."""
    cost_rate: float
    """Long-run cost per unit of time."""
    availability: float
    """Long-run share of time that the part is in use."""
    expected_cost: float
    """Per life cycle."""
    cycle_length: float
    """Mean time between renewals, downtime included."""
    failure_probability: float
    """Chance that a life cycle ends in failure."""
    failure_probabilities: tuple[float, ...] | None = None
    """For a finite list: the chance of failing before each check, and after the last."""
    found_probabilities: tuple[float, ...] | None = None
    """For a finite list: the chance of being condemned at each check."""

    def _tables(self) -> dict[str, TextTable | None]:
        if not (self.times and self.failure_probabilities and self.found_probabilities):
            return dict.fromkeys(("failure_probabilities", "found_probabilities"))
        ages, found = (*self.times, "later"), (*self.found_probabilities, None)
        rows = list(zip(ages, self.failure_probabilities, found, strict=True))
        table = TextTable("checks", ["age", "fails before", "condemned"], rows)
        return {"times": table, "failure_probabilities": None, "found_probabilities": None}

    def _charts(self, instance: "WearInspection") -> list[Chart]:
        with collect_warnings(), np.errstate(all="ignore"):
            life = instance._life()
            lives = {name: life.outlived_by(share) for name, share in (("fast", 0.95), ("median", 0.5), ("slow", 0.05))}
        end, level = 1.05 * lives["slow"], instance.failure_level
        marks: list[Mark] = [Line([0, age], [0, level], f"{name} wear") for name, age in lives.items()]
        marks += [Level(self.threshold, "threshold"), Line([0, end], [level, level], "failure", dashed=True)]
        checks = floats(self.times) if self.interval is None else self.interval * np.arange(1, 501)
        if (checks < end).any():
            marks.append(Instants(checks[checks < end], "checks"))
        return [Chart("Checks of a wearing part", "age", "wear", marks, x_range=(0, end))]


class WearInspection(RenewalCosts, Problem[WearInspectionResult]):
    """How many go/no-go checks should a linearly wearing part get, and at what wear should one condemn it?"""

    failure_level: Positive
    """Wear at which the part fails."""
    wear_rate: Stage | None = None
    """Distribution of the wear per unit of time, which each part keeps for life."""
    wear_angle: WearAngle | None = None
    """In place of `wear_rate`: `{low, high}` of a uniform angle in radians, whose cotangent is the rate."""
    threshold: Positive | None = None
    """Wear at which a check condemns the part, at most `failure_level`; optimised if absent."""
    schedule: Literal["window", "periodic", "irregular"] = "window"
    """Checks spread evenly over the ages at which they can matter, at one interval from new, or at any ages."""
    count: Count | None = None
    """Number of checks for `window` and `irregular`; optimised if absent."""
    max_count: Count = 100
    """Most checks that the search for `count` tries."""
    interval: PositiveOrNever | None = None
    """Time between checks to evaluate, whatever `schedule` says."""
    times: RisingTimes | None = None
    """Ages of checks to evaluate, whatever `schedule` says; there are none after the last."""
    objective: Literal["cost", "availability"] = "cost"
    """What to optimise."""

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        one_of(self, "wear_rate", "wear_angle")
        one_of(self, "times", "interval", required=False)
        check_count_matches(self.count, self.times)
        if (self.threshold or 0) > self.failure_level:
            raise InputError(f"threshold is {self.threshold:g}: give at most failure_level, {self.failure_level:g}")
        if self.count is not None and self.times is None and self.interval is None and self.schedule == "periodic":
            raise InputError('periodic checks have no count: leave it out, or set schedule to "window" or "irregular"')
        for key in ("count", "max_count"):
            if self.times is None and (getattr(self, key) or 0) > MAX_COUNT:
                raise InputError(f"{key} is {getattr(self, key):,}: give at most {MAX_COUNT:,}, or check periodically")
        return self

    def _life(self) -> WearLife:
        if self.wear_angle is not None:
            return WearLife.of_angle(self.failure_level, self.wear_angle.low, self.wear_angle.high)
        assert self.wear_rate is not None
        return WearLife.of_rate(self.failure_level, self.wear_rate)

    def _solve(self, options: SolveOptions) -> WearInspectionResult:
        life = self._life()
        prices = np.append(self._costs if self.objective == "cost" else self._durations, 0.0)
        # The clock runs on during a clear check, so that takes no time of its own.
        lengths = np.array([0.0, *self._durations[1:], 1.0])
        share = None if self.threshold is None else self.threshold / self.failure_level
        policy, status = self._best(WearSearch(life, prices, lengths, share, options))
        if status != "evaluated" and not options.remaining:
            warn(STOPPED_EARLY)
            status = "feasible"
        figures, schedule = _described(life, policy)
        cost, length = float(self._costs @ figures[:3]), float(lengths @ figures)
        if (unavailable := self._durations @ figures[:3] / length) > 1:
            warn("the checks take more time than there is: space them further apart than inspection_duration")
        return WearInspectionResult(
            status=status,
            method="exact",
            threshold=self.threshold or policy.share * self.failure_level,
            cost_rate=cost / length,
            availability=1 - unavailable,
            expected_cost=cost,
            cycle_length=length,
            failure_probability=figures[2],
            **schedule,
        )

    def _best(self, search: WearSearch) -> tuple[Policy, Status]:
        settled: Status = "optimal" if self.threshold is None else "evaluated"
        if self.interval is not None:
            return search.for_interval(self.interval), settled
        if self.times is not None or self.count == 0:
            return search.for_times(floats(self.times or ())), settled
        if self.schedule == "periodic":
            policy, complete = search.periodic()
            return policy, "optimal" if complete else "feasible"
        if self.schedule == "irregular":
            policy, settled = search.irregular(self.count, self.max_count), "feasible"
        elif math.isinf(search.life.greatest):
            raise InputError(
                'schedule "window" needs a greatest life, and wear_rate has no least value above 0: '
                'set schedule to "periodic" or "irregular"'
            )
        elif self.count is None:
            policy, settled = search.window(range(self.max_count + 1)), "optimal"
        else:
            policy = search.window(range(self.count, self.count + 1))
        if self.count is None and policy.times is not None and 0 < len(policy.times) == self.max_count:
            warn(f"the best count is max_count, {self.max_count}: more checks may be better still")
        return policy, settled


def _described(life: WearLife, policy: Policy) -> tuple[Array, dict[str, Any]]:
    """The figures of a life cycle, and the result's fields for the schedule."""
    if policy.times is None:
        return life.periodic_or_never(policy.interval, policy.share), {"interval": policy.interval}
    stretches = life.listed(policy.times, policy.share)
    chances = {"failure_probabilities": stretches[2].tolist(), "found_probabilities": stretches[1, :-1].tolist()}
    return stretches.sum(axis=1), {"count": len(policy.times), "times": policy.times.tolist(), **chances}

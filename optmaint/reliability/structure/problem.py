"""How reliable, available or long-lived a system of independent components is, and which of them matters most.

With h(p) the probability that the system is up when component i is up with probability p_i, and B_i = dh/dp_i:

    mean times    p_i = up_i / (up_i + down_i)     failure frequency = sum of B_i / (up_i + down_i)
    bounds        product over minimal cuts (1 - product of q_i) <= h <= 1 - product over paths (1 - product of p_i)
"""

import math
from collections.abc import Callable
from itertools import groupby
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import model_validator

from optmaint.base.curves import ReportTimes, finite_or_none
from optmaint.base.data import Data
from optmaint.base.fields import (
    Duration,
    Lifetime,
    Name,
    NonNegative,
    Positive,
    Probability,
    UniqueNames,
    mean_of,
    one_of,
)
from optmaint.base.problem import Problem
from optmaint.core.arrays import Array, floats
from optmaint.core.distribution import Distribution
from optmaint.errors import InputError, brief, suggest, warn
from optmaint.options import SolveOptions
from optmaint.reliability.structure.approximations import burtin_pittel, check_wearing, exponential_stand_in
from optmaint.reliability.structure.result import StructureResult
from optmaint.reliability.structure.standby import sum_of_lives
from optmaint.reliability.structure.system_life import SystemLife
from optmaint.structure.diagram import DOWN
from optmaint.structure.probability import Chances, Evaluator
from optmaint.structure.system import StructureField
from optmaint.tables.fields import RowsOf

MAX_CURVE_ENTRIES = 5_000_000
_Heartbeat: TypeAlias = Callable[[], None]


class _OutOfTime(Exception):
    """The time limit passed before there was an answer."""


class SystemComponent(Data):
    name: Name
    """The name that `structure` uses."""
    reliability: Probability | None = None
    """The probability that the component is up, for good."""
    lifetime: Lifetime | None = None
    """The time to failure of a component that is not repaired."""
    mean_uptime: Positive | None = None
    """The mean time that a repairable component runs between repairs."""
    mean_downtime: NonNegative | None = None
    """The mean time that its repair takes."""

    @model_validator(mode="after")
    def _check_sort(self) -> Self:
        if (self.mean_uptime is None) != (self.mean_downtime is None):
            raise InputError("mean_uptime and mean_downtime go together: give both")
        one_of(self, "reliability", "lifetime", "mean_uptime")
        return self


class Structure(Problem[StructureResult]):
    """How reliable, available or long-lived is a system, and which component matters most?"""

    structure: StructureField
    """How the components make up the system: blocks, a network, or listed cuts or paths."""
    components: Annotated[tuple[SystemComponent, ...], RowsOf(SystemComponent), UniqueNames]
    """One row for each name, with a `reliability`, a `lifetime`, or `mean_uptime` and `mean_downtime`."""
    times: ReportTimes | None = None
    """With lifetimes: the instants at which to report `curve`."""
    failure_duration: Duration | None = None
    """With lifetimes: how long it takes to renew everything after a system failure."""
    report: tuple[Literal["minimal-cuts", "minimal-paths", "bounds"], ...] = ()
    """Any of `minimal-cuts`, `minimal-paths` and `bounds`."""
    method: Literal["exact", "burtin-pittel", "exponential-bound"] = "exact"
    """The last two are approximations, for lifetimes."""

    @model_validator(mode="after")
    def _check_components(self) -> Self:
        known = {row.name: row for row in self.components}
        for name in self.structure.names:
            if name not in known:
                raise InputError(
                    f"structure names {brief(name)}, which has no row in components; {suggest(name, known)}"
                )
        lifetimes = self._lifetimes()
        for name in (name for block in self.structure.standby_blocks for name in block if name not in lifetimes):
            raise InputError(f"{brief(name)} is a member of a standby block: give it a lifetime")
        repairable = [row.name for row in self.components if row.mean_uptime is not None]
        mortal = [row.name for row in self.components if row.lifetime is not None]
        if mortal and repairable:
            raise InputError(
                f"components: {brief(mortal[0])} has a lifetime and {brief(repairable[0])} has mean times, "
                "which cannot be mixed: give one sort or the other"
            )
        return self

    @model_validator(mode="after")
    def _check_requests(self) -> Self:
        method = None if self.method == "exact" else self.method
        requests = {"times": self.times, "failure_duration": self.failure_duration, f"method {method}": method}
        if not self._lifetimes():
            for key in (key for key, value in requests.items() if value is not None):
                raise InputError(f"{key} applies only to components with a lifetime: leave it out")
        if len(self.times or ()) * len(self.structure.names) > MAX_CURVE_ENTRIES:
            raise InputError(f"times x components is more than {MAX_CURVE_ENTRIES:,}: give fewer times")
        return self

    def _lifetimes(self) -> dict[str, Distribution]:
        used = set(self.structure.names)
        return {row.name: row.lifetime for row in self.components if row.lifetime is not None and row.name in used}

    def _rows(self) -> list[SystemComponent]:
        """In the order of the diagram's variables."""
        known = {row.name: row for row in self.components}
        return [known[name] for name in self.structure.diagram.names]

    def _by_name(self, values: Array, among: Callable[[SystemComponent], bool] = lambda row: True) -> dict[str, Any]:
        """From the order of the diagram's variables to that of `components`."""
        named = dict(zip(self.structure.diagram.names, values.tolist(), strict=True))
        return {row.name: named[row.name] for row in self.components if row.name in named and among(row)}

    def _solve(self, options: SolveOptions) -> StructureResult:
        def heartbeat() -> None:
            if not options.remaining:
                raise _OutOfTime
            options.report("evaluating the structure")

        self._warn_of_oddities()
        sets: dict[str, Any] = {}
        if "minimal-cuts" in self.report:
            sets["minimal_cuts"] = self.structure.minimal_cuts()
        if "minimal-paths" in self.report:
            sets["minimal_paths"] = self.structure.minimal_paths()
        try:
            figures = self._over_time(heartbeat) if self._lifetimes() else self._at_any_time(heartbeat)
        except _OutOfTime:
            message = "the time limit passed before the structure was evaluated: raise it"
            return StructureResult(status="unknown", method=self.method, message=message)
        return StructureResult(status="evaluated", method=self.method, **figures, **sets)

    def _warn_of_oddities(self) -> None:
        used = set(self.structure.names)
        if unused := [row.name for row in self.components if row.name not in used]:
            warn(f"the structure does not name these components, so they are left out: {brief(unused, 200)}")
        if self.structure.diagram.root == DOWN:
            warn("the system is down even with every component up: check the terminals and edges")

    def _at_any_time(self, heartbeat: _Heartbeat) -> dict[str, Any]:
        """Reliabilities and mean times."""
        up, down, frequency = np.array([_steady_state(row) for row in self._rows()]).T
        components = Chances(up[:, None], down[:, None])
        system, importance = Evaluator(self.structure.diagram).with_importance(components, every_digit=True)
        (working,), (failed,), birnbaum = np.minimum(system.up, 1), np.minimum(system.down, 1), importance[:, 0]
        figures: dict[str, Any] = {"importance": {"birnbaum": self._by_name(birnbaum)}}
        if "bounds" in self.report:
            (lower,), (upper,) = self._bounds(components, heartbeat)
            figures["bounds"] = {"lower": lower, "upper": upper}
        if not frequency.any():
            return figures | {"reliability": working, "failure_probability": failed}
        failures = birnbaum @ frequency
        figures["importance"]["barlow"] = self._shares(birnbaum * frequency)
        return figures | {
            "availability": working,
            "unavailability": failed,
            "failure_frequency": failures,
            "mean_uptime": working / failures if working else 0.0,
            "mean_downtime": failed / failures if failed else 0.0,
        }

    def _over_time(self, heartbeat: _Heartbeat) -> dict[str, Any]:
        diagram, times, parts = self.structure.diagram, floats(self.times or ()), self._parts(heartbeat)
        life = SystemLife(Evaluator(diagram, heartbeat), parts)
        figures: dict[str, Any]
        curve: dict[str, Any] = {"time": self.times}
        if self.method == "burtin-pittel":
            law = burtin_pittel(diagram, parts, times.max(initial=0))
            figures = {"lifetime": law, "mean_life": float(law.mean)}
            system, hazard = Chances(law.survival(times), law.cdf(times)), law.hazard(times)
        else:
            mean_life, triggered = life.integrals()
            figures = {"mean_life": mean_life, "importance": {"barlow": self._shares(triggered)}}
            system, hazard, birnbaum = life.curve(times)
            curve["birnbaum"] = self._by_name(birnbaum)
        if self.method == "exponential-bound":
            figures["valid_until"] = until = min(part.mean for part in parts if isinstance(part, Distribution))
            if times.max(initial=0) > until * (1 + 1e-9):
                warn(f"the survival is a lower bound only up to the time {until:.6g}")
        if self.failure_duration is not None:
            figures["availability"] = _share_of_time_up(figures["mean_life"], mean_of(self.failure_duration))
        if self.times is None:
            if "bounds" in self.report:
                warn("with lifetimes, bounds are reported in curve: give times")
            return figures
        curve["survival"], curve["failure_probability"] = np.minimum(system, 1).tolist()
        if "bounds" in self.report:
            curve["lower_bound"], curve["upper_bound"] = self._bounds(life.components(times), heartbeat)
        return figures | {"curve": curve | {"hazard": finite_or_none(hazard)}}

    def _parts(self, heartbeat: _Heartbeat) -> list[Distribution | float]:
        """For each variable of the diagram, the lifetime that the method gives it, or its reliability."""
        lifetimes, blocks = self._lifetimes(), {block[0]: block for block in self.structure.standby_blocks}
        if self.method == "exponential-bound":
            check_wearing(lifetimes)

        def part(row: SystemComponent) -> Distribution | float:
            if row.reliability is not None:
                return row.reliability
            lives = [lifetimes[name] for name in blocks.get(row.name, [row.name])]
            if self.method == "exponential-bound":
                return exponential_stand_in(lives)
            return lives[0] if len(lives) == 1 else sum_of_lives(lives, heartbeat)

        return [part(row) for row in self._rows()]

    def _shares(self, triggered: Array) -> dict[str, float]:
        return self._by_name(triggered / (triggered.sum() or 1.0), among=lambda row: row.reliability is None)

    def _bounds(self, components: Chances, heartbeat: _Heartbeat) -> tuple[list[float], list[float]]:
        position = {name: index for index, name in enumerate(self.structure.diagram.names)}

        def log_chance_of_none(sets: tuple[tuple[str, ...], ...], log_chances: Array) -> Array:
            total = np.zeros(log_chances.shape[1])
            for _, alike in groupby(sets, key=len):
                members = np.array([[position[name] for name in names] for names in alike], dtype=int)
                for case, column in enumerate(log_chances.T):
                    heartbeat()
                    whole = column[members].sum(axis=1)
                    total[case] += _log_of(-np.expm1(whole), np.exp(whole)).sum()
            return total

        lower = np.exp(log_chance_of_none(self.structure.minimal_cuts(), _log_of(components.down, components.up)))
        upper = 0.0 - np.expm1(log_chance_of_none(self.structure.minimal_paths(), _log_of(*components)))
        return lower.tolist(), upper.tolist()

    def _survival_curve(self) -> tuple[Array, Array]:
        """For a picture: up to where 99.5% of the failures that will ever come have come."""
        diagram, parts = self.structure.diagram, self._parts(lambda: None)
        if self.method == "burtin-pittel":
            law = burtin_pittel(diagram, parts, 0.0)
            times = np.linspace(0, law.quantile(0.995), 400)
            return times, law.survival(times)
        life = SystemLife(Evaluator(diagram), parts)
        times = life.ladder()[1:]
        first, last = life.chances(times[[0, -1]]).up
        for _ in range(2):
            falling = np.count_nonzero(life.chances(times).up - last > 0.005 * (first - last))
            times = np.linspace(0, 1.02 * times[falling or -1], 400)
        return times, life.chances(times).up


def _steady_state(row: SystemComponent) -> tuple[float, float, float]:
    """The chances of being up and down, and the failures per unit of time."""
    if row.reliability is not None:
        return row.reliability, 1 - row.reliability, 0.0
    uptime, downtime = row.mean_uptime or 0.0, row.mean_downtime or 0.0
    return uptime / (uptime + downtime), downtime / (uptime + downtime), 1 / (uptime + downtime)


def _log_of(chance: Array, complement: Array) -> Array:
    return np.where(chance < 0.5, np.log(chance), np.log1p(-complement))


def _share_of_time_up(mean_life: float, mean_repair: float) -> float:
    if math.isinf(mean_life):
        return 1.0
    return mean_life / (mean_life + mean_repair) if mean_life else 0.0

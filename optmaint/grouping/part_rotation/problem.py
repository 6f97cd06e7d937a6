"""The keys and the result of `part-rotation`."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import Field

from optmaint.base.data import Data
from optmaint.base.fields import NonNegative, Positive, PositiveCount
from optmaint.base.problem import Problem
from optmaint.base.result import Result
from optmaint.base.views import Chart, Instants, Segments, TextTable
from optmaint.core.arrays import SAME_INSTANT, without_dust
from optmaint.errors import SolveError
from optmaint.grouping.part_rotation.search import RotationSearch, Stretch, stop_count
from optmaint.options import SolveOptions, relative_gap

MAX_STOCK = 2_000
# In horizons: how far a solver's answer may be off.
_SOLVER_SLACK = 1e-6


class Fitting(Data):
    """One unit's time on a position."""

    unit: int
    """Its index in `stock`."""
    start: float
    """When it goes on."""
    end: float
    """When it comes off."""


class PartRotationResult(Result):
    """Which unit is on which position when."""

    stop_count: int | None = None
    """The instants after 0 at which any unit is changed."""
    stop_times: tuple[float, ...] | None = None
    """Those instants."""
    assignments: tuple[tuple[Fitting, ...], ...] | None = None
    """For each position, its units in order."""
    bound: float | None = None
    """No plan has fewer stops."""
    gap: float | None = None
    """(`stop_count` - `bound`) / `stop_count`."""

    def _tables(self) -> dict[str, TextTable | None]:
        rows = [
            (fitting.start, position, units[index - 1].unit if index else None, fitting.unit, fitting.end)
            for position, units in enumerate(self.assignments or ())
            for index, fitting in enumerate(units)
        ]
        headers = ["time", "position", "take off unit", "fit unit", "until"]
        return {"assignments": TextTable("Changes", headers, sorted(rows, key=lambda row: row[:2]))}

    def _charts(self, instance: "PartRotation") -> list[Chart]:
        rows = [(-position, fitting) for position, units in enumerate(self.assignments or ()) for fitting in units]
        bars = Segments(
            [height for height, _ in rows],
            [fitting.start for _, fitting in rows],
            [fitting.end for _, fitting in rows],
            [f"#{fitting.unit}" for _, fitting in rows] if len(rows) <= 200 else (),
            "unit, by index",
        )
        ticks = {float(-position): f"position {position}" for position in range(min(instance.positions, 60))}
        return [Chart("Which unit is on when", "time", "", [bars, Instants(self.stop_times, "stop")], y_ticks=ticks)]


class PartRotation(Problem[PartRotationResult]):
    """In which order should life-limited units be fitted, so that the fewest stops are needed?"""

    positions: Annotated[PositiveCount, Field(le=MAX_STOCK)]
    """The identical slots, each of which must always hold a unit."""
    horizon: Positive
    """How long they must be kept filled."""
    stock: Annotated[tuple[NonNegative, ...], Field(max_length=MAX_STOCK)]
    """The life left in each unit. A unit is fitted at most once, and may come off early."""
    method: Literal["search", "milp"] | None = None
    """`search` (the default), or `milp` (the default once a solver is named)."""

    def to_pyomo(self) -> Any:
        """The program, to extend and hand back as `solve(model=...)`. Its lengths are shares of the horizon."""
        from optmaint.grouping.part_rotation.program import build_model

        return build_model(self._lives() or [0.0], self.positions, max(len(self.stock) - self.positions, 0))

    def _lives(self) -> list[float]:
        return [min(life / self.horizon, 1.0) if life > SAME_INSTANT * self.horizon else 0.0 for life in self.stock]

    def _solve(self, options: SolveOptions) -> PartRotationResult:
        by_program = self.method == "milp" or options.wants_program(self.method)
        method = "milp" if by_program else "search"
        lives = [life for life in self._lives() if life]
        if sum(lives) < self.positions - SAME_INSTANT * len(lives):
            message = (
                f"the positions need {self.positions * self.horizon:g} of life in all, "
                f"and the stock can give them only {sum(lives) * self.horizon:g}"
            )
            return PartRotationResult(status="infeasible", method=method, message=message)
        search = RotationSearch(lives, self.positions, options)
        if by_program:
            return self._solve_program(search, options)
        search.run()
        return self._result(method, self._with_units(search.best), search.bound, options)

    def _solve_program(self, search: RotationSearch, options: SolveOptions) -> PartRotationResult:
        from optmaint.grouping.part_rotation.program import build_model, read_legs
        from optmaint.solvers.door import solve_model

        model, quick = options.model, search.best if options.model is None else None
        if model is None:
            model = build_model(self._lives(), self.positions, stop_count(quick)) if quick else self.to_pyomo()
        outcome = solve_model(model, options)
        if outcome.status == "infeasible":
            return self._result("milp", None, math.inf, options)
        # The user may have changed the objective, and then the solver's bound is not one on the stops.
        counted = model.stop_count.active and outcome.bound is not None
        bound = max(search.bound, math.ceil((outcome.bound or 0) - _SOLVER_SLACK) if counted else 0)
        if outcome.values is None:
            return self._result("milp", self._with_units(quick), bound, options)
        served = self._from_legs(read_legs(model), keep_lengths=options.model is not None)
        return self._result("milp", served, bound, options)

    def _with_units(self, stretches: Sequence[Stretch] | None) -> dict[int, Stretch] | None:
        """Each stretch, from the shortest up, takes the shortest unit that lasts it out."""
        if not stretches:
            return None
        lives = self._lives()
        units = iter(sorted(range(len(lives)), key=lives.__getitem__))
        served = {}
        for stretch in sorted(stretches, key=lambda stretch: stretch.end - stretch.start):
            served[next(u for u in units if lives[u] >= stretch.end - stretch.start - 2 * SAME_INSTANT)] = stretch
        return served

    def _from_legs(self, legs: list[tuple[float, list[int]]], keep_lengths: bool) -> dict[int, Stretch]:
        """Stops are put as late as the units allow, which clears a solver's rounding, unless the user set them."""
        lives, now = self._lives(), 0.0
        served: dict[int, Stretch] = {}
        for index, (length, units) in enumerate(legs):
            starts = {unit: served[unit].start if unit in served else now for unit in units}
            end = min(start + lives[unit] for unit, start in starts.items())
            if keep_lengths and now + length < end - _SOLVER_SLACK:
                end = now + length
            if index == len(legs) - 1 or end >= 1 - SAME_INSTANT:
                end = 1.0
            if end > now + SAME_INSTANT:
                served |= {unit: Stretch(start, end) for unit, start in starts.items()}
                now = end
        return served

    def _result(
        self, method: str, served: dict[int, Stretch] | None, bound: float, options: SolveOptions
    ) -> PartRotationResult:
        if served is None:
            if math.isinf(bound):
                message = "the stock has enough life in all, but no order of fitting keeps every position filled"
                return PartRotationResult(status="infeasible", method=method, message=message)
            message = "the search was stopped before it found a plan: raise the time limit, or add to the stock"
            return PartRotationResult(status="unknown", method=method, message=message, bound=bound)
        assignments = self._assignments(served)
        times = sorted({fitting.start for units in assignments for fitting in units[1:]})
        bound = min(bound, len(times))
        gap = relative_gap(len(times), bound)
        return PartRotationResult(
            status="optimal" if gap <= options.gap else "feasible",
            method=method,
            stop_count=len(times),
            stop_times=tuple(times),
            assignments=tuple(map(tuple, assignments)),
            bound=bound,
            gap=gap,
        )

    def _assignments(self, served: dict[int, Stretch]) -> list[list[Fitting]]:
        """String the units onto positions, and check the plan against the instance."""

        def time(share: float) -> float:
            return self.horizon if share == 1 else without_dust(share * self.horizon, 14)

        assignments: list[list[Fitting]] = [[] for _ in range(self.positions)]
        for unit, stretch in sorted(served.items(), key=lambda item: item[1]):
            free = min(assignments, key=lambda units: units[-1].end if units else 0.0)
            free.append(Fitting(unit=unit, start=time(stretch.start), end=time(stretch.end)))
        for units in assignments:
            filled = units and units[0].start == 0 and units[-1].end == self.horizon
            joined = all(before.end == after.start for before, after in pairwise(units))
            lasting = all(f.end - f.start <= self.stock[f.unit] + 3 * SAME_INSTANT * self.horizon for f in units)
            if not (filled and joined and lasting):
                raise SolveError('the solver\'s plan leaves a position empty or overruns a life: use method = "search"')
        return assignments

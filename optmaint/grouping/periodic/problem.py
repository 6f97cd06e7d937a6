"""The keys of `periodic-grouping`, and the way from them to a plan.

cost_rate = sum_i (preventive_cost_i + failure_cost_i failures_i(T_i)) / T_i + sum_g setup_cost_g openings_g
"""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from optmaint.base.fields import IntensityField, NonNegative, Positive, PositiveOrNever, UniqueNames, one_of
from optmaint.base.problem import Problem
from optmaint.base.result import Status
from optmaint.core.arrays import SAME_INSTANT, Array
from optmaint.core.dates import TimeUnit
from optmaint.core.distribution import Distribution
from optmaint.core.intensities import HazardOf
from optmaint.core.renewal import renewal_function
from optmaint.errors import InputError, brief, warn
from optmaint.fitting.history import HistoryField, TypeFit, learn_from_history
from optmaint.grouping.periodic.choices import Choices
from optmaint.grouping.periodic.heuristics import basic_sequence
from optmaint.grouping.periodic.optimise import Answer, optimise
from optmaint.grouping.periodic.result import CostRates, PeriodicGroupingResult
from optmaint.grouping.steps import time_of, whole_steps
from optmaint.options import SolveOptions, relative_gap
from optmaint.scheduling.register import Component, Group, GroupTree
from optmaint.scheduling.timeline import Day
from optmaint.tables.fields import RowsOf

MAX_COMPONENTS = 20_000
MAX_INTERVALS = 500
MAX_STEPS = 1_000_000
_DEFAULT_PERIODS = range(1, 13)
# Up to this size the program is worth a try on what the search has left unproven.
_FINISHING_ROWS = 40_000


class PeriodicComponent(Component):
    """A row of the register, which may also fix its interval or give its failures as an intensity."""

    intensity: IntensityField | None = None
    """Its rate of failures, in place of `lifetime`; they are then repaired minimally."""
    interval: PositiveOrNever | None = None
    """Fixes its interval: any multiple of `step`, or `"never"`. Absent: optimised."""

    @model_validator(mode="after")
    def _one_failure_law(self) -> Self:
        law = one_of(self, "lifetime", "intensity", required=False)
        if law == "intensity" and "repair" in self.model_fields_set and self.repair == "replace":
            raise InputError('an intensity implies minimal repair: give a lifetime instead, or drop repair = "replace"')
        return self


class PeriodicGrouping(Problem[PeriodicGroupingResult]):
    """Which fixed interval should each component have, when tasks at the same instant share their set-ups?"""

    components: Annotated[
        tuple[PeriodicComponent, ...],
        Field(min_length=1, max_length=MAX_COMPONENTS),
        RowsOf(PeriodicComponent),
        UniqueNames,
    ]
    """The register, as for `schedule`. Ages, dates and work hours play no part in the long run."""
    groups: Annotated[tuple[Group, ...], RowsOf(Group), UniqueNames] = ()
    """Set-ups that parts of the plant share."""
    setup_cost: NonNegative = 0.0
    """Paid once at every instant with any task."""
    step: Positive = 1.0
    """Every interval is a multiple of this."""
    allowed_intervals: Annotated[tuple[PositiveOrNever, ...], Field(min_length=1)] | None = None
    """The intervals to choose from, which may include `"never"`. Absent: 1 to 12 steps."""
    usage_rate: NonNegative = 1.0
    """Operating time per unit of calendar time, for components without a rate of their own."""
    history: HistoryField | None = None
    """Work orders or lives. They give a lifetime to each `type` without a lifetime or an intensity."""
    time_unit: TimeUnit | None = None
    """With a dated log as `history`: the unit of `step` and the intervals, from `hour` to `year`. Absent: `day`."""
    start: Day | None = None
    """With a dated log as `history`: today, up to which the units in service have survived."""
    method: Literal["dynamic-program", "milp", "basic-sequence"] | None = None
    """`dynamic-program` (the default), `milp` (the default once a solver is named), or the book's heuristic."""

    @model_validator(mode="after")
    def _check_intervals(self) -> Self:
        allowed, fixed = self._periods()
        if (count := len(allowed.union(fixed.values()))) > MAX_INTERVALS:
            raise InputError(
                f"there are {count:,} different intervals, over the limit of {MAX_INTERVALS}: "
                "shorten allowed_intervals, or use a longer step"
            )
        return self

    def _periods(self) -> tuple[set[float], dict[int, float]]:
        """In steps: the allowed intervals, and the fixed ones by row."""

        def in_steps(key: str, interval: float) -> float:
            if math.isfinite(interval) and interval > MAX_STEPS * self.step:
                raise InputError(f"{key} is {interval:g}, more than {MAX_STEPS:,} steps: use a longer step")
            return interval if math.isinf(interval) else whole_steps(key, interval, self.step)

        allowed = {in_steps("an entry of allowed_intervals", interval) for interval in self.allowed_intervals or ()}
        fixed = {
            row: in_steps(f"the interval of {brief(component.name)}", component.interval)
            for row, component in enumerate(self.components)
            if component.interval is not None
        }
        return allowed or set(_DEFAULT_PERIODS), fixed

    def to_pyomo(self) -> Any:
        """The program, to extend and hand back as `solve(model=...)`. `interval[name, time]` is its decision."""
        with np.errstate(all="ignore"):
            choices = self._choices(self._fits())
        if cause := self._obstacle(choices):
            raise InputError(cause)
        return self._model(choices)

    def _model(self, choices: Choices) -> Any:
        from optmaint.grouping.periodic.program import build_model

        return build_model(choices, [component.name for component in self.components], self.step)

    def _usage(self, component: Component) -> float:
        return self.usage_rate if component.usage_rate is None else component.usage_rate

    def _fits(self) -> dict[str, TypeFit]:
        """From `history`, by type, the lifetimes that the register leaves out."""
        if self.history is None:
            return {}
        types = {c.type for c in self.components if c.type and not (c.lifetime or c.intensity)}
        if not types:
            warn("history changes nothing: it serves components that have a type, and no lifetime or intensity")
            return {}
        type_of = {c.name: c.type for c in self.components if c.type}
        usage_of = {c.name: self._usage(c) for c in self.components}
        return learn_from_history(
            self.history, types, set(), self.time_unit, self.start, type_of=type_of, usage_of=usage_of
        ).fits

    def _choices(self, fits: Mapping[str, TypeFit]) -> Choices:
        allowed, fixed = self._periods()
        periods = sorted(int(period) for period in allowed.union(fixed.values()) - {math.inf})
        steps = np.array([*periods, math.inf])
        rates, free = np.full((len(self.components), len(steps)), np.inf), np.isin(steps, list(allowed))
        renewals, lawless = cache(_renewals), []
        for row, component in enumerate(self.components):
            per_step, lifetime = self._usage(component) * self.step, component.lifetime
            if component.type and component.type in fits and not (lifetime or component.intensity):
                lifetime = fits[component.type].lifetime
            if component.failure_cost and not (lifetime or component.intensity):
                lawless.append(component.name)
            usable = steps == fixed[row] if row in fixed else free
            if component.max_age and per_step:
                usable = usable & (steps * per_step <= component.max_age * (1 + SAME_INSTANT))
            rates[row, usable] = component.preventive_cost / steps[usable]
            if component.failure_cost and per_step and usable.any():
                failures = _failure_rates(component, lifetime, per_step * steps[usable], renewals)
                rates[row, usable] += component.failure_cost * per_step * failures
        if lawless:
            warn(f"these have a failure_cost but no lifetime or intensity, so they never fail: {brief(lawless, 200)}")
        return Choices(tuple(periods), rates, GroupTree.of(self.components, self.groups, self.setup_cost))

    def _obstacle(self, choices: Choices) -> str | None:
        for row in np.flatnonzero(~np.isfinite(choices.rates).any(axis=1)):
            component = self.components[row]
            shortest = component.interval or min(self.allowed_intervals or [self.step])
            too_long = shortest * self._usage(component) > (component.max_age or math.inf) * (1 + SAME_INSTANT)
            cause = f"passes its max_age of {component.max_age:g}" if too_long else "fails without end"
            which = "its interval" if component.interval else "the shortest allowed interval"
            return f"{brief(component.name)} {cause} within {which}, {shortest:g}"
        return None

    def _solve(self, options: SolveOptions) -> PeriodicGroupingResult:
        fits = self._fits()
        result = self._solve_choices(self._choices(fits), options)
        return result._replace(fits=fits) if fits else result

    def _solve_choices(self, choices: Choices, options: SolveOptions) -> PeriodicGroupingResult:
        method = "milp" if options.wants_program(self.method) else self.method or "dynamic-program"
        if cause := self._obstacle(choices):
            return PeriodicGroupingResult(status="infeasible", method=method, message=cause)
        heuristic = basic_sequence(choices)
        if options.model is not None:
            return self._solve_users_model(choices, heuristic, options)
        if all(component.interval for component in self.components):
            return self._result(choices, Answer(heuristic, choices.cost(heuristic), method), heuristic, "evaluated")
        answer = Answer(heuristic, choices.lower_bound(), method)
        if method == "basic-sequence":
            return self._result(choices, answer, heuristic, "feasible")
        if method == "dynamic-program":
            answer = optimise(choices, heuristic, options)

        def proven() -> bool:
            return relative_gap(choices.cost(answer.plan), answer.bound) <= options.gap

        if method == "milp" or (not proven() and options.remaining > 0 and _program_is_small(choices)):
            answer = self._improved_by_program(choices, answer, options)
        return self._result(choices, answer, heuristic, "optimal" if proven() else "feasible")

    def _run(self, model: Any, choices: Choices, options: SolveOptions) -> tuple[str, Array | None, float]:
        """The solver's status, plan and bound per step."""
        from optmaint.grouping.periodic.program import read_plan
        from optmaint.solvers.door import solve_model

        outcome, names = solve_model(model, options), [component.name for component in self.components]
        plan = None if outcome.values is None else read_plan(model, choices, names, self.step)
        return outcome.status, plan, (outcome.bound or 0.0) * self.step

    def _improved_by_program(self, choices: Choices, known: Answer, options: SolveOptions) -> Answer:
        _, plan, bound = self._run(self._model(choices.undominated()), choices, options)
        best = known.plan if plan is None else min(plan, known.plan, key=choices.cost)
        return Answer(best, max(bound, known.bound), "milp")

    def _solve_users_model(self, choices: Choices, heuristic: Array, options: SolveOptions) -> PeriodicGroupingResult:
        status, plan, bound = self._run(options.model, choices, options)
        if plan is None:
            message = "the model's rows allow no plan" if status == "infeasible" else f"no plan was found: {status}"
            outcome: Status = "infeasible" if status == "infeasible" else "unknown"
            return PeriodicGroupingResult(status=outcome, method="milp", message=message)
        # Under an objective of the user's own, the solver's bound says nothing of the cost rate.
        bound = max(bound if options.model.cost_rate.active else 0.0, choices.lower_bound())
        return self._result(choices, Answer(plan, bound, "milp"), heuristic, status)

    def _result(self, choices: Choices, answer: Answer, heuristic: Array, status: Any) -> PeriodicGroupingResult:
        plan, steps = answer.plan, np.array([*choices.periods, math.inf])[answer.plan]
        cost, heuristic_cost = choices.cost(plan) / self.step, choices.cost(heuristic) / self.step
        setup = choices.setup_cost(plan) / self.step
        preventive = float(np.sum([c.preventive_cost for c in self.components] / steps)) / self.step
        cycle = math.lcm(*map(int, steps[np.isfinite(steps)]))
        bound = min(answer.bound / self.step, cost)
        self._warn_of_short_defaults(steps)
        return PeriodicGroupingResult(
            status=status,
            method=answer.method,
            intervals={c.name: time_of(count, self.step) for c, count in zip(self.components, steps, strict=True)},
            cost_rate=cost,
            costs=CostRates(preventive=preventive, setup=setup, failure=max(cost - preventive - setup, 0.0)),
            cycle=time_of(cycle, self.step) if np.isfinite(steps).any() and cycle < 1e200 else math.inf,
            bound=bound,
            gap=relative_gap(cost, bound),
            heuristic_cost_rate=heuristic_cost,
            saving=1 - cost / heuristic_cost if heuristic_cost else 0.0,
        )

    def _warn_of_short_defaults(self, steps: Array) -> None:
        at_the_end = [
            component.name
            for component, count in zip(self.components, steps, strict=True)
            if count == _DEFAULT_PERIODS[-1] and component.interval is None
        ]
        if at_the_end and self.allowed_intervals is None:
            warn(
                f"the longest of the default intervals went to {len(at_the_end)} of the components, such as "
                f"{brief(at_the_end[0])}: a longer step or longer allowed_intervals may cost less"
            )


def _program_is_small(choices: Choices) -> bool:
    from optmaint.grouping.periodic.program import classes_that_fit

    return classes_that_fit(choices.undominated(), _FINISHING_ROWS) is not None


def _renewals(lifetime: Distribution, spans: tuple[float, ...]) -> Array:
    # A task comes before a failure at the same instant, and the renewal function counts near misses as hits.
    return renewal_function(lifetime, lifetime.just_before(lifetime.just_before(lifetime.just_before(spans))))


def _failure_rates(
    component: PeriodicComponent, lifetime: Distribution | None, spans: Array, renewals: Callable[..., Array]
) -> Array:
    """Failures per unit of operating time with a task after each of the rising `spans`; the last may be infinite."""
    finite, intensity = spans[np.isfinite(spans)], component.intensity
    if lifetime is not None and component.repair == "replace":
        counts, limit = renewals(lifetime, tuple(finite)), 1 / lifetime.mean
    elif intensity := intensity or (HazardOf(lifetime) if lifetime else None):
        try:
            intensity.check_up_to(spans[-1])
        except InputError as error:
            raise InputError(f"components: {brief(component.name)}: {error}") from None
        counts, limit = intensity.expected_count(finite), intensity.limiting_rate
    else:
        return np.zeros(len(spans))
    return np.append(counts / finite, limit)[: len(spans)]

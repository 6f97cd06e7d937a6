"""The keys of `group-replacement`, their checks, and the solution of the exponential model."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from optmaint.base.data import Data
from optmaint.base.fields import (
    CountOrNever,
    Lifetime,
    NonNegative,
    Positive,
    PositiveCount,
    PositiveOrNever,
    Seed,
    one_of,
)
from optmaint.base.problem import Problem
from optmaint.core.arrays import Array
from optmaint.core.search import beats
from optmaint.errors import InputError, warn
from optmaint.grouping.group_replacement.aging import AgingGroup
from optmaint.grouping.group_replacement.cycles import Costs, Cycles, cycle_fields
from optmaint.grouping.group_replacement.exponential import DoubtfulCount, UnitRates
from optmaint.grouping.group_replacement.result import GroupAt, GroupReplacementResult
from optmaint.options import SolveOptions

if TYPE_CHECKING:
    from optmaint.markov.mdp import Mdp

MAX_UNITS = 10_000
MAX_CYCLES = 100_000_000

Method = Literal[
    "exact",
    "simulation",
    "exponential-approximation",
    "renewal-approximation",
    "cohort-approximation",
    "refined-approximation",
]


class Rates(Data):
    """How fast one unit changes its state."""

    good_to_doubtful: NonNegative = 0.0
    """Per unit of time, as are the others."""
    good_to_failed: NonNegative = 0.0
    """Failure without warning."""
    doubtful_to_bad: NonNegative = 0.0
    """Falling due for preventive replacement."""
    doubtful_to_failed: NonNegative = 0.0
    """Failure of a doubtful unit."""


class GroupReplacement(Problem[GroupReplacementResult]):
    """When a unit fails or falls due, how many doubtful units justify replacing the whole group instead?"""

    units: Annotated[PositiveCount, Field(le=MAX_UNITS)]
    """The number of identical units."""
    preventive_cost: NonNegative
    """Of replacing one bad unit."""
    failure_cost: NonNegative
    """Of replacing one failed unit."""
    group_cost: NonNegative
    """Of replacing them all. The cost of the unit that prompts it is then not paid."""
    rates: Rates | None = None
    """Gives the exponential model."""
    lifetime: Lifetime | None = None
    """Gives the lifetime model, in which a unit's state follows from its age."""
    doubtful_age: Positive | None = None
    """Lifetime model: a unit is doubtful from this age. Absent: optimised."""
    age: PositiveOrNever | None = None
    """Lifetime model: a unit is bad at this age, or `"never"`. Absent: optimised."""
    rule: Literal["count-all", "count-others", "optimal"] = "count-all"
    """Whether the event's own unit counts towards the threshold; or, with `rates`, the best of all policies."""
    threshold: CountOrNever | None = None
    """Replace the group at an event if at least this many were doubtful, or `"never"`. Absent: optimised."""
    method: Method | None = None
    """With `rates`: `exact` (the default) or `renewal-approximation`. Else `simulation` or any approximation."""
    cycles: Annotated[PositiveCount, Field(ge=2, le=MAX_CYCLES)] = 10_000
    """How many group cycles to simulate."""
    seed: Seed = 0
    """Of the simulation."""

    @property
    def _method(self) -> str:
        return self.method or ("exact" if self.rates else "simulation")

    @property
    def _costs(self) -> Costs:
        return Costs(self.preventive_cost, self.failure_cost, self.group_cost)

    @property
    def _thresholds(self) -> range:
        """The finite thresholds that the rule and the method allow."""
        lowest = int(self.lifetime is not None and self._method != "simulation")
        return range(lowest, self.units + (self.rule != "count-others"))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if one_of(self, "rates", "lifetime") == "rates":
            self._check_exponential_model()
        else:
            self._check_lifetime_model()
        if self.threshold not in (None, math.inf) and self.threshold not in self._thresholds:
            raise InputError(
                f"threshold is {self.threshold}: with {self.units} units, {self.rule} and {self._method}, "
                f'give {self._thresholds[0]} to {self._thresholds[-1]}, or "never"'
            )
        return self

    def _check_exponential_model(self) -> None:
        if self.doubtful_age is not None or self.age is not None:
            raise InputError("doubtful_age and age need a lifetime: give one in place of rates, or leave them out")
        if self._method not in ("exact", "renewal-approximation"):
            raise InputError(f"method {self.method} needs a lifetime: with rates, give exact or renewal-approximation")
        if self.rule == "optimal" and (self.threshold is not None or self._method != "exact"):
            raise InputError('rule = "optimal" has no threshold and no approximation: leave out threshold and method')
        if not any(self._model().rates[:2]):
            raise InputError("rates: a good unit never changes: give good_to_doubtful or good_to_failed")

    def _check_lifetime_model(self) -> None:
        if self.rule == "optimal" or self.method == "exact":
            given = 'rule = "optimal"' if self.rule == "optimal" else 'method = "exact"'
            raise InputError(f"{given} needs rates: give them in place of lifetime, or leave it out")
        if self.rule != "count-all" and self._method != "simulation" and self.threshold != math.inf:
            raise InputError(f'method {self.method} is for rule = "count-all": give that, or use simulation')
        if self.doubtful_age is not None and self.age is not None and self.doubtful_age >= self.age:
            raise InputError(f"doubtful_age is {self.doubtful_age:g}: give less than age, {self.age:g}")

    def _model(self) -> DoubtfulCount:
        if self.rates is None:
            raise InputError("only the exponential model is a decision process: give rates in place of lifetime")
        return DoubtfulCount(self.units, UnitRates(**dict(self.rates)))

    def to_mdp(self) -> "Mdp":
        """The exponential model's decision process, whose optimum is `optimal`. A `threshold` comes as its `policy`."""
        from optmaint.grouping.group_replacement.process import decision_process

        own = np.array([[0], [1], [1]]) * (self.rule == "count-all")
        group_at = None if self.threshold is None else np.arange(self.units) + own >= self.threshold
        return decision_process(self._model(), self._costs, group_at)

    def to_pyomo(self) -> Any:
        """The linear program of `to_mdp()`. Under `rule = "optimal"` it can be handed back as `solve(model=...)`."""
        return self.to_mdp().to_pyomo()

    def _solve(self, options: SolveOptions) -> GroupReplacementResult:
        if options.model is not None and self.rule != "optimal":
            raise InputError('a model chooses among all policies: give rule = "optimal", or leave model out')
        if self.lifetime is not None:
            return AgingGroup(self, self.lifetime, options).solve()
        model = self._model()
        if self.rule == "optimal":
            return self._solve_optimal(model, options)
        cycles, never = self._cycles(model, self.rule), model.separate_rate(self._costs)
        rates, threshold = cycles.cost_rates(self._costs, never), self.threshold
        if threshold is None:
            threshold = int(rates.argmin()) if beats(rates.min(), never) else math.inf
        rate = rates[int(threshold)] if math.isfinite(threshold) else never
        status = "optimal" if self.threshold is None else "evaluated"
        return self._result(rate, never, status=status, threshold=threshold, **cycle_fields(cycles, threshold))

    def _cycles(self, model: DoubtfulCount, rule: str) -> Cycles:
        exact = model.cycles(count_own=rule == "count-all")
        return exact if self._method == "exact" else model.renewal_approximation(exact)

    def _solve_optimal(self, model: DoubtfulCount, options: SolveOptions) -> GroupReplacementResult:
        from optmaint.grouping.group_replacement.process import by_count, choices_as_made, choices_by_value

        method = "linear-program" if options.wants_program() else "policy-iteration"
        answer = self.to_mdp().replace(method=method)._solve(options)
        if answer.policy is None:
            return GroupReplacementResult(status=answer.status, method="exact", rule=self.rule, message=answer.message)
        if options.model is None:
            chances = choices_by_value(answer, self.units, self._costs)
        elif ((chances := choices_as_made(answer, self.units)) % 1).any():
            warn("the policy mixes actions at random, and the likeliest are shown: to_mdp().solve(model=...) has all")
        cycle, never = model.cycle_of(by_count(chances)), model.separate_rate(self._costs)
        failed, bad = (tuple(np.flatnonzero(kind >= 0.5).tolist()) for kind in (chances[:2].max(axis=0), chances[2]))
        fields = {"status": answer.status, "group_at": GroupAt(failed=failed, bad=bad), **cycle_fields(cycle, 0)}
        rate = cycle.cost_rates(self._costs, never)[0]
        # A policy that all but never replaces the group differs from never by rounding alone.
        return self._result(never if math.isclose(rate, never, rel_tol=1e-13) else rate, never, **fields)

    def _result(self, rate: float, never: float, **fields: Any) -> GroupReplacementResult:
        if never or not rate:
            fields["saving"] = 1 - rate / never if never else 0.0
        return GroupReplacementResult(method=self._method, rule=self.rule, cost_rate=rate, **fields)

    def _curves(self, result: GroupReplacementResult) -> tuple[dict[str, Array], float]:
        """For a plot: cost rates by threshold, and the rate of never."""
        if self.lifetime is not None:
            return AgingGroup(self, self.lifetime, SolveOptions(seed=self.seed)).curves(result)
        model = self._model()
        never = model.separate_rate(self._costs)
        rules = ("count-all", "count-others")
        return {rule: self._cycles(model, rule).cost_rates(self._costs, never) for rule in rules}, never

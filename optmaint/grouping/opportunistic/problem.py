"""The keys of `opportunistic-replacement`, their checks, and the rules that need no state space."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, PlainValidator, StrictBool, Tag, WithJsonSchema, model_validator

from optmaint.base.data import Data
from optmaint.base.fields import Lifetime, Name, NonNegative, NonNegativeOrNever, Positive, UniqueNames
from optmaint.base.problem import Problem
from optmaint.base.result import efficiency_of
from optmaint.core.arrays import Array
from optmaint.core.law import positive
from optmaint.core.search import beats
from optmaint.errors import InputError, brief, suggest
from optmaint.grouping.opportunistic import simple_rules
from optmaint.grouping.opportunistic.lives import Events, Prices, SteppedLife, age_count
from optmaint.grouping.opportunistic.result import OpportunisticReplacementResult, Rule
from optmaint.grouping.steps import whole_steps
from optmaint.options import SolveOptions
from optmaint.tables.fields import RowsOf

if TYPE_CHECKING:
    from optmaint.markov.mdp import Mdp

MAX_COMPONENTS = 500
MAX_AXES = 30
MAX_STATES = 5_000_000


def _age_or_failed(value: Any) -> float | str:
    if isinstance(value, str) and value.strip().lower() != "failed":
        raise InputError(f'{brief(value)} is not understood: give an age or "failed"')
    return "failed" if isinstance(value, str) else positive("the age", value)


AgeOrFailed = Annotated[
    float | str,
    PlainValidator(_age_or_failed),
    WithJsonSchema({"anyOf": [{"type": "number", "exclusiveMinimum": 0}, {"const": "failed"}]}),
]
AgeForAllOrByName = Annotated[
    Annotated[NonNegativeOrNever, Tag("[age]")] | Annotated[dict[Name, NonNegativeOrNever], Tag("[table]")],
    Discriminator(lambda given: "[table]" if isinstance(given, Mapping) else "[age]"),
]


class OpportunisticComponent(Data):
    """A component whose failure is a chance to replace the others."""

    name: Name
    """Unique."""
    lifetime: Lifetime
    """The life of a new one."""
    failure_cost: NonNegative
    """Of replacing it after a failure, without the set-up."""
    preventive_cost: NonNegative
    """Of replacing it while it works, without the set-up."""


class OpportunisticReplacement(Problem[OpportunisticReplacementResult]):
    """When one component has failed and the set-up is paid anyway, which others should be replaced with it?"""

    components: Annotated[
        tuple[OpportunisticComponent, ...],
        Field(min_length=1, max_length=MAX_COMPONENTS),
        RowsOf(OpportunisticComponent),
        UniqueNames,
    ]
    """They fail independently, and all start new."""
    setup_cost: NonNegative = 0.0
    """Paid once on each occasion on which anything is replaced."""
    step: Positive | None = None
    """Failures are found and replaced at its multiples. Absent: at once."""
    rule: Rule | None = None
    """`failed-only`, `all-at-failure`, and with a step `threshold` (then the default) or `optimal`."""
    threshold: AgeForAllOrByName | None = None
    """The age from which a component goes with any failure, or `"never"`; for all, or by name. Absent: optimised."""
    same_threshold: StrictBool = False
    """Optimise one threshold for all."""
    planned_replacement: StrictBool = False
    """`optimal` only: replacing is also allowed at a step without a failure."""
    current_ages: dict[Name, AgeOrFailed] | None = None
    """`optimal` only: each component's age now, or `"failed"`, to be told what to replace."""
    method: Literal["policy-iteration", "linear-program"] | None = None
    """`optimal` only: `policy-iteration` (the default), or `linear-program` (the default once a solver is named)."""

    @property
    def _rule(self) -> Rule | None:
        return self.rule or ("threshold" if self.step else None)

    @property
    def _names(self) -> list[str]:
        return [component.name for component in self.components]

    @property
    def _prices(self) -> Prices:
        failure, preventive = np.array([(c.failure_cost, c.preventive_cost) for c in self.components]).T
        return Prices(failure, preventive, self.setup_cost)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_keys_of_rule()
        for key, table in (("threshold", self.threshold), ("current_ages", self.current_ages)):
            for name in table.keys() - set(self._names) if isinstance(table, dict) else ():
                raise InputError(f"{key}: {brief(name)} is not in components; {suggest(name, self._names)}")
        if self.step is None:
            for component in self.components:
                if component.lifetime.atoms[0].size:
                    raise InputError(f"the lifetime of {brief(component.name)} has discrete values: give a step")
        else:
            self._check_size(with_states=self._rule in ("threshold", "optimal"))
            self._current_finding()
        return self

    def _check_keys_of_rule(self) -> None:
        if self.step is None and self.rule in ("threshold", "optimal"):
            raise InputError(f'rule = "{self.rule}" needs a step: give the time between looks for failures')
        for rule, key, given in (
            ("threshold", "threshold", self.threshold is not None),
            ("threshold", "same_threshold", self.same_threshold),
            ("optimal", "planned_replacement", self.planned_replacement),
            ("optimal", "current_ages", self.current_ages is not None),
            ("optimal", "method", self.method is not None),
        ):
            if given and self._rule != rule:
                needs = f'rule = "{rule}"' + ("" if self.step else " and a step")
                raise InputError(f"{key} needs {needs}: give that, or leave {key} out")
        if self.same_threshold and isinstance(self.threshold, dict):
            raise InputError("same_threshold and a table of thresholds contradict each other: give just one")

    def _check_size(self, with_states: bool) -> None:
        counts = self._age_counts()
        if with_states and len(counts) > MAX_AXES:
            raise InputError(f"components has {len(counts)} rows, and this rule takes {MAX_AXES}: group some as one")
        size, things = (math.prod(map(float, counts)), "states") if with_states else (sum(counts), "ages")
        if size > MAX_STATES:
            longer = (size / MAX_STATES) ** (1 / len(counts) if with_states else 1) * 1.2 * (self.step or 1)
            raise InputError(
                f"step = {self.step:g} gives {size:.3g} {things}, over the limit of {MAX_STATES:,}: "
                f"use a longer step, of about {longer:.2g} or more"
            )

    def _age_counts(self) -> list[float]:
        return [age_count(component.lifetime, self.step or 1.0) for component in self.components]

    def _lives(self) -> list[SteppedLife]:
        return [SteppedLife.of(component.lifetime, self.step or 1.0) for component in self.components]

    def _current_finding(self) -> tuple[int, ...]:
        """`current_ages` in steps, with 0 for failed."""
        if self.current_ages is None or self.step is None:
            return ()
        finding = []
        for name, count in zip(self._names, self._age_counts(), strict=True):
            if (age := self.current_ages.get(name)) is None:
                raise InputError(f'current_ages: {brief(name)} is missing: give its age or "failed"')
            key = f"current_ages: the age of {brief(name)}"
            finding.append(0 if isinstance(age, str) else whole_steps(key, age, self.step))
            if finding[-1] >= count:
                oldest = (count - 1) * self.step
                raise InputError(f"{key} is {age:g}, but its lifetime allows {oldest:g} at most: check both")
        return tuple(finding)

    def to_mdp(self) -> "Mdp":
        """The decision process: a state is each component's age or "failed", and an action the set to replace.

        A rule that leaves nothing to optimise comes as its `policy`. Otherwise its optimum is that of `optimal`.
        """
        from optmaint.grouping.opportunistic.stepped import as_mdp

        if self.step is None:
            raise InputError("a decision process needs a step: give the time between looks for failures")
        self._check_size(with_states=True)
        return as_mdp(self)

    def to_pyomo(self) -> Any:
        """The linear program of `to_mdp()`. Under `rule = "optimal"` it can be handed back as `solve(model=...)`."""
        return self.to_mdp().to_pyomo()

    def _sets_replaced(self, result: OpportunisticReplacementResult, ages: list[Array]) -> Array:
        from optmaint.grouping.opportunistic.stepped import sets_replaced

        with np.errstate(all="ignore"):
            return sets_replaced(self, result, ages)

    def _simple_rules(self) -> dict[Rule, Events]:
        """Per step, if there is one."""
        if self.step is not None:
            lives = self._lives()
            alone, together = simple_rules.stepped_failed_only(lives), simple_rules.stepped_all_at_failure(lives)
        else:
            lifetimes = [component.lifetime for component in self.components]
            alone = simple_rules.failed_only(lifetimes)
            together = alone if self.rule == "failed-only" else simple_rules.all_at_failure(lifetimes)
        return {"failed-only": alone, "all-at-failure": together}

    def _solve(self, options: SolveOptions) -> OpportunisticReplacementResult:
        if options.model is not None and self._rule != "optimal":
            raise InputError('a model chooses among all policies: give rule = "optimal", or leave model out')
        simple = self._simple_rules()
        if self._rule in ("threshold", "optimal"):
            from optmaint.grouping.opportunistic.stepped import solve_on_states

            return solve_on_states(self, simple, options)
        together_wins = beats(self._prices.of(simple["all-at-failure"]), self._prices.of(simple["failed-only"]))
        rule = self.rule or ("all-at-failure" if together_wins else "failed-only")
        status = "evaluated" if self.rule else "optimal"
        return self._result(simple[rule], simple["failed-only"], status=status, method="renewal-reward", rule=rule)

    def _result(self, events: Events, baseline: Events, **fields: Any) -> OpportunisticReplacementResult:
        rates, cost, failed_only = events.per(self.step or 1.0), self._prices.of(events), self._prices.of(baseline)
        if self.step is not None:
            fields["state_count"] = math.prod(self._age_counts())
        return OpportunisticReplacementResult(
            cost_rate=self._prices.of(rates),
            efficiency=efficiency_of(cost, failed_only),
            failure_rates=dict(zip(self._names, rates.failures.tolist(), strict=True)),
            preventive_rates=dict(zip(self._names, rates.preventives.tolist(), strict=True)),
            setup_rate=rates.setups,
            **fields,
        )

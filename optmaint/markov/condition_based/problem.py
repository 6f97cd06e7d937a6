"""The `condition-based` problem: its keys, their checks, and the two rules."""

import math
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from optmaint.base.fields import Count, Name, NonNegative, Probability, is_never
from optmaint.base.problem import Problem
from optmaint.base.result import efficiency_of
from optmaint.core.arrays import Array
from optmaint.core.search import beats
from optmaint.errors import InputError, brief, warn
from optmaint.markov.condition_based import optimal, threshold
from optmaint.markov.condition_based.result import ConditionBasedResult, Decision, Interval
from optmaint.markov.condition_based.wear import Events, Wear
from optmaint.markov.long_run import can_reach
from optmaint.markov.mdp import Mdp
from optmaint.markov.states import Matrix, indices, read_matrix, refuse, state_vector
from optmaint.markov.transient import check_times
from optmaint.options import SolveOptions

MAX_STATES = 1_000
MAX_INTERVALS = 5_000_000
_LIVES_SEARCHED = 10


class ConditionBased(Problem[ConditionBasedResult]):
    """How often to measure wear, and at what level to replace the unit."""

    matrix: Matrix
    """One step without maintenance. The first state is new; the last is failed, and its row is ignored."""
    states: tuple[Name, ...] | None = None
    """Names in order; by default "0", "1", ..."""
    failure_probabilities: dict[Name, Probability] | None = None
    """By state, the chance that a unit which ends a step there has failed nonetheless; 0 where left out."""
    failure_cost: NonNegative
    """Of a replacement after failure."""
    preventive_cost: NonNegative
    """Of a replacement at an inspection, on top of the inspection."""
    inspection_cost: NonNegative = 0.0
    """Of one inspection."""
    rule: Literal["threshold", "optimal"] = "threshold"
    """A fixed calendar with one limit, or a decision and a next interval for each state found."""
    interval: Interval | None = None
    """`threshold` rule: whole steps between inspections, or `"never"`; optimised if absent."""
    threshold: Name | None = None
    """`threshold` rule: the first state that is replaced, or `"never"`; optimised if absent."""
    policy: dict[Name, Decision] | None = None
    """`optimal` rule, to evaluate: the decision by working state."""
    allowed_intervals: Annotated[tuple[Interval, ...], Field(min_length=1)] | None = None
    """Those searched; by default 1 to 10 mean lives, and `"never"`. The `threshold` rule always tries never."""
    times: tuple[Count, ...] | None = None
    """Steps at which to report the life without maintenance."""

    def to_mdp(self) -> Mdp:
        """The decision process of the `optimal` rule, with the quantities `failures`, `replacements` and `inspections`.

        Its actions are "inspect after K", "never inspect" and "replace", which leads at once to the new state.
        """
        return optimal.decision_process(self._wear, self._costs, self._intervals())

    def to_pyomo(self) -> Any:
        """The linear program of `to_mdp()`. Handed back through `solve(model=...)`, it gives an `optimal` rule."""
        return self.to_mdp().to_pyomo()

    @cached_property
    def _wear(self) -> Wear:
        if not 2 <= len(self.matrix) <= MAX_STATES:
            raise InputError(f"matrix has {len(self.matrix):,} rows: give 2 to {MAX_STATES:,}, from new to failed")
        states, matrix = read_matrix(self.matrix, self.states, lambda names: -1)
        fatal = np.append(state_vector(self.failure_probabilities, states, "failure_probabilities")[:-1], 1.0)
        return Wear(states, (matrix * (1 - fatal))[:-1, :-1], matrix[:-1] @ fatal)

    @property
    def _costs(self) -> Events:
        return Events(self.failure_cost, self.preventive_cost, self.inspection_cost)

    @property
    def _threshold(self) -> int | None:
        if self.threshold is None:
            return None
        states = self._wear.states
        if is_never(self.threshold) and self.threshold not in states:
            return len(states) - 1
        return int(indices([self.threshold], states, "threshold")[0])

    def _intervals(self) -> Array:
        """Those allowed, rising, with infinity for never."""
        if self.allowed_intervals is not None:
            return np.unique(np.array(self.allowed_intervals, dtype=float))
        life = self._wear.mean_life
        if _LIVES_SEARCHED * life > MAX_INTERVALS:
            raise InputError(f"a mean life of {life:.3g} steps has too many intervals to try: give allowed_intervals")
        return np.append(np.arange(1, math.ceil(_LIVES_SEARCHED * life * (1 - 1e-12)) + 1), np.inf)

    @model_validator(mode="after")
    def _check(self) -> Self:
        wear = self._wear
        refuse(
            ~can_reach(wear.until_failure, np.arange(len(wear.states)) == len(wear.working)),
            lambda state: f"matrix: state {brief(wear.states[state])} never leads to failure: give it a way there",
        )
        if self.rule == "optimal" and (self.interval is not None or self.threshold is not None):
            raise InputError('interval and threshold belong to rule = "threshold": leave them out, or give policy')
        if self.policy is not None:
            if self.rule != "optimal":
                raise InputError('policy belongs to rule = "optimal": set that, or give interval and threshold')
            listed = indices(self.policy, wear.working, "policy", "working state")
            missing = np.bincount(listed, minlength=len(wear.working)) == 0
            refuse(missing, lambda state: f"policy: state {brief(wear.states[state])} is missing: add it")
        _ = self._threshold
        check_times(self.times, len(wear.states))
        return self

    def _solve(self, options: SolveOptions) -> ConditionBasedResult:
        if self.policy is not None and options.model is not None:
            raise InputError("a given policy is evaluated, not optimised: leave out policy or model")
        by_state = self.rule == "optimal" or options.model is not None
        rates, fields = self._optimal_rule(options) if by_state else self._threshold_rule(options)
        if rates is None:
            return ConditionBasedResult(**fields)
        wear, cost_rate = self._wear, self._costs.total(rates)
        never = self.failure_cost * (1 / wear.mean_life)
        return ConditionBasedResult(
            cost_rate=cost_rate,
            efficiency=efficiency_of(cost_rate, never),
            failure_rate=rates.failure,
            preventive_rate=rates.preventive,
            inspection_rate=rates.inspection,
            **fields,
            **wear.life_fields(),
            **({} if self.times is None else wear.fields_at(self.times, options)),
        )

    def _threshold_rule(self, options: SolveOptions) -> tuple[Events | None, dict[str, Any]]:
        wear, interval, limit = self._wear, self.interval, self._threshold
        fields: dict[str, Any] = {"status": "evaluated", "method": "enumeration"}
        if interval is None or (limit is None and interval < math.inf):
            steps = self._intervals() if interval is None else np.array([interval])
            steps, interval, fields["status"] = steps[np.isfinite(steps)].astype(np.int64), math.inf, "optimal"
            if steps.size:
                best, limit, cost_rate, complete = threshold.search(wear, self._costs, steps, limit, options)
                if self.interval is not None or beats(cost_rate, self.failure_cost / wear.mean_life):
                    interval = best
                if not complete:
                    warn("the time limit came before the longest intervals were tried: raise time_limit")
                    fields |= {"status": "feasible", "message": "time limit"}
        if limit is None or math.isinf(interval):
            unused = ("threshold", "failures_per_interval", "replacements_per_interval", "after_inspection")
            return Events(1 / wear.mean_life, 0.0, 0.0), fields | dict.fromkeys(unused) | {"interval": math.inf}
        rates, figures = threshold.evaluate(wear, int(interval), limit)
        return rates, fields | figures

    def _given_rule(self, policy: dict[str, Decision], options: SolveOptions) -> tuple[Events, dict[str, Any]]:
        policy = {state: policy[state] for state in self._wear.working}
        priced = optimal.given_process(self._wear, self._costs, list(policy.values()))._solve(options)
        return optimal.events_of(priced), {"status": "evaluated", "method": "policy-evaluation", "policy": policy}

    def _optimal_rule(self, options: SolveOptions) -> tuple[Events | None, dict[str, Any]]:
        if self.policy is not None:
            return self._given_rule(self.policy, options)
        process = self.to_mdp()
        result = process._solve(options)
        if not isinstance(result.policy, dict):
            return None, result._verdict()
        if options.model is None and result.status == "optimal":
            policy = optimal.decisions_of(optimal.preferred_actions(process, result.policy), self._intervals())
            rates, fields = self._given_rule(policy, options)
            return rates, fields | result._verdict()
        if any(max(chances.values()) < 1 - 1e-9 for chances in (result.action_probabilities or {}).values()):
            warn("the best policy randomises: policy has the likeliest decisions; solve to_mdp() for their chances")
        policy = optimal.decisions_of(result.policy, self._intervals())
        return optimal.events_of(result), result._verdict() | {"policy": policy}

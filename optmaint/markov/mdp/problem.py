"""The `mdp` problem: its keys, their checks, and the choice of method."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Tag, model_validator

from optmaint.base.fields import Name, NonNegative, Number, Positive, PositiveCount, continuous_discount
from optmaint.base.problem import Problem
from optmaint.core.arrays import Array
from optmaint.errors import InputError, brief, suggest, warn
from optmaint.markov.escape import MOST_FACTORISED
from optmaint.markov.mdp.answers import Answers
from optmaint.markov.mdp.arrays import build_process
from optmaint.markov.mdp.horizon import induct, least
from optmaint.markov.mdp.iteration import evaluate, iterate_policies
from optmaint.markov.mdp.limits import Limit
from optmaint.markov.mdp.modified import iterate_values
from optmaint.markov.mdp.policies import read_policy
from optmaint.markov.mdp.process import Process, Task
from optmaint.markov.mdp.result import MdpResult
from optmaint.markov.mdp.tables import ActionRow, ProcessTable, TransitionRow, read_process
from optmaint.markov.states import NameOrLaw, initial_law, refuse, state_vector
from optmaint.options import SolveOptions
from optmaint.tables.columns import Columns
from optmaint.tables.fields import ColumnsOf

MAX_HORIZON = 100_000
MAX_PLAN_ENTRIES = 10_000_000

PolicyTables = Annotated[
    Annotated[dict[Name, NameOrLaw], Tag("[table]")] | Annotated[tuple[dict[Name, NameOrLaw], ...], Tag("[list]")],
    Discriminator(lambda given: "[list]" if isinstance(given, list | tuple) else "[table]"),
]


class Mdp(Problem[MdpResult]):
    """The best action in each state of a Markov or semi-Markov decision process."""

    actions: Annotated[Columns, ColumnsOf(ActionRow)]
    """One row per allowed pair of state and action. Further numeric columns are quantities to report or limit."""
    transitions: Annotated[Columns, ColumnsOf(TransitionRow)]
    """One row per outcome of a pair. Further numeric columns add to the pair's when that outcome occurs."""
    objective: Literal["cost", "reward"] = "cost"
    """Minimise the `cost` column, or maximise the `reward` column."""
    discount_factor: Positive | None = None
    """Per unit of time. With no discount and no `horizon`, the long-run average is optimised."""
    discount_rate: NonNegative | None = None
    """The continuous alternative to `discount_factor`."""
    horizon: PositiveCount | None = None
    """A number of decisions, each lasting 1."""
    terminal_values: dict[Name, Number] | None = None
    """By state, the cost (or reward) of ending the horizon there; 0 where left out."""
    constraints: tuple[Limit, ...] = ()
    """Limits on long-run rates, for the average only."""
    policy: PolicyTables | None = None
    """To evaluate: by state, an action or probabilities by action. With `horizon`, also a list of one per decision."""
    initial: NameOrLaw | None = None
    """The first state, or probabilities by state; by default the first one listed."""
    method: Literal["policy-iteration", "modified-policy-iteration", "linear-program", "backward-induction"] | None = (
        None
    )
    """By default chosen from `horizon`, `constraints` and the number of states."""
    tolerance: Positive | None = None
    """The `error_bound` at which modified policy iteration stops; by default 1e-9 of the rate or the least value."""

    @classmethod
    def from_arrays(
        cls,
        costs: Any,
        transitions: Any,
        state_indices: Any = None,
        action_indices: Any = None,
        *,
        durations: Any = None,
        states: Sequence[str] | None = None,
        actions: Sequence[str] | None = None,
        quantities: Mapping[str, Any] | None = None,
        **keys: Any,
    ) -> Self:
        """A process from arrays, laid out as for QuantEcon's DiscreteDP.

        Either `costs[pair]` and a sparse or dense `transitions[pair, next_state]`, with each pair's state and action
        in `state_indices` and `action_indices`; or `costs[state, action]` and `transitions[state, action, next_state]`.
        An infinite cost bars a pair. With `objective="reward"` the first array holds rewards, and -inf bars a pair.
        `durations` and each of the named `quantities` are shaped like `costs`. `states` and `actions` are names,
        by default "0", "1", ... Any other key of the problem may follow.
        """
        objective = "reward" if keys.get("objective") == "reward" else "cost"
        pairs, names = (state_indices, action_indices), (states, actions)
        process = build_process(objective, costs, transitions, pairs, durations, quantities or {}, names)
        return cls(actions=ProcessTable(process, ActionRow), transitions=ProcessTable(process, TransitionRow), **keys)

    def to_pyomo(self) -> Any:
        """The linear program from `initial`, to extend and hand back through `solve(model=...)`.

        Its variables are `frequency[state, action]`, with the step as a first index over a horizon, and for the
        average also `passage[state, action]`.
        """
        from optmaint.markov.mdp.linear import build_model

        return build_model(self, self._initial)

    @cached_property
    def _process(self) -> Process:
        return read_process(self.actions, self.transitions)

    @property
    def _sign(self) -> float:
        return -1.0 if self.objective == "reward" else 1.0

    @cached_property
    def _task(self) -> Task:
        process, rate = self._process, continuous_discount(self)
        amounts = process.quantities.get(self.objective, np.zeros(len(process.pair_state)))
        return Task(process, self._sign * amounts, process.lapses(rate) if rate else None)

    @cached_property
    def _initial(self) -> Array:
        return initial_law(self.initial, self._process.states)

    @cached_property
    def _terminal(self) -> Array:
        return self._sign * state_vector(self.terminal_values, self._process.states, "terminal_values")

    @cached_property
    def _given_policies(self) -> list[Array]:
        if isinstance(self.policy, tuple):
            return [read_policy(self._process, table, f"policy[{step}]") for step, table in enumerate(self.policy)]
        return [] if self.policy is None else [read_policy(self._process, self.policy, "policy")]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.horizon is None:
            self._check_without_horizon()
        else:
            self._check_horizon(self.horizon)
        self._check_constraints()
        # Reading these checks their names and sums.
        _ = self._initial, self._terminal, self._given_policies
        return self

    def _check_without_horizon(self) -> None:
        if self.terminal_values is not None or isinstance(self.policy, tuple) or self.method == "backward-induction":
            raise InputError("terminal_values, a list of policies and backward-induction need a horizon: give one")
        if not continuous_discount(self) and (self.discount_factor, self.discount_rate) != (None, None):
            raise InputError(
                "this discount_factor or discount_rate discounts nothing, so the total has no end: "
                "leave it out for the long-run average, or give a horizon"
            )
        self._process.refuse_timeless_cycles()

    def _check_horizon(self, horizon: int) -> None:
        process, longest = self._process, min(MAX_HORIZON, MAX_PLAN_ENTRIES // len(self._process.states))
        if horizon > longest:
            raise InputError(f"horizon is {horizon:,}: give at most {longest:,} for these states, or leave it out")
        if self.method in ("policy-iteration", "modified-policy-iteration"):
            raise InputError(f"method {self.method} does not take a horizon: use backward-induction or linear-program")
        if isinstance(self.policy, tuple) and len(self.policy) != horizon:
            raise InputError(f"policy has {len(self.policy)} tables, but horizon is {horizon}: give one per decision")
        refuse(
            process.durations != 1,
            lambda pair: (
                f"horizon counts decisions that each last 1: leave out the duration of {process.describe(pair)}"
            ),
        )
        continuous_discount(self)

    def _check_constraints(self) -> None:
        if self.constraints and (self.horizon is not None or continuous_discount(self)):
            raise InputError("constraints limit long-run averages: leave out horizon and the discount, or them")
        if self.constraints and self.policy is None and self.method not in (None, "linear-program"):
            raise InputError(f"method {self.method} does not take constraints: use linear-program")
        for number, limit in enumerate(self.constraints):
            if limit.quantity not in self._process.quantities:
                cure = suggest(limit.quantity, self._process.quantities)
                raise InputError(f"constraints[{number}].quantity: {brief(limit.quantity)} is not a column; {cure}")

    def _solve(self, options: SolveOptions) -> MdpResult:
        if self.objective not in self._process.quantities and not self.terminal_values:
            warn(f"no row has a {self.objective}, so every policy is as good: check objective and the column names")
        if self.policy is not None and options.model is not None:
            raise InputError("a given policy is evaluated, not optimised: leave out policy or model")
        if self.policy is None and (
            options.wants_program(self.method) or self.constraints or self.method == "linear-program"
        ):
            from optmaint.markov.mdp.linear import solve_linear

            return solve_linear(self, options)
        return self._solve_stationary(options) if self.horizon is None else self._induct(self.horizon, options)

    def _solve_stationary(self, options: SolveOptions) -> MdpResult:
        if self.policy is not None:
            return Answers(self, "policy-evaluation").stationary(evaluate(self._task, self._given_policies[0]))
        large = self.method is None and len(self._process.states) > MOST_FACTORISED
        if large or self.method == "modified-policy-iteration":
            solution = iterate_values(self._task, options, self.tolerance)
        else:
            solution = iterate_policies(self._task, options)
        method = "policy-iteration" if solution.error_bound is None else "modified-policy-iteration"
        return Answers(self, method).stationary(solution)

    def _induct(self, horizon: int, options: SolveOptions) -> MdpResult:
        given, answers = self._given_policies, Answers(self, "backward-induction")

        def rule(step: int, scores: Array) -> Array:
            return given[step % len(given)] if given else least(self._process, scores)

        plan = induct(self._task, horizon, self._terminal, rule, options)
        if plan is None:
            return answers.none("unknown", "the time limit came before the first decision: raise time_limit")
        return answers.over_horizon(plan)

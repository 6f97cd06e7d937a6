"""An uncontrolled Markov or semi-Markov chain with rewards.

With jump probabilities P, mean stays v and the reward w_i = v_i state_reward_i + sum_j P_ij reward_ij of a stay:

    in a closed class:  pi = pi P;  share of time = pi v / sum pi v;  reward rate = sum pi w / sum pi v
    absorption time:    (I - P) m = v, over the states from which absorption is certain
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator
from scipy import sparse

from optmaint.base.data import Data
from optmaint.base.fields import Duration, Name, NonNegative, Number, Probability, one_of, refuse_repeats
from optmaint.base.problem import Problem
from optmaint.base.result import Result
from optmaint.base.views import Chart, TextTable
from optmaint.core.arrays import Array
from optmaint.errors import InputError, brief
from optmaint.markov.escape import Escape, row_sums, scale_rows
from optmaint.markov.long_run import LongRun, can_reach, closed_classes, mean_durations
from optmaint.markov.pictures import by_state_chart, over_time_chart
from optmaint.markov.states import (
    Matrix,
    NameOrLaw,
    absent,
    check_sums,
    first_mentions,
    indices,
    initial_law,
    named,
    place,
    read_matrix,
    refuse,
    state_vector,
)
from optmaint.markov.transient import Transient, check_times
from optmaint.options import SolveOptions
from optmaint.tables.columns import Columns
from optmaint.tables.fields import ColumnsOf
from optmaint.tables.kinds import Cell


class Jump(Data):
    state: Name
    """Where the jump starts."""
    next_state: Name
    """Where it ends."""
    probability: Probability | None = None
    """Its chance, in discrete time or a semi-Markov process."""
    rate: NonNegative | None = None
    """Its rate, in continuous time."""
    reward: Number = 0.0
    """Earned once per such jump."""
    duration: Annotated[Duration | None, Cell.LIFETIME] = None
    """With `probability`: the stay before this jump, a number or a distribution; 1 if absent."""


class MarkovChainResult(Result):
    reward_rate: float | None = None
    """Long-run reward per unit of time, from `initial`."""
    expected_reward: float | None = None
    """Total reward over `horizon`."""
    stationary: dict[str, float] | None = None
    """Long-run share of time by state, from `initial`."""
    embedded_stationary: dict[str, float] | None = None
    """Long-run share of jumps by state."""
    closed_classes: tuple[tuple[str, ...], ...] | None = None
    """The sets of states that are never left."""
    mean_return_time: dict[str, float | None] | None = None
    """By state, from one entry to the next; null if transient or absorbing."""
    mean_time_to_absorption: dict[str, float | None] | None = None
    """By state; null unless an absorbing state is reached for certain."""
    absorption_probabilities: dict[str, float] | None = None
    """By absorbing state, the chance of ending there from `initial`."""
    times: tuple[float, ...] | None = None
    """The times asked for."""
    state_probabilities: dict[str, tuple[float, ...]] | None = None
    """By state, the probability at each of `times`."""

    def _tables(self) -> dict[str, TextTable | None]:
        headers = {
            "stationary": "share of time",
            "embedded_stationary": "share of jumps",
            "mean_return_time": "mean return time",
            "mean_time_to_absorption": "mean time to absorption",
            "absorption_probabilities": "chance of ending here",
        }
        columns = {header: getattr(self, name) for name, header in headers.items()}
        columns = {header: column for header, column in columns.items() if set(column.values()) - {None}}
        rows = [[state, *(column.get(state) for column in columns.values())] for state in self.stationary or ()]
        classes = [[members] for members in self.closed_classes or ()]
        return dict.fromkeys(headers) | {
            "stationary": TextTable("states", ["state", *columns], rows),
            "closed_classes": TextTable("closed classes", [], classes),
        }

    def _charts(self, instance: Any) -> list[Chart]:
        charts = [by_state_chart("Where the time goes", "long-run share of time", self.stationary or {})]
        if self.times and self.state_probabilities:
            charts.append(over_time_chart(self.times, self.state_probabilities))
        return charts


@dataclass(frozen=True, eq=False)
class _Chain:
    states: list[str]
    jumps: sparse.csr_array
    stays: Array
    # Per stay: the reward of the state and of the jump that ends it.
    rewards: Array
    continuous: bool


class MarkovChain(Problem[MarkovChainResult]):
    """Where an uncontrolled process spends its time, when it is absorbed, and what it earns."""

    matrix: Matrix | None = None
    """One-step probabilities, as a list of rows."""
    transitions: Annotated[Columns, ColumnsOf(Jump)] | None = None
    """In place of `matrix`: one row per jump, all with a `probability` or all with a `rate`."""
    states: tuple[Name, ...] | None = None
    """Names in order; by default "0", "1", ... for `matrix`, and the order of first mention for `transitions`."""
    state_rewards: dict[Name, Number] | None = None
    """By state, the reward per unit of time; 0 where left out."""
    absorbing: tuple[Name, ...] = ()
    """States whose jumps are dropped, as for the time to first failure. A state with no jumps is absorbing too."""
    initial: NameOrLaw | None = None
    """The first state, or probabilities by state; by default the first one listed."""
    times: tuple[NonNegative, ...] | None = None
    """When to report the state probabilities; whole steps in discrete time."""
    horizon: NonNegative | None = None
    """The span of `expected_reward`; whole steps in discrete time."""

    @cached_property
    def _chain(self) -> _Chain:
        if self.transitions is not None:
            return self._read_transitions(self.transitions)
        matrix = self.matrix or ()
        empty = [row for row, chances in enumerate(matrix) if not any(chances)]
        states, dense = read_matrix(matrix, self.states, lambda names: [*empty, *self._absorbing(names)])
        return self._completed(states, sparse.csr_array(dense), np.ones(len(states)), np.zeros(len(states)), False)

    def _absorbing(self, states: list[str]) -> Array:
        return indices(self.absorbing, states, "absorbing")

    def _read_transitions(self, table: Columns) -> _Chain:
        ends, where = ("state", "next_state"), place("transitions", table)
        refuse_repeats(self.states or ())
        states = list(self.states or first_mentions(np.column_stack([table[end] for end in ends]).ravel()))
        sources, targets = (indices(table[end], states, where) for end in ends)
        continuous, count = _in_continuous_time(table), len(states)
        kept = ~np.isin(sources, self._absorbing(states))
        weights = np.where(kept, table["rate" if continuous else "probability"], 0.0)
        totals = np.bincount(sources, weights, count)
        if not continuous:
            sums = np.where(np.bincount(sources, kept, count) > 0, totals, 1.0)
            check_sums(sums, lambda state: f"transitions: the probabilities out of state {brief(states[state])}")
        totals[totals == 0] = 1.0
        chances, timed = weights / totals[sources], ~absent(table["duration"])
        durations = np.ones(len(table))
        durations[timed] = mean_durations(table["duration"][timed])
        stays = 1 / totals if continuous else np.bincount(sources, chances * durations, count)
        jumps = sparse.csr_array((chances, (sources, targets)), shape=(count, count))
        return self._completed(states, jumps, stays, np.bincount(sources, chances * table["reward"], count), continuous)

    def _completed(
        self, states: list[str], jumps: sparse.csr_array, stays: Array, jump_rewards: Array, continuous: bool
    ) -> _Chain:
        """A state without jumps gets one to itself, lasting 1."""
        stuck = row_sums(jumps) == 0
        jumps = scale_rows(sparse.csr_array(jumps + sparse.diags_array(stuck * 1.0)), np.ones(len(states)))
        stays = np.where(stuck, 1.0, stays)
        rewards = stays * state_vector(self.state_rewards, states, "state_rewards") + jump_rewards
        return _Chain(states, jumps, stays, rewards, continuous)

    @model_validator(mode="after")
    def _check(self) -> Self:
        one_of(self, "matrix", "transitions")
        chain, instants = self._chain, self._instants()
        initial_law(self.initial, chain.states)
        check_times(self.times, len(chain.states))
        if instants.size and self.transitions is not None and not absent(self.transitions["duration"]).all():
            raise InputError("times and horizon do not apply to a semi-Markov process: leave out them or duration")
        if not chain.continuous and (instants % 1).any():
            raise InputError(f"times and horizon count steps: {instants[(instants % 1).argmax()]:g} is not whole")
        if (chain.stays == 0).any():
            refuse(
                (closed_classes(chain.jumps) >= 0) & ~can_reach(chain.jumps, chain.stays > 0),
                lambda state: f"time stands still from state {brief(chain.states[state])} on: give a positive duration",
            )
        return self

    def _instants(self) -> Array:
        return np.array([*(self.times or ()), *([] if self.horizon is None else [self.horizon])], dtype=float)

    def _solve(self, options: SolveOptions) -> MarkovChainResult:
        chain, initial = self._chain, initial_law(self.initial, self._chain.states)
        fields = _long_run_fields(chain, initial)
        if self.times is not None or self.horizon is not None:
            rates = 1 / chain.stays if chain.continuous else None
            transient = Transient(chain.jumps, chain.rewards / chain.stays, options, rates)
            laws, earned = transient.at(initial, self._instants())
            if self.times is not None:
                fields |= {"times": self.times, "state_probabilities": named(chain.states, laws[: len(self.times)].T)}
            if self.horizon is not None:
                fields["expected_reward"] = earned[-1]
        return MarkovChainResult(status="evaluated", method="linear-equations", **fields)


def _in_continuous_time(table: Columns) -> bool:
    has_rate, has_probability = ~np.isnan(table["rate"]), ~np.isnan(table["probability"])
    where = place("transitions", table)
    refuse(~has_rate & ~has_probability, lambda row: f"{where(row)}: probability or rate is missing: give one")
    if has_rate.any() and has_probability.any():
        raise InputError("transitions has both probability and rate: give every row the same one of the two")
    refuse(has_rate & ~absent(table["duration"]), lambda row: f"{where(row)}: rates set the stay: leave out duration")
    return bool(has_rate.any())


def _where(states: list[str], values: Array, defined: Array) -> Mapping[str, float | None]:
    return named(states, np.where(defined & np.isfinite(values), values.astype(object), np.array(None)))


def _long_run_fields(chain: _Chain, initial: Array) -> dict[str, Any]:
    states, run = chain.states, LongRun(chain.jumps, chain.stays)
    chances, frequencies = run.class_probabilities(initial)[run.classes], run.frequencies(initial)
    members: list[list[str]] = [[] for _ in range(run.class_count)]
    for state in np.flatnonzero(run.recurrent):
        members[run.classes[state]].append(states[state])
    absorbing = run.recurrent & (np.array([len(names) for names in members])[run.classes] == 1)
    absorbed = ~can_reach(chain.jumps, run.recurrent & ~absorbing)
    to_absorption = Escape(chain.jumps, absorbed & ~absorbing).totals(chain.stays)
    return {
        "reward_rate": frequencies @ chain.rewards,
        "stationary": named(states, frequencies * chain.stays),
        "embedded_stationary": named(states, run.jump_shares * chances),
        "closed_classes": members,
        "mean_return_time": _where(states, run.mean_stays[run.classes] / run.jump_shares, run.recurrent & ~absorbing),
        "mean_time_to_absorption": _where(states, to_absorption, absorbed),
        "absorption_probabilities": {states[state]: chances[state] for state in np.flatnonzero(absorbing)},
    }

"""The answer to a decision process, and how it is shown."""

from collections.abc import Mapping, Sequence
from itertools import groupby, islice
from typing import Any

import numpy as np

from optmaint.base.result import Result
from optmaint.base.views import Chart, Regions, TextTable
from optmaint.markov.pictures import by_state_chart, state_ticks
from optmaint.markov.states import positions

_MOST_MAPPED_STATES = 2_000


class MdpResult(Result):
    policy: Mapping[str, str] | tuple[Mapping[str, str], ...] | None = None
    """The action by state (the likeliest, if it randomises); with `horizon` one such table per decision."""
    action_probabilities: Mapping[str, dict[str, float]] | None = None
    """By state and action; not with `horizon`."""
    cost_rate: float | None = None
    """Long-run cost per unit of time from `initial`."""
    reward_rate: float | None = None
    """The same for rewards."""
    cost_rate_by_state: Mapping[str, float] | None = None
    """Long-run cost per unit of time from each state."""
    reward_rate_by_state: Mapping[str, float] | None = None
    """The same for rewards."""
    expected_cost: float | None = None
    """Total from `initial`, discounted or over the horizon."""
    expected_reward: float | None = None
    """The same for rewards."""
    stationary: Mapping[str, float] | None = None
    """Long-run share of time by state, from `initial`."""
    rates: Mapping[str, float] | None = None
    """Long-run total of each numeric column per unit of time, from `initial`."""
    values: Mapping[str, float] | None = None
    """By state: the expected total, or for the average the relative value, which is 0 at the first state."""
    bound: float | None = None
    """With `linear-program`: no policy does better."""
    gap: float | None = None
    """With `linear-program`: the relative distance from the policy's value to `bound`."""
    error_bound: float | None = None
    """With `modified-policy-iteration`: the most by which the rate, or any discounted value, can miss the optimum."""

    def _verdict(self) -> dict[str, Any]:
        """How the solve ended, for the result of a problem that is built on this one."""
        shared = ("status", "method", "message", "bound", "gap")
        return {name: value for name, value in self._given().items() if name in shared}

    def _tables(self) -> dict[str, TextTable | None]:
        if self.policy is None or self.values is None:
            return {}
        rates = self.cost_rate_by_state or self.reward_rate_by_state
        columns: dict[str, Any] = {"value" if rates is None else "relative value": self.values.values()}
        if isinstance(self.policy, tuple):
            spells = (_spells([step[state] for step in self.policy]) for state in self.values)
            columns = {"action (at which decisions, from 0)": spells} | columns
        else:
            columns = {"action": map(_mixture, (self.action_probabilities or {}).values())} | columns
        if self.stationary is not None:
            columns["share of time"] = self.stationary.values()
        if rates is not None and len(set(rates.values())) > 1:
            columns["rate from here"] = rates.values()
        table = TextTable("policy", ["state", *columns], list(zip(self.values, *columns.values(), strict=True)))
        folded = ("action_probabilities", "values", "stationary", "cost_rate_by_state", "reward_rate_by_state")
        return {"policy": table, **dict.fromkeys(folded)}

    def _charts(self, instance: Any) -> list[Chart]:
        assert self.policy is not None and self.values is not None
        if isinstance(self.policy, tuple):
            return [_policy_map(self.policy)]
        total = f"expected {instance.objective}" if self.stationary is None else f"relative {instance.objective}"
        charts = [by_state_chart("Action and value by state", total, self.values, self.policy)]
        if self.stationary is not None:
            charts.append(by_state_chart("Where the time goes", "share of time", self.stationary, self.policy))
        return charts


def _mixture(chances: Mapping[str, float]) -> str:
    used = {action: chance for action, chance in chances.items() if chance > 0}
    return ", ".join(action if len(used) == 1 else f"{action} {100 * chance:.4g}%" for action, chance in used.items())


def _spells(actions: Sequence[str]) -> str:
    """Such as "replace (0-3), run (4)"."""
    parts, start = [], 0
    for action, spell in groupby(actions):
        end = start + len(list(spell)) - 1
        parts.append(f"{action} ({start})" if start == end else f"{action} ({start}-{end})")
        start = end + 1
    return actions[0] if len(parts) == 1 else ", ".join(parts[:8]) + (", ..." if len(parts) > 8 else "")


def _policy_map(policy: Sequence[Mapping[str, str]]) -> Chart:
    states = list(islice(policy[0], _MOST_MAPPED_STATES))
    actions = [step[state] for state in states for step in policy]
    labels = list(dict.fromkeys(actions))
    codes = positions(actions, labels).reshape(len(states), -1)
    regions = Regions(np.arange(len(policy)), np.arange(len(states)), codes, labels)
    title = "Action by decision and state" + (f" (first {len(states):,})" if len(states) < len(policy[0]) else "")
    return Chart(title, "decision", "state", [regions], y_ticks=state_ticks(states))

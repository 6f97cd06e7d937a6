"""The answer to a `condition-based` problem, and how it is shown."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator

from optmaint.base.data import NULL_IS_NEVER, Data
from optmaint.base.fields import CountOrNever, FloatOrNever, IntOrNever
from optmaint.base.result import Result
from optmaint.base.views import Chart, Level, Line, Mark, Points, TextTable
from optmaint.errors import InputError
from optmaint.markov.condition_based.threshold import cost_rates
from optmaint.markov.pictures import by_state_chart, over_time_chart

MAX_INTERVAL = 10**9
_MOST_CURVES, _MOST_POINTS = 6, 120


def _within_limits(steps: float) -> float:
    if not (1 <= steps <= MAX_INTERVAL or math.isinf(steps)):
        raise InputError(f'{steps} steps is not allowed: give 1 to {MAX_INTERVAL:,}, or "never"')
    return steps


Interval = Annotated[CountOrNever, AfterValidator(_within_limits)]


class Decision(Data):
    action: Literal["keep", "replace"]
    """What to do on finding the unit in this state."""
    # Null is read as never, so that a stored result's policy can be given back.
    interval: Annotated[Interval, NULL_IS_NEVER]
    """Steps until the next inspection, or `"never"`; after `replace` it is the new unit's."""


class ConditionBasedResult(Result):
    interval: IntOrNever | None = None
    """`threshold` rule: steps between inspections; null for never."""
    threshold: str | None = None
    """`threshold` rule: the first state that is replaced; null for never, and the failed state if none is."""
    policy: dict[str, Decision] | None = None
    """`optimal` rule: the decision by working state."""
    cost_rate: float | None = None
    """Long-run cost per step."""
    efficiency: FloatOrNever | None = None
    """The cost rate of running to failure, divided by this one."""
    failure_rate: float | None = None
    """Failures per step."""
    preventive_rate: float | None = None
    """Preventive replacements per step."""
    inspection_rate: float | None = None
    """Inspections per step."""
    failures_per_interval: float | None = None
    """`threshold` rule: failures from one inspection to the next."""
    replacements_per_interval: float | None = None
    """`threshold` rule: the chance that an inspection ends in a replacement."""
    after_inspection: dict[str, float] | None = None
    """`threshold` rule: the long-run law of the state just after an inspection."""
    mean_life: float | None = None
    """Steps to failure without maintenance; a failure counts at the end of its step."""
    life_variance: float | None = None
    """The variance of that life."""
    mean_residual_life: dict[str, float] | None = None
    """Steps to failure from each working state."""
    times: tuple[int, ...] | None = None
    """The times asked for."""
    survival: tuple[float, ...] | None = None
    """Without maintenance, the chance of working at each of `times`."""
    mean_state: tuple[float, ...] | None = None
    """The mean index of the state at each of `times`, from 0, failed included."""
    state_probabilities: dict[str, tuple[float, ...]] | None = None
    """By state, the probability at each of `times`."""
    bound: float | None = None
    """With a model handed back: no policy that keeps its rows does better."""
    gap: float | None = None
    """With a model handed back: the relative distance to `bound`."""

    def _decisions(self) -> dict[str, Decision]:
        """Either rule, as what to do in each state."""
        if self.policy is not None:
            return self.policy
        states = list(self.mean_residual_life or ())
        first = states.index(self.threshold) if self.threshold in states else len(states)
        kinds = {False: Decision(action="keep", interval=self.interval or math.inf)}
        kinds[True] = kinds[False]._replace(action="replace")
        return {state: kinds[number >= first] for number, state in enumerate(states)}

    def _tables(self) -> dict[str, TextTable | None]:
        lives = self.mean_residual_life or {}
        rows = [[state, rule.action, rule.interval, lives[state]] for state, rule in self._decisions().items()]
        table = TextTable("policy", ["state found", "action", "inspect again after", "mean residual life"], rows)
        return {"policy": table, "mean_residual_life": None}

    def _charts(self, instance: Any) -> list[Chart]:
        charts = [self._cost_chart(instance) if self.policy is None else self._policy_chart()]
        if self.times and self.state_probabilities:
            charts.append(over_time_chart(self.times, self.state_probabilities))
        return charts

    def _policy_chart(self) -> Chart:
        decisions = self._decisions()
        steps = {state: rule.interval if rule.interval < math.inf else 0 for state, rule in decisions.items()}
        groups = {state: rule.action + ("" if steps[state] else ", never inspect") for state, rule in decisions.items()}
        return by_state_chart("What to do in the state found", "steps to the next inspection", steps, groups)

    def _cost_chart(self, instance: Any) -> Chart:
        wear, costs = instance._wear, instance._costs
        chosen = int(self.interval) if self.interval and self.interval < math.inf else None
        longest = min(max(4 * (chosen or wear.mean_life / 2), 8), max(2 * wear.mean_life, chosen or 0), MAX_INTERVAL)
        steps = np.unique(np.append(np.linspace(1, longest, _MOST_POINTS), chosen or 1).astype(np.int64))
        with np.errstate(all="ignore"):
            rates = np.concatenate(list(cost_rates(wear, costs, steps)))
        ranked = 1 + np.argsort(rates[:, 1:-1].min(axis=0))[:_MOST_CURVES]
        shown = {*ranked.tolist(), wear.states.index(self.threshold) if self.threshold else 1}
        marks: list[Mark] = [Line(steps, rates[:, k], f"replace from {wear.states[k]}") for k in sorted(shown)]
        never = costs.failure / wear.mean_life
        marks.append(Level(never, "run to failure"))
        if chosen:
            marks.append(Points([chosen], [self.cost_rate], "this policy", highlight=True))
        top = 1.6 * max(never, self.cost_rate or 0.0)
        title = "Cost against interval, by threshold"
        return Chart(title, "steps between inspections", "cost per step", marks, y_range=(0, top) if top else None)

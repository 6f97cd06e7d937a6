"""From a policy, or one for each scenario, to the fields of a result."""

import math
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

from optmaint.base.fields import mean_of
from optmaint.core.arrays import Array, floats
from optmaint.core.distribution import Distribution
from optmaint.errors import SolveError, warn
from optmaint.options import SolveOptions
from optmaint.replacement.keys import Keys, overridden
from optmaint.replacement.policy import Policy, search
from optmaint.replacement.scanning import joined

# Result fields, each with one entry for every unit. The decision is NaN for a unit that has no answer.
Answers: TypeAlias = dict[str, Any]
PolicyMaker: TypeAlias = Callable[[Keys, int], Policy]
_MORE_IS_BETTER = ("availability", "mean_time_between_failures")
_MAY_BE_NEVER = ("age", "interval", "best_age", "best_interval", "due_in", "mean_time_between_failures")


class Choice:
    """The decision for one unit under its scenarios, or for a batch of units that have none."""

    def __init__(self, make_policy: PolicyMaker, keys: Keys, rows: int = 1, clock: SolveOptions | None = None) -> None:
        self._clock = clock
        self.keys, self.rows, self.scenarios = keys, rows, keys["scenarios"] or ()
        variants = [overridden(keys, scenario) for scenario in self.scenarios] or [dict(keys)]
        self.policies = [make_policy(each, rows) for each in variants]
        self.decision, self.objective = self.policies[0].decision, self.policies[0].objective

    def _combined(self, values: list[Array], field: str = "") -> Array:
        """The weighted mean over the scenarios, or the worst."""
        if len(values) == 1:
            return values[0]
        if self.keys["rule"] != "bayes":
            return (np.min if field in _MORE_IS_BETTER else np.max)(np.broadcast_arrays(*values), axis=0)
        weights = floats([scenario.weight for scenario in self.scenarios])
        terms = zip(weights / weights.sum(), values, strict=True)
        return floats(
            sum(weight * (value if weight else np.where(np.isinf(value), 0, value)) for weight, value in terms)
        )

    def _in_time(self) -> Iterator[Policy]:
        """The policies, for as long as the time limit allows."""
        for policy in self.policies:
            if self._clock and not self._clock.remaining:
                raise SolveError("time ran out while comparing the scenarios: raise time_limit, or give fewer")
            yield policy

    def _loss(self, planned: Array) -> Array:
        return self._combined([policy.loss(planned) for policy in self._in_time()])

    def _figures(self, each: list[dict[str, Array]]) -> dict[str, Array]:
        shared = [field for field in each[0] if all(field in figures for figures in each)]
        return {field: self._combined([figures[field] for figures in each], field) for field in shared}

    def figures(self, planned: Array) -> dict[str, Array]:
        return self._figures([policy.figures(planned) for policy in self.policies])

    def _best(self, own_bests: list[Array]) -> Array:
        if not self.scenarios:
            return self.policies[0].best_times()
        candidates = np.concatenate(own_bests, axis=1)
        if np.isnan(candidates).any():
            return np.full((1, 1), np.nan)
        if self.keys["rule"] == "pessimist":
            worst = np.nan_to_num(self._loss(candidates), nan=np.inf, posinf=np.finfo(float).max)
            return candidates[:, [worst.argmin()]]
        return search(self._loss, self._shared_grid(candidates), self.policies)

    def _shared_grid(self, own_bests: Array) -> Array:
        # Many scenarios fill one another's gaps, so each needs to lend only some of its points.
        stride = math.ceil(len(self.policies) / 4)
        parts = [own_bests]
        for policy in self.policies:
            parts += [policy.grid[:, ::-stride], policy.kinks()[: 2000 // stride] - mean_of(policy.delay)]
        return joined(*parts)

    def answers(self) -> Answers:
        own_bests = [policy.best_times() for policy in self._in_time()] if self.scenarios else []
        given = self.keys[self.decision]
        time = self._best(own_bests) if given is None else np.zeros((self.rows, 1)) + mean_of(given)
        planned = given if isinstance(given, Distribution) else np.nan_to_num(time, nan=np.inf, posinf=np.inf)
        each = [policy.figures(planned) for policy in self.policies]
        columns = {self.decision: time} | self._figures(each)
        if cost := next((field for field in ("expected_cost", "cost_rate") if field in columns), None):
            never = self._combined([policy.cost(policy.amounts_at_never()) for policy in self.policies])
            columns["efficiency"] = np.where(np.isinf(time) | (never == columns[cost]), 1.0, never / columns[cost])
        if self.keys["current_age"] is not None:
            columns["due_in"] = np.maximum(time - self.keys["current_age"], 0)
        self._warn(each, given is not None)
        answers: Answers = {field: np.broadcast_to(column, time.shape)[:, 0] for field, column in columns.items()}
        answers["status"] = np.where(np.isnan(time[:, 0]), "infeasible", "optimal" if given is None else "evaluated")
        if self.scenarios:
            outcomes = map(self._outcome, self.policies, each, own_bests)
            answers["scenarios"] = [dict(zip((scenario.name for scenario in self.scenarios), outcomes, strict=True))]
        return answers

    def _outcome(self, policy: Policy, figures: dict[str, Array], best: Array) -> dict[str, Any]:
        outcome = {self.objective: figures[self.objective]}
        if not np.isnan(best).any():
            outcome |= {f"best_{self.decision}": best, f"best_{self.objective}": policy.figures(best)[self.objective]}
        return {field: reported(field, value.item()) for field, value in outcome.items()}

    def _warn(self, each: list[dict[str, Array]], evaluated: bool) -> None:
        cap = self.keys.get("max_failure_probability", 1.0)
        if evaluated and any(np.any(figures.get("failure_probability", 0) > cap * (1 + 1e-9)) for figures in each):
            warn("the given age breaks max_failure_probability, which binds only when the age is left out")
        if self.objective == "availability" and not any(np.any(d) for p in self.policies for d in p.durations):
            warn("no stop takes any time, so every policy has availability 1: give failure_duration")


def reported(field: str, value: Any) -> Any:
    """A value as a result holds it: infinity only where it means "never", and otherwise None."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return math.inf if field in _MAY_BE_NEVER else None
    return value


def _reported_column(field: str, column: Array | list[Any]) -> list[Any]:
    if isinstance(column, list):
        return column
    values = column.tolist()
    for position in np.flatnonzero(~np.isfinite(column)).tolist() if column.dtype.kind == "f" else ():
        values[position] = reported(field, values[position])
    return values


def unit_values(answers: Answers) -> list[tuple[Any, ...]]:
    """For each of the units, its value of each field as a result holds it."""
    return list(zip(*(_reported_column(field, column) for field, column in answers.items()), strict=True))

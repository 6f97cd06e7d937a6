"""What the problems of age replacement, block replacement and minimal repair share: one unit, or a fleet."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, Generic, Self

import numpy as np
from pydantic import Field, model_validator

from optmaint.base import views
from optmaint.base.data import Data
from optmaint.base.problem import Problem, ResultT
from optmaint.base.result import Result
from optmaint.core.arrays import Array, Values
from optmaint.errors import InputError, brief
from optmaint.options import SolveOptions
from optmaint.replacement.answers import Answers, Choice, unit_values
from optmaint.replacement.charts import curve_chart, words
from optmaint.replacement.curves import curve_values
from optmaint.replacement.fleet import MAX_COMPONENTS, ByName, batches, override_columns, pieces
from optmaint.replacement.keys import Keys, check_unit, overridden, representatives
from optmaint.replacement.policy import Policy
from optmaint.tables.messages import together

FleetSize = Field(min_length=1, max_length=MAX_COMPONENTS)
_MOST_BARS = 40


class UnitProblem(Problem[ResultT], Generic[ResultT]):
    """Subclasses declare the keys, with `components` among them."""

    _decision: ClassVar[str]
    # The keys that may say how a unit fails.
    _laws: ClassVar[tuple[str, ...]]
    _component_result: ClassVar[type[Data]]

    @staticmethod
    @abstractmethod
    def _policy(keys: Keys, rows: int) -> Policy: ...

    def _check(self, keys: Keys) -> None:
        check_unit(keys, self._decision, self._laws)

    @model_validator(mode="after")
    def _check_every_unit(self) -> Self:
        keys = dict(self)
        if keys["components"] is None:
            self._check(keys)
        elif any(self._faults(keys, representatives(keys, keys["components"]))):
            raise InputError(together(list(self._faults(keys, keys["components"]))))
        return self

    def _faults(self, keys: Keys, rows: Iterable[Any]) -> Iterator[str]:
        for row in rows:
            try:
                self._check(overridden(keys, row))
            except InputError as error:
                yield f"component {brief(row.name)}: {error}"

    def curve(self, times: Values) -> Any:
        """The objective at each planned age or interval: `cost_rate`, `availability` or `expected_cost`.

        Infinity stands for "never". Scenarios are combined by the `rule`. A fleet gives one row for each component.
        """
        return curve_values(self._objective_at, times)

    def _objective_at(self, times: Array) -> Array:
        components = dict(self)["components"]
        values = np.empty((len(components) if components else 1, len(times)))
        for rows, choice in self._choices(self._columns()[0], len(values)):
            values[rows] = choice.figures(np.tile(times, (choice.rows, 1)))[choice.objective]
        return values if components else values[0]

    def _columns(self) -> tuple[dict[str, list[Any]], dict[str, Any]]:
        """Each key that differs among the components, and the result fields that came from finding them."""
        keys = dict(self)
        return override_columns(keys, keys["components"] or ()), {}

    def _choices(self, columns: dict[str, list[Any]], count: int) -> Iterator[tuple[Array, Choice]]:
        for rows, shared, by_row in batches(dict(self), columns, count):
            if not by_row:
                yield rows, Choice(self._policy, shared)
                continue
            for part, own in pieces(rows, shared, self._policy(shared, len(rows)).rows_at_once):
                yield part, Choice(self._policy, own, len(part))

    def _solve(self, options: SolveOptions) -> ResultT:
        keys = dict(self)
        if keys["components"] is not None:
            return self._solve_fleet([row.name for row in keys["components"]], options)
        answers = Choice(self._policy, keys, clock=options).answers()
        fields = dict(zip(answers, unit_values(answers)[0], strict=True))
        if fields["status"] == "infeasible":
            fields = {"status": "infeasible", "message": self._why_infeasible(keys)}
        return self._result(**fields)

    def _result(self, **fields: Any) -> Any:
        return self._result_class(method="search", **fields)

    def _why_infeasible(self, keys: Keys) -> str:
        if (cap := keys.get("max_failure_probability", 1)) < 1:
            return f"no age keeps the chance of failure within max_failure_probability = {cap:g}: raise it"
        return f"the cost is infinite at every {self._decision}: the delay can outlast the longest possible life"

    def _solve_fleet(self, names: list[str], options: SolveOptions) -> ResultT:
        columns, fields = self._columns()
        solved: list[tuple[Array, Answers]] = []
        done = 0
        for rows, choice in self._choices(columns, len(names)):
            solved.append((rows, choice.answers()))
            done += len(rows)
            if done < len(names):
                if not options.remaining:
                    break
                options.report("solving components", fraction=done / len(names))
        stuck = np.concatenate([rows[np.broadcast_to(a["status"] == "infeasible", len(rows))] for rows, a in solved])
        if done < len(names):
            fields |= {"status": "unknown", "message": f"time ran out after {done:,} components: raise time_limit"}
        elif stuck.size:
            first, others = int(stuck.min()), f" (and {stuck.size - 1:,} more)" * (stuck.size > 1)
            why = self._why_infeasible(dict(self) | {key: column[first] for key, column in columns.items()})
            fields |= {"status": "infeasible", "message": f"component {brief(names[first])}{others}: {why}"}
        else:
            optimised = any(answers["status"][0] == "optimal" for _, answers in solved)
            fields |= {"status": "optimal" if optimised else "evaluated"} | _totals(solved)
        components = ByName(self._component_result, names, solved)
        return self._result(**fields).model_copy(update={"components": components})


def _totals(solved: list[tuple[Array, Answers]]) -> dict[str, float]:
    totals = {
        field: float(sum(np.broadcast_to(answers.get(field, np.nan), len(rows)).sum() for rows, answers in solved))
        for field in ("cost_rate", "expected_cost")
    }
    return {field: total for field, total in totals.items() if math.isfinite(total)}


class UnitResult(Result):
    """The pictures and tables of a `UnitProblem`."""

    def _charts(self, instance: Any) -> list[views.Chart]:
        fields = dict(self)
        if fields["components"]:
            return _fleet_charts(dict(fields["components"]), instance._decision)
        with np.errstate(all="ignore"):
            choice = Choice(instance._policy, dict(instance))
            others = {
                scenario.name: lambda times, policy=policy: policy.figures(times[None])[choice.objective][0]
                for scenario, policy in zip(choice.scenarios, choice.policies, strict=False)
            }
            labels, typical = (choice.decision, choice.objective), max(p.typical_time() for p in choice.policies)
            answer, optimal = (fields[choice.decision], fields[choice.objective]), self.status == "optimal"
            if fields.get("cost_rate_lower") is not None:
                others["lower bound"] = lambda times: choice.figures(times[None])["cost_rate_lower"][0]  # type: ignore
            return [curve_chart(instance.curve, labels, answer, typical, optimal=optimal, others=others)]

    def _tables(self) -> dict[str, views.TextTable | None]:
        components = dict(dict(self)["components"] or {})
        if not components:
            return {}
        given = set().union(*(row.model_fields_set for row in components.values()))
        order = ("age", "interval", "due_in", "cost_rate", "expected_cost", "efficiency", "availability")
        headers = [field for field in (*order, "failure_probability", "expected_failures") if field in given]
        # The most urgent come first, as a long table is cut short.
        rows = sorted(components.items(), key=lambda item: math.inf if item[1].due_in is None else item[1].due_in)
        cells = [[name, *(getattr(row, field) for field in headers)] for name, row in rows]
        return {"components": views.TextTable("components", ["", *headers], cells)}


def _fleet_charts(components: dict[str, Any], decision: str) -> list[views.Chart]:
    def bars(title: str, field: str, sign: int) -> list[views.Chart]:
        values = {name: value for name, row in components.items() if (value := getattr(row, field)) is not None}
        names = sorted((name for name in values if values[name] < math.inf), key=lambda name: sign * values[name])
        title += f": {_MOST_BARS} of {len(names):,}" * (len(names) > _MOST_BARS)
        names = names[:_MOST_BARS]
        return [views.Chart(title, words(field), "", [views.Bars(names, [values[n] for n in names])])] if names else []

    timing = bars("Due soonest", "due_in", 1) or bars(f"Shortest {decision}s", decision, 1)
    return timing + (bars("Dearest", "cost_rate", -1) or bars("Least available", "availability", 1))

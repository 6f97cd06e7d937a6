"""Periodic grouping as a mixed-integer program.

Instants on which the same periods fall are one class, named by the first of them. A group opens on a class if any
component under it has one of those periods, and pays its set-up on that share of all instants.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from optmaint.core.arrays import Array
from optmaint.errors import InputError
from optmaint.grouping.divisors import instant_classes
from optmaint.grouping.periodic.choices import Choices
from optmaint.grouping.steps import time_of

MAX_PROGRAM_ROWS = 400_000


def classes_that_fit(choices: Choices, most_rows: int = MAX_PROGRAM_ROWS) -> dict[int, float] | None:
    periods = [choices.periods[column] for column in choices.open_columns()]
    return instant_classes(periods, most_rows // (len(choices.rates) + len(choices.tree.names)))


def _labels(choices: Choices, step: float) -> list[float]:
    return [*(time_of(period, step) for period in choices.periods), math.inf]


def build_model(choices: Choices, names: Sequence[str], step: float) -> Any:
    if (classes := classes_that_fit(choices)) is None:
        raise InputError(
            f"the program would have more than {MAX_PROGRAM_ROWS:,} rows: shorten allowed_intervals, above all by "
            "large primes, or solve by the default method, which needs no program"
        )
    tree, labels, columns = choices.tree, _labels(choices, step), choices.open_columns()
    falling_on, share = {}, {}
    for mask in classes.keys() - {0}:
        among = [column for bit, column in enumerate(columns) if mask >> bit & 1]
        instant = math.lcm(*(choices.periods[column] for column in among))
        falling_on[instant], share[instant] = [labels[column] for column in among], classes[mask]
    rate = {(names[i], labels[j]): float(choices.rates[i, j]) for i, j in np.argwhere(np.isfinite(choices.rates))}
    group_of = {name: tree.names[chain[-1]] for name, chain in zip(names, tree.chains, strict=True)}
    parent_of = {name: tree.names[parent] for name, parent in zip(tree.names[1:], tree.parents[1:], strict=True)}

    model = pyo.ConcreteModel("periodic-grouping")
    model.components = pyo.Set(initialize=names)
    model.groups = pyo.Set(initialize=tree.names)
    model.instants = pyo.Set(initialize=sorted(share))
    model.choices = pyo.Set(initialize=list(rate), dimen=2)
    model.interval = pyo.Var(model.choices, domain=pyo.Binary)
    model.opens = pyo.Var(model.groups, model.instants, bounds=(0, 1))

    def takes(name: str, intervals: Sequence[float]) -> Any:
        return sum(model.interval[name, interval] for interval in intervals if (name, interval) in rate)

    model.one_interval = pyo.Constraint(model.components, rule=lambda _, name: takes(name, labels) == 1)
    model.task_opens_group = pyo.Constraint(
        model.components,
        model.instants,
        rule=lambda m, name, instant: m.opens[group_of[name], instant] >= takes(name, falling_on[instant]),
    )
    model.group_opens_parent = pyo.Constraint(
        list(parent_of),
        model.instants,
        rule=lambda m, group, instant: m.opens[parent_of[group], instant] >= m.opens[group, instant],
    )
    model.cost_rate = pyo.Objective(
        expr=sum(cost / step * model.interval[choice] for choice, cost in rate.items())
        + sum(
            cost * share[instant] / step * model.opens[group, instant]
            for group, cost in zip(tree.names, tree.setup_costs, strict=True)
            for instant in model.instants
        )
    )
    return model


def read_plan(model: Any, choices: Choices, names: Sequence[str], step: float) -> Array:
    column_of = {label: column for column, label in enumerate(_labels(choices, step))}
    taken = {name: column_of.get(label) for (name, label), x in model.interval.items() if (x.value or 0) > 0.5}
    if any(taken.get(name) is None for name in names):
        raise InputError("the model does not give each component one of its intervals: start from to_pyomo()")
    return np.array([taken[name] for name in names])

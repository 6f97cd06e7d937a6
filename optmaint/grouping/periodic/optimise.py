"""The default method: the dynamic program where the menus fit, and otherwise a search with a bound."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from optmaint.core.arrays import Array
from optmaint.grouping.periodic.choices import Choices
from optmaint.grouping.periodic.heuristics import move_singly, plans_on_few_periods
from optmaint.grouping.periodic.menus import best_plan, list_menus
from optmaint.options import SolveOptions

MAX_MENUS = 2_500_000
# Menus times components, where a group counts as several components.
MAX_WORK = 4e9
_GROUP_WEIGHT = 15
_SEARCH_SHARE = 30


class Answer(NamedTuple):
    plan: Array
    bound: float
    method: str


def optimise(choices: Choices, start: Array, options: SolveOptions) -> Answer:
    """`start` is a plan of the full instance, and the answer is no dearer."""
    reduced, plans = choices.undominated(), [start]
    bound = reduced.lower_bound()
    most_menus = int(min(MAX_MENUS, MAX_WORK / (len(start) + _GROUP_WEIGHT * len(choices.tree.names))))
    with suppress(TimeoutError, KeyboardInterrupt):
        if (plan := best_plan(reduced, reduced.open_columns(), most_menus, options)) is not None:
            return Answer(plan, choices.cost(plan), "dynamic-program")
        for plan in plans_on_few_periods(reduced, most_menus // _SEARCH_SHARE, options):
            plans.append(plan)
            options.report("searching")
        plans.append(move_singly(choices, min(plans, key=choices.cost), options))
        bound = max(bound, _bound_from_short_periods(reduced, most_menus // _SEARCH_SHARE, options))
    return Answer(min(plans, key=choices.cost), bound, "local-search")


def _bound_from_short_periods(choices: Choices, most_menus: int, options: SolveOptions) -> float:
    """The optimum if, like "never", the periods beyond those whose menus fit needed no set-up."""
    short = choices.open_columns()
    while list_menus([choices.periods[column] for column in reversed(short)], most_menus) is None:
        short.pop()
    rates = choices.rates.copy()
    rates[:, -1] = rates[:, max(short, default=-1) + 1 :].min(axis=1)
    relaxed = replace(choices, rates=rates)
    plan = best_plan(relaxed, short, most_menus, options)
    return 0.0 if plan is None else relaxed.cost(plan)

"""The default method: the dynamic program where the menus fit, and otherwise a search with a bound."""

from contextlib import suppress
from typing import NamedTuple

from optmaint.core.arrays import Array
from optmaint.grouping.periodic.choices import Choices
from optmaint.grouping.periodic.heuristics import move_singly, plans_on_few_periods
from optmaint.grouping.periodic.menus import best_plan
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
    most_menus = int(min(MAX_MENUS, MAX_WORK / (len(start) + _GROUP_WEIGHT * len(choices.tree.names))))
    with suppress(TimeoutError, KeyboardInterrupt):
        if (plan := best_plan(reduced, reduced.open_columns(), most_menus, options)) is not None:
            return Answer(plan, choices.cost(plan), "dynamic-program")
        for plan in plans_on_few_periods(reduced, most_menus // _SEARCH_SHARE, options):
            plans.append(plan)
            options.report("searching")
        plans.append(move_singly(choices, min(plans, key=choices.cost), options))
    return Answer(min(plans, key=choices.cost), reduced.lower_bound(), "local-search")

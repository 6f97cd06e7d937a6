"""Plans without a proof: the book's basic sequence, and a local search for when the menus are too many."""

from collections import Counter, deque
from collections.abc import Iterator

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.search import beats
from optmaint.grouping.divisors import largest_factor
from optmaint.grouping.periodic.choices import Choices
from optmaint.grouping.periodic.menus import best_plan, list_menus
from optmaint.options import SolveOptions


def basic_sequence(choices: Choices) -> Array:
    """Gertsbakh (2000), 4.4.3, on a tree of any depth.

    Each component starts at its own best period. Then, in each group from the lowest up, the shortest periods are
    raised one allowed period at a time, and the cheapest plan of that sequence is kept.
    """
    allowed = np.isfinite(choices.rates)
    columns = np.arange(choices.never + 1)
    longest = np.where(allowed, columns, 0).max(axis=1, keepdims=True)
    raised = np.minimum.accumulate(np.where(allowed, columns, longest)[:, ::-1], axis=1)[:, ::-1]
    plan = choices.rates.argmin(axis=1)
    for group, rows in reversed(list(enumerate(choices.members))):
        start, trial, least = plan[rows], plan.copy(), choices.cost(plan, group)
        for floor in range(start.min() + 1, longest[rows].max() + 1):
            trial[rows] = np.maximum(start, raised[rows, floor])
            if beats(choices.rates[rows, trial[rows]].sum(), least) and beats(
                cost := choices.cost(trial, group), least
            ):
                plan[rows], least = trial[rows], cost
    return plan


def plans_on_few_periods(choices: Choices, most_menus: int, options: SolveOptions) -> Iterator[Array]:
    """Solve exactly on the periods with the smallest factors, and then on those in use with others taken in turn."""

    def fit(columns: set[int]) -> bool:
        return list_menus(sorted((choices.periods[c] for c in columns), reverse=True), most_menus) is not None

    waiting = deque(sorted(choices.open_columns(), key=lambda column: largest_factor(choices.periods[column])))
    allowed = np.isfinite(choices.rates)
    in_use = set(allowed[allowed.sum(axis=1) == 1].argmax(axis=1).tolist())
    while waiting:
        columns = in_use - {choices.never}
        if not fit(columns | {waiting[0]}):
            waiting.popleft()
            continue
        while waiting and fit(columns | {waiting[0]}):
            columns.add(waiting.popleft())
        if (plan := best_plan(choices, list(columns), most_menus, options)) is not None:
            in_use = set(plan.tolist())
            yield plan


def move_singly(choices: Choices, plan: Array, options: SolveOptions) -> Array:
    """Move one component at a time to a period that suits it better, where that outweighs the further set-ups."""
    plan, tree = plan.copy(), choices.tree
    users = [Counter(plan[rows].tolist()) for rows in choices.members]
    for component, chain in enumerate(tree.chains):
        if options.remaining <= 0:
            break
        rates, current = choices.rates[component], int(plan[component])
        for group in chain:
            users[group] -= Counter([current])
        totals = {
            column: rates[column] + sum(tree.setup_costs[g] * choices.openings([*users[g], column]) for g in chain)
            for column in (current, *np.flatnonzero(rates < rates[current]).tolist())
        }
        plan[component] = best = min(totals, key=totals.__getitem__)
        for group in chain:
            users[group][best] += 1
    return plan

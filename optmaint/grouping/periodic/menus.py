"""The exact optimum, by a dynamic program over the tree of groups.

A group that opens for some period can serve every multiple of it for nothing. So all that matters about a group is
its *menu*: a set of periods closed under taking multiples. A component takes its cheapest period on the menu, and a
subgroup any menu within it:

    least_g(A) = min over menus B within A of [setup_g openings(B) + sum_i min_(p in B) rate_ip + sum_c least_c(B)]

The periods 1 to 12 have 253 menus, 1 to 24 have 59,265, and a chain of n periods has n + 1. Menus form a distributive
lattice, so the minimum over all B within A takes one pass for each period, for every A at once.
"""

from collections.abc import Sequence

import numpy as np

from optmaint.core.arrays import Array
from optmaint.grouping.divisors import instant_classes
from optmaint.grouping.periodic.choices import Choices
from optmaint.options import SolveOptions

_BITS = 63
_CELLS_AT_ONCE = 2**21
# Groups' tables are kept for the way back down while they fit in this many numbers, and recomputed otherwise.
_KEPT_CELLS = 2**25


def list_menus(periods: Sequence[int], most: int) -> tuple[Array, list[Array]] | None:
    """Every menu of the falling `periods` as a bit mask, in rising order; None if there are more than `most`.

    Menus come in blocks, one a period, each made by adding it to earlier menus. Also returns those, for each block.
    """
    if len(periods) > _BITS:
        return None
    masks, sources = np.zeros(1, dtype=np.int64), []
    for bit, period in enumerate(periods):
        multiples = sum(1 << other for other in range(bit) if periods[other] % period == 0)
        sources.append(np.flatnonzero(masks & multiples == multiples))
        if len(masks) + len(sources[-1]) > most:
            return None
        masks = np.append(masks, masks[sources[-1]] | 1 << bit)
    return masks, sources


class Menus:
    """The lattice of menus of some of the periods."""

    def __init__(self, periods: Sequence[int], masks: Array, sources: list[Array]) -> None:
        self.masks, self._sources = masks, sources
        # For each period, the menus that it can be taken off, and what is then left.
        self._steps = []
        for bit, period in enumerate(periods):
            divisors = sum(1 << other for other, divisor in enumerate(periods) if period % divisor == 0)
            larger = np.flatnonzero(masks & divisors == 1 << bit)
            self._steps.append((larger, np.searchsorted(masks, masks[larger] ^ 1 << bit)))
        # A group stays shut at the instants whose absent periods include its whole menu.
        classes = instant_classes(periods, len(masks)) or {}
        shut = np.zeros(len(masks))
        shut[np.searchsorted(masks, masks[-1] ^ np.array(list(classes)))] = list(classes.values())
        for larger, smaller in reversed(self._steps):
            shut[smaller] += shut[larger]
        self.openings = shut[0] - shut

    def least_within(self, costs: Array) -> Array:
        least = costs.copy()
        for larger, smaller in self._steps:
            least[larger] = np.minimum(least[larger], least[smaller])
        return least

    def cheapest(self, rates: Array) -> Array:
        """For each menu, the sum over the rows of the least rate on it. The last column is on every menu."""
        least, end = np.empty((len(self.masks), len(rates))), 1
        least[0] = rates[:, -1]
        for bit, source in enumerate(self._sources):
            np.minimum(least.take(source, axis=0), rates[:, bit], out=least[end : end + len(source)])
            end += len(source)
        return np.einsum("ij->i", least)


def best_plan(choices: Choices, columns: Sequence[int], most_menus: int, options: SolveOptions) -> Array | None:
    """The best plan within `columns`; None if they have too many menus. Raises TimeoutError at the time limit."""
    falling = sorted(columns, reverse=True)
    periods = [choices.periods[column] for column in falling]
    if (listed := list_menus(periods, most_menus)) is None:
        return None
    menus, offered = Menus(periods, *listed), np.array([*falling, choices.never])
    rates, count = choices.rates[:, offered], len(menus.masks)
    kept: dict[int, Array] = {}

    def costs(group: int) -> Array:
        if group in kept:
            return kept[group]
        total = choices.tree.setup_costs[group] * menus.openings
        rows, batch = choices.own_members[group], max(8, _CELLS_AT_ONCE // count)
        for start in range(0, len(rows), batch):
            if options.remaining <= 0:
                raise TimeoutError
            total += menus.cheapest(rates[rows[start : start + batch]])
        for child in choices.children[group]:
            total += menus.least_within(costs(child))
        if len(kept) * count < _KEPT_CELLS:
            kept[group] = total
        return total

    plan, chosen = np.empty(len(rates), dtype=int), {-1: menus.masks[-1]}
    for group, parent in enumerate(choices.tree.parents):
        within = np.flatnonzero(menus.masks & ~chosen[parent] == 0)
        chosen[group] = menus.masks[within[costs(group)[within].argmin()]]
        # "Never" and then the longer periods win ties.
        on_menu = np.append(len(periods), np.flatnonzero(chosen[group] >> np.arange(len(periods)) & 1))
        rows = choices.own_members[group]
        plan[rows] = offered[on_menu[rates[np.ix_(rows, on_menu)].argmin(axis=1)]]
    return plan

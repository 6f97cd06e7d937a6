"""The intervals that each component may have, and the price of a plan. Time is counted in steps."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optmaint.core.arrays import Array
from optmaint.grouping.divisors import share_of_multiples
from optmaint.scheduling.register import GroupTree


@dataclass(frozen=True, eq=False)
class Choices:
    """`rates[component, column]` is its own cost per step at `periods[column]`, and infinite where that is barred.

    The periods rise, and one further column stands for "never". A plan is the column of each component.
    """

    periods: tuple[int, ...]
    rates: Array
    tree: GroupTree

    @property
    def never(self) -> int:
        return len(self.periods)

    @cached_property
    def members(self) -> list[Array]:
        """The components in or under each group."""
        return self._by_group(self.tree.chains)

    @cached_property
    def own_members(self) -> list[Array]:
        """The components directly in each group."""
        return self._by_group(chain[-1:] for chain in self.tree.chains)

    def _by_group(self, groups_of: Iterable[tuple[int, ...]]) -> list[Array]:
        rows: list[list[int]] = [[] for _ in self.tree.names]
        for component, groups in enumerate(groups_of):
            for group in groups:
                rows[group].append(component)
        return [np.array(components, dtype=int) for components in rows]

    @cached_property
    def children(self) -> list[list[int]]:
        children: list[list[int]] = [[] for _ in self.tree.names]
        for group, parent in enumerate(self.tree.parents[1:], 1):
            children[parent].append(group)
        return children

    def openings(self, columns: Iterable[int]) -> float:
        """How often per step a group opens whose components have these columns."""
        return share_of_multiples(frozenset(self.periods[column] for column in columns if column != self.never))

    def cost(self, plan: Array, group: int = 0) -> float:
        """Per step, of everything in or under `group`."""
        rows = self.members[group]
        return float(self.rates[rows, plan[rows]].sum()) + self.setup_cost(plan, group)

    def setup_cost(self, plan: Array, group: int = 0) -> float:
        price = self.tree.setup_costs[group]
        own = price * self.openings(set(plan[self.members[group]].tolist())) if price else 0.0
        return own + sum(self.setup_cost(plan, child) for child in self.children[group])

    def undominated(self) -> "Choices":
        """Bar each period that a component could leave at no loss, whatever the others do."""
        periods, above = np.array(self.periods), np.array(self.tree.setup_costs)
        setups = np.array([above[list(chain)].sum() for chain in self.tree.chains])
        alone = (self.rates + np.outer(setups, np.append(1 / periods, 0.0))).min(axis=1, keepdims=True)
        rates = np.where(self.rates <= alone, self.rates, np.inf)
        for column, period in enumerate(self.periods):
            multiples = np.append((periods % period == 0) & (periods > period), True)
            rates[self.rates[:, multiples].min(axis=1) <= rates[:, column], column] = np.inf
        return replace(self, rates=rates)

    def open_columns(self) -> list[int]:
        """The periods that some component may have."""
        return np.flatnonzero(np.isfinite(self.rates[:, :-1]).any(axis=0)).tolist()

    def lower_bound(self) -> float:
        """The optimum if a group opened only at its shortest period, as it does when each period divides the next."""

        def from_here_on(values: Array) -> Array:
            return np.minimum.accumulate(values[..., ::-1], axis=-1)[..., ::-1]

        frequencies, rates = np.append(1 / np.array(self.periods), 0.0), from_here_on(self.rates)

        def least(group: int) -> Array:
            below = rates[self.own_members[group]].sum(axis=0) + sum(map(least, self.children[group]))
            return from_here_on(self.tree.setup_costs[group] * frequencies + below)

        return float(least(0)[0])

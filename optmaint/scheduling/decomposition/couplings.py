"""The rules that tie nodes together, as linear rows over their events: crews, cuts and budgets."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy import sparse

from optmaint.core.arrays import Array
from optmaint.scheduling.cuts import listed_cuts, most_down_while_up
from optmaint.scheduling.rules import LIMIT_SLACK
from optmaint.structure.system import System

if TYPE_CHECKING:
    from optmaint.scheduling.decomposition.network import Network

# Nodes or columns, their weights, and the limit on the sum.
Row = tuple[Array, Array, float]


@dataclass(frozen=True)
class Couplings:
    """matrix x events <= limit, with the event of node j at instant t in column j x count + t.

    Rows of one instant come first, in order of time; budgets follow. Each is scaled to a largest task coefficient of 1.
    """

    matrix: sparse.csr_array
    limit: Array
    # The rows of instant t are starts[t] to starts[t + 1]; the budgets are from starts[-1] on.
    starts: Array
    # For the crew at each instant and then for each budget: its row or -1, and the hours or money in one unit of that.
    limit_rows: Array
    limit_units: Array
    # Blocks of the structure whose cuts are too many to list: their rows here are only a relaxation.
    unlisted: list[System]

    @classmethod
    def of(cls, network: "Network") -> Self:
        rules, count = network.plant.rules, network.count
        cut_rows, unlisted = _cut_rows(network)
        workers, unit = np.flatnonzero(network.hours), network.hours.max()
        site = network.common_group(workers) if workers.size else -1
        rows: list[Row] = []
        starts, limit_rows = [0], np.full(count + len(rules.budgets), -1)
        for time in range(count):
            if network.arcs.allowed[:, time].any():
                if rules.crew[time] < network.hours.sum():
                    limit_rows[time] = len(rows)
                    most = rules.crew[time] * (1 + LIMIT_SLACK) / unit
                    rows.append(_at(time, count, *_within(workers, network.hours[workers] / unit, most, site)))
                if not rules.shutdown[time]:
                    rows += [_at(time, count, *row) for row in cut_rows]
            starts.append(len(rows))
        spenders = np.flatnonzero((network.cost > 0) & (np.arange(len(network.cost)) != network.outage))
        for index, budget in enumerate(rules.budgets):
            costs, times = network.cost[spenders], np.arange(budget.first, budget.end)
            if budget.limit < costs.sum() * len(times):
                limit_rows[count + index] = len(rows)
                columns = np.add.outer(spenders * count, times).ravel()
                most = budget.limit * (1 + LIMIT_SLACK) / costs.max()
                rows.append((columns, np.repeat(costs / costs.max(), len(times)), most))
        matrix, limits = _stacked(rows, len(network.cost) * count)
        units = np.repeat([unit or 1.0, network.cost[spenders].max(initial=0) or 1.0], [count, len(rules.budgets)])
        return cls(matrix, limits, np.array(starts), limit_rows, units, unlisted)

    def worth(self, multipliers: Array) -> Array:
        """What an hour of the crew at each instant, and then a unit of each budget, is worth at these multipliers."""
        return np.append(multipliers, 0.0)[self.limit_rows] / self.limit_units


def _at(time: int, count: int, nodes: Array, weights: Array, limit: float) -> Row:
    return nodes * count + time, weights, limit


def _within(nodes: Array, weights: Array, most: float, group: int) -> Row:
    """Weighted events sum to at most `most`, and to 0 unless their common group is open: the stronger form."""
    if group < 0 or group in nodes or most == 0:
        return nodes, weights, most
    return np.append(nodes, group), np.append(weights, -most), 0.0


def _cut_rows(network: "Network") -> tuple[list[Row], list[System]]:
    index = {unit.name: row for row, unit in enumerate(network.plant.units)}
    rows, unlisted = [], []
    for block, cuts in listed_cuts(network.blocks, network.count):
        if cuts is None:
            unlisted.append(block)
        sets = [(cut, len(cut) - 1) for cut in cuts or ()]
        if len(sets) != 1:
            # For k of n this one row is stronger than all the cuts together.
            sets.append((block.names, most_down_while_up(block)))
        for names, most in sets:
            members = np.array([index[name] for name in names], dtype=np.int64)
            nodes, weights, limit = _within(members, np.ones(len(members)), most, network.common_group(members))
            if network.outage >= 0:
                nodes, weights = np.append(nodes, network.outage), np.append(weights, most - len(members))
            rows.append((nodes, weights, limit))
    return rows, unlisted


def _stacked(rows: list[Row], width: int) -> tuple[sparse.csr_array, Array]:
    columns = np.concatenate([np.empty(0, dtype=np.int64), *(row[0] for row in rows)])
    weights = np.concatenate([np.empty(0), *(row[1] for row in rows)])
    ends = np.cumsum([0, *(len(row[0]) for row in rows)])
    return sparse.csr_array((weights, columns, ends), shape=(len(rows), width)), np.array([row[2] for row in rows])

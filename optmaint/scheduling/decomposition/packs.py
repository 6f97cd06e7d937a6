"""Setting up the gap bound: which nodes run side by side, and their tables."""

from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import Array
from optmaint.scheduling import lanes
from optmaint.scheduling.arcs import Arcs
from optmaint.scheduling.decomposition.layout import GAP_ROW, HUGE, MARKS, OWN_ROW, Tables
from optmaint.scheduling.decomposition.network import Network
from optmaint.scheduling.decomposition.volume import Volume
from optmaint.scheduling.lanes import WIDTH

_MOST_GAPS = 32


class Pack(NamedTuple):
    """Up to WIDTH nodes that run side by side. Ages and gaps up to these are told apart."""

    nodes: Array
    ages: int
    gaps: int


def arrange(network: Network, volume: Volume) -> list[Pack]:
    """Groups from the top down, then leaves, with room for the gaps and ages that the quick bound suggests."""
    leaves, depth = network.leaves, network.depth
    gaps, ages = _gaps_by_depth(network, volume), _ages(network, volume)
    packs = []
    for level in range(len(gaps) - 1):
        groups = leaves + np.flatnonzero(depth[leaves:] == level)
        packs += [Pack(nodes, gaps[level + 1] + 1, gaps[level]) for nodes in _in_packs(groups)]
    for level, gap in enumerate(gaps):
        by_age = sorted(np.flatnonzero(depth[:leaves] == level), key=ages.__getitem__)
        packs += [Pack(nodes, int(ages[nodes].max()), gap) for nodes in _in_packs(np.array(by_age))]
    return packs


def _in_packs(nodes: Array) -> list[Array]:
    return [nodes[first : first + WIDTH] for first in range(0, len(nodes), WIDTH)]


def _gaps_by_depth(network: Network, volume: Volume) -> list[int]:
    """For the nodes at each depth. A root's parent is taken to stop at every instant."""
    depths, gaps = network.depth[network.leaves :], [1]
    mean_gaps = network.count / np.maximum(volume.average[network.leaves :].sum(axis=1), 1)
    for level in range(depths.max(initial=-1) + 1):
        usual = np.quantile(mean_gaps[depths == level], 0.8)
        gaps.append(int(min(1.6 * usual + 3, _MOST_GAPS, network.count + 1)))
    return gaps


def _ages(network: Network, volume: Volume) -> Array:
    """Well past each leaf's best interval, at the prices that it pays."""
    prices = (network.prices + volume.row_prices + volume.shares)[: network.leaves] / network.arcs.discount[:-1]
    intervals = network.best_intervals(np.average(prices, axis=1, weights=volume.average[: network.leaves] + 1e-6))
    possible = np.isfinite(network.arcs.stretch).sum(axis=1)
    return np.minimum((1.5 * intervals + 4).astype(int), possible).clip(2, network.count + 1)


def table_bytes(packs: list[Pack], count: int) -> int:
    return sum(2 * pack.ages + 5 * pack.gaps + 14 for pack in packs) * (count + 2) * WIDTH * 8


def lane_numbers(packs: list[Pack]) -> Array:
    """By node."""
    numbers = np.concatenate([index * WIDTH + np.arange(len(pack.nodes)) for index, pack in enumerate(packs)])
    return numbers[np.argsort(np.concatenate([pack.nodes for pack in packs]))]


def make_tables(network: Network, packs: list[Pack], shares: Array) -> Tables:
    """With the quick bound's `shares` as the price of a stop after any gap, this bound starts where that one ended."""
    tables, positions, parent = _empty_tables(network, packs), network.count + 2, network.parent
    collected = np.zeros_like(shares)
    np.add.at(collected, parent[parent >= 0], shares[parent >= 0])

    def by_position(table: Array, index: int, column: int, width: int) -> Array:
        first = tables.packs[index, column]
        return table[first : first + positions * width].reshape(positions, width, WIDTH)

    for index, pack in enumerate(packs):
        used, prices = len(pack.nodes), by_position(tables.gap_price, index, GAP_ROW, pack.gaps + 1)
        prices[1:-1, :, :used] = shares[pack.nodes].T[:, None]
        if parent[pack.nodes[0]] < 0:
            prices[:, 0] = HUGE
        if pack.nodes[0] >= network.leaves:
            by_position(tables.own, index, OWN_ROW, pack.ages)[1:-1, :, :used] = -collected[pack.nodes].T[:, None]
        else:
            _fill_arcs(tables, index, pack, network.arcs, steepest=1e3 * network.cost.max())
    tables.earlier[:] = tables.gap_price
    return tables


def _empty_tables(network: Network, packs: list[Pack]) -> Tables:
    positions, lane_of = network.count + 2, lane_numbers(packs)
    ages, gaps = np.array([[pack.ages, pack.gaps] for pack in packs]).T
    is_group = np.array([pack.nodes[0] >= network.leaves for pack in packs])
    sizes = np.array(
        [
            positions * (gaps + 1),
            np.where(is_group, positions, 2) * ages,
            positions * (ages + gaps + 2),
            positions * (ages + 2),
            (gaps + 2) * (ages + 2) + 2 * (gaps + 1),
        ]
    )
    gap_rows, own_rows, future_rows, idle_rows, work_rows = sizes.sum(axis=1)
    below = np.flatnonzero(network.parent >= 0)
    owners, by_position = lane_of[network.parent[below]], len(packs) * positions
    return Tables(
        packs=np.ascontiguousarray(np.vstack([ages, gaps, is_group, np.cumsum(sizes, axis=1) - sizes]).T),
        child_starts=np.append(0, np.cumsum(np.bincount(owners, minlength=len(packs) * WIDTH))),
        children=lane_of[below][np.argsort(owners, kind="stable")],
        discount=np.append(1.0, network.arcs.discount),
        price=lanes.table(by_position),
        first=lanes.table(by_position, HUGE),
        entry=lanes.table(by_position),
        exit=lanes.table(by_position),
        own=lanes.table(own_rows),
        gap_price=lanes.table(gap_rows),
        through=lanes.table(gap_rows, HUGE),
        earlier=lanes.table(gap_rows),
        future=lanes.table(future_rows, HUGE),
        idle_future=lanes.table(idle_rows, HUGE),
        after_event=lanes.table(by_position),
        work=lanes.table(work_rows),
        marks=lanes.table(len(packs) * MARKS),
        scratch=lanes.table(int(ages.max()) + 2),
    )


def _fill_arcs(tables: Tables, index: int, pack: Pack, arcs: Arcs, steepest: float) -> None:
    positions, ages, used, own = len(tables.discount), pack.ages, len(pack.nodes), tables.packs[index, OWN_ROW]
    stretch, last = arcs.stretch[pack.nodes].T, arcs.last[pack.nodes].T
    rows = slice(index * positions + 1, (index + 1) * positions)
    tables.own[own : own + ages, :used] = np.minimum(stretch[:ages], HUGE)
    tables.own[own + ages + 1 : own + 2 * ages, :used] = np.minimum(last[::-1][: ages - 1], HUGE)
    tables.first[rows, :used] = np.minimum(arcs.first[pack.nodes].T, HUGE)
    # A lane that holds no node gets a free path.
    tables.first[rows.stop - 1, used:] = 0
    tables.entry[rows, :used], tables.exit[rows, :used] = _old_arcs(stretch, last, arcs.discount, ages, steepest)


def _old_arcs(stretch: Array, last: Array, discount: Array, ages: int, steepest: float) -> tuple[Array, Array]:
    """An arc of `ages` steps or more costs at least entry[tail] + exit[head]: it goes on at the least later rate.

    Any lower rate is valid too, and keeping it below `steepest` keeps the two halves from cancelling.
    """
    entry, leaving, starts = np.full_like(stretch, HUGE), np.zeros_like(stretch), len(stretch) - ages
    if starts > 0:
        with np.errstate(invalid="ignore"):
            rates = np.fmin(np.diff(stretch[ages:], axis=0) / discount[ages:-1, None], steepest)
        leaving[1:] = np.cumsum(np.outer(discount[:-1], rates.min(axis=0, initial=steepest)), axis=0)
        entry[:starts] = np.minimum(discount[:starts, None] * stretch[ages] - leaving[ages:], HUGE)
        leaving[-1] = np.minimum(last[:starts] - entry[:starts], HUGE).min(axis=0)
    return entry, leaving

"""The strong bound: a group and its children must agree on every gap between its stops, not only on each stop.

The linear program lets a group be a third open at every instant, and each component then keeps its own ideal interval.
It never pays for rounding that interval to the group's real stops, and that is most of its gap. Here every node carries
its own copy of its parent's sequence of stops and acts only at those. Multipliers on (instant, gap since the stop
before) make the copies agree. Each node is then one dynamic program, and their sum is a lower bound.

The multipliers are found by block coordinate ascent, sweeping through time and averaging regrets. Minima are softened
so that the ascent does not jam, less and less as it goes on. The bound itself is always taken with exact minima.
"""

from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import Array
from optmaint.scheduling import lanes
from optmaint.scheduling.decomposition import sweeps
from optmaint.scheduling.decomposition.network import Network
from optmaint.scheduling.decomposition.sweeps import HUGE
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
    leaves, count, depth = network.leaves, network.count, network.depth
    typical_gaps = count / np.maximum(volume.average[leaves:].sum(axis=1), 1)
    # gaps[d] is for the children of the groups at depth d - 1. A root's parent is taken to stop at every instant.
    gaps = [1]
    for level in range(depth[leaves:].max(initial=-1) + 1):
        usual = np.quantile(typical_gaps[depth[leaves:] == level], 0.8)
        gaps.append(int(min(_GAP_A * usual + _GAP_B, _MOST_GAPS, count + 1)))
    used = volume.average[:leaves] + 1e-6
    paid = ((network.prices + volume.row_prices + volume.shares)[:leaves] / network.arcs.discount[:-1] * used).sum(
        axis=1
    )
    spans = np.cumsum(network.arcs.discount[:-1])
    interval = 1 + ((paid / used.sum(axis=1))[:, None] + network.arcs.stretch[:, 1:]).__truediv__(spans).argmin(axis=1)
    ages = np.minimum((1.5 * interval + 4).astype(int), np.isfinite(network.arcs.stretch).sum(axis=1)).clip(
        2, count + 1
    )
    packs = []
    for level in range(len(gaps) - 1):
        groups = leaves + np.flatnonzero(depth[leaves:] == level)
        packs += [
            Pack(groups[at : at + WIDTH], gaps[level + 1] + 1, gaps[level]) for at in range(0, len(groups), WIDTH)
        ]
    for level, gap in enumerate(gaps):
        nodes = np.flatnonzero(depth[:leaves] == level)
        nodes = nodes[np.argsort(ages[nodes], kind="stable")]
        packs += [
            Pack(part, int(ages[part].max()), gap)
            for part in np.split(nodes, range(WIDTH, len(nodes), WIDTH))
            if part.size
        ]
    return packs


def table_bytes(packs: list[Pack], count: int) -> int:
    return sum(2 * pack.ages + 3 * pack.gaps + 12 for pack in packs) * (count + 2) * WIDTH * 8


class GapBound:
    def __init__(self, network: Network, volume: Volume, packs: list[Pack]) -> None:
        self.network, self.packs, self.positions = network, packs, network.count + 2
        self.lane_of = np.empty(len(network.parent), dtype=np.int64)
        for index, pack in enumerate(packs):
            self.lane_of[pack.nodes] = index * WIDTH + np.arange(len(pack.nodes))
        self.tables = self._empty_tables()
        shares = volume.shares
        collected = np.zeros_like(shares)
        np.add.at(collected, network.parent[network.parent >= 0], shares[network.parent >= 0])
        for index, pack in enumerate(packs):
            self._start_multipliers(index, pack, shares, collected)
            if pack.nodes[0] < network.leaves:
                self._fill_arcs(index, pack)
        couplings = network.couplings
        instant_rows = couplings.matrix[: couplings.starts[-1]]
        self.rows = sweeps.Rows(
            starts=couplings.starts,
            entry_starts=instant_rows.indptr.astype(np.int64),
            lanes=self.lane_of[instant_rows.indices // network.count],
            weights=instant_rows.data,
            limit=couplings.limit,
            multiplier=volume.multipliers.copy(),
            regret=np.zeros((network.count, len(packs) * WIDTH)),
        )
        self.cap = 20 * float(network.cost.max())
        self.allowed = np.vstack(
            [network.arcs.allowed, network.events(network.arcs.allowed[: network.components])[network.leaves :]]
        )
        self.required = np.vstack(
            [network.arcs.required, network.events(network.arcs.required[: network.components])[network.leaves :]]
        )
        self.reprice()

    def _empty_tables(self) -> sweeps.Tables:
        network, positions = self.network, self.positions
        ages, gaps = (np.array([getattr(pack, name) for pack in self.packs]) for name in ("ages", "gaps"))
        is_group = np.array([pack.nodes[0] >= network.leaves for pack in self.packs])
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
        owners = self.lane_of[network.parent[below]]
        by_position = len(self.packs) * positions
        return sweeps.Tables(
            packs=np.ascontiguousarray(np.vstack([ages, gaps, is_group, np.cumsum(sizes, axis=1) - sizes]).T),
            levels=np.zeros(1, dtype=np.int64),
            child_starts=np.append(0, np.cumsum(np.bincount(owners, minlength=len(self.packs) * WIDTH))),
            children=self.lane_of[below][np.argsort(owners, kind="stable")],
            discount=np.append(1.0, network.arcs.discount),
            price=lanes.table(by_position),
            first=lanes.table(by_position, HUGE),
            entry=lanes.table(by_position),
            exit=lanes.table(by_position),
            own=lanes.table(own_rows),
            gap_price=lanes.table(gap_rows),
            through=lanes.table(gap_rows, HUGE),
            future=lanes.table(future_rows, HUGE),
            idle_future=lanes.table(idle_rows, HUGE),
            after_event=lanes.table(by_position),
            work=lanes.table(work_rows),
            marks=lanes.table(len(self.packs) * sweeps.MARKS),
            scratch=lanes.table(int(ages.max()) + 2),
        )

    def _by_position(self, table: Array, index: int, column: int, width: int) -> Array:
        """One pack's part of a ragged table, shaped (positions, width, nodes)."""
        first = self.tables.packs[index, column]
        part = table[first : first + self.positions * width].reshape(self.positions, width, WIDTH)
        return part[:, :, : len(self.packs[index].nodes)]

    def _start_multipliers(self, index: int, pack: Pack, shares: Array, collected: Array) -> None:
        """With the quick bound's price for a stop after any gap, this bound starts where that one ended."""
        prices = self._by_position(self.tables.gap_price, index, sweeps.GAP_ROW, pack.gaps + 1)
        prices[1:-1] = shares[pack.nodes].T[:, None]
        if self.network.parent[pack.nodes[0]] < 0:
            prices[:, 0] = HUGE
        if pack.nodes[0] >= self.network.leaves:
            self._by_position(self.tables.own, index, sweeps.OWN_ROW, pack.ages)[1:-1] = -collected[pack.nodes].T[
                :, None
            ]

    def _fill_arcs(self, index: int, pack: Pack) -> None:
        """An arc of `ages` steps or more costs entry + exit: it goes on at the least rate of any later age."""
        arcs, tables, ages, count, used = self.network.arcs, self.tables, pack.ages, self.network.count, len(pack.nodes)
        stretch, last, discount = arcs.stretch[pack.nodes].T, arcs.last[pack.nodes].T, arcs.discount[:, None]
        own, rows = tables.packs[index, sweeps.OWN_ROW], slice(index * self.positions + 1, (index + 1) * self.positions)
        tables.own[own : own + ages, :used] = np.minimum(stretch[:ages], HUGE)
        tables.own[own + ages + 1 : own + 2 * ages, :used] = np.minimum(last[::-1][: ages - 1], HUGE)
        tables.first[rows, :used] = np.minimum(arcs.first[pack.nodes].T, HUGE)
        entry, leaving = np.full((count + 1, used), HUGE), np.zeros((count + 1, used))
        if ages <= count:
            with np.errstate(invalid="ignore"):
                rates = np.nan_to_num(np.diff(stretch[ages:], axis=0) / discount[ages:-1], nan=np.inf, posinf=np.inf)
                # Any lower rate is valid too, and a moderate one keeps the two halves from cancelling.
                rate = np.minimum(rates.min(axis=0, initial=np.inf), 1e3 * self.network.cost.max())
                leaving[1:] = np.cumsum(discount[:-1] * rate, axis=0)
                starts = count + 1 - ages
                entry[:starts] = np.minimum(discount[:starts] * stretch[ages] - leaving[ages:], HUGE)
                leaving[count] = np.minimum(
                    np.where(entry[:starts] < HUGE, last[:starts] - entry[:starts], HUGE).min(axis=0), HUGE
                )
        tables.entry[rows, :used], tables.exit[rows, :used] = entry, leaving

    def reprice(self) -> None:
        """Set every event's price from the multipliers and from what is barred or required.

        A required event gets a reward that the bound pays back, which is valid whatever its size.
        """
        network = self.network
        prices = network.prices + (self.rows.multiplier @ network.couplings.matrix).reshape(network.prices.shape)
        prices = np.where(self.allowed, prices - self._reward * self.required, HUGE)
        by_pack = self.tables.price.reshape(len(self.packs), self.positions, WIDTH)
        by_pack[self.lane_of // WIDTH, 1:-1, self.lane_of % WIDTH] = prices

    @property
    def _reward(self) -> float:
        return 50 * self.cap

    def sweep(self, softness: float, stride: float = 1.0) -> None:
        sweeps.look_back(self.tables, softness)
        sweeps.sweep(self.tables, self.rows, softness, self.cap, stride)

    def bound(self) -> float:
        sweeps.look_back(self.tables, 0.0)
        paths = self.tables.after_event[:: self.positions].ravel()[self.lane_of]
        return float(paths.sum() + self._reward * self.required.sum() - self.rows.multiplier @ self.rows.limit)


_GAP_A, _GAP_B = 1.6, 3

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
from optmaint.scheduling.decomposition import layout, packing, recursions, sweeps
from optmaint.scheduling.decomposition.layout import HUGE
from optmaint.scheduling.decomposition.network import Network
from optmaint.scheduling.decomposition.volume import Volume
from optmaint.scheduling.lanes import WIDTH

_MOST_GAPS = 32
# In softnesses, and in caps.
_LONGEST_COAST, _REWARD = 0.3, 50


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
        gaps.append(int(min(1.6 * usual + 3, _MOST_GAPS, count + 1)))
    used = volume.average[:leaves] + 1e-6
    paid = ((network.prices + volume.row_prices + volume.shares)[:leaves] / network.arcs.discount[:-1] * used).sum(
        axis=1
    )
    interval = network.best_intervals(paid / used.sum(axis=1))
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
    return sum(2 * pack.ages + 5 * pack.gaps + 14 for pack in packs) * (count + 2) * WIDTH * 8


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
        self.rows = layout.Rows(
            starts=couplings.starts,
            entry_starts=couplings.matrix.indptr.astype(np.int64),
            times=couplings.matrix.indices.astype(np.int64) % network.count,
            lanes=self.lane_of[couplings.matrix.indices // network.count],
            weights=couplings.matrix.data,
            limit=couplings.limit,
            multiplier=volume.multipliers.copy(),
            regret=np.zeros((network.count, len(packs) * WIDTH)),
        )
        # Regrets are cut off here, so that an impossible gap does not fling the multipliers about.
        self.cap = 20 * float(network.cost.max() + volume.row_prices.max())
        self.allowed, self.required = (
            network.spread_up(mask) for mask in (network.arcs.allowed, network.arcs.required)
        )
        self.tables.earlier[:], self._earlier_multipliers = self.tables.gap_price, self.rows.multiplier.copy()
        self.pack_tasks(False)
        # Lanes that hold no node get a free path.
        self.tables.first[self.positions - 1 :: self.positions][self._unused_lanes()] = 0
        self.reprice()

    def pack_tasks(self, wanted: bool = True) -> None:
        self.packing = packing.packing_for(self.network, self.lane_of, len(self.packs) * WIDTH, wanted)
        self._earlier_payment = self.packing.payment.copy()

    def _unused_lanes(self) -> Array:
        return np.arange(WIDTH) >= np.array([[len(pack.nodes)] for pack in self.packs])

    def _empty_tables(self) -> layout.Tables:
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
        return layout.Tables(
            packs=np.ascontiguousarray(np.vstack([ages, gaps, is_group, np.cumsum(sizes, axis=1) - sizes]).T),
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
            earlier=lanes.table(gap_rows),
            future=lanes.table(future_rows, HUGE),
            idle_future=lanes.table(idle_rows, HUGE),
            after_event=lanes.table(by_position),
            work=lanes.table(work_rows),
            marks=lanes.table(len(self.packs) * layout.MARKS),
            scratch=lanes.table(int(ages.max()) + 2),
        )

    def _by_position(self, table: Array, index: int, column: int, width: int) -> Array:
        """One pack's part of a ragged table, shaped (positions, width, nodes)."""
        first = self.tables.packs[index, column]
        part = table[first : first + self.positions * width].reshape(self.positions, width, WIDTH)
        return part[:, :, : len(self.packs[index].nodes)]

    def _start_multipliers(self, index: int, pack: Pack, shares: Array, collected: Array) -> None:
        """With the quick bound's price for a stop after any gap, this bound starts where that one ended."""
        prices = self._by_position(self.tables.gap_price, index, layout.GAP_ROW, pack.gaps + 1)
        prices[1:-1] = shares[pack.nodes].T[:, None]
        if self.network.parent[pack.nodes[0]] < 0:
            prices[:, 0] = HUGE
        if pack.nodes[0] >= self.network.leaves:
            self._by_position(self.tables.own, index, layout.OWN_ROW, pack.ages)[1:-1] = -collected[pack.nodes].T[
                :, None
            ]

    def _fill_arcs(self, index: int, pack: Pack) -> None:
        """An arc of `ages` steps or more costs entry + exit: it goes on at the least rate of any later age."""
        arcs, tables, ages, count, used = self.network.arcs, self.tables, pack.ages, self.network.count, len(pack.nodes)
        stretch, last, discount = arcs.stretch[pack.nodes].T, arcs.last[pack.nodes].T, arcs.discount[:, None]
        own, rows = tables.packs[index, layout.OWN_ROW], slice(index * self.positions + 1, (index + 1) * self.positions)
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

    @property
    def prices(self) -> Array:
        """Of each event, with what it pays for the limits that it uses."""
        limits = self.network.row_prices(self.rows.multiplier) + self.packing.payment.T[self.lane_of]
        return self.network.prices + limits

    def reprice(self, bias: Array | float = 0.0) -> None:
        """Set every event's price from the multipliers. The bound is valid only without a `bias`.

        A required event gets a reward that the bound pays back, which is valid whatever its size.
        """
        by_pack = self.tables.price.reshape(len(self.packs), self.positions, WIDTH)
        prices = np.where(self.allowed, self.prices + bias - _REWARD * self.cap * self.required, HUGE)
        by_pack[self.lane_of // WIDTH, 1:-1, self.lane_of % WIDTH] = prices

    def sweep(self, softness: float, momentum: float, bias: Array | None = None) -> None:
        most, multipliers = _LONGEST_COAST * softness, self.rows.multiplier
        sweeps.coast(self.tables, momentum, most)
        if multipliers.size or bias is not None:
            # A budget's multiplier moves every price in its window at once, and overshoots at full momentum.
            _coast(multipliers, self._earlier_multipliers, 0.75 * momentum, most)
            _coast(self.packing.payment, self._earlier_payment, momentum, most)
            np.maximum(multipliers, 0, out=multipliers)
            self.reprice(0.0 if bias is None else bias)
        recursions.look_back(self.tables, softness)
        sweeps.sweep(self.tables, self.rows, self.packing, softness, self.cap)

    def bound(self) -> float:
        """Leaves the exact costs to go in the tables."""
        self.reprice()
        recursions.look_back(self.tables, 0.0)
        paths = self.tables.after_event[:: self.positions].ravel()[self.lane_of]
        return float(
            paths.sum()
            + packing.least_cost(self.packing)
            + _REWARD * self.cap * self.required.sum()
            - self.rows.multiplier @ self.rows.limit
        )

    @property
    def regret(self) -> Array:
        """By node and instant, as of the last sweep: how much dearer the node's path is with that event than without."""
        return self.rows.regret.T[self.lane_of]

    def leanings(self, softness: float) -> Array:
        """From 1 for an event that its node is sure of to -1 for one that it is sure to leave out."""
        return -np.tanh(lanes.SHARPNESS / 2 * self.regret / softness)

    def bounds_with_event(self) -> Array:
        """By leaf and instant: a bound on every plan that has this event."""
        bound = self.bound()
        sweeps.sweep(self.tables, self.rows, self.packing, 0.0, self.cap)
        extra, parent = np.maximum(self.regret, 0), self.network.parent
        for depth in range(1, self.network.depth.max() + 1):
            level = self.network.depth == depth
            extra[level] += extra[parent[level]]
        return bound + extra[: self.network.leaves]

    def saved(self) -> list[Array]:
        """A copy of all that the sweeps have learnt."""
        return [
            self.tables.gap_price.copy(),
            self.tables.own.copy(),
            self.rows.multiplier.copy(),
            self.packing.payment.copy(),
        ]

    def restore(self, saved: list[Array]) -> None:
        self.tables.gap_price[:], self.tables.own[:], self.rows.multiplier[:], self.packing.payment[:] = saved
        self._earlier_payment[:] = self.packing.payment
        self.tables.earlier[:], self._earlier_multipliers[:] = self.tables.gap_price, self.rows.multiplier
        self.reprice()


def _coast(values: Array, earlier: Array, momentum: float, most: float) -> None:
    change = momentum * np.clip(values - earlier, -most, most)
    earlier[:] = values
    values += change

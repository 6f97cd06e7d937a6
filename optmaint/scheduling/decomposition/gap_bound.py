"""The strong bound: a group and its children must agree on every gap between its stops, not only on each stop.

The linear program lets a group be a third open at every instant, and each component then keeps its own ideal interval.
It never pays for rounding that interval to the group's real stops, and that is most of its gap. Here every node carries
its own copy of its parent's sequence of stops and acts only at those. Multipliers on (instant, gap since the stop
before) make the copies agree. Each node is then one dynamic program, and their sum is a lower bound.

The multipliers are found by block coordinate ascent, sweeping through time and averaging regrets. Minima are softened
so that the ascent does not jam, less and less as it goes on. The bound itself is always taken with exact minima.
"""

import numpy as np

from optmaint.core.arrays import Array
from optmaint.scheduling import lanes
from optmaint.scheduling.decomposition import layout, packing, recursions, sweeps
from optmaint.scheduling.decomposition.layout import HUGE
from optmaint.scheduling.decomposition.network import Network
from optmaint.scheduling.decomposition.packs import Pack, lane_numbers, make_tables
from optmaint.scheduling.decomposition.volume import Volume
from optmaint.scheduling.lanes import WIDTH

# The longest step that momentum may take, in softnesses; and the reward for a required event, in caps.
_LONGEST_COAST, _REWARD = 0.3, 50


class GapBound:
    def __init__(self, network: Network, volume: Volume, packs: list[Pack]) -> None:
        self.network, self.packs, self.positions = network, packs, network.count + 2
        self.lane_of, self.tables = lane_numbers(packs), make_tables(network, packs, volume.shares)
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
        self.allowed = network.spread_up(network.arcs.allowed)
        self.required = network.spread_up(network.arcs.required)
        self._earlier_multipliers = self.rows.multiplier.copy()
        self.pack_tasks(False)
        self.reprice()

    def pack_tasks(self, wanted: bool) -> None:
        """Add the program of `packing` to the relaxation, or drop it."""
        self.packing = packing.packing_for(self.network, self.lane_of, len(self.packs) * WIDTH, wanted)
        self._earlier_payment = self.packing.payment.copy()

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
        limits = packing.least_cost(self.packing) - self.rows.multiplier @ self.rows.limit
        return float(paths.sum() + limits + _REWARD * self.cap * self.required.sum())

    @property
    def regret(self) -> Array:
        """By node and instant, as of the last sweep: how much dearer its path is with that event than without."""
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

    @property
    def _learnt(self) -> list[Array]:
        return [self.tables.gap_price, self.tables.own, self.rows.multiplier, self.packing.payment]

    def saved(self) -> list[Array]:
        """A copy of all that the sweeps have learnt."""
        return [array.copy() for array in self._learnt]

    def restore(self, saved: list[Array]) -> None:
        for array, copy in zip(self._learnt, saved, strict=True):
            array[:] = copy
        self._earlier_payment[:] = self.packing.payment
        self.tables.earlier[:], self._earlier_multipliers[:] = self.tables.gap_price, self.rows.multiplier
        self.reprice()


def _coast(values: Array, earlier: Array, momentum: float, most: float) -> None:
    change = momentum * np.clip(values - earlier, -most, most)
    earlier[:] = values
    values += change

"""HiGHS to finish: the arc-flow program, less every arc that the bounds rule out of a better plan."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from optmaint.core.arrays import Array
from optmaint.scheduling.cuts import descents
from optmaint.scheduling.decomposition.board import Board
from optmaint.scheduling.decomposition.network import Network
from optmaint.scheduling.decomposition.volume import Volume
from optmaint.scheduling.found import Found
from optmaint.solvers.door import solve_program
from optmaint.solvers.program import Program
from optmaint.structure.diagram import DOWN

# Components x periods squared, past which the arcs are not even sifted.
MOST_TO_SIFT = 4_000_000


@dataclass(frozen=True)
class Remainder:
    """Arcs by component, tail and head; position 0 is the start, t + 1 is instant t, and the last is the horizon."""

    owners: Array
    tails: Array
    heads: Array
    costs: Array


def remainder(network: Network, volume: Volume | None, with_event: Array | None, value: float) -> Remainder:
    """The arcs that a plan of at most this value might use."""
    components, positions = network.components, network.count + 2
    costs = np.full((components, positions, positions), np.inf)
    for row in range(components):
        tails, heads, listed = network.arcs.listed(row)
        costs[row, tails + 1, heads + 1] = listed
    if volume is None:
        return _listed(costs, np.isfinite(costs))
    most = value + 1e-7 * abs(value)
    prices = (network.prices + volume.row_prices + volume.shares)[:components]
    priced = costs + np.pad(prices, ((0, 0), (1, 1)))[:, None, :]
    so_far, to_go = np.zeros((2, components, positions))
    for position in range(1, positions):
        so_far[:, position] = (so_far[:, :position] + priced[:, :position, position]).min(axis=1)
        to_go[:, -1 - position] = (to_go[:, -position:] + priced[:, -1 - position, -position:]).min(axis=1)
    kept = np.isfinite(costs) & (
        so_far[:, :, None] + priced + (to_go - to_go[:, :1])[:, None, :] <= most - volume.bound
    )
    if with_event is not None:
        usable = np.pad(with_event[:components] <= most, ((0, 0), (1, 1)), constant_values=True)
        kept &= usable[:, :, None] & usable[:, None, :]
    return _listed(costs, kept)


def _listed(costs: Array, kept: Array) -> Remainder:
    owners, tails, heads = np.nonzero(kept)
    return Remainder(owners, tails, heads, costs[kept])


def finish(board: Board, arcs: Remainder, plan: Array | None) -> Found:
    network, count = board.network, board.network.count
    program = _program(network, arcs)
    start = None
    if plan is not None:
        start = np.full(len(program.cost), np.nan)
        start[: plan.size] = plan.ravel()
    options = replace(
        board.options, threads=1, progress=None, time_limit=max(board.options.time_limit - board.reserve, 1e-3)
    )
    outcome = solve_program(program, options, start, watch=lambda best, bound: board.called_off)
    if outcome.status == "infeasible" and plan is None:
        return Found(None, math.inf)
    tasks = None if outcome.values is None else outcome.values[: network.components * count].reshape(-1, count) > 0.5
    return Found(tasks, -math.inf if outcome.bound is None else outcome.bound)


def _program(network: Network, arcs: Remainder) -> Program:
    """Columns: the events, the arcs, then the nodes of any decision diagram at each instant."""
    count, events, tasks = network.count, network.prices.size, network.components * network.count
    flows = events + np.arange(len(arcs.costs))
    diagrams = _diagram_rows(network, events + len(flows))
    width = diagrams[0].shape[1]

    def ones(rows: Array, columns: Array, height: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(height, width))

    def through(ends: Array) -> sparse.csr_array:
        inner = (ends > 0) & (ends <= count)
        return ones((arcs.owners * count + ends - 1)[inner], flows[inner], tasks) - ones(
            np.arange(tasks), np.arange(tasks), tasks
        )

    below = np.flatnonzero(np.repeat(network.parent >= 0, count))
    above, links = network.parent[below // count] * count + below % count, np.arange(len(below))
    couplings = sparse.csr_array(network.couplings.matrix, copy=True)
    couplings.resize(couplings.shape[0], width)
    equal = [
        ones(arcs.owners[arcs.tails == 0], flows[arcs.tails == 0], network.components),
        through(arcs.heads),
        through(arcs.tails),
    ]
    at_most = [ones(links, below, len(below)) - ones(links, above, len(below)), couplings, diagrams[0]]
    sides = np.append(np.ones(network.components), np.zeros(2 * tasks))
    limits = np.concatenate([np.zeros(len(below)), network.couplings.limit, diagrams[1]])
    return Program(
        cost=np.concatenate([network.prices.ravel(), arcs.costs, np.zeros(width - events - len(flows))]),
        matrix=sparse.vstack(equal + at_most, format="csr"),
        row_lower=np.append(sides, np.full(len(limits), -np.inf)),
        row_upper=np.append(sides, limits),
        lower=np.zeros(width),
        upper=np.ones(width),
        integer=np.arange(width) < events,
    )


def _diagram_rows(network: Network, width: int) -> tuple[sparse.csr_array, Array]:
    """For blocks with too many cuts: reach[node] + task - 1 <= reach[child], and reaching "down" is an outage."""
    index, count = {unit.name: row for row, unit in enumerate(network.plant.units)}, network.count
    times = np.flatnonzero(~network.plant.rules.shutdown)
    entries: list[tuple[int, int, float]] = []
    limits: list[float] = []
    for block in network.couplings.unlisted:
        for node, child, name in descents(block):
            terms = [] if node == block.diagram.root else [(width + node * count, 1.0)]
            terms += [] if name is None else [(index[name] * count, 1.0)]
            limits.append(len(terms) - 1)
            if child != DOWN or network.outage >= 0:
                terms.append((network.outage * count if child == DOWN else width + child * count, -1.0))
            entries += [(len(limits) - 1, column, weight) for column, weight in terms]
        width += len(block.diagram.variable) * count
    rows, columns, weights = np.array(entries).reshape(-1, 3).T
    places = np.add.outer(rows * len(times), np.arange(len(times))), np.add.outer(columns, times)
    parts = np.repeat(weights, len(times)), tuple(place.ravel().astype(np.int64) for place in places)
    return sparse.csr_array(parts, shape=(len(limits) * len(times), width)), np.repeat(limits, len(times))

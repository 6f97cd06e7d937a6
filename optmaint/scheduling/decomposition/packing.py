"""Whole tasks for a small crew: at each instant, one more program that must agree with every node on its event.

It walks the nodes depth first, counting hours, and may pass over a closed group. Unlike the crew's row it cannot fill
the last hours with half a task, nor spread a few tasks over many groups that are each partly open.
"""

import math
from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.compiled import inner, lean_kernel
from optmaint.scheduling.decomposition.layout import HUGE
from optmaint.scheduling.decomposition.network import Network
from optmaint.scheduling.rules import LIMIT_SLACK

_MOST_UNITS, _MOST_TASKS = 256, 20


class Packing(NamedTuple):
    # By place in the walk: the node's lane number, its hours in whole units, and the place after all that is under it.
    lanes: Array
    units: Array
    after: Array
    # By instant: the crew in those units, or -1 where this program is left out.
    room: Array
    # By instant and lane number: what the node pays this program for its event.
    payment: Array
    # By place and units used: the cost so far and the cost to go.
    so_far: Array
    to_go: Array
    # By place: the cheapest walk that passes over it with a closed group.
    passed: Array
    # By place: how far `agree` last moved the payment.
    change: Array


def suits(network: Network) -> bool:
    """With dozens of tasks at an instant, the crew's row is as good and far quicker."""
    crews = network.plant.rules.crew[network.couplings.limit_rows[: network.count] >= 0]
    return bool(crews.size) and np.median(crews) <= _MOST_TASKS * network.hours[network.hours > 0].mean()


def packing_for(network: Network, lane_of: Array, lane_count: int, wanted: bool) -> Packing:
    """If not `wanted`, one that is left out at every instant."""
    limited = wanted & (network.couplings.limit_rows[: network.count] >= 0)
    crew = np.where(limited, network.plant.rules.crew, 0)
    # Hours are rounded down to whole units, which keeps the bound valid; it is exact where they share a unit.
    unit = max(math.gcd(*map(round, (60 * network.hours).tolist())) / 60, crew.max() / _MOST_UNITS) or 1.0
    room = np.where(limited, np.floor(crew * (1 + 4 * LIMIT_SLACK) / unit), -1).astype(np.int64)
    order, after = _depth_first(network) if wanted else ([], [])
    return Packing(
        lanes=lane_of[order],
        units=np.floor(network.hours[order] * (1 + LIMIT_SLACK) / unit).clip(0, room.max() + 1).astype(np.int64),
        after=np.array(after, dtype=np.int64),
        room=room,
        payment=np.zeros((network.count, lane_count)),
        so_far=np.zeros((len(order) + 1, room.max() + 2)),
        to_go=np.zeros((len(order) + 1, room.max() + 2)),
        passed=np.zeros(len(order)),
        change=np.zeros(len(order)),
    )


def _depth_first(network: Network) -> tuple[list[int], list[int]]:
    order: list[int] = []
    after: list[int] = []

    def visit(parent: int) -> None:
        for node in np.flatnonzero(network.parent == parent).tolist():
            place = len(order)
            order.append(node)
            after.append(place + 1)
            if node >= network.leaves:
                visit(node)
                after[place] = len(order)

    visit(-1)
    return order, after


@inner
def _soft(left: float, right: float, softness: float) -> float:
    """`soft_least` for one lane."""
    near = max(1 - abs(left - right) / (3 * softness + 1e-300), 0.0)
    cube = near * near * near
    return min(left, right) - softness / 4 * cube * cube


@inner
def _look_back(packing: Packing, time: int, softness: float) -> None:
    room, to_go, places = packing.room[time], packing.to_go, len(packing.lanes)
    for used in range(room + 1):
        to_go[places, used] = 0.0
    for place in range(places - 1, -1, -1):
        units, after, payment = packing.units[place], packing.after[place], packing.payment[time, packing.lanes[place]]
        for used in range(room + 1):
            on = to_go[place + 1, used + units] - payment if used + units <= room else HUGE
            to_go[place, used] = _soft(to_go[after, used], on, softness)


@inner
def agree(packing: Packing, time: int, regret: Array, softness: float, cap: float) -> None:
    """Move each payment until node and packing see the same regret for the event."""
    _look_back(packing, time, softness)
    room, so_far, to_go, places = packing.room[time], packing.so_far, packing.to_go, len(packing.lanes)
    for place in range(places):
        packing.passed[place] = HUGE
    for place in range(places + 1):
        for used in range(room + 1):
            so_far[place, used] = HUGE
    so_far[0, 0] = 0.0
    for place in range(places):
        units, after, number = packing.units[place], packing.after[place], packing.lanes[place]
        on, off = HUGE, packing.passed[place]
        for used in range(room + 1):
            off = _soft(off, so_far[place, used] + to_go[after, used], softness)
            if used + units <= room:
                on = _soft(on, so_far[place, used] + to_go[place + 1, used + units], softness)
        own = min(max(on - packing.payment[time, number] - off, -cap), cap)
        packing.change[place] = (own - min(max(regret[number], -cap), cap)) / 2
        packing.payment[time, number] += packing.change[place]
        for inside in range(place + 1, after):
            packing.passed[inside] = off
        for used in range(room + 1):
            so_far[after, used] = _soft(so_far[after, used], so_far[place, used], softness)
            if used + units <= room:
                paid = so_far[place, used] - packing.payment[time, number]
                so_far[place + 1, used + units] = _soft(so_far[place + 1, used + units], paid, softness)


@lean_kernel
def least_cost(packing: Packing) -> float:
    """This program's part of the bound."""
    total = 0.0
    for time in range(len(packing.room)):
        if packing.room[time] >= 0:
            _look_back(packing, time, 0.0)
            total += packing.to_go[0, 0]
    return total

"""A plan under change: its running account, and giving one component its cheapest path at marginal prices.

Crew, budget and outage rules are soft here: breaking one costs its weight per unit of excess. Life limits and pins
are never broken, as every component always follows one of its own paths.
"""

from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.compiled import inner

# What a move may say of a set-up or an outage at an instant, while it replans.
PLAIN, SUNK, BARRED = range(3)
# The entries of `State.totals` and of `State.counters`.
SPEND, WEAR, PENALTY, BEST = range(4)
BROKEN, SAVED, MARKED, UNSAVED, EFFORT, MOVE = range(6)
_AVOID = 1e150


class Facts(NamedTuple):
    discount: Array
    stretch: Array
    first: Array
    last: Array
    # 0 where a task is barred, 1 where it is allowed and 2 where it is required.
    permit: Array
    # Stretches longer than this are tried only where there is little else.
    usual: Array
    parent: Array
    cost: Array
    hours: Array
    # Row j of `spans` bounds, within `below`, the components and then the groups at or under node j.
    spans: Array
    below: Array
    # The crew at each instant, then the budgets; `windows` has each budget's first instant and end.
    limits: Array
    windows: Array
    # Each component's block or -1; each block's root; each diagram node's component, "up" child and "down" child.
    block: Array
    roots: Array
    diagram: Array
    # By instant: what an outage costs, or -1 where it is forbidden.
    outage_price: Array
    outage: int


class State(NamedTuple):
    # By node and instant: the tasks at or under it. The outage's row counts the blocks that are down.
    tally: Array
    wear: Array
    # These follow `Facts.limits`; the last weight is for a forbidden outage.
    used: Array
    weights: Array
    # What a unit of each limit is worth, by the bound.
    guide: Array
    totals: Array
    counters: Array
    random: Array
    marks: Array
    marked: Array
    # The components that this move has touched, with their tasks and wear before it.
    touched_in: Array
    touched: Array
    undo: Array
    undo_wear: Array
    # The best plan so far, and the components that have changed since.
    best: Array
    is_unsaved: Array
    unsaved: Array
    path: Array
    values: Array


@inner
def _takes_down(facts: Facts, state: State, component: int, time: int) -> bool:
    """Whether a task on this component makes the difference between its block being up and down."""
    idle = busy = facts.roots[facts.block[component]]
    while busy > 1:
        tested = facts.diagram[busy, 0]
        busy = facts.diagram[busy, 2 if tested == component or state.tally[tested, time] else 1]
    while busy == 0 and idle > 1:
        tested = facts.diagram[idle, 0]
        idle = facts.diagram[idle, 2 if tested != component and state.tally[tested, time] else 1]
    return busy == 0 and idle == 1


@inner
def _use(facts: Facts, state: State, limit: int, amount: float) -> None:
    before = max(state.used[limit] - facts.limits[limit], 0.0)
    state.used[limit] += amount
    after = max(state.used[limit] - facts.limits[limit], 0.0)
    state.totals[PENALTY] += state.weights[limit] * (after - before)
    state.counters[BROKEN] += (after > 0) - (before > 0)


@inner
def flip(facts: Facts, state: State, component: int, time: int) -> None:
    sign = 1 - 2 * state.tally[component, time]
    spend, node = 0.0, component
    while node >= 0:
        state.tally[node, time] += sign
        if state.tally[node, time] == (sign > 0):
            spend += sign * facts.cost[node]
        node = facts.parent[node]
    state.totals[SPEND] += spend * facts.discount[time]
    _use(facts, state, time, sign * facts.hours[component])
    for budget in range(len(facts.windows)):
        if facts.windows[budget, 0] <= time < facts.windows[budget, 1]:
            _use(facts, state, state.tally.shape[1] + budget, spend)
    if facts.block[component] >= 0 and facts.outage_price[time] and _takes_down(facts, state, component, time):
        state.tally[facts.outage, time] += sign
        if facts.outage_price[time] < 0:
            state.totals[PENALTY] += sign * state.weights[-1]
            state.counters[BROKEN] += sign
        elif state.tally[facts.outage, time] == (sign > 0):
            state.totals[SPEND] += sign * facts.outage_price[time]


@inner
def _price(facts: Facts, state: State, component: int, time: int, strictness: float) -> float:
    """What a task would add, as the move sees it. `strictness` blends from the guide's prices (0) to penalties (1)."""
    spend, sunk, node = facts.cost[component], 0.0, facts.parent[component]
    if state.marks[component, time] == BARRED:
        return _AVOID
    while node >= 0:
        if state.marks[node, time] == BARRED:
            return _AVOID
        if not state.tally[node, time]:
            spend += facts.cost[node]
            sunk += facts.cost[node] * (state.marks[node, time] == SUNK)
        node = facts.parent[node]
    price, hours = (spend - sunk) * facts.discount[time], facts.hours[component]
    excess = min(max(state.used[time] + hours - facts.limits[time], 0.0), hours)
    price += strictness * state.weights[time] * excess + (1 - strictness) * state.guide[time] * hours
    for budget in range(len(facts.windows)):
        if facts.windows[budget, 0] <= time < facts.windows[budget, 1]:
            limit = state.tally.shape[1] + budget
            excess = min(max(state.used[limit] + spend - facts.limits[limit], 0.0), spend)
            price += strictness * state.weights[limit] * excess + (1 - strictness) * state.guide[limit] * (spend - sunk)
    if facts.block[component] >= 0 and facts.outage_price[time] and _takes_down(facts, state, component, time):
        if facts.outage_price[time] < 0 or state.marks[facts.outage, time] == BARRED:
            price += state.weights[-1]
        elif not state.tally[facts.outage, time] and state.marks[facts.outage, time] != SUNK:
            price += facts.outage_price[time]
    return price


@inner
def replan(facts: Facts, state: State, component: int, strictness: float, anywhere: bool) -> None:
    """Give one component its cheapest path at marginal prices: among all instants, or those when its group is open."""
    count, group = state.tally.shape[1], facts.parent[component]
    if state.touched_in[component] != state.counters[MOVE]:
        state.touched_in[component] = state.counters[MOVE]
        state.touched[state.counters[SAVED]], state.undo_wear[component] = component, state.wear[component]
        state.counters[SAVED] += 1
        for time in range(count):
            state.undo[component, time] = state.tally[component, time]
    times, before, values = state.path[0], state.path[1], state.values
    nodes = 0
    for time in range(count):
        is_open = anywhere or group < 0 or state.tally[group, time] > 0 or state.marks[group, time] == SUNK
        if is_open and facts.permit[component, time]:
            times[nodes] = time
            nodes += 1
            if state.tally[component, time]:
                flip(facts, state, component, time)
    times[nodes], pinned, effort = count, -1, count
    for head in range(nodes + 1):
        time = times[head]
        value, before[head] = facts.first[component, time] if pinned < 0 else np.inf, -1
        for tail in range(head - 1, max(pinned, 0) - 1, -1):
            start = times[tail]
            arc = (
                facts.last[component, start]
                if time == count
                else facts.discount[start] * facts.stretch[component, time - start]
            )
            if values[tail] + arc < value:
                value, before[head] = values[tail] + arc, tail
            effort += 1
            if time - start > facts.usual[component] and head - tail > 2 and value < _AVOID:
                break
        if time < count:
            values[head] = value + _price(facts, state, component, time, strictness)
            pinned = head if facts.permit[component, time] == 2 else pinned
    wear, head = 0.0, nodes
    while before[head] >= 0:
        start = times[before[head]]
        wear += (
            facts.last[component, start]
            if head == nodes
            else facts.discount[start] * facts.stretch[component, times[head] - start]
        )
        flip(facts, state, component, start)
        head = before[head]
    wear += facts.first[component, times[head]]
    state.wear[component] = wear
    state.counters[EFFORT] += effort + 20 * nodes

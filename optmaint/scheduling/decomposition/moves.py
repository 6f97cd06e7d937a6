"""Kernels of the search for plans: see `annealer` for the method.

Crew, budget and outage rules are soft here: breaking one costs its weight per unit of excess. Life limits and pins
are never broken, as every component always follows one of its own paths.
"""

from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.compiled import inner, lean_kernel

# What a move may say of a set-up or an outage at an instant, while it replans.
PLAIN, SUNK, BARRED = range(3)
# The entries of `State.totals` and of `State.counters`.
COST, PENALTY, BEST = range(3)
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
def _below(state: State, count: int) -> int:
    """A random whole number from 0 to `count` - 1, by xorshift."""
    bits = state.random[0]
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    state.random[0] = bits
    return np.int64(bits >> np.uint64(33)) * count >> 31  # type: ignore[return-value]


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
def _flip(facts: Facts, state: State, component: int, time: int) -> None:
    sign = 1 - 2 * state.tally[component, time]
    spend, node = 0.0, component
    while node >= 0:
        state.tally[node, time] += sign
        if state.tally[node, time] == (sign > 0):
            spend += sign * facts.cost[node]
        node = facts.parent[node]
    state.totals[COST] += spend * facts.discount[time]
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
            state.totals[COST] += sign * facts.outage_price[time]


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
def _replan(facts: Facts, state: State, component: int, strictness: float, anywhere: bool) -> None:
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
                _flip(facts, state, component, time)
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
        _flip(facts, state, component, start)
        head = before[head]
    wear += facts.first[component, times[head]]
    state.totals[COST] += wear - state.wear[component]
    state.wear[component] = wear
    state.counters[EFFORT] += effort + 20 * nodes


@inner
def _mark(state: State, node: int, time: int, mark: int) -> None:
    if state.marks[node, time] == PLAIN:
        state.marked[state.counters[MARKED]] = node * state.marks.shape[1] + time
        state.counters[MARKED] += 1
    state.marks[node, time] = mark


@inner
def _clear_marks(state: State) -> None:
    for index in range(state.counters[MARKED]):
        state.marks.reshape(-1)[state.marked[index]] = PLAIN
    state.counters[MARKED] = 0


@inner
def _relocate(facts: Facts, state: State, node: int, source: int, target: int) -> None:
    """Mark a node's event as moving from one instant to another. Either may be -1, to open or to close."""
    if source >= 0 and state.marks[node, source] != SUNK:
        _mark(state, node, source, BARRED)
    if target < 0:
        return
    for index in range(facts.spans[node, 1], facts.spans[node, 2]):
        if source < 0 or state.tally[facts.below[index], source]:
            _mark(state, facts.below[index], target, SUNK)
    if facts.outage >= 0 and source >= 0 and state.tally[facts.outage, source] and facts.parent[node] < 0:
        _mark(state, facts.outage, target, SUNK)
    while node >= 0:
        _mark(state, node, target, SUNK)
        node = facts.parent[node]


@inner
def _replan_under(facts: Facts, state: State, node: int, strictness: float, only_at: int) -> None:
    first, size = facts.spans[node, 0], facts.spans[node, 1] - facts.spans[node, 0]
    offset = _below(state, size)
    for index in range(size):
        component = facts.below[first + (index + offset) % size]
        if only_at < 0 or state.tally[component, only_at]:
            _replan(facts, state, component, strictness, node == component or node == facts.outage)


@inner
def _some_event(state: State, node: int) -> int:
    """A random instant at which the node has an event, or -1."""
    count = state.tally.shape[1]
    start = _below(state, count)
    for offset in range(count):
        if state.tally[node, (start + offset) % count]:
            return (start + offset) % count
    return -1


@inner
def _nearby(facts: Facts, state: State, node: int, time: int, direction: int) -> int:
    """The next instant that way at which the parent is open, or sometimes just one a little way off; or -1."""
    count, above = state.tally.shape[1], facts.parent[node]
    target = time + direction
    if above >= 0 and _below(state, 8):
        while 0 <= target < count and not state.tally[above, target]:
            target += direction
    elif not _below(state, 3):
        target += direction * _below(state, 2 + count // 16)
    return target if 0 <= target < count else -1


@inner
def _propose(facts: Facts, state: State, node: int, strictness: float) -> None:
    """Open, close, move or shift events of one node, and replan what lies under it."""
    count, kind, direction = state.tally.shape[1], _below(state, 10), 2 * _below(state, 2) - 1
    source = _some_event(state, node)
    target = _below(state, count) if source < 0 else _nearby(facts, state, node, source, direction)
    if kind < 2 and source >= 0:
        _relocate(facts, state, node, source, -1)
        _replan_under(facts, state, node, strictness, source)
        return
    if kind < 4 or source < 0:
        _relocate(facts, state, node, -1, target)
    else:
        _relocate(facts, state, node, source, target)
    if kind >= 7 and source >= 0:
        # The events that follow, or those that went before, move along too; or the one left behind splits in two.
        onward, time = 2 * _below(state, 2) - 1, source
        if kind == 7:
            _relocate(facts, state, node, source, _nearby(facts, state, node, source, -direction))
        while kind > 7 and 0 <= time + onward < count:
            time += onward
            if state.tally[node, time]:
                _relocate(facts, state, node, time, _nearby(facts, state, node, time, direction))
                if not _below(state, 3):
                    break
    _replan_under(facts, state, node, strictness, -1)
    if kind in (5, 6) and target >= 0 and strictness < 1 and state.used[target] > facts.limits[target]:
        # Make room by sending another node of the same sort the other way.
        other = _below(state, len(facts.block))
        for _ in range(len(facts.block)):
            if state.tally[other, target] and state.touched_in[other] != state.counters[MOVE]:
                other = other if node < len(facts.block) or facts.parent[other] < 0 else facts.parent[other]
                _relocate(facts, state, other, target, source)
                _replan_under(facts, state, other, strictness, -1)
                break
            other = (other + 1) % len(facts.block)


@inner
def _relieve(facts: Facts, state: State, tries: int) -> None:
    """Where a limit is passed, replan components that use it, under the full penalty."""
    components, count = len(facts.block), state.tally.shape[1]
    for limit in range(len(facts.limits)):
        component, left = _below(state, components), tries
        for _ in range(components):
            if state.used[limit] <= facts.limits[limit] or not left:
                break
            component = component + 1 if component + 1 < components else 0
            if limit >= count or (state.tally[component, limit] and facts.hours[component]):
                _replan(facts, state, component, 1.0, facts.parent[component] < 0)
                left -= 1


@inner
def _restore(facts: Facts, state: State, component: int) -> None:
    for time in range(state.tally.shape[1]):
        if state.tally[component, time] != state.undo[component, time]:
            _flip(facts, state, component, time)
    state.totals[COST] += state.undo_wear[component] - state.wear[component]
    state.wear[component] = state.undo_wear[component]


@inner
def _settle(facts: Facts, state: State, accepted: bool) -> None:
    """End a move: take it back, or keep it and save the plan if it is the best that breaks no rule."""
    for index in range(state.counters[SAVED]):
        component = state.touched[index]
        if not accepted:
            _restore(facts, state, component)
        elif not state.is_unsaved[component]:
            state.is_unsaved[component], state.unsaved[state.counters[UNSAVED]] = True, component
            state.counters[UNSAVED] += 1
    state.counters[SAVED] = 0
    state.counters[MOVE] += 1
    if not state.counters[BROKEN] and state.totals[COST] < state.totals[BEST] - 1e-11 * abs(state.totals[COST]):
        state.totals[BEST] = state.totals[COST]
        for index in range(state.counters[UNSAVED]):
            component = state.unsaved[index]
            state.is_unsaved[component] = False
            for time in range(state.tally.shape[1]):
                state.best[component, time] = state.tally[component, time]
        state.counters[UNSAVED] = 0


@lean_kernel
def adopt(facts: Facts, state: State) -> None:
    """Take on the plan in `undo`, whose wear is in `undo_wear`."""
    for component in range(len(facts.block)):
        _restore(facts, state, component)
        state.touched[component] = component
    state.counters[SAVED] = len(facts.block)
    _settle(facts, state, True)


@lean_kernel
def anneal(facts: Facts, state: State, menu: Array, temperature: float, effort: int, tries: int, lax: float) -> None:
    """Try moves on nodes drawn from `menu`, for about `effort` steps of work."""
    state.counters[EFFORT] = 0
    while state.counters[EFFORT] < effort:
        energy = state.totals[COST] + state.totals[PENALTY]
        node, used_before = menu[_below(state, len(menu))], state.totals[PENALTY]
        strictness = 0.0 if _below(state, 1000) < 1000 * lax else 1.0
        if node < len(facts.block) and _below(state, 2):
            _replan(facts, state, node, strictness, True)
        else:
            _propose(facts, state, node, strictness)
            _clear_marks(state)
            if facts.spans[node, 2] - facts.spans[node, 1] > 1 or node == facts.outage:
                # Inner set-ups were offered free; now each component sees what they really cost.
                _replan_under(facts, state, node, strictness, -1)
        if state.totals[PENALTY] > used_before:
            _relieve(facts, state, tries)
        allowance = -temperature * np.log((1 + _below(state, 1 << 30)) / (1 << 30))
        _settle(facts, state, state.totals[COST] + state.totals[PENALTY] <= energy + allowance)
        state.counters[EFFORT] += 100

"""The moves of the annealer, and the loop that accepts them or takes them back."""

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.compiled import inner, lean_kernel
from optmaint.scheduling.decomposition.replanning import (
    BARRED,
    BEST,
    BROKEN,
    EFFORT,
    MARKED,
    MOVE,
    PENALTY,
    PLAIN,
    SAVED,
    SPEND,
    SUNK,
    UNSAVED,
    WEAR,
    Facts,
    State,
    flip,
    replan,
)

_RELIEF_TRIES = 6
# The kinds of move, each as often as it is listed.
_CLOSE, _OPEN, _MOVE_ONE, _SWAP, _SPLIT, _SHIFT = range(6)
_KINDS = (_CLOSE, _CLOSE, _OPEN, _OPEN, _MOVE_ONE, _SWAP, _SWAP, _SPLIT, _SHIFT, _SHIFT)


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
            replan(facts, state, component, strictness, node == component or node == facts.outage)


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
    """Change some events of one node, and replan what lies under it."""
    count, direction, source = state.tally.shape[1], 2 * _below(state, 2) - 1, _some_event(state, node)
    kind = _OPEN if source < 0 else _KINDS[_below(state, len(_KINDS))]
    target = _below(state, count) if source < 0 else _nearby(facts, state, node, source, direction)
    _relocate(facts, state, node, -1 if kind == _OPEN else source, -1 if kind == _CLOSE else target)
    if kind == _SPLIT:
        _relocate(facts, state, node, source, _nearby(facts, state, node, source, -direction))
    elif kind == _SHIFT:
        # A few of the events that follow, or of those that went before, move along too.
        onward = 2 * _below(state, 2) - 1
        for time in range(source + onward, count if onward > 0 else -1, onward):
            if state.tally[node, time]:
                _relocate(facts, state, node, time, _nearby(facts, state, node, time, direction))
                if not _below(state, 3):
                    break
    _replan_under(facts, state, node, strictness, source if kind == _CLOSE else -1)
    if kind == _SWAP and target >= 0 and strictness < 1 and state.used[target] > facts.limits[target]:
        _send_back(facts, state, node, target, source, strictness)


@inner
def _send_back(facts: Facts, state: State, node: int, crowded: int, vacated: int, strictness: float) -> None:
    """Make room for `node` by moving another component, or another group, the opposite way."""
    components = len(facts.block)
    start = _below(state, components)
    for offset in range(components):
        other = (start + offset) % components
        if state.tally[other, crowded] and state.touched_in[other] != state.counters[MOVE]:
            other = other if node < components or facts.parent[other] < 0 else facts.parent[other]
            _relocate(facts, state, other, crowded, vacated)
            _replan_under(facts, state, other, strictness, -1)
            return


@inner
def _relieve(facts: Facts, state: State) -> None:
    """Where a limit is passed, replan components that use it, under the full penalty."""
    components, count = len(facts.block), state.tally.shape[1]
    for limit in range(len(facts.limits)):
        component, left = _below(state, components), _RELIEF_TRIES
        for _ in range(components):
            if state.used[limit] <= facts.limits[limit] or not left:
                break
            component = component + 1 if component + 1 < components else 0
            if limit >= count or (state.tally[component, limit] and facts.hours[component]):
                replan(facts, state, component, 1.0, facts.parent[component] < 0)
                left -= 1


@inner
def _restore(facts: Facts, state: State, component: int) -> None:
    for time in range(state.tally.shape[1]):
        if state.tally[component, time] != state.undo[component, time]:
            flip(facts, state, component, time)
    state.wear[component] = state.undo_wear[component]


@inner
def _all_wear(state: State) -> float:
    """With `sum`, loading this kernel from the cache would import scipy.linalg."""
    total = 0.0
    for wear in state.wear:
        total += wear
    return total


@inner
def _wear_after_move(state: State) -> float:
    """Kept apart from the running totals, since one absurdly dear arc would wipe out their digits."""
    wear = state.totals[WEAR]
    for index in range(state.counters[SAVED]):
        wear += state.wear[state.touched[index]] - state.undo_wear[state.touched[index]]
    return wear if abs(wear) > 1e-3 * abs(state.totals[WEAR]) else _all_wear(state)


@inner
def _keep(state: State, wear: float) -> None:
    """Accept the move, and save the plan if it is the best that breaks no rule."""
    state.totals[WEAR], cost = wear, wear + state.totals[SPEND]
    for index in range(state.counters[SAVED]):
        component = state.touched[index]
        if not state.is_unsaved[component]:
            state.is_unsaved[component], state.unsaved[state.counters[UNSAVED]] = True, component
            state.counters[UNSAVED] += 1
    if not state.counters[BROKEN] and cost < state.totals[BEST] - 1e-11 * abs(cost):
        state.totals[BEST] = cost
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
    _keep(state, _all_wear(state))


@lean_kernel
def replan_all(facts: Facts, state: State) -> None:
    """Give each component in turn its cheapest path, under the full penalties."""
    state.counters[SAVED], state.counters[MOVE] = 0, state.counters[MOVE] + 1
    for component in range(len(facts.block)):
        replan(facts, state, component, 1.0, True)
    _keep(state, _all_wear(state))


@lean_kernel
def anneal(facts: Facts, state: State, menu: Array, temperature: float, effort: int, lax_share: float) -> None:
    """Try moves on nodes drawn from `menu`, for about `effort` steps of work."""
    totals, counters = state.totals, state.counters
    counters[EFFORT] = 0
    while counters[EFFORT] < effort:
        counters[SAVED], counters[MOVE], counters[EFFORT] = 0, counters[MOVE] + 1, counters[EFFORT] + 100
        node, spend, penalty = menu[_below(state, len(menu))], totals[SPEND], totals[PENALTY]
        strictness = 0.0 if _below(state, 1000) < 1000 * lax_share else 1.0
        if node < len(facts.block) and _below(state, 2):
            replan(facts, state, node, strictness, True)
        else:
            _propose(facts, state, node, strictness)
            _clear_marks(state)
            if facts.spans[node, 2] - facts.spans[node, 1] > 1 or node == facts.outage:
                # Inner set-ups were offered free; now each component sees what they really cost.
                _replan_under(facts, state, node, strictness, -1)
        if totals[PENALTY] > penalty:
            _relieve(facts, state)
        wear = _wear_after_move(state)
        rise = (wear - totals[WEAR]) + (totals[SPEND] - spend) + (totals[PENALTY] - penalty)
        if rise <= -temperature * np.log((1 + _below(state, 1 << 30)) / (1 << 30)):
            _keep(state, wear)
        else:
            for index in range(counters[SAVED]):
                _restore(facts, state, state.touched[index])
            totals[SPEND], totals[PENALTY] = spend, penalty

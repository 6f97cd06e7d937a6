"""The compiled event loop of the simulation.

Each unit has one pending change: turning doubtful, or the end of its life. A tournament tree finds the next in
log(units) time. The loop takes its lives from arrays, so any law will do, and returns whenever one runs out.
"""

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.compiled import kernel

# The slots of `state`.
CYCLES, EVENTS, FIRST_USED, LATER_USED, HIGHEST, NEXT_THRESHOLD, DOUBTFUL, PREVENTIVES, FAILURES, RUNNING = range(10)
# The columns of `sums`, which has a row for each threshold.
LENGTH, PREVENTIVE_COUNT, FAILURE_COUNT, COST_COST, COST_LENGTH, LENGTH_LENGTH = range(6)
# What a unit will do next.
_TURN_DOUBTFUL, _FAIL_GOOD, _FAIL_DOUBTFUL, _TURN_BAD = range(4)
# At one instant units first turn doubtful, then planned replacements are made, and then come failures.
_SOONER = 1e-9


@kernel
def _fit(unit: int, now: float, life: float, ages: Array, due: Array, ends: Array, changes: Array) -> None:
    """`changes[0]` is the pending change, and `changes[1]` the one that will end the life."""
    doubtful_age, age = ages[0] * (1 - 2 * _SOONER), ages[1]
    planned = life >= age * (1 - _SOONER)
    ends[unit] = now + (age if planned else life)
    changes[1, unit] = _TURN_BAD if planned else _FAIL_DOUBTFUL
    changes[0, unit] = _TURN_DOUBTFUL if life >= doubtful_age else _FAIL_GOOD
    due[unit] = now + min(life, doubtful_age)


@kernel
def _play(match: int, due: Array, winners: Array) -> None:
    left, right = winners[2 * match], winners[2 * match + 1]
    winners[match] = left if due[left] <= due[right] else right


@kernel
def run(
    first_lives: Array,
    later_lives: Array,
    ages: Array,
    costs: Array,
    rules: Array,
    state: Array,
    sums: Array,
    due: Array,
    ends: Array,
    changes: Array,
    winners: Array,
) -> None:
    """`rules` holds the cycles wanted, the lowest threshold, 1 if a unit counts itself, and the most events a cycle.

    One path serves every threshold from the lowest to `state[HIGHEST]`: each sees it end at the first event that meets
    it. Thresholds that a cycle has not met after the most events are given up.
    """
    units = len(due)
    wanted, lowest, count_own, most_events = rules[0], rules[1], rules[2], rules[3]
    while state[CYCLES] < wanted and state[HIGHEST] >= lowest:
        if not state[RUNNING]:
            if state[FIRST_USED] + units > len(first_lives):
                return
            for unit in range(units):
                _fit(unit, 0.0, first_lives[state[FIRST_USED] + unit], ages, due, ends, changes)
                winners[units + unit] = unit
            for match in range(units - 1, 0, -1):
                _play(match, due, winners)
            state[FIRST_USED] += units
            state[NEXT_THRESHOLD], state[RUNNING] = lowest, 1
            state[DOUBTFUL] = state[PREVENTIVES] = state[FAILURES] = 0
        if state[LATER_USED] == len(later_lives):
            return
        unit = winners[1]
        change, now = changes[0, unit], ends[unit]
        if change == _TURN_DOUBTFUL:
            state[DOUBTFUL] += 1
            changes[0, unit] = changes[1, unit]
            due[unit] = now - _SOONER * ages[0] if changes[1, unit] == _TURN_BAD else now
        else:
            state[EVENTS] += 1
            own = np.int64(change != _FAIL_GOOD)
            state[DOUBTFUL] -= own
            while state[NEXT_THRESHOLD] <= min(state[DOUBTFUL] + own * count_own, state[HIGHEST]):
                row, cost = state[NEXT_THRESHOLD], costs[0] * state[PREVENTIVES] + costs[1] * state[FAILURES] + costs[2]
                sums[row, LENGTH] += now
                sums[row, PREVENTIVE_COUNT] += state[PREVENTIVES]
                sums[row, FAILURE_COUNT] += state[FAILURES]
                sums[row, COST_COST] += cost * cost
                sums[row, COST_LENGTH] += cost * now
                sums[row, LENGTH_LENGTH] += now * now
                state[NEXT_THRESHOLD] += 1
            state[PREVENTIVES if change == _TURN_BAD else FAILURES] += 1
            if state[PREVENTIVES] + state[FAILURES] > most_events:
                state[HIGHEST] = state[NEXT_THRESHOLD] - 1
            if state[NEXT_THRESHOLD] > state[HIGHEST]:
                state[CYCLES] += 1
                state[RUNNING] = 0
                continue
            _fit(unit, now, later_lives[state[LATER_USED]], ages, due, ends, changes)
            state[LATER_USED] += 1
        match = (units + unit) // 2
        while match:
            _play(match, due, winners)
            match //= 2

"""Kernels of the gap bound: see `gap_bound` for the relaxation itself.

Positions are 0 for the start, t + 1 for instant t, and count + 1 for the horizon. A node's state at a stop of its parent
is a slot: the age of its own last event, "old" for all ages from `ages` on, or "new" before a leaf's first task. Gap
class g is a stop of the parent g positions after the one before; class 0 is a gap of any length.
"""

from typing import NamedTuple

import numpy as np

from optmaint.core.arrays import Array
from optmaint.core.compiled import inner, lean_kernel
from optmaint.scheduling.lanes import WIDTH, load, soft_least, spread, store

# Stands for infinity, which would give NaN in differences.
HUGE = 1e280
# The columns of `Tables.packs`: sizes, then the first row of the pack in each ragged table.
AGES, GAPS, IS_GROUP, GAP_ROW, OWN_ROW, FUTURE_ROW, IDLE_ROW, WORK_ROW = range(8)
# The rows of `Tables.marks` for each pack.
SKIPPED, OFF, ON, MARKS = range(4)


class Tables(NamedTuple):
    """Tables of lanes, but for the first four. Those by position have `positions` rows for each pack."""

    packs: Array
    # Level k has the packs levels[k] to levels[k + 1]; the leaves are the last level.
    levels: Array
    # The children of the node in lane number n are children[child_starts[n] : child_starts[n + 1]], as lane numbers.
    child_starts: Array
    children: Array
    discount: Array
    # By position: the price of an event, the arc from the start, and the two halves of an arc that grows old.
    price: Array
    first: Array
    entry: Array
    exit: Array
    # A group's cost of its own gap classes, by position. A leaf's stretches, then its last arcs, by age.
    own: Array
    # The multipliers, by position and gap class, and the cheapest path through each such gap.
    gap_price: Array
    through: Array
    # The cost to go: on arriving at a stop, while within a gap of class 0, and just after an own event.
    future: Array
    idle_future: Array
    after_event: Array
    work: Array
    marks: Array
    scratch: Array


class Rows(NamedTuple):
    """The coupling rows of each instant, over lane numbers."""

    starts: Array
    entry_starts: Array
    lanes: Array
    weights: Array
    limit: Array
    multiplier: Array
    # Out: by lane number and instant, how much dearer the event makes its node's path.
    regret: Array


@inner
def _own_costs(tables: Tables, pack: int, position: int) -> None:
    """Into the scratch rows, by slot: the cost of an event here, with the arc that it ends."""
    ages, base, out = tables.packs[pack, AGES], tables.packs[pack, OWN_ROW], tables.scratch
    positions = len(tables.discount)
    row = pack * positions + position
    price = load(tables.price, row)
    if tables.packs[pack, IS_GROUP]:
        for age in range(1, ages):
            store(out, age, price + load(tables.own, base + position * ages + age))
        store(out, ages, price + load(tables.own, base + position * ages))
    else:
        for age in range(1, ages):
            if position == positions - 1:
                store(out, age, load(tables.own, base + ages + age))
            else:
                store(out, age, price + spread(tables.discount[max(position - age, 0)]) * load(tables.own, base + age))
        store(out, ages, price + load(tables.exit, row))
    store(out, ages + 1, price + load(tables.first, row))


@inner
def _look_back(tables: Tables, pack: int, softness: float) -> None:
    """Fill in one pack's costs to go, from the horizon back to the start."""
    ages, gaps, positions = tables.packs[pack, AGES], tables.packs[pack, GAPS], len(tables.discount)
    future, idle, own, entry = tables.future, tables.idle_future, tables.scratch, tables.entry
    # A row of `future` runs on past `ages`, so that a gap can be added to any age; "old" and "new" follow.
    wide = ages + gaps
    for position in range(positions - 1, -1, -1):
        here, waiting = (
            tables.packs[pack, FUTURE_ROW] + position * (wide + 2),
            tables.packs[pack, IDLE_ROW] + position * (ages + 2),
        )
        prices, row = tables.packs[pack, GAP_ROW] + position * (gaps + 1), pack * positions + position
        live = min(ages, position + 1)
        if position == positions - 1:
            for slot in range(ages + 2):
                store(idle, waiting + slot, spread(HUGE))
        else:
            price, next_waiting, ahead = load(tables.gap_price, prices + gaps + 1), waiting + ages + 2, here + wide + 2
            for slot in range(2):
                value = soft_least(
                    load(idle, next_waiting + ages + slot), price + load(future, ahead + wide + slot), softness
                )
                store(idle, waiting + ages + slot, value)
            for age in range(min(live, ages - 1)):
                value = soft_least(load(idle, next_waiting + age + 1), price + load(future, ahead + age + 1), softness)
                store(idle, waiting + age, value)
            if live == ages:
                store(idle, waiting + ages - 1, load(entry, row - ages + 1) + load(idle, waiting + ages))
        for age in range(live):
            store(future, here + age, load(idle, waiting + age))
        old, new = load(idle, waiting + ages), load(idle, waiting + ages + 1)
        for gap in range(1, min(gaps, positions - 1 - position) + 1):
            price, ahead = load(tables.gap_price, prices + gap * (gaps + 2)), here + gap * (wide + 2)
            for age in range(live):
                store(
                    future,
                    here + age,
                    soft_least(load(future, here + age), price + load(future, ahead + age + gap), softness),
                )
            old = soft_least(old, price + load(future, ahead + wide), softness)
            new = soft_least(new, price + load(future, ahead + wide + 1), softness)
        after = spread(0.0) if position == positions - 1 else load(future, here)
        store(tables.after_event, row, new if position == 0 and not tables.packs[pack, IS_GROUP] else after)
        _own_costs(tables, pack, position)
        for age in range(1, live):
            store(future, here + age, soft_least(load(future, here + age), load(own, age) + after, softness))
        old = soft_least(old, load(own, ages) + after, softness)
        for age in range(ages, min(wide, position + 1)):
            store(future, here + age, load(entry, row - age) + old)
        store(future, here + wide, old)
        store(future, here + wide + 1, soft_least(new, load(own, ages + 1) + after, softness))


@lean_kernel
def look_back(tables: Tables, softness: float) -> None:
    """Afterwards `after_event` at position 0 holds each node's cheapest path: exactly so, if `softness` is 0."""
    for pack in range(len(tables.packs)):
        _look_back(tables, pack, softness)


@inner
def _work_rows(tables: Tables, pack: int, position: int) -> tuple[int, int, int]:
    """Where a pack keeps its cost so far: by slot at this stop, by slot within a gap of class 0, and by gap class.

    The rows of the last stops form a ring.
    """
    slots, ring, base = tables.packs[pack, AGES] + 2, tables.packs[pack, GAPS] + 1, tables.packs[pack, WORK_ROW]
    return base + position % ring * slots, base + ring * slots, base + (ring + 1) * slots


@inner
def _approach(tables: Tables, pack: int, position: int, softness: float) -> None:
    """Age the costs so far by one step, and find the cheapest paths through a gap of class 0 and past no stop here."""
    ages, gaps, positions = tables.packs[pack, AGES], tables.packs[pack, GAPS], len(tables.discount)
    work, wide = tables.work, ages + gaps
    before, idle, _ = _work_rows(tables, pack, position - 1)
    here, waiting = (
        tables.packs[pack, FUTURE_ROW] + position * (wide + 2),
        tables.packs[pack, IDLE_ROW] + position * (ages + 2),
    )
    if position >= ages:
        entry = load(tables.entry, pack * positions + position - ages)
        for gap in range(1, min(gaps, ages) + 1):
            row = _work_rows(tables, pack, position - gap)[0]
            store(work, row + ages, soft_least(load(work, row + ages), load(work, row + ages - gap) + entry, softness))
        store(work, idle + ages, soft_least(load(work, idle + ages), load(work, idle + ages - 1) + entry, softness))
    stopping, skipping = spread(HUGE), spread(HUGE)
    for slot in range(ages + 1, 0, -1):
        if slot >= ages or slot <= position:
            source = slot if slot >= ages else slot - 1
            so_far = soft_least(load(work, idle + source), load(work, before + source), softness)
            store(work, idle + slot, so_far)
            ahead = load(tables.future, here + (slot + gaps if slot >= ages else slot))
            stopping = soft_least(stopping, so_far + ahead, softness)
            skipping = soft_least(skipping, so_far + load(tables.idle_future, waiting + slot), softness)
    prices = tables.packs[pack, GAP_ROW] + position * (gaps + 1)
    store(tables.through, prices, stopping + load(tables.gap_price, prices))
    covering = idle + ages + 2 + gaps + 1
    for ahead_by in range(1, min(gaps, positions - position)):
        skipping = soft_least(skipping, load(work, covering + (position + ahead_by) % (gaps + 1)), softness)
    store(work, covering + position % (gaps + 1), spread(HUGE))
    store(tables.marks, pack * MARKS + SKIPPED, skipping)


@inner
def _arrive(tables: Tables, pack: int, position: int, softness: float) -> None:
    """The costs so far at a stop here, and the cheapest paths on from it that have no own event here."""
    ages, gaps, positions = tables.packs[pack, AGES], tables.packs[pack, GAPS], len(tables.discount)
    work, future, wide, live = tables.work, tables.future, ages + gaps, min(ages, position + 1)
    now, idle, onward = _work_rows(tables, pack, position)
    prices = tables.packs[pack, GAP_ROW] + position * (gaps + 1)
    price = load(tables.gap_price, prices)
    for age in range(1, live):
        store(work, now + age, load(work, idle + age) + price)
    old, new = load(work, idle + ages) + price, load(work, idle + ages + 1) + price
    for gap in range(1, min(gaps, position) + 1):
        price, row = load(tables.gap_price, prices + gap), _work_rows(tables, pack, position - gap)[0]
        for age in range(gap, live):
            store(work, now + age, soft_least(load(work, now + age), load(work, row + age - gap) + price, softness))
        old = soft_least(old, load(work, row + ages) + price, softness)
        new = soft_least(new, load(work, row + ages + 1) + price, softness)
    store(work, now + ages, old)
    store(work, now + ages + 1, new)
    _look_on(tables, pack, position, softness)


@inner
def _look_on(tables: Tables, pack: int, position: int, softness: float) -> None:
    ages, gaps, positions = tables.packs[pack, AGES], tables.packs[pack, GAPS], len(tables.discount)
    work, future, wide, reach = tables.work, tables.future, ages + gaps, min(gaps, positions - 1 - position)
    now, _, onward = _work_rows(tables, pack, position)
    here, waiting = (
        tables.packs[pack, FUTURE_ROW] + position * (wide + 2),
        tables.packs[pack, IDLE_ROW] + position * (ages + 2),
    )
    old, new = load(work, now + ages), load(work, now + ages + 1)
    off = soft_least(
        old + load(tables.idle_future, waiting + ages), new + load(tables.idle_future, waiting + ages + 1), softness
    )
    for gap in range(1, reach + 1):
        ahead = here + gap * (wide + 2) + wide
        store(work, onward + gap, soft_least(old + load(future, ahead), new + load(future, ahead + 1), softness))
    for age in range(1, min(ages, position + 1)):
        so_far = load(work, now + age)
        off = soft_least(off, so_far + load(tables.idle_future, waiting + age), softness)
        for gap in range(1, reach + 1):
            value = so_far + load(future, here + age + gap * (wide + 3))
            store(work, onward + gap, soft_least(load(work, onward + gap), value, softness))
    prices = tables.packs[pack, GAP_ROW] + position * (gaps + 1)
    for gap in range(1, reach + 1):
        off = soft_least(off, load(work, onward + gap) + load(tables.gap_price, prices + gap * (gaps + 2)), softness)
    store(tables.marks, pack * MARKS + OFF, soft_least(off, load(tables.marks, pack * MARKS + SKIPPED), softness))


@inner
def _act(tables: Tables, pack: int, position: int, softness: float) -> None:
    """The cheapest path with an own event here."""
    ages, now = tables.packs[pack, AGES], _work_rows(tables, pack, position)[0]
    _own_costs(tables, pack, position)
    value = spread(HUGE)
    for slot in range(1, ages + 2):
        if slot >= ages or slot <= position:
            value = soft_least(value, load(tables.work, now + slot) + load(tables.scratch, slot), softness)
    store(tables.work, now, value)
    store(tables.marks, pack * MARKS + ON, value + load(tables.after_event, pack * len(tables.discount) + position))


@inner
def _depart(tables: Tables, pack: int, position: int, softness: float) -> None:
    """The cheapest path through each gap that starts here."""
    ages, gaps, positions = tables.packs[pack, AGES], tables.packs[pack, GAPS], len(tables.discount)
    work, wide = tables.work, ages + gaps
    now, _, onward = _work_rows(tables, pack, position)
    here, prices = (
        tables.packs[pack, FUTURE_ROW] + position * (wide + 2),
        tables.packs[pack, GAP_ROW] + position * (gaps + 1),
    )
    for gap in range(1, min(gaps, positions - 1 - position) + 1):
        acting = load(work, now) + load(tables.future, here + gap * (wide + 3))
        value = soft_least(load(work, onward + gap), acting, softness) + load(
            tables.gap_price, prices + gap * (gaps + 2)
        )
        store(tables.through, prices + gap * (gaps + 2), value)
        covering = onward + gaps + 1 + (position + gap) % (gaps + 1)
        store(work, covering, soft_least(load(work, covering), value, softness))


@inner
def _agree(tables: Tables, number: int, position: int, cap: float, stride: float) -> None:
    """Move the multipliers until a group and its children all see the same regret for each way to stop here, or not."""
    pack, lane = number // WIDTH, number % WIDTH
    classes, now = tables.packs[pack, AGES], _work_rows(tables, pack, position)[0]
    own, row = tables.packs[pack, OWN_ROW] + position * classes, pack * len(tables.discount) + position
    children = tables.children[tables.child_starts[number] : tables.child_starts[number + 1]]
    total = tables.scratch.reshape(-1)
    rest = tables.price[row, lane] + tables.after_event[row, lane]
    off = lowest = tables.marks[pack * MARKS + OFF, lane]
    for gap in range(classes):
        reached = tables.work[now + (gap if gap else classes), lane] if gap <= position else HUGE
        total[gap] = reached + tables.own[own + gap, lane] + rest
        lowest = min(lowest, total[gap])
    for gap in range(classes):
        total[gap] = min(total[gap] - lowest, cap) - min(off - lowest, cap)
    for child in children:
        at, side = tables.packs[child // WIDTH, GAP_ROW] + position * classes, child % WIDTH
        skipped = lowest = tables.marks[child // WIDTH * MARKS + SKIPPED, side]
        for gap in range(classes):
            lowest = min(lowest, tables.through[at + gap, side])
        for gap in range(classes):
            regret = min(tables.through[at + gap, side] - lowest, cap) - min(skipped - lowest, cap)
            tables.through[at + gap, side] = regret
            total[gap] += regret
    for gap in range(min(classes, position + 1)):
        mean, moved = total[gap] / (len(children) + 1), 0.0
        for child in children:
            at, side = tables.packs[child // WIDTH, GAP_ROW] + position * classes + gap, child % WIDTH
            change = stride * (mean - tables.through[at, side])
            tables.gap_price[at, side] += change
            moved += change
        tables.own[own + gap, lane] -= moved
    for child in children:
        for gap in range(position + 1, classes):
            tables.through[tables.packs[child // WIDTH, GAP_ROW] + position * classes + gap, child % WIDTH] = HUGE


@inner
def _excess(rows: Rows, row: int, time: int, change: float, softness: float) -> tuple[float, float]:
    """By how much a row is expected to be broken if its multiplier changes, and how fast that falls."""
    excess, slope, sharpness = -rows.limit[row], 0.0, 2.5 / softness
    for entry in range(rows.entry_starts[row], rows.entry_starts[row + 1]):
        weight = rows.weights[entry]
        score = (rows.regret[time, rows.lanes[entry]] + weight * change) * sharpness
        chance = 0.0 if score > 25 else 1.0 if score < -25 else 1 / (1 + np.exp(score))
        excess += weight * chance
        slope += weight * weight * chance * (1 - chance) * sharpness
    return excess, slope


@inner
def _balance(tables: Tables, rows: Rows, row: int, position: int, softness: float, cap: float, stride: float) -> None:
    """Set one row's multiplier so that the row is just met, by Newton's method within a bracket."""
    low, high, change, reach = -rows.multiplier[row], cap, 0.0, softness
    for _ in range(8):
        excess, slope = _excess(rows, row, position - 1, change, softness)
        low, high = (change, high) if excess > 0 else (low, change)
        if abs(excess) < 1e-6 or high - low < 1e-3 * softness:
            break
        step = min(max(excess / (slope + 1e-300), -reach), reach)
        change, reach = max(change + step, -rows.multiplier[row]), 2 * reach
        if not low <= change <= high:
            change = (low + high) / 2
        if abs(step) < 0.05 * softness:
            break
    change = max(change * stride, -rows.multiplier[row])
    if change == 0:
        return
    rows.multiplier[row] += change
    for entry in range(rows.entry_starts[row], rows.entry_starts[row + 1]):
        number, extra = rows.lanes[entry], rows.weights[entry] * change
        rows.regret[position - 1, number] += extra
        tables.price[number // WIDTH * len(tables.discount) + position, number % WIDTH] += extra
        tables.work[_work_rows(tables, number // WIDTH, position)[0], number % WIDTH] += extra


@lean_kernel
def sweep(tables: Tables, rows: Rows, softness: float, cap: float, stride: float) -> None:
    """Improve the multipliers one position at a time. `look_back` must have run, at the same softness."""
    packs, positions = len(tables.packs), len(tables.discount)
    for row in range(len(tables.work)):
        store(tables.work, row, spread(HUGE))
    for pack in range(packs):
        start = 0 if tables.packs[pack, IS_GROUP] else tables.packs[pack, AGES] + 1
        store(tables.work, tables.packs[pack, WORK_ROW] + start, spread(0.0))
        _look_on(tables, pack, np.int64(0), softness)
        _depart(tables, pack, np.int64(0), softness)
    for position in range(1, positions):
        for pack in range(packs):
            _approach(tables, pack, position, softness)
        for pack in range(packs):
            _arrive(tables, pack, position, softness)
            if tables.packs[pack, IS_GROUP]:
                for number in range(pack * WIDTH, (pack + 1) * WIDTH):
                    if tables.child_starts[number] < tables.child_starts[number + 1]:
                        _agree(tables, number, position, cap, stride)
            _act(tables, pack, position, softness)
        if position == positions - 1:
            break
        for number in range(packs * WIDTH):
            marks, lane = number // WIDTH * MARKS, number % WIDTH
            rows.regret[position - 1, number] = tables.marks[marks + ON, lane] - tables.marks[marks + OFF, lane]
        for row in range(rows.starts[position - 1], rows.starts[position]):
            _balance(tables, rows, row, position, softness, cap, stride)
        for pack in range(packs):
            _depart(tables, pack, position, softness)

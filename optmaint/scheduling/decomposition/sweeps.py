"""The ascent of the gap bound: one sweep through time moves every multiplier."""

import numpy as np

from optmaint.core.compiled import inner, lean_kernel
from optmaint.scheduling.decomposition.layout import (
    AGES,
    GAP_ROW,
    HUGE,
    IS_GROUP,
    MARKS,
    OFF,
    ON,
    OWN_ROW,
    SKIPPED,
    WORK_ROW,
    Rows,
    Tables,
)
from optmaint.scheduling.decomposition.packing import Packing, agree
from optmaint.scheduling.decomposition.recursions import act, approach, arrive, depart, look_on, work_rows
from optmaint.scheduling.lanes import SHARPNESS, WIDTH, spread, store


@inner
def _agree(tables: Tables, number: int, position: int, cap: float) -> None:
    """Move the multipliers until a group and its children see the same regret for each way to stop here, or not."""
    pack, lane = number // WIDTH, number % WIDTH
    classes, now = tables.packs[pack, AGES], work_rows(tables, pack, position)[0]
    own, row = tables.packs[pack, OWN_ROW] + position * classes, pack * len(tables.discount) + position
    children = tables.children[tables.child_starts[number] : tables.child_starts[number + 1]]
    mean, moved, live = tables.scratch[:, 0], tables.scratch[:, 1], min(classes, position + 1)
    rest = tables.price[row, lane] + tables.after_event[row, lane]
    off = lowest = tables.marks[pack * MARKS + OFF, lane]
    for gap in range(live):
        mean[gap] = tables.work[now + (gap if gap else classes), lane] + tables.own[own + gap, lane] + rest
        lowest = min(lowest, mean[gap])
    for gap in range(live):
        mean[gap] = min(mean[gap] - lowest, cap) - min(off - lowest, cap)
    for child in children:
        at, side = tables.packs[child // WIDTH, GAP_ROW] + position * classes, child % WIDTH
        skipped = lowest = tables.marks[child // WIDTH * MARKS + SKIPPED, side]
        for gap in range(live):
            lowest = min(lowest, tables.through[at + gap, side])
        for gap in range(live):
            tables.through[at + gap, side] = min(tables.through[at + gap, side] - lowest, cap) - min(
                skipped - lowest, cap
            )
            mean[gap] += tables.through[at + gap, side]
    for gap in range(live):
        mean[gap], moved[gap] = mean[gap] / (len(children) + 1), 0.0
    for child in children:
        at, side = tables.packs[child // WIDTH, GAP_ROW] + position * classes, child % WIDTH
        for gap in range(live):
            change = mean[gap] - tables.through[at + gap, side]
            tables.gap_price[at + gap, side] += change
            moved[gap] += change
    for gap in range(live):
        tables.own[own + gap, lane] -= moved[gap]


@inner
def _excess(rows: Rows, row: int, change: float, softness: float) -> tuple[float, float]:
    """By how much a row is expected to be broken if its multiplier changes, and how fast that falls."""
    excess, slope, sharpness = -rows.limit[row], 0.0, SHARPNESS / softness
    for entry in range(rows.entry_starts[row], rows.entry_starts[row + 1]):
        weight = rows.weights[entry]
        score = (rows.regret[rows.times[entry], rows.lanes[entry]] + weight * change) * sharpness
        chance = 0.0 if score > 20 else 1.0 if score < -20 else 1 / (1 + np.exp(score))
        excess += weight * chance
        slope += weight * weight * chance * (1 - chance) * sharpness
    return excess, slope


@inner
def _balance(tables: Tables, rows: Rows, row: int, softness: float, cap: float) -> None:
    """Set one row's multiplier so that the row is just met, by Newton's method within a bracket."""
    low, high, change, reach = -rows.multiplier[row], cap, 0.0, softness
    for _ in range(8):
        excess, slope = _excess(rows, row, change, softness)
        low, high = (change, high) if excess > 0 else (low, change)
        if abs(excess) < 1e-6 or high - low < 1e-3 * softness:
            break
        step = min(max(excess / (slope + 1e-300), -reach), reach)
        change, reach = max(change + step, -rows.multiplier[row]), 2 * reach
        if not low <= change <= high:
            change = (low + high) / 2
        if abs(step) < 0.05 * softness:
            break
    if change == 0:
        return
    rows.multiplier[row] += change
    for entry in range(rows.entry_starts[row], rows.entry_starts[row + 1]):
        _surcharge(tables, rows, rows.lanes[entry], rows.times[entry], rows.weights[entry] * change)


@inner
def _surcharge(tables: Tables, rows: Rows, number: int, time: int, extra: float) -> None:
    """Raise the price of one event, and what has been worked out from it."""
    rows.regret[time, number] += extra
    tables.price[number // WIDTH * len(tables.discount) + time + 1, number % WIDTH] += extra
    tables.work[work_rows(tables, number // WIDTH, time + 1)[0], number % WIDTH] += extra


@lean_kernel
def sweep(tables: Tables, rows: Rows, packing: Packing, softness: float, cap: float) -> None:
    """`look_back` must have run at the same softness. At softness 0 nothing moves, and the regrets are exact."""
    packs, positions = len(tables.packs), len(tables.discount)
    for row in range(len(tables.work)):
        store(tables.work, row, spread(HUGE))
    for pack in range(packs):
        start = 0 if tables.packs[pack, IS_GROUP] else tables.packs[pack, AGES] + 1
        store(tables.work, tables.packs[pack, WORK_ROW] + start, spread(0.0))
        look_on(tables, pack, 0, softness)
        depart(tables, pack, 0, softness)
    for position in range(1, positions):
        for pack in range(packs):
            approach(tables, pack, position, softness)
        for pack in range(packs):
            arrive(tables, pack, position, softness)
            look_on(tables, pack, position, softness)
            for number in range(pack * WIDTH, (pack + 1) * WIDTH):
                if softness > 0 and tables.child_starts[number] < tables.child_starts[number + 1]:
                    _agree(tables, number, position, cap)
            act(tables, pack, position, softness)
        if position < positions - 1:
            for number in range(packs * WIDTH):
                marks, lane = number // WIDTH * MARKS, number % WIDTH
                rows.regret[position - 1, number] = tables.marks[marks + ON, lane] - tables.marks[marks + OFF, lane]
        # The budgets span instants, so their turn comes at the end.
        for row in range(
            rows.starts[position - 1], rows.starts[position] if position < positions - 1 else len(rows.limit)
        ):
            if softness > 0:
                _balance(tables, rows, row, softness, cap)
        if softness > 0 and position < positions - 1 and packing.room[position - 1] >= 0:
            agree(packing, position - 1, rows.regret[position - 1], softness, cap)
            for place in range(len(packing.lanes)):
                _surcharge(tables, rows, packing.lanes[place], position - 1, packing.change[place])
        for pack in range(packs):
            depart(tables, pack, position, softness)


@lean_kernel
def coast(tables: Tables, momentum: float, most: float) -> None:
    """Carry each multiplier on the way it last moved, by no more than `most`: a long step would wake a dead gap."""
    positions = len(tables.discount)
    for number in range(len(tables.child_starts) - 1):
        own, lane = tables.packs[number // WIDTH, OWN_ROW], number % WIDTH
        for child in tables.children[tables.child_starts[number] : tables.child_starts[number + 1]]:
            at, side = tables.packs[child // WIDTH, GAP_ROW], child % WIDTH
            for row in range(positions * tables.packs[number // WIDTH, AGES]):
                price = tables.gap_price[at + row, side]
                change = momentum * min(max(price - tables.earlier[at + row, side], -most), most)
                tables.earlier[at + row, side], tables.gap_price[at + row, side] = price, price + change
                tables.own[own + row, lane] -= change

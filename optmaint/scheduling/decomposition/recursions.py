"""Each node's dynamic program over its parent's stops, backwards and forwards, a pack of nodes at a time."""

from optmaint.core.compiled import inner, lean_kernel
from optmaint.scheduling.decomposition.layout import (
    AGES,
    FUTURE_ROW,
    GAP_ROW,
    GAPS,
    HUGE,
    IDLE_ROW,
    IS_GROUP,
    MARKS,
    OFF,
    ON,
    OWN_ROW,
    SKIPPED,
    WORK_ROW,
    Tables,
)
from optmaint.scheduling.lanes import load, soft_least, spread, store


@inner
def own_costs(tables: Tables, pack: int, position: int) -> None:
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
        own_costs(tables, pack, position)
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
def work_rows(tables: Tables, pack: int, position: int) -> tuple[int, int, int]:
    """Where a pack keeps its cost so far: by slot at this stop, by slot within a gap of class 0, and by gap class.

    The rows of the last stops form a ring.
    """
    slots, ring, base = tables.packs[pack, AGES] + 2, tables.packs[pack, GAPS] + 1, tables.packs[pack, WORK_ROW]
    return base + position % ring * slots, base + ring * slots, base + (ring + 1) * slots


@inner
def approach(tables: Tables, pack: int, position: int, softness: float) -> None:
    """Age the costs so far by one step, and find the cheapest paths through a gap of class 0 and past no stop here."""
    ages, gaps, positions = tables.packs[pack, AGES], tables.packs[pack, GAPS], len(tables.discount)
    work, wide = tables.work, ages + gaps
    before, idle, _ = work_rows(tables, pack, position - 1)
    here, waiting = (
        tables.packs[pack, FUTURE_ROW] + position * (wide + 2),
        tables.packs[pack, IDLE_ROW] + position * (ages + 2),
    )
    if position >= ages:
        entry = load(tables.entry, pack * positions + position - ages)
        for gap in range(1, min(gaps, ages) + 1):
            row = work_rows(tables, pack, position - gap)[0]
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
def arrive(tables: Tables, pack: int, position: int, softness: float) -> None:
    """The costs so far at a stop here."""
    ages, gaps = tables.packs[pack, AGES], tables.packs[pack, GAPS]
    work, live = tables.work, min(ages, position + 1)
    now, idle, _ = work_rows(tables, pack, position)
    prices = tables.packs[pack, GAP_ROW] + position * (gaps + 1)
    price = load(tables.gap_price, prices)
    for age in range(1, live):
        store(work, now + age, load(work, idle + age) + price)
    old, new = load(work, idle + ages) + price, load(work, idle + ages + 1) + price
    for gap in range(1, min(gaps, position) + 1):
        price, row = load(tables.gap_price, prices + gap), work_rows(tables, pack, position - gap)[0]
        for age in range(gap, live):
            store(work, now + age, soft_least(load(work, now + age), load(work, row + age - gap) + price, softness))
        old = soft_least(old, load(work, row + ages) + price, softness)
        new = soft_least(new, load(work, row + ages + 1) + price, softness)
    store(work, now + ages, old)
    store(work, now + ages + 1, new)


@inner
def look_on(tables: Tables, pack: int, position: int, softness: float) -> None:
    """The cheapest paths with no own event here: on through each gap, and in all."""
    ages, gaps, positions = tables.packs[pack, AGES], tables.packs[pack, GAPS], len(tables.discount)
    work, future, wide, reach = tables.work, tables.future, ages + gaps, min(gaps, positions - 1 - position)
    now, _, onward = work_rows(tables, pack, position)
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
def act(tables: Tables, pack: int, position: int, softness: float) -> None:
    """The cheapest path with an own event here."""
    ages, now = tables.packs[pack, AGES], work_rows(tables, pack, position)[0]
    own_costs(tables, pack, position)
    value = spread(HUGE)
    for slot in range(1, ages + 2):
        if slot >= ages or slot <= position:
            value = soft_least(value, load(tables.work, now + slot) + load(tables.scratch, slot), softness)
    store(tables.work, now, value)
    store(tables.marks, pack * MARKS + ON, value + load(tables.after_event, pack * len(tables.discount) + position))


@inner
def depart(tables: Tables, pack: int, position: int, softness: float) -> None:
    """The cheapest path through each gap that starts here."""
    ages, gaps, positions = tables.packs[pack, AGES], tables.packs[pack, GAPS], len(tables.discount)
    work, wide = tables.work, ages + gaps
    now, _, onward = work_rows(tables, pack, position)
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

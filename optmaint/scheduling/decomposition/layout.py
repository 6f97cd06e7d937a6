"""The tables of the gap bound: see `gap_bound` for the relaxation itself.

Positions are 0 for the start, t + 1 for instant t, and count + 1 for the horizon. At a stop of its parent a node is in
a slot: the age of its own last event, "old" for all ages from `ages` on, or "new" before a leaf's first task. Gap
class g is a stop of the parent g positions after the one before; class 0 is a gap of any length.
"""

from typing import NamedTuple

from optmaint.core.arrays import Array

# Stands for infinity, which would give NaN in differences.
HUGE = 1e280
# The columns of `Tables.packs`: sizes, then the first row of the pack in each ragged table.
AGES, GAPS, IS_GROUP, GAP_ROW, OWN_ROW, FUTURE_ROW, IDLE_ROW, WORK_ROW = range(8)
# The rows of `Tables.marks` for each pack.
SKIPPED, OFF, ON, MARKS = range(4)


class Tables(NamedTuple):
    """Tables of lanes, but for the first four. Those by position have `positions` rows for each pack."""

    packs: Array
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
    # The multipliers after the sweep before.
    earlier: Array
    # The cost to go: on arriving at a stop, while within a gap of class 0, and just after an own event.
    future: Array
    idle_future: Array
    after_event: Array
    work: Array
    marks: Array
    scratch: Array


class Rows(NamedTuple):
    """The coupling rows, as in `Couplings`, with each entry's event given by its instant and lane number."""

    starts: Array
    entry_starts: Array
    times: Array
    lanes: Array
    weights: Array
    limit: Array
    multiplier: Array
    # Out: by instant and lane number, how much dearer the event makes its node's path.
    regret: Array

"""The Gantt chart of a plan: which rows it has, how its time axis is marked, and the picture."""

import datetime
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from optmaint.base.views import Chart, Mark, Segments, Spans
from optmaint.core.arrays import Array
from optmaint.scheduling.plant import Plant
from optmaint.scheduling.register import Component
from optmaint.scheduling.timeline import Timeline

MOST_ROWS = 60
NO_GROUP = "(no group)"
# Periods between marks of the time axis, by periods in a year.
_STRIDES = {12: (1, 2, 3, 6, 12, 24, 60, 120, 240), 4: (1, 2, 4, 8, 20, 40, 100, 200, 400)}
_DECIMAL_STRIDES = (1, 2, 5, 10, 20, 50, 100, 200, 500)


def by_group(components: Sequence[Component], depth: int | None = None) -> dict[str, list[int]]:
    """Rows of the register by their group, cut to `depth` levels. Groups of one parent are kept together."""
    members: dict[tuple[str, ...], list[int]] = defaultdict(list)
    seen: dict[tuple[str, ...], int] = {}
    for row, component in enumerate(components):
        members[tuple(component.group.split("/")[:depth]) if component.group else ()].append(row)

    def place(path: tuple[str, ...]) -> list[int]:
        return [seen.setdefault(path[:level], len(seen)) for level in range(1, len(path) + 1)]

    return {"/".join(path) or NO_GROUP: members[path] for path in sorted(members, key=place)}


def bands(components: Sequence[Component]) -> list[tuple[str, list[int]]]:
    """A large register as few enough rows: the deepest level of groups that fits, or else runs of neighbours."""
    groups = by_group(components)
    for depth in range(max(name.count("/") for name in groups), 0, -1):
        groups = by_group(components, depth) if len(groups) > MOST_ROWS else groups
    if 1 < len(groups) <= MOST_ROWS:
        return list(groups.items())
    rows = [row for members in by_group(components).values() for row in members]
    size = math.ceil(len(rows) / (MOST_ROWS // 2))
    chunks = [rows[start : start + size] for start in range(0, len(rows), size)]
    return [(f"{components[chunk[0]].name} to {components[chunk[-1]].name}", chunk) for chunk in chunks]


def runs(mask: Array) -> list[tuple[int, int]]:
    """The first and the end of each unbroken run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def ticks(timeline: Timeline, most: int) -> dict[int, str]:
    """Labels for some instants, evenly spaced."""
    per_year = {"month": 12, "year": 1}.get(timeline.unit or "", 0) / timeline.step
    strides = _STRIDES.get(round(per_year), _DECIMAL_STRIDES)
    stride = next((stride for stride in strides if timeline.count <= most * stride), strides[-1])
    marked = range(0, timeline.count, stride)
    days = [timeline.dates[index] for index in marked] if timeline.dates else []
    if days and per_year and all(type(day) is datetime.date and day.day == 1 for day in days):
        form = "%Y" if all(day.month == 1 for day in days) else "%b %Y"
        return {index: day.strftime(form) for index, day in zip(marked, days, strict=True)}
    return {index: timeline.label(index) for index in marked}


def gantt_chart(plant: Plant, plan: Array) -> Chart:
    components, timeline, times = plant.schedule.components, plant.timeline, np.array(plant.timeline.times)
    if len(components) <= MOST_ROWS:
        lanes = [(components[row].name, [row]) for rows in by_group(components).values() for row in rows]
    else:
        lanes = [(f"{name} ({len(rows):,})", rows) for name, rows in bands(components)]
    bars = [(place, *run) for place, (_, rows) in enumerate(lanes) for run in runs(np.asarray(plan[rows].any(axis=0)))]
    places, firsts, ends = np.array(bars, dtype=int).reshape(-1, 3).T
    # Never so thin as to vanish.
    ends = np.maximum(times[ends], times[firsts] + times[-1] / 150)
    marks: list[Mark] = [Segments(places, times[firsts], ends, label="task" if bars else "")]
    for label, mask in (("blackout", plant.rules.blackout), ("shutdown", plant.rules.shutdown)):
        if mask.any():
            marks.append(Spans([(times[first], times[end]) for first, end in runs(mask)], label))
    return Chart(
        f"Maintenance plan (tasks: {plan.sum():,}, stops: {plan.any(axis=0).sum():,})",
        "" if timeline.dates else f"time ({timeline.unit}s)" if timeline.unit else "time",
        "",
        marks,
        x_range=(0, times[-1]),
        y_range=(len(lanes) - 0.4, -0.6),
        x_ticks={times[index]: label for index, label in ticks(timeline, 6).items()},
        y_ticks={place: name for place, (name, _) in enumerate(lanes)},
    )

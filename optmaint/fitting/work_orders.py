"""A log of work orders, and the lives between them.

Each order renews its asset. A corrective one ends a life in failure; a preventive one, and the end of the log, end it
with the asset still working. An asset's first order only starts the clock, as nothing says when the life before began.
"""

import datetime
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from pydantic import ConfigDict

from optmaint.base.data import Data
from optmaint.base.fields import Name
from optmaint.core.dates import time_between
from optmaint.errors import InputError, brief
from optmaint.fitting.labels import CENSORED, FAILED, INSTALLED, NO_RENEWAL, distinct_cells, flag_meanings, word_meaning
from optmaint.tables.arrays import read_columns
from optmaint.tables.columns import Columns
from optmaint.tables.headers import squash
from optmaint.tables.table import Table

TYPE_ALIASES = ("equipment type", "asset type", "component type", "part type", "asset class")
_WORK_HEADERS = ("kind", "worktype", "ordertype", "workordertype", "wotype", "maintenancetype", "action", "event")
# Under these headers, what "yes" means.
_FLAG_HEADERS = dict.fromkeys(("failed", "failure", "corrective", "breakdown"), FAILED)
_FLAG_HEADERS |= dict.fromkeys(("preventive", "planned", "censored"), CENSORED)
_WORK = {FAILED: "corrective", CENSORED: "preventive", INSTALLED: "installed"}
_RENEWALS = frozenset(_WORK.values())
UNKNOWN_WORK = "is not known to be corrective or preventive"
_PEEK_ROWS, _ROWS_NAMED, _MOST_REASONS = 2000, 5, 20


class Order(Data):
    model_config = ConfigDict(extra="ignore")
    column_aliases: ClassVar[dict[str, tuple[str, ...]]] = {
        "asset": (
            *("asset id", "asset name", "asset tag", "asset no", "asset number", "tag", "name", "component"),
            *("equipment", "equipment id", "machine", "unit", "functional location"),
        ),
        "date": (
            *("completed", "completed on", "date completed", "completion date", "finish date", "actual finish"),
            *("work date", "order date", "work order date", "wo date", "event date", "timestamp"),
        ),
        "type": TYPE_ALIASES,
    }

    asset: Name | None = None
    """What was worked on."""
    date: datetime.date | None = None
    """When."""
    work: Name | None = None
    """`corrective`, `preventive` or `installed`. Any header will do for a column of such words."""
    type: Name | None = None
    """The kind of equipment."""


class LeftOut(Data):
    reason: str
    """Why these rows were not used."""
    count: int
    """How many."""
    first_rows: tuple[int, ...]
    """The numbers of the first few."""

    def __str__(self) -> str:
        rows = ", ".join(map(str, self.first_rows)) + (", ..." if self.count > len(self.first_rows) else "")
        return f"{self.count:,} left out ({'row' if self.count == 1 else 'rows'} {rows}): {self.reason}"


class RowsUsed(Data):
    read: int
    """Rows in the table."""
    used: int
    """Rows that went into a fit."""
    left_out: tuple[LeftOut, ...]
    """The others, by reason."""
    time_unit: str | None = None
    """Of the lives taken from a log."""
    end: datetime.date | None = None
    """The day on which the log's last lives are censored."""


@dataclass
class Omissions:
    """The rows that are left out, by reason."""

    table: Columns
    rows: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))

    def add(self, reason: str, row: int) -> None:
        crowded = reason not in self.rows and len(self.rows) >= _MOST_REASONS and UNKNOWN_WORK in reason
        self.rows[f"other work that {UNKNOWN_WORK}" if crowded else reason].append(row)

    def summary(self, **more: Any) -> RowsUsed:
        number = getattr(self.table.locate, "number", int)
        left_out = [
            LeftOut(reason=reason, count=len(rows), first_rows=tuple(map(number, sorted(rows)[:_ROWS_NAMED])))
            for reason, rows in self.rows.items()
        ]
        used = len(self.table) - sum(entry.count for entry in left_out)
        return RowsUsed(read=len(self.table), used=used, left_out=tuple(left_out), **more)


def _meanings(table: Table, index: int, labels: Mapping[str, str], rows: slice = slice(None)) -> list[Any]:
    """Each cell of a column as one of the renewals, or else as it stands."""
    distinct, codes = distinct_cells(table.sheet.columns[index][rows])
    yes_means = _FLAG_HEADERS.get(squash(table.sheet.headers[index]))
    meanings = flag_meanings(distinct, yes_means, labels) if yes_means else [word_meaning(c, labels) for c in distinct]
    words = [
        NO_RENEWAL
        if labels and meaning == NO_RENEWAL and not word_meaning(cell, {})
        else _WORK.get(meaning or "", cell)
        for cell, meaning in zip(distinct, meanings, strict=True)
    ]
    return [words[code] for code in codes.tolist()]


def work_column(table: Table, labels: Mapping[str, str]) -> int | None:
    """The column that says what was done. Its header varies, and is often `type`, so its words decide."""
    if "work" in table.found:
        return table.found["work"]
    scores = {}
    for index, header in enumerate(table.sheet.headers):
        if index not in (table.found.get("asset"), table.found.get("date")):
            words = _meanings(table, index, labels, slice(_PEEK_ROWS))
            share = sum(word in _RENEWALS for word in words) / max(len(words), 1)
            scores[index] = share + (0.5 if squash(header) in _WORK_HEADERS else 0.0) * (1 if share else 0.5)
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best is not None and scores[best] >= 0.25 else None


def read_orders(table: Table, work: int, labels: Mapping[str, str]) -> Columns:
    table.found = {key: index for key, index in table.found.items() if index != work}
    for index, header in enumerate(table.sheet.headers):
        if squash(header) in map(squash, TYPE_ALIASES):
            table.found.setdefault("type", index)
    columns = read_columns(table)
    arrays = {name: columns[name] for name in columns.names}
    return Columns(arrays | {"work": np.array(_meanings(table, work, labels), object)}, columns.locate)


@dataclass
class Asset:
    type: str | None = None
    # For each day of renewal, whether the asset had failed.
    renewals: dict[datetime.date, bool] = field(default_factory=dict)
    rows: list[int] = field(default_factory=list)

    def lives(self, end: datetime.date, time_unit: str) -> list[tuple[float, bool]]:
        days = sorted(self.renewals)
        endings = [*((day, self.renewals[day]) for day in days[1:]), (end, False)]
        spans = zip(days, endings, strict=True)
        return [(time_between(start, stop, time_unit), failed) for start, (stop, failed) in spans if stop > start]


def assets_of(log: Columns, last_day: datetime.date | None, omissions: Omissions, typed: bool) -> dict[str, Asset]:
    """Orders after `last_day` are left out. With `typed`, each asset must keep to one type."""
    assets: dict[str, Asset] = defaultdict(Asset)
    rows = zip(*(log[name].tolist() for name in ("asset", "date", "work", "type")), strict=True)
    for row, (name, day, work, kind) in enumerate(rows):
        if (reason := _unusable(name, day, work, last_day)) is not None:
            omissions.add(reason, row)
            continue
        asset = assets[name.strip()]
        if typed and kind and asset.type and kind.strip().casefold() != asset.type.casefold():
            raise InputError(
                f"{log.locate(row)}: {brief(name)} is of type {brief(kind)} here and {brief(asset.type)} above: "
                "give each asset one type, and each part that is renewed by itself a name of its own"
            )
        asset.type = asset.type or (kind and kind.strip())
        if day in asset.renewals:
            omissions.add("a further order on the same asset and day, which is one event with the first", row)
        else:
            asset.rows.append(row)
        asset.renewals[day] = asset.renewals.get(day, False) or work == "corrective"
    return dict(assets)


def _unusable(name: str | None, day: Any, work: Any, last_day: datetime.date | None) -> str | None:
    if name is None or day is None or work is None:
        return f"no {'asset' if name is None else 'date' if day is None else 'kind of work'}"
    if work not in _RENEWALS:
        if word_meaning(work, {}) == NO_RENEWAL:
            return f"the work {brief(work)} renews nothing"
        return f"the work {brief(work)} {UNKNOWN_WORK}"
    return f"dated after {last_day}" if last_day and day > last_day else None

"""Records of either kind, a table of lives or a log of work orders, and what a plan can learn from them."""

import datetime
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import PlainValidator, ValidationInfo, WithJsonSchema

from optmaint.base.data import Data
from optmaint.base.fields import Lifetime, Name
from optmaint.core.dates import as_moment, time_between
from optmaint.core.distribution import Distribution
from optmaint.errors import InputError, brief, suggest, warn
from optmaint.fitting.keys import close_call
from optmaint.fitting.records import LifeRecord, check_lives, numbered, read_outcomes
from optmaint.fitting.work_orders import (
    TYPE_ALIASES,
    Asset,
    Omissions,
    Order,
    RowsUsed,
    assets_of,
    read_orders,
    work_column,
)
from optmaint.tables.columns import Columns
from optmaint.tables.context import current_reading
from optmaint.tables.fields import table_headers
from optmaint.tables.headers import squash
from optmaint.tables.layout import layout_of
from optmaint.tables.sheets import is_path
from optmaint.tables.table import Table

FEW_FAILURES = 10
DEFAULT_TIME_UNIT = "day"
_NO_TYPE = "no type"


class TypedRecord(LifeRecord):
    column_aliases: ClassVar[dict[str, tuple[str, ...]]] = LifeRecord.column_aliases | {"type": TYPE_ALIASES}

    type: Name | None = None
    """The kind of equipment."""
    asset: Name | None = None
    """Whose life it was; a register can then supply the type."""


def is_log(history: Columns) -> bool:
    return "date" in history


def read_history(given: Any, key: str = "history", by: str | None = None, labels: Mapping[str, str] = {}) -> Columns:
    """A log if it has dates and kinds of work, else lives. The column headed `by` is read as the type."""
    if isinstance(given, Columns):
        if "type" in given and "asset" in given:
            return given
        given = {name: given[name] for name in given.names}
    given = list(given) if isinstance(given, Iterator) else given
    headers, asked = table_headers(given, Order, TypedRecord, key=key), current_reading().columns
    dated, timed = (
        name in asked or any(layout_of(row).names.get(squash(header), [None])[0] == name for header in headers)
        for name, row in (("date", Order), ("time", TypedRecord))
    )
    if dated and "time" not in asked:
        table = _table(given, key, Order, by)
        work = work_column(table, labels) if "asset" in table.found and "date" in table.found else None
        if work is not None and not (timed and _is_flag(table.sheet.headers[work])):
            return read_orders(table, work, labels)
        if not timed:
            missing = next((name for name in ("asset", "date") if name not in table.found), "work")
            raise InputError(
                f"{f'{given}: ' if is_path(given) else ''}a log of work orders needs the columns asset, date and work "
                f"(corrective or preventive): give --column {missing}=HEADER, choosing from "
                + ", ".join(map(brief, table.sheet.headers[:30]))
            )
    return check_lives(read_outcomes(_table(given, key, TypedRecord, by), labels))


def _is_flag(header: str) -> bool:
    """With an age and such a column, a table is one of lives even if it has dates."""
    return layout_of(TypedRecord).names.get(squash(header), [None])[0] in ("failed", "censored")


def _table(given: Any, key: str, row: type[Data], by: str | None) -> Table:
    table = Table(given, key, layout_of(row))
    if by is not None:
        headers = table.sheet.headers
        same = [index for index, header in enumerate(headers) if header == by]
        same = same or [index for index, header in enumerate(headers) if squash(header) == squash(by)]
        if not same and not (squash(by) == "type" and "type" in table.found):
            raise InputError(f"--by {brief(by)} is not a column of {given}; {suggest(by, headers)}")
        table.found["type"] = same[0] if same else table.found["type"]
    return table


def _validate(given: Any, info: ValidationInfo) -> Columns:
    return read_history(given, info.field_name or "history")


_SCHEMA = {
    "anyOf": [
        {"type": "array", "items": {"type": "object"}},
        {"type": "string", "description": "The path of a CSV or XLSX file."},
    ]
}
HistoryField = Annotated[Columns, PlainValidator(_validate), WithJsonSchema(_SCHEMA)]


@dataclass(frozen=True)
class Sorted:
    """A history as the `records` of one `lifetime-fit` for each type; the type is None where all are pooled."""

    records: dict[Any, Any]
    rows: RowsUsed
    assets: dict[str, Asset]


def sort_history(
    history: Columns,
    by_type: bool,
    time_unit: str | None = None,
    last_day: datetime.date | None = None,
    end: datetime.date | None = None,
    type_of: Mapping[str, str] = {},
    usage_of: Mapping[str, float] = {},
) -> Sorted:
    """A log's orders after `last_day` are left out, and its last lives are censored at `end`, or its latest date."""
    omissions, spellings = Omissions(history), dict[str, str]()

    def group(kind: str | None, asset: str | None) -> str | None:
        kind = (kind or type_of.get(asset or "") or "").strip()
        return spellings.setdefault(kind.casefold(), kind) if kind and by_type else None

    if not is_log(history):
        kinds, codes = numbered(np.array(list(map(group, history["type"], history["asset"])), object))
        rows = dict(zip(kinds, np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))), strict=False))
        for row in rows.pop(None) if by_type and None in rows else ():
            omissions.add(_NO_TYPE, row)
        return Sorted({kind: history.take(taken) for kind, taken in rows.items()}, omissions.summary(), {})
    assets, unit = assets_of(history, last_day, omissions, by_type), time_unit or DEFAULT_TIME_UNIT
    latest = max(filter(None, history["date"].tolist()), default=datetime.date.min)
    end = end or min(latest, last_day or latest)
    lives: dict[Any, list[tuple[float, bool]]] = defaultdict(list)
    usual = _usual_usage(usage_of, {name: group(type_of.get(name), name) for name in usage_of})
    for name, asset in assets.items():
        kind = group(asset.type, name)
        usage = usage_of.get(name, usual.get(kind, 1.0))
        seen = [(usage * time, failed) for time, failed in asset.lives(end, unit)]
        if reason := _why_unused(by_type and kind is None, usage, seen):
            for row in asset.rows:
                omissions.add(reason, row)
        else:
            lives[kind] += seen
    records = {kind: dict(zip(("time", "failed"), np.array(rows).T, strict=True)) for kind, rows in lives.items()}
    return Sorted(records, omissions.summary(time_unit=unit, end=end), assets)


def _why_unused(lacks_type: bool, usage: float, lives: list[tuple[float, bool]]) -> str | None:
    if not usage:
        return "the asset's usage_rate is 0"
    if lacks_type:
        return _NO_TYPE
    return None if lives else "the asset's only renewal is on the last day of the log, so no life was seen"


def _usual_usage(usage_of: Mapping[str, float], kind_of: Mapping[str, str | None]) -> dict[str | None, float]:
    """By type, for assets that have left the register: their lives must be in the same unit as the others'."""
    rates: dict[str | None, list[float]] = defaultdict(list)
    for name, rate in usage_of.items():
        rates[kind_of[name]] += [rate] if rate else []
    return {kind: float(np.median(known)) for kind, known in rates.items() if known}


class TypeFit(Data):
    lifetime: Lifetime
    """The family of least AIC, as `lifetime-fit` chooses it."""
    units: int
    """The lives that it rests on."""
    failures: int
    """How many of them ended in failure."""
    mean_life: float
    """Of `lifetime`."""
    weibull_shape_interval: tuple[float, float] | None
    """The 95% interval of the best Weibull's shape; null if there is no such fit."""
    wears_out: Literal["yes", "no", "unclear"]
    """`yes` if that interval lies above 1, `no` if below."""


@dataclass(frozen=True)
class Learned:
    lifetimes: dict[str, Distribution]
    ages: dict[str, float]
    fits: dict[str, TypeFit]


def learn_from_history(
    history: Columns,
    types: set[str],
    names: set[str],
    time_unit: str | None,
    as_of: datetime.date | None,
    *,
    type_of: Mapping[str, str] | None = None,
    usage_of: Mapping[str, float] | None = None,
) -> Learned:
    """The lifetime of each of `types`, and the age of each of `names` that a log holds.

    An age is the time since the asset's last renewal, at `as_of` or else at the end of the log. Lives and ages from a
    log are in `time_unit`, times the asset's `usage_of`. Records that have no types at all serve a single type.
    """
    type_of, usage_of = type_of or {}, usage_of or {}
    as_of = as_of and as_moment(as_of).date()
    by_type = len(types) > 1 or any(history["type"].tolist()) or not type_of.keys().isdisjoint(history["asset"])
    found = sort_history(history, by_type, time_unit, as_of, type_of=type_of, usage_of=usage_of)
    if is_log(history) and time_unit is None:
        warn("history: no time_unit is given, so the lives and ages from the log are in days")
    for entry in found.rows.left_out:
        if types or entry.reason != _NO_TYPE:
            warn(f"history: of {found.rows.read:,} rows, {entry}")
    by_spelling = {kind and kind.casefold(): records for kind, records in found.records.items()}
    fits = {}
    for kind in sorted(types):
        if (records := by_spelling.get(kind.strip().casefold() if by_type else None)) is None:
            cure = suggest(kind, found.records) if by_type and found.records else "add them, with a column `type`"
            raise InputError(f"history has no lives of the type {brief(kind)}: give it a lifetime, or {cure}")
        fits[kind] = _fit_type(kind, records)
    ages = _ages(found, names, as_of, usage_of)
    return Learned({kind: fit.lifetime for kind, fit in fits.items()}, ages, fits)


def _ages(
    found: Sorted, names: set[str], as_of: datetime.date | None, usage_of: Mapping[str, float]
) -> dict[str, float]:
    if found.rows.end is None or found.rows.time_unit is None:
        return {}
    if absent := sorted(names - found.assets.keys()):
        listed = ", ".join(map(brief, absent[:5])) + (f" and {len(absent) - 5:,} more" if len(absent) > 5 else "")
        warn(f"history has no renewal of {listed}, and so gives no age")
    # Calendar months are counted back from today, as a plan does for `last_maintained`.
    today, unit = as_of or found.rows.end, found.rows.time_unit
    return {
        name: usage_of.get(name, 1.0) * abs(time_between(today, max(asset.renewals), unit))
        for name, asset in found.assets.items()
        if name in names
    }


def _fit_type(kind: str, records: Any) -> TypeFit:
    from optmaint.fitting.lifetime_fit import LifetimeFit

    result = LifetimeFit(records=records).solve()
    if result.lifetime is None:
        raise InputError(f"history cannot give the type {brief(kind)} a lifetime, so give it one: {result.message}")
    if caution := few_failures(result.failures):
        warn(f"history: the fit of {brief(kind)} {caution}")
    if caution := close_call(result.candidates or {}):
        warn(f"history: for {brief(kind)}, {caution}")
    if result.wears_out != "yes":
        doubt = "cannot rule out a constant hazard" if result.wears_out == "unclear" else "shows a falling hazard"
        warn(f"history: the fit of {brief(kind)} {doubt}, so preventive replacement may not help it")
    return TypeFit(**{name: getattr(result, name) for name in TypeFit.model_fields})


def few_failures(failures: int) -> str | None:
    if not 0 < failures < FEW_FAILURES:
        return None
    return f"rests on few failures (only {failures}), so it is uncertain"

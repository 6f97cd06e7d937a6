"""Tables whose rows say whether a unit failed, however the column that says so is headed and filled."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import ConfigDict

from optmaint.base.data import Data
from optmaint.base.fields import Count, NonNegative
from optmaint.core.arrays import Array
from optmaint.errors import InputError, brief, warn
from optmaint.fitting.labels import CENSORED, FAILED, distinct_cells, flag_meanings, word_meaning
from optmaint.fitting.lives import Lives
from optmaint.tables.arrays import read_columns
from optmaint.tables.columns import Columns
from optmaint.tables.context import current_reading
from optmaint.tables.fields import ColumnsOf
from optmaint.tables.headers import squash
from optmaint.tables.layout import layout_of
from optmaint.tables.messages import together
from optmaint.tables.table import Table

_CENSORING_HEADERS = ("censored", "is censored", "right censored", "suspended", "suspension")
FLAG_ALIASES = {"failed": ("event", "status", "failure", "is failed"), "censored": _CENSORING_HEADERS}
# A flag has few spellings, so the top of a column shows whether it is one.
_PEEK_ROWS = 2000


class Outcome(Data):
    model_config = ConfigDict(extra="ignore")
    column_aliases: ClassVar[dict[str, tuple[str, ...]]] = FLAG_ALIASES

    failed: bool | int | str = True
    """Whether it failed: true or false, 1 or 0, yes or no, or a label such as Failed, Censored or Suspended."""
    censored: bool | int | str | None = None
    """The same in the opposite sense, instead of `failed`."""


class LifeRecord(Outcome):
    column_aliases: ClassVar[dict[str, tuple[str, ...]]] = FLAG_ALIASES | {
        "time": ("hours", "cycles", "age", "life", "time to failure", "operating hours", "running hours"),
        "entry": ("entry age", "entry time"),
        "count": ("quantity", "qty"),
    }

    time: NonNegative
    """The unit's age when it was last observed."""
    failed_after: NonNegative | None = None
    """For a failure that was not timed exactly, the last age at which the unit was seen working; 0 if none."""
    entry: NonNegative = 0.0
    """The age at which observation began; units that failed earlier are not in the table."""
    count: Count = 1
    """How many units have this row."""


class RecordsOf(ColumnsOf):
    """As ColumnsOf for a kind of Outcome, but `failed` and `censored` become one column of booleans, `failed`."""

    def read(self, given: Any, key: str = "") -> Columns:
        if isinstance(given, Columns):
            if all(name in given for name in self.row.model_fields if name != "censored"):
                return given
            given = {name: given[name] for name in given.names}
        return read_outcomes(Table(list(given) if isinstance(given, Iterator) else given, key, layout_of(self.row)), {})


LifeRecords = Annotated[Columns, RecordsOf(LifeRecord)]


def read_outcomes(table: Table, labels: Mapping[str, str]) -> Columns:
    flags: dict[str, int] = {key: table.found.pop(key) for key in ("failed", "censored") if key in table.found}
    asked = {key: index for key, index in flags.items() if key in current_reading().columns}
    flags = asked or flags or _unnamed_flag(table, labels)
    readings = [_failures(table, index, key, labels) for key, index in flags.items()]
    if len(readings) == 2:
        (first, first_given), (second, second_given) = readings
        clashes = np.flatnonzero((first != second) & first_given & second_given).tolist()
        table.faults.add(clashes, flags["censored"], "contradicts the flag for failure: keep one of the two columns")
    columns = read_columns(table)
    failed = np.logical_and.reduce([np.ones(len(columns), bool), *(failed for failed, _ in readings)])
    if readings and table.sheet.is_file and (blank := ~np.any([given for _, given in readings], axis=0)).any():
        warn(f"{columns.locate(int(blank.argmax()))}: an empty flag counts as a failure ({blank.sum():,} in all)")
    kept = {name: columns[name] for name in columns.names if name != "censored"}
    return Columns(kept | {"failed": failed}, columns.locate)


def _failures(table: Table, index: int, key: str, labels: Mapping[str, str]) -> tuple[Array, Array]:
    """Which rows failed by this column, and in which it is filled."""
    opposite = key == "censored" or squash(table.sheet.headers[index]) in map(squash, _CENSORING_HEADERS)
    distinct, codes = distinct_cells(table.sheet.columns[index])
    meanings = flag_meanings(distinct, CENSORED if opposite else FAILED, labels)
    unknown = [
        code for code, cell in enumerate(distinct) if cell is not None and meanings[code] not in (FAILED, CENSORED)
    ]
    for code in unknown[:20]:
        cure = "write failed or censored, or tell `optmaint fit` with --label WORD=failed or --label WORD=censored"
        rows = np.flatnonzero(codes == code).tolist()
        table.faults.add(rows, index, f"{brief(distinct[code])} does not say whether the unit failed: {cure}")
    failed = np.array([meaning != CENSORED for meaning in meanings], bool)
    return failed[codes], np.array([cell is not None for cell in distinct], bool)[codes]


def _unnamed_flag(table: Table, labels: Mapping[str, str]) -> dict[str, int]:
    """A column of words such as Suspended speaks for itself. One of 0 and 1 does not, but may have been meant."""
    if table.sheet.is_inline:
        return {}
    taken = {index for key, index in table.found.items() if key != "type"}
    for index in (index for index in range(len(table.sheet.headers)) if index not in taken):
        header, cells = table.sheet.headers[index], table.sheet.columns[index][:_PEEK_ROWS]
        distinct = [cell for cell in distinct_cells(cells)[0] if cell is not None]
        if {word_meaning(cell, labels) for cell in distinct} == {FAILED, CENSORED}:
            warn(f"the column {brief(header)} was taken to say which units failed")
            return {"failed": index}
        if {FAILED, CENSORED} <= set(flag_meanings(distinct, FAILED, labels)) and len(distinct) <= 4:
            warn(
                f"every row counts as a failure; if the column {brief(header)} says otherwise, "
                f"give --column {brief(f'failed={header}')} or --column {brief(f'censored={header}')}"
            )
    return {}


def refuse_rows(records: Columns, wrong: Array, message: str, prefix: str = "") -> None:
    if wrong.any():
        rows = np.flatnonzero(wrong)
        more = [f"... and {len(rows) - 10:,} more rows"] if len(rows) > 10 else []
        raise InputError(
            together([*(f"{prefix}{records.locate(row)}: {message}" for row in rows[:10].tolist()), *more])
        )


def check_lives(records: Columns, prefix: str = "") -> Columns:
    time, after, entry = records["time"], records["failed_after"], records["entry"]
    refuse_rows(records, time <= entry, "time must be above 0 and above entry: correct it or drop the row", prefix)
    outside = records["failed"] & ((after < entry) | (after >= time))
    refuse_rows(records, outside, "failed_after must be at least entry and below time: correct it", prefix)
    if not records["count"].any():
        raise InputError(f"{prefix}every count is 0: give some units")
    return records


def lives_of(records: Columns, quantal: bool = False) -> Lives:
    after = records["failed_after"]
    if quantal:
        after = np.where(np.isnan(after), records["entry"], after)
    return Lives.of(records["time"], records["failed"], after, records["entry"], records["count"])


def numbered(names: Array) -> tuple[list[Any], Array]:
    """The different names in order of appearance, and the number among them of each row's."""
    index = {name: number for number, name in enumerate(dict.fromkeys(names.tolist()))}
    return list(index), np.fromiter(map(index.__getitem__, names.tolist()), np.intp, len(names))

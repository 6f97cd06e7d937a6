"""Row classes and helpers for the tests of the table reader."""

import datetime
from typing import Annotated, ClassVar, Literal

import openpyxl
import pytest
from pydantic import ConfigDict, Field

from optmaint.base.data import Data
from optmaint.base.fields import (
    Count,
    Duration,
    IntensityField,
    Lifetime,
    Name,
    NonNegative,
    Positive,
    PositiveOrNever,
    UniqueNames,
)
from optmaint.errors import InputError, collect_warnings
from optmaint.tables.columns import Columns
from optmaint.tables.context import Reading, reading
from optmaint.tables.fields import ColumnsOf, RowsOf
from optmaint.tables.kinds import Cell


class Part(Data):
    name: Name
    group: Name | None = None
    lifetime: Lifetime | None = None
    intensity: IntensityField | None = None
    repair: Literal["replace", "minimal"] = "replace"
    preventive_cost: NonNegative
    current_age: NonNegative = 0.0
    max_age: PositiveOrNever | None = None
    last_maintained: datetime.date | None = None
    due: Annotated[float | datetime.date, Cell.NUMBER_OR_DATE] | None = None
    critical: bool = False


class Record(Data):
    model_config = ConfigDict(extra="ignore")
    column_aliases: ClassVar[dict[str, tuple[str, ...]]] = {"time": ("hours", "running time"), "failed": ("event",)}

    time: Positive
    failed: bool = True
    count: Count = 1
    entry: NonNegative | None = None
    unit: Name | None = None


class Action(Data):
    model_config = ConfigDict(extra="allow")

    state: Name
    duration: Duration = 1.0


class Tables(Data):
    components: Annotated[tuple[Part, ...], Field(max_length=1000), RowsOf(Part), UniqueNames] = ()
    records: Annotated[Columns, ColumnsOf(Record)] | None = None
    actions: Annotated[Columns, ColumnsOf(Action)] | None = None


def read(given, key="components", **settings):
    """The table, and what the reader warned of."""
    with reading(Reading(**settings)), collect_warnings() as warnings:
        return getattr(Tables(**{key: given}), key), warnings


def refusal(given, key="components", **settings):
    with pytest.raises(InputError) as caught:
        read(given, key, **settings)
    return str(caught.value)


def save_csv(folder, content, name="table.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def save_xlsx(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"

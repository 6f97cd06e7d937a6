"""A schedule written as the workbook that `workbook.read_workbook` reads, laid out for a person to fill in."""

import datetime
import io
import itertools
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import openpyxl
from openpyxl.comments import Comment
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.worksheet.datavalidation import DataValidation
from pydantic import BaseModel

from optmaint.base.plain import plain
from optmaint.base.schema import field_docs
from optmaint.core.law import Law
from optmaint.core.parsing import DISTRIBUTIONS
from optmaint.files.workbook import CALENDAR_KEYS, CalendarRow
from optmaint.fitting.history import is_log
from optmaint.fitting.work_orders import Order
from optmaint.scheduling.schedule import Schedule
from optmaint.tables.columns import Columns
from optmaint.tables.fields import table_keys
from optmaint.tables.headers import column_letters
from optmaint.tables.kinds import Cell
from optmaint.tables.layout import Layout, layout_of
from optmaint.tables.safe_text import escaped_for_workbook, guard_in_workbook

_NOTES = (
    "Fill in the sheets, save, and run: optmaint plan THIS-FILE.xlsx",
    "components: one row for each thing that is maintained. Only name and preventive_cost are required.",
    "groups: set-ups that components share, such as a scaffold or stopping a line.",
    "settings: the horizon, and what holds for the whole plant.",
    "calendar: shutdowns, blackouts, budgets, and windows with another crew.",
    "history: work orders, from which a component with a type and no lifetime gets one.",
    "fixed_tasks and forbidden_tasks: single tasks that must, or must not, be in the plan.",
    "To price a plan of your own, add a sheet named tasks, with the same columns as fixed_tasks.",
    "An empty cell means the default, and a sheet with only headers is left out. Point at a header for its meaning.",
    "Use one unit of money throughout. Times and ages are in the time_unit of settings.",
)
_ORDER = ("components", "groups", "settings", "calendar", "history", "fixed_tasks", "forbidden_tasks")
_LAW_DOCS = {
    "family": "Of the lifetime; empty means weibull. Other families take their own parameters as further columns.",
    "shape": "Weibull beta. Leave it and scale empty for a part that never fails.",
    "scale": "Weibull eta: the age by which 63% have failed.",
}
_NUMBER_FORMATS = {Cell.TEXT: "@", Cell.DATE: "yyyy-mm-dd"}
_ROWS_TO_FILL = 5_000
_WIDEST = 140


def workbook_bytes(schedule: Schedule) -> bytes:
    book = openpyxl.Workbook()
    book.remove(book.active)
    tables = {key: row for key, row in table_keys(Schedule).items() if key not in CALENDAR_KEYS.values()}
    for name in dict.fromkeys([*_ORDER, *(key for key in tables if getattr(schedule, key))]):
        sheet = book.create_sheet(name)
        if name == "settings":
            _write_settings(sheet, schedule, [*tables, *CALENDAR_KEYS.values()])
        elif name == "calendar":
            _write_rows(sheet, CalendarRow, _calendar(schedule))
        elif row := tables.get(name):
            _write_rows(sheet, row, [entry._given() for entry in getattr(schedule, name) or ()])
        else:
            _write_history(sheet, getattr(schedule, name, None))
    _write_table(book.create_sheet("notes"), {"How to use this workbook": ""}, [[line] for line in _NOTES])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _calendar(schedule: Schedule) -> list[dict[str, Any]]:
    rows = [
        {"kind": kind, "start": start, "end": end}
        for kind in ("shutdown", "blackout")
        for start, end in getattr(schedule, CALENDAR_KEYS[kind])
    ]
    rows += [{"kind": "budget"} | budget._given() for budget in schedule.budgets]
    if isinstance(schedule.crew_hours, tuple):
        times = schedule._timeline().times
        for limit, run in itertools.groupby(range(len(times) - 1), schedule.crew_hours.__getitem__):
            instants = list(run)
            rows.append({"kind": "crew", "start": times[instants[0]], "end": times[instants[-1] + 1], "limit": limit})
    return rows


def _write_settings(sheet: Any, schedule: Schedule, elsewhere: list[str]) -> None:
    layout, docs, given = layout_of(Schedule), field_docs(Schedule), schedule._given()
    keys = [key for key in layout.fields if key == "crew_hours" or key not in elsewhere]
    if isinstance(schedule.crew_hours, tuple):
        del given["crew_hours"]
    rows = [[key, given.get(key), docs.get(key, "").replace("`", "")] for key in keys]
    _write_table(sheet, dict.fromkeys(("key", "value", "meaning"), ""), rows)
    sheet.column_dimensions["B"].width = 50
    for number, key in enumerate(keys, 2):
        sheet[f"B{number}"].alignment = Alignment(horizontal="left", vertical="top", wrap_text=True)
        sheet[f"C{number}"].font = Font(color="666666")
        _offer(sheet, f"B{number}", layout.choices(key))


def _write_rows(sheet: Any, row: type[BaseModel], entries: list[dict[str, Any]]) -> None:
    layout = layout_of(row)
    rows = [_spread(entry) for entry in entries]
    parameters = dict.fromkeys([*_LAW_DOCS, *(key for entry in rows for key in entry if key not in layout.fields)])
    keys = [name for key in layout.fields for name in (parameters if key in layout.laws.targets else [key])]
    docs = _LAW_DOCS | field_docs(row)
    _write_table(sheet, {key: docs.get(key, "") for key in keys}, [[entry.get(key) for key in keys] for entry in rows])
    _prepare_columns(sheet, layout, keys)


def _prepare_columns(sheet: Any, layout: Layout, keys: list[str]) -> None:
    """So that 007 typed into a new row stays 007, and a choice is picked from a list."""
    for letter, key in zip(map(column_letters, itertools.count()), keys, strict=False):
        sheet.column_dimensions[letter].number_format = _NUMBER_FORMATS.get(layout.kinds[key], "General")
        _offer(sheet, f"{letter}2:{letter}{_ROWS_TO_FILL}", DISTRIBUTIONS if key == "family" else layout.choices(key))


def _write_history(sheet: Any, history: Columns | None) -> None:
    if history is None or is_log(history):
        _write_rows(sheet, Order, history.to_dict() if history else [])
    else:
        rows = [[row.get(name) for name in history.names] for row in history.to_dict()]
        _write_table(sheet, dict.fromkeys(history.names, ""), rows)


def _spread(entry: dict[str, Any]) -> dict[str, Any]:
    laws = [value.to_dict() for value in entry.values() if isinstance(value, Law)]
    return {key: value for part in (entry, *laws) for key, value in part.items() if not isinstance(value, Law)}


def _write_table(sheet: Any, docs: Mapping[str, str], rows: Sequence[Sequence[Any]]) -> None:
    for column, (header, meaning) in enumerate(docs.items(), 1):
        cell = sheet.cell(1, column, header)
        cell.font, cell.fill = Font(bold=True, color="FFFFFF"), PatternFill("solid", fgColor="1F4E79")
        if meaning:
            cell.comment = Comment(meaning.replace("`", ""), "optmaint", width=320, height=100)
        for number, row in enumerate(rows, 2):
            _put(sheet.cell(number, column), row[column - 1])
        longest = max(len(str(sheet.cell(number, column).value or "")) for number in range(1, len(rows) + 2))
        sheet.column_dimensions[cell.column_letter].width = max(min(longest, _WIDEST) + 3, 12)
    sheet.freeze_panes = "B2"


def _put(cell: Any, value: Any) -> None:
    if value is None or isinstance(value, bool | int | datetime.date):
        cell.value = value
    elif isinstance(value, float) and math.isfinite(value):
        # Given a float, openpyxl would keep only 16 digits.
        cell.value = repr(value).removesuffix(".0")
        cell.data_type = "n"
    else:
        text = plain(value, "never")
        text = text if isinstance(text, str) else json.dumps(text, ensure_ascii=False)
        cell.value = escaped_for_workbook(guard_in_workbook(text))
        # Left to itself, openpyxl stores =1+1 as a formula.
        cell.data_type, cell.number_format = "s", "@" if len(text) < 255 and isinstance(value, str) else "General"


def _offer(sheet: Any, cells: str, choices: Iterable[str]) -> None:
    if listed := ",".join(choices):
        sheet.add_data_validation(DataValidation(type="list", formula1=f'"{listed}"', allow_blank=True, sqref=cells))

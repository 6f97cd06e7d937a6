"""A plan for spreadsheets: tasks.csv and plan.xlsx. Both read back as `tasks`."""

import datetime
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font, PatternFill
from openpyxl.utils import get_column_letter

from optmaint.base.views import Numeral, TextTable
from optmaint.report.plan.assumptions import assumptions
from optmaint.report.plan.dossier import Dossier
from optmaint.report.text import shown
from optmaint.scheduling.schedule import TaskRow
from optmaint.tables.safe_text import csv_bytes, escaped_for_workbook, guard_in_workbook

_HEADERS = (*TaskRow.model_fields, *TaskRow.remark_columns)
_CSV_HEADERS = _HEADERS[: _HEADERS.index("alone")]
_WIDEST = 50


def tasks_csv(dossier: Dossier) -> bytes:
    details = {c.name: (c.group, c.work_hours, c.preventive_cost) for c in dossier.schedule.components}
    rows = [(task.component, task.time, task.date, *details[task.component]) for task in dossier.result.tasks or ()]
    return csv_bytes([_CSV_HEADERS, *rows])


def workbook(dossier: Dossier) -> bytes:
    summary, book = dossier.summary, openpyxl.Workbook(write_only=True)
    verdict = TextTable(dossier.title or "Maintenance plan", [], [[line] for line in summary.verdict()])
    overview = [verdict, *summary.violations(), summary.costs(), summary.savings(), dossier.budgets()]
    _add_tables(book, "summary", [*overview, summary.simulation()])
    _add_list(book, "tasks", _HEADERS, list(_task_rows(dossier)))
    lists = {"stops": summary.stops(named=False), "risks": dossier.risks()}
    for name, table in (lists | {f"changes from {other}": table for other, table in summary.changes().items()}).items():
        _add_list(book, name, table.headers, table.rows)
    warnings = TextTable("Warnings", [], [[line] for line in dossier.warnings])
    _add_tables(book, "assumptions", [TextTable("Assumptions", [], assumptions(dossier)), summary.fits(), warnings])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _task_rows(dossier: Dossier) -> Iterator[list[Any]]:
    times, dates, money = dossier.timeline.times, dossier.timeline.dates, dossier.summary.money
    for task in dossier.tasks:
        component, instant = task.component, task.instant
        yield [
            *(guard_in_workbook(component.name), times[instant], dates[instant] if dates else None),
            *(component.group, component.work_hours, component.preventive_cost, dossier.when(task.alone)),
            *(money(task.move_cost), money(task.move_saving)),
            "life limit" if task.skip_cost == math.inf else money(task.skip_cost),
            task.why,
        ]
    if dossier.unlisted:
        yield [f"... and {dossier.unlisted:,} more: tasks.csv has them all"]


def _add_list(book: Any, name: str, headers: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    """One table, with a header that stays in view and filters."""
    sheet = book.create_sheet(name)
    _set_widths(sheet, [headers, *rows[:500]])
    if headers:
        sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(headers))}{len(rows) + 1}"
    _append(sheet, headers, rows)


def _add_tables(book: Any, name: str, given: Iterable[TextTable | None]) -> None:
    sheet, tables = book.create_sheet(name), [table for table in given if table and table.rows]
    _set_widths(sheet, [row for table in tables for row in (table.headers, *table.rows[:500]) if len(row) > 1])
    for table in tables:
        title = _text_cell(sheet, table.title)
        title.font = Font(bold=True, size=13)
        sheet.append([title])
        _append(sheet, table.headers, table.rows)
        sheet.append([])


def _set_widths(sheet: Any, rows: Sequence[Sequence[Any]]) -> None:
    for column in range(max(map(len, rows), default=0)):
        longest = max(len(shown(row[column])) for row in rows if column < len(row))
        sheet.column_dimensions[get_column_letter(column + 1)].width = min(max(longest, 8), _WIDEST) + 4


def _append(sheet: Any, headers: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    if headers:
        cells = [_text_cell(sheet, header) for header in headers]
        for cell in cells:
            cell.font, cell.fill = Font(bold=True, color="FFFFFF"), PatternFill("solid", fgColor="1F4E79")
        sheet.append(cells)
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, Numeral) and math.isfinite(value.value):
        cell = WriteOnlyCell(sheet, value.value)
        decimals = "." + "0" * len(digits) if (digits := value.text.removesuffix("%").partition(".")[2]) else ""
        cell.number_format = "General" if "e" in value.text else f"#,##0{decimals}" + "%" * value.text.endswith("%")
        return cell
    if value is None or isinstance(value, int | float | datetime.date):
        return value
    text = shown(value)
    # A bare value is much quicker to write than a cell.
    return escaped_for_workbook(text) if text[:1].isalnum() else _text_cell(sheet, text) if text else None


def _text_cell(sheet: Any, text: str) -> Any:
    cell = WriteOnlyCell(sheet, escaped_for_workbook(text))
    # Left to itself, openpyxl stores =1+1 as a formula.
    cell.data_type = "s"
    return cell

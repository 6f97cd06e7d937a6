"""One workbook as a whole instance: a sheet of settings, a calendar, and a sheet for each table."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from pydantic import model_validator

from optmaint import registry
from optmaint.base.data import Data
from optmaint.base.fields import NonNegativeOrNever
from optmaint.base.problem import Problem
from optmaint.errors import InputError, brief, suggest, warn
from optmaint.scheduling.timeline import Instant
from optmaint.tables.context import current_reading
from optmaint.tables.documents import parse_inline
from optmaint.tables.faults import Faults
from optmaint.tables.fields import RowsOf, table_keys
from optmaint.tables.headers import is_blank, is_filled, squash
from optmaint.tables.kinds import Cell
from optmaint.tables.layout import Layout, layout_of
from optmaint.tables.sheets import Form, Places, Sheet
from optmaint.tables.spelling import Spelling

if TYPE_CHECKING:
    from optmaint.tables.xlsx import Workbook

# The key of a schedule that each kind of calendar row adds to.
CALENDAR_KEYS = {"shutdown": "shutdowns", "blackout": "blackouts", "budget": "budgets", "crew": "crew_hours"}
_PROSE_SHEETS = ("notes", "readme", "help", "about", "instructions")
_HEADER_KEYS = {"problem": Cell.TEXT, "format": Cell.NUMBER}


class CalendarRow(Data):
    column_aliases: ClassVar[dict[str, tuple[str, ...]]] = {
        "kind": ("type",),
        "start": ("from", "start date"),
        "end": ("to", "until", "end date"),
        "note": ("notes", "comment", "description"),
    }

    kind: Literal["shutdown", "blackout", "budget", "crew"]
    """shutdown: the plant is down anyway. blackout: no tasks. budget and crew: a limit within the window."""
    start: Instant | None = None
    """A date or a time. Leave it empty on a budget or crew row for "from the start"."""
    end: Instant | None = None
    """A date, which is included, or a time, which is not."""
    limit: NonNegativeOrNever | None = None
    """For a budget, the money for the whole window; for a crew, the hours at each instant in it."""
    note: str | None = None
    """For people; it is not read."""

    @model_validator(mode="after")
    def _has_what_its_kind_needs(self) -> Self:
        if self.kind in ("budget", "crew"):
            if self.limit is None:
                raise InputError(f"a {self.kind} row needs a limit: fill it in")
        elif self.start is None or self.end is None or self.limit is not None:
            raise InputError(f"a {self.kind} row takes a start and an end, and no limit: correct it")
        return self


@dataclass(frozen=True)
class Contents:
    """What a file says about an instance."""

    keys: dict[str, Any]
    # Where a key was written, if that is narrower than the file.
    places: dict[str, str] = field(default_factory=dict)
    crew: list[CalendarRow] = field(default_factory=list)
    # Faults in the settings and the calendar, held back to be reported along with those of the tables.
    faults: list[str] = field(default_factory=list)

    @contextmanager
    def noting_faults(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.faults.extend(str(error).splitlines())

    def completed(self, problem: Any) -> Problem[Any]:
        """With the crew's windows laid over its usual hours, which takes the instants of the validated problem."""
        if not self.crew:
            return problem
        timeline = problem._timeline()
        usual = math.inf if problem.crew_hours is None else problem.crew_hours
        hours = list(usual) if isinstance(usual, tuple) else [usual] * timeline.count
        for row in self.crew:
            window = timeline.window(row.start, row.end)
            hours[window] = [row.limit] * len(hours[window])
        return problem.replace(crew_hours=hours)


def read_workbook(book: "Workbook", file_name: str) -> Contents:
    """A workbook with none of the sheets of an instance is a bare register."""
    sheets = {squash(name): name for name in reversed(book.names)}
    contents = Contents({"problem": "schedule"})
    if "settings" in sheets:
        _read_settings(book, sheets["settings"], contents)
    problem = registry.problem_class(contents.keys["problem"])
    tables = {key: sheets[squash(key)] for key in table_keys(problem) if squash(key) in sheets}
    for key, name in tables.items():
        if problem.model_fields[key].is_required() or _has_rows(book.rows(name)):
            if key in contents.keys:
                raise InputError(f"{contents.places[key]}: {key} is also a sheet: keep one of the two")
            contents.keys[key] = f"{file_name}#{name}"
    read = [*tables.values(), sheets.get("settings")]
    if problem.problem == "schedule":
        if "calendar" in sheets:
            with contents.noting_faults():
                _read_calendar(book, sheets["calendar"], contents)
            read.append(sheets["calendar"])
        if current_reading().sheet or "components" not in contents.keys:
            contents.keys["components"] = file_name
            return contents
    known = ["settings", "calendar", *table_keys(problem)]
    for name in book.visible:
        if name not in read and squash(name) not in _PROSE_SHEETS and _has_rows(book.rows(name)):
            warn(f"{book.origin}: ignored the sheet {brief(name)}; to have it read, {suggest(name.lower(), known)}")
    return contents


def _has_rows(rows: list[list[Any]]) -> bool:
    """Whether anything stands below the header. A sheet that was left unfilled is a key left out."""
    widths = [width for row in rows[:1000] if (width := sum(not is_blank(cell) for cell in row))]
    return len(widths) > 1 and (widths[-1] <= max(widths[:-1]) or max(widths[:-1]) > 1)


def _read_calendar(book: "Workbook", name: str, contents: Contents) -> None:
    rows = RowsOf(CalendarRow).read(f"{book.origin}#{name}") if _has_rows(book.rows(name)) else []
    for row in rows:
        key = CALENDAR_KEYS[row.kind]
        contents.places.setdefault(key, f"{book.origin}, sheet {name}")
        if row.kind == "crew" and row.start is None and row.end is None:
            contents.keys[key] = row.limit
        elif row.kind == "crew":
            contents.crew.append(row)
        elif isinstance(entries := contents.keys.setdefault(key, []), list):
            window = {part: value for part, value in row._given().items() if part in ("start", "end", "limit")}
            entries.append(window if row.kind == "budget" else [row.start, row.end])


def _read_settings(book: "Workbook", name: str, contents: Contents) -> None:
    sheet = _settings_sheet(book, name)
    names, cells = sheet.columns
    named = next((cell for key, cell in zip(names, cells, strict=True) if squash(key) == "problem"), "")
    try:
        layout = layout_of(registry.problem_class(str(named).strip().lower() or "schedule"))
    except InputError as error:
        raise InputError(f"{sheet.places.origin}: {error}") from None
    known = {squash(key): key for key in (*_HEADER_KEYS, *layout.fields)}
    spelling, faults = Spelling(sheet, [cells]), Faults(sheet)
    # Titles and the header lie above the first key.
    header = next((row for row, cell in enumerate(cells) if squash(cell) == "value"), -1)
    first = header + 1 or next((row for row, key in enumerate(names) if squash(key) in known), 0)
    for row in range(first, sheet.length):
        key = known.get(squash(names[row]))
        try:
            if is_blank(cells[row]):
                continue
            if key is None:
                raise InputError(f"unknown key {brief(names[row])}; {suggest(names[row], layout.fields)}")
            if key in contents.places:
                raise InputError(f"{key} is set twice: keep one")
            contents.places[key] = sheet.places(row)
            contents.keys[key] = _setting(key, cells[row], layout, spelling)
        except InputError as error:
            faults.add([row], key, str(error))
    with contents.noting_faults():
        faults.raise_any()
    contents.keys["problem"] = layout.row.problem  # type: ignore[attr-defined]


def _settings_sheet(book: "Workbook", name: str) -> Sheet:
    """The first two columns in use. Further ones are for people."""
    rows = {number: row for number, row in enumerate(book.rows(name), 1) if is_filled(row)}
    pairs = [row for row in rows.values() if sum(not is_blank(cell) for cell in row) > 1]
    left = min((next(at for at, cell in enumerate(row) if not is_blank(cell)) for row in pairs), default=0)
    columns = [[row[at] if at < len(row) else "" for row in rows.values()] for at in (left, left + 1)]
    places = Places(f"{book.origin}, sheet {name}", list(rows))
    return Sheet(Form.XLSX, ["key", "value"], columns, len(rows), places, favours_point=False)


def _setting(key: str, cell: Any, layout: Layout, spelling: Spelling) -> Any:
    text = cell.strip() if isinstance(cell, str) else ""
    if text.startswith(("{", "[")):
        return parse_inline(text)
    if re.match(r"\w+\s*=", text):
        return parse_inline(f"{{ {text} }}")
    value = layout.fitted(key, spelling.value(_HEADER_KEYS.get(key) or layout.kinds[key], cell))
    return int(value) if key == "format" and isinstance(value, float) and value.is_integer() else value

"""What the reader must know besides the table itself: where paths start, and what settles an ambiguous file."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from optmaint.errors import InputError, brief

DECIMAL_MARKS = ("point", "comma")
DATE_ORDERS = ("dmy", "mdy")


@dataclass
class Reading:
    folder: Path = Path()
    # Key -> the header that holds it, from --column KEY=HEADER.
    columns: dict[str, str] = field(default_factory=dict)
    # Every file that was opened, so that no output overwrites one.
    files: list[Path] = field(default_factory=list)
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    # The keys of `columns` that some table has used.
    placed: set[str] = field(default_factory=set, repr=False)
    # The text or workbook of each path, kept while the reading lasts.
    opened: dict[Path, Any] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        choices = (("--decimal", self.decimal, DECIMAL_MARKS), ("--date-order", self.date_order, DATE_ORDERS))
        for flag, value, allowed in choices:
            if value is not None and value not in allowed:
                raise InputError(f"{flag} is {brief(value)}: give {' or '.join(allowed)}")
        if not isinstance(self.columns, dict) or not all(
            isinstance(part, str) for pair in self.columns.items() for part in pair
        ):
            raise InputError(f"columns is {brief(self.columns)}: give a dict from key to header")
        if self.sheet is not None and not isinstance(self.sheet, str):
            raise InputError(f"--sheet is {brief(self.sheet)}: give the sheet's name")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(f"--encoding {brief(self.encoding)} is not known: give one like cp1250") from None

    def refuse_unplaced_columns(self) -> None:
        """Call once every table is read: a --column that changed nothing is a slip."""
        for key, header in self.columns.items():
            if key not in self.placed:
                raise InputError(
                    f"--column {key}={header}: no table has both the key {brief(key)} and the header {brief(header)}; "
                    "write the key first, then the header as in the file"
                )


_current: ContextVar[Reading | None] = ContextVar("reading", default=None)


def current_reading() -> Reading:
    return _current.get() or Reading()


@contextmanager
def reading(settings: Reading) -> Iterator[Reading]:
    token = _current.set(settings)
    try:
        yield settings
    finally:
        _current.reset(token)
        if _current.get() is not settings:
            settings.opened.clear()

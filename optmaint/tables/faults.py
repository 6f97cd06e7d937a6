"""Everything that is wrong with one table, to be reported in one go."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import islice

from optmaint.errors import InputError, brief, spans
from optmaint.tables.headers import column_letters
from optmaint.tables.sheets import Form, Sheet

_SHOWN_PER_COLUMN = 15
_MOST_RANGES = 100


class Faults:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._general: list[str] = []
        # By column (an index, a key that has no column, or None for the row as a whole), then by row.
        self._cells: dict[int | str | None, dict[int, str]] = defaultdict(dict)

    def add(self, rows: Iterable[int], column: int | str | None, message: str) -> None:
        for row in rows:
            self._cells[column].setdefault(row, message)

    def add_general(self, message: str) -> None:
        origin = self._sheet.places.origin
        self._general += [f"{origin}: {line}" if origin else line for line in message.splitlines()]

    def raise_any(self) -> None:
        """The first cells of each column in full, in the order of the file, and then the rows of the rest."""
        shown, rest = [], []
        for column, messages in self._cells.items():
            rows = sorted(messages)
            for row in rows[:_SHOWN_PER_COLUMN]:
                place = self._place(row, column)
                order = (row, column if isinstance(column, int) else len(self._sheet.headers))
                shown += [(order, f"{place}: {line}") for line in messages[row].splitlines()]
            if more := [self._sheet.places.number(row) for row in rows[_SHOWN_PER_COLUMN:]]:
                where = [self._sheet.places.origin, "" if column is None else f"column {self._name(column)}"]
                rest.append(f"{', '.join(filter(None, where)) or 'the table'}: also wrong in rows {_ranges(more)}")
        if lines := [*self._general, *(line for _, line in sorted(shown, key=lambda item: item[0])), *rest]:
            raise InputError("\n".join(lines))

    def _name(self, column: int | str) -> str:
        name = self._sheet.headers[column] if isinstance(column, int) else column
        return name if name.isidentifier() and len(name) < 60 else brief(name)

    def _place(self, row: int, column: int | str | None) -> str:
        sheet = self._sheet
        if not sheet.is_file:
            return f"[{row}]" if column is None else f"[{row}].{self._name(column)}"
        if column is None:
            return sheet.places(row)
        if isinstance(column, str):
            return f"{sheet.places(row)}, {column}"
        place = f"{sheet.places(row)}, column {self._name(column)}"
        return (
            f"{place} (cell {column_letters(column)}{sheet.places.number(row)})" if sheet.form is Form.XLSX else place
        )


def _ranges(numbers: list[int]) -> str:
    texts = list(islice(spans(numbers, "-"), _MOST_RANGES + 1))
    return ", ".join(texts[:_MOST_RANGES]) + (", ..." if len(texts) > _MOST_RANGES else "")

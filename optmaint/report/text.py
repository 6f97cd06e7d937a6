"""Any result as short tables for the terminal."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from optmaint.base.data import Data
from optmaint.base.result import Result
from optmaint.base.views import Numeral, TextTable
from optmaint.core.law import Law

MOST_ROWS = 40
_MOST_ITEMS = 12
_HEADER_FIELDS = ("problem", "status", "method", "message", "warnings")


def printable(text: str) -> str:
    """Users' text with control characters spelt out, so that it cannot steer the terminal."""
    return "".join(c if c.isprintable() or c in "\n\xa0" else ascii(c)[1:-1] for c in text)


def shown(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if not math.isfinite(value):
            return "never" if value > 0 else "-"
        if 0.9999 < value < 1:
            return f"{value:.12g}"
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e13 else f"{value:.6g}"
    if isinstance(value, Law):
        return _inline(value.to_dict())
    if isinstance(value, Data | Mapping):
        return ", ".join(f"{key} {shown(item)}" for key, item in list(_keys(value).items())[:_MOST_ITEMS])
    if isinstance(value, list | tuple):
        items = [f"[{shown(item)}]" if isinstance(item, list | tuple) else shown(item) for item in value[:_MOST_ITEMS]]
        return ", ".join(items) + (f", ... ({len(value):,} in all)" if len(value) > _MOST_ITEMS else "") or "none"
    return str(value)


def _inline(value: Any) -> str:
    """A law as TOML, ready to paste into the next instance."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return f'"{value}"' if isinstance(value, str) else f"{value:.7g}"


def _keys(value: Any) -> Mapping[str, Any]:
    return value._given() if isinstance(value, Data) else value


def _is_record(value: Any) -> bool:
    return isinstance(value, Data | Mapping)


def _default_tables(title: str, value: Any) -> Iterator[TextTable]:
    """Lay out a list of records, records by name, lists of one length, a matrix, or plain values by name."""
    if not _is_record(value):
        if _is_record(value[0]):
            headers = list(dict.fromkeys(key for row in value[:MOST_ROWS] for key in _keys(row)))[:_MOST_ITEMS]
            yield TextTable(title, headers, [[_keys(row).get(key) for key in headers] for row in value])
        else:
            yield TextTable(title, [], [[index, row] for index, row in enumerate(value)])
        return
    items = _keys(value)
    records = {name: _keys(item) for name, item in items.items() if _is_record(item)}
    rest = {name: item for name, item in items.items() if name not in records}
    lengths = {len(item) if isinstance(item, list | tuple) else 0 for item in rest.values()}
    if isinstance(value, Data) and len(lengths) == 1 and lengths != {0}:
        yield TextTable(title, list(rest), list(zip(*rest.values(), strict=True)))
    elif rest:
        yield TextTable(title, [], list(rest.items()))
    if isinstance(value, Data):
        for name in records:
            yield from _default_tables(f"{title}: {name}", items[name])
    elif records:
        headers = list(dict.fromkeys(key for row in list(records.values())[:MOST_ROWS] for key in row))[:_MOST_ITEMS]
        yield TextTable(title, ["", *headers], [[name, *map(row.get, headers)] for name, row in records.items()])


def result_tables(result: Result) -> list[TextTable]:
    special = result._tables()
    figures, tables = [], list[TextTable]()
    for name, value in result._given().items():
        if name in special or name in _HEADER_FIELDS or value is None:
            continue
        if _is_record(value) or (isinstance(value, list | tuple) and value and _is_nested(value[0])):
            tables += _default_tables(name, value)
        else:
            figures.append((name, value))
    return [TextTable("", [], figures), *(table for table in special.values() if table), *tables]


def _is_nested(value: Any) -> bool:
    return _is_record(value) or isinstance(value, list | tuple)


def is_numeric(rows: Sequence[Sequence[Any]], column: int) -> bool:
    return all(isinstance(row[column], int | float | Numeral | None) for row in rows)


def _grid(headers: Sequence[str], rows: Sequence[Sequence[Any]]) -> Table:
    grid = Table(box=box.SIMPLE_HEAD if headers else None, show_header=bool(headers), show_edge=False)
    for index, header in enumerate(headers or [""] * len(rows[0])):
        numeric = bool(headers) and is_numeric(rows, index)
        grid.add_column(Text(printable(header)), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        grid.add_row(*(Text(printable(shown(cell))) for cell in row))
    return grid


def print_table(console: Console, table: TextTable, most_rows: int = MOST_ROWS) -> None:
    if not table.rows:
        return
    console.print()
    if table.title:
        console.print(Text(printable(table.title), "bold"))
    rows = table.rows[:most_rows]
    if table.headers or len(rows[0]) > 1:
        console.print(_grid(table.headers, rows))
    else:
        # Sentences: in a pipe each stays one line, to be searched for.
        for (sentence,) in rows:
            console.print(Text(printable(shown(sentence))), soft_wrap=not console.is_terminal)
    if len(table.rows) > most_rows:
        console.print(Text(f" ... and {len(table.rows) - most_rows:,} more rows: --json has them all", "dim"))


def plain_console(stderr: bool = False) -> Console:
    """A console that reads no markup, and does not fold lines that go to a file or a pipe."""
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 160
    return console


def print_heading(console: Console, result: Result) -> None:
    console.print(Text(f"{result.problem}: {result.status} ({result.method})", "bold"))
    if result.message:
        console.print(Text(printable(result.message)), soft_wrap=True)


def print_result(result: Result) -> None:
    console = plain_console()
    print_heading(console, result)
    for table in result_tables(result):
        print_table(console, table)

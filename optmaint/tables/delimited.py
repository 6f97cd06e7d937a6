"""CSV text, whatever its separator."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

from optmaint.errors import InputError
from optmaint.limits import MAX_CELLS, MAX_ROWS
from optmaint.tables.decoding import decode

# The rarer a sign is inside a cell, the earlier it stands.
SEPARATORS = "\t;,|"
_HEAD_CHARACTERS = 500_000
_LINE_END = re.compile(r"\r\n?|\n")


def table_text(content: bytes, origin: str) -> str:
    """Decode a table, after counting its rows and cells in the bytes."""
    if max(content.count(b"\n"), content.count(b"\r")) > MAX_ROWS + 1:
        raise InputError(f"{origin} has more than the limit of {MAX_ROWS:,} rows: split it")
    if len(content) > MAX_CELLS and any(content.count(sign.encode()) > MAX_CELLS for sign in SEPARATORS):
        raise InputError(f"{origin} has more than the limit of {MAX_CELLS:,} cells: remove the columns not needed")
    return decode(content, origin)


def separators(text: str) -> str:
    """The candidates: all, unless a first line such as sep=; names one."""
    declared = re.match(r'"?sep=([^"\w\s]|\t)"?[\r\n,;]', text, re.IGNORECASE)
    return declared[1] if declared else SEPARATORS


def head_rows(text: str, separator: str) -> Iterator[list[str]]:
    """The first rows, as far as they can be read with this separator."""
    with suppress(csv.Error):
        yield from _reader(text[:_HEAD_CHARACTERS], separator, strict=False)


def all_rows(text: str, separator: str, origin: str) -> Iterator[list[str]]:
    """Strictly, since a stray quote would otherwise swallow the rows after it."""
    if '" ' in text:
        # Spaces after a closing quote are harmless, though.
        text = re.sub(rf'("(?:[^"]|"")*+")(?: ++(?=[{re.escape(separator)}\r\n]|$))?', r"\1", text)
    count = 0
    try:
        for row in _reader(text, separator, strict=True):
            count += 1
            yield row
    except csv.Error:
        raise InputError(
            f"{origin}, row {count + 1}: a quotation mark is not closed, or a cell is longer than "
            f'{csv.field_size_limit():,} characters: put the cell in quotes, and double each " inside it'
        ) from None


def _reader(text: str, separator: str, strict: bool) -> Iterator[list[str]]:
    lines = chain.from_iterable(io.StringIO(piece, newline="") for piece in _pieces(text))
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _pieces(text: str) -> Iterator[str]:
    """Whole lines, a few at a time: StringIO takes four bytes for each character."""
    start = 0
    while line_end := _LINE_END.search(text, start + _HEAD_CHARACTERS):
        yield text[start : line_end.end()]
        start = line_end.end()
    yield text[start:]

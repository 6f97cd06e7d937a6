"""XLSX workbooks, measured before they are parsed.

calamine is fast, but lays a sheet out densely, copies a shared string into every cell that uses it, and ends the
process when memory runs out. So the archive is unpacked and measured here, and calamine sees only what passed.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from optmaint.errors import InputError
from optmaint.limits import MAX_INFLATION, MAX_SHEET_CELLS, MAX_WORKBOOK_BYTES, MAX_WORKBOOK_PARTS
from optmaint.tables.headers import column_letters

# Any workbook may unpack to this much, however small it is.
_HARMLESS_BYTES = 10_000_000
_NEEDED_PART = re.compile(r"(?!.*(pivot|drawings/|charts/|calcChain|externalLinks/)).*\.(xml|rels)", re.IGNORECASE)
_ROW_OR_CELL = re.compile(
    rb"""<(?:[\w.-]++:)?(c|row)(?=[\s/>])(?:[^<>]*?\sr\s*+=\s*+["']([A-Za-z]{0,9})([0-9]{0,18}))?[^<>]*+(?<=(.))>""",
    re.DOTALL,
)
_SHARED_STRING_USE = re.compile(rb"""t=["']s["'][^<>]{0,200}+>\s*+<(?:\w+:)?v>([0-9]{1,9})""")
_UNCOMPUTED_FORMULA = re.compile(rb'<c (r="\w+"(?: s="\d+")?)(?: t="n")?><f[^<>]*+>([^<]*+)</f>(?:<v ?/>|<v></v>)?</c>')
_SLICE_BYTES = 1_000_000


class Workbook:
    def __init__(self, content: bytes, origin: str) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        self.origin = origin
        self._rows: dict[str, list[list[Any]]] = {}
        checked = _repacked(content, origin)
        with self._parsing():
            self._book = CalamineWorkbook.from_filelike(checked)
        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]

    def rows(self, name: str) -> list[list[Any]]:
        """The cells from A1 on, with "" where empty."""
        if name not in self._rows:
            with self._parsing():
                sheet = self._book.get_sheet_by_name(name)
                rows = sheet.to_python(skip_empty_area=False) if sheet.start else []
                merged = sheet.merged_cell_ranges or []
            _fill_down(rows, merged)
            self._rows[name] = rows
        return self._rows[name]

    @contextmanager
    def _parsing(self) -> Iterator[None]:
        try:
            yield
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException:  # A panic in Rust arrives as a BaseException.
            raise _damaged(self.origin) from None


def _damaged(origin: str) -> InputError:
    return InputError(f"{origin} is damaged, or is not an XLSX workbook: open it and save it again as .xlsx or CSV")


def _too_large(origin: str, what: str) -> InputError:
    return InputError(f"{origin} {what}: copy the table into a new workbook, or save it as CSV")


def _fill_down(rows: list[list[Any]], merged: list[Any]) -> None:
    """A cell merged over several rows holds for each of them."""
    budget = MAX_SHEET_CELLS
    for (top, left), (bottom, _) in merged:
        if top < len(rows) and left < len(rows[top]) and budget > 0:
            below = rows[top + 1 : bottom + 1]
            budget -= len(below)
            for row in below:
                row[left] = rows[top][left]


def _repacked(content: bytes, origin: str) -> io.BytesIO:
    parts = _unpacked(content, origin)
    if not any(name.lower().endswith("workbook.xml") for name in parts):
        raise _damaged(origin)
    strings = b"".join(part for name, part in parts.items() if "sharedstrings" in name.lower())
    lengths = [len(item) for item in re.split(rb"</(?:\w+:)?si>|<(?:\w+:)?si ?/>", strings)]
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, part in parts.items():
            if b"sheetData" in part:
                # The end of a long sheet usually shows at once that it is too large.
                if len(part) > 2 * _SLICE_BYTES:
                    _check_extent(part[-_SLICE_BYTES:], origin)
                _check_extent(part, origin)
                _check_text(part, lengths, origin)
                part = _with_faults_as_text(part)
            # The stated number of strings is allocated on trust.
            archive.writestr(name, re.sub(rb"""uniqueCount\s*=\s*["'][^"'<>]*["']""", b"", part, count=1))
    packed.seek(0)
    return packed


def _unpacked(content: bytes, origin: str) -> dict[str, bytes]:
    if content.count(b"PK\x01\x02") > MAX_WORKBOOK_PARTS:
        raise _too_large(origin, f"has more than {MAX_WORKBOOK_PARTS:,} parts")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            entries = [entry for entry in archive.infolist() if _NEEDED_PART.fullmatch(entry.filename[-300:])]
            size = sum(entry.file_size for entry in entries)
            allowed = min(MAX_WORKBOOK_BYTES, max(_HARMLESS_BYTES, MAX_INFLATION * len(content)))
            if size > allowed:
                raise _too_large(origin, f"unpacks to {size / 1e6:,.0f} MB, past its limit of {allowed / 1e6:.0f} MB")
            if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
                raise _damaged(origin)
            # Asking for the stated size keeps an entry that understates it from unpacking further.
            return {entry.filename: archive.open(entry).read(entry.file_size + 1) for entry in entries}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError, RuntimeError, ValueError):
        raise _damaged(origin) from None


def _slices(part: bytes) -> Iterator[tuple[int, int]]:
    """Stretches that end where a cell does, to be scanned one at a time in little memory."""
    start = 0
    while start < len(part):
        end = part.find(b"c>", start + _SLICE_BYTES)
        end = len(part) if end < 0 else end + 2
        yield start, end
        start = end


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def _check_extent(part: bytes, origin: str) -> None:
    """Follow the cells as a parser would: one without an address comes after the one before it."""
    number_of = cache(_column_number)
    row = column = height = width = 0
    for start, end in _slices(part):
        for tag, letters, digits, last in _ROW_OR_CELL.findall(part, start, end):
            if tag == b"row":
                row, column = int(digits) if digits else row + 1, 0
                continue
            column = number_of(letters) if letters else column + 1
            if last != b"/":
                if column > width:
                    width = column
                if (cell_row := int(digits) if digits else row) > height:
                    height = cell_row
        if max(height, 1) * width > MAX_SHEET_CELLS:
            corner = f"{column_letters(width - 1)}{height}"
            raise _too_large(origin, f"has a sheet that reaches {corner}, past the limit of {MAX_SHEET_CELLS:,} cells")


def _check_text(part: bytes, lengths: list[int], origin: str) -> None:
    if max(lengths) * part.count(b"v>") <= MAX_WORKBOOK_BYTES:
        return
    total = 0
    for start, end in _slices(part):
        used = map(int, _SHARED_STRING_USE.findall(part, start, end))
        total += sum(lengths[index] for index in used if index < len(lengths))
        if total > MAX_WORKBOOK_BYTES:
            raise _too_large(origin, f"has a sheet with more than {MAX_WORKBOOK_BYTES // 10**6} MB of text")


def _with_faults_as_text(part: bytes) -> bytes:
    """calamine reads #DIV/0! and a formula never computed as empty, which would quietly mean the default."""
    part = part.replace(b' t="e"', b' t="str"')
    return _UNCOMPUTED_FORMULA.sub(rb'<c \1 t="str"><v>=\2</v></c>', part) if b"</f>" in part else part

"""From a file to headers and rows of cells."""

import csv
import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from optmaint.errors import InputError
from optmaint.limits import MAX_FILE_BYTES
from optmaint.tables.context import current_reading


@dataclass
class Sheet:
    origin: str
    headers: list[str]
    rows: list[list[Any]]
    row_numbers: list[int]


def read_text(path: Path) -> str:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} is larger than {MAX_FILE_BYTES // 10**6} MB: split it")
        text = path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    current_reading().files.append(path)
    return text


def read_sheet(name: str | Path) -> Sheet:
    lines = list(csv.reader(io.StringIO(read_text(current_reading().folder / name))))
    return Sheet(str(name), lines[0], lines[1:], list(range(2, len(lines) + 1)))

"""The rows of a study on disk, one JSON line each, added as they finish."""

import json
import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from optmaint.bench.jobs import Moment
from optmaint.bench.rows import Row
from optmaint.errors import InputError


def read_rows(path: Path) -> dict[str, Row]:
    """By key. A line that an interruption cut short is passed over, and its run is done again."""
    rows = {}
    try:
        lines = path.read_bytes().splitlines() if path.exists() else []
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}): choose another folder") from None
    for line in lines:
        with suppress(ValueError, TypeError, KeyError):
            stored = json.loads(line)
            rows[stored["key"]] = Row(**stored | {"trace": tuple(Moment(*moment) for moment in stored["trace"])})
    return rows


def add_row(path: Path, row: Row) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab+") as file:
            file.seek(max(0, file.tell() - 1))
            cut_short = file.read(1) not in (b"", b"\n")
            file.write(b"\n" * cut_short + json.dumps(asdict(row)).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}): free it, and the study will resume") from None

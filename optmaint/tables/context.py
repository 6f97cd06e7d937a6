"""What the reader must know besides the table itself: where paths start, and what settles an ambiguous file."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Reading:
    folder: Path = Path()
    # Key -> the header that holds it, from --column KEY=HEADER.
    columns: dict[str, str] = field(default_factory=dict)
    # Every file that was opened, so that no output overwrites one.
    files: list[Path] = field(default_factory=list)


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

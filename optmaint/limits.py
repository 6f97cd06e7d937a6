"""Sizes past which input is refused. docs/limits.md states them; a problem's own limits live in its module."""

MAX_FILE_BYTES = 200_000_000
MAX_ROWS = 5_000_000
MAX_NESTING = 64
MAX_MAGNITUDE = 1e100

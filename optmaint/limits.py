"""Sizes past which input is refused. docs/files.md states them; a problem's own limits live in its module."""

MAX_FILE_BYTES = 200_000_000
# TOML is parsed in Python, many times slower than JSON or CSV.
MAX_TOML_BYTES = 20_000_000
MAX_ROWS = 5_000_000
# For tables whose rows become objects, such as components and tasks, as against records held in arrays.
MAX_ROW_OBJECTS = 1_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 30_000_000
MAX_NESTING = 64
# Lists and tables within each other. One level of a structure takes up to three.
MAX_DOCUMENT_DEPTH = 200
MAX_MAGNITUDE = 1e100

# A workbook is a ZIP archive: these bound what it unpacks to. Cells count from A1 to the last value, filled or not.
MAX_WORKBOOK_BYTES = 100_000_000
MAX_WORKBOOK_PARTS = 2_000
MAX_INFLATION = 100
MAX_SHEET_CELLS = 5_000_000

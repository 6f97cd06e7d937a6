"""Headers as people write them, and which row of a file holds them."""

import re
import unicodedata
from collections.abc import Container, Iterable, Sequence
from itertools import islice
from typing import Any, NamedTuple

# Names in common use. Each applies only to a table that has the key, and only if it is not itself a key there.
ALIASES = {
    "name": ("asset", "tag", "asset id", "asset name", "asset tag", "tag number", "tag no", "component"),
    "component": ("name", "asset", "tag", "asset id", "asset name", "asset tag", "component name"),
    "family": ("distribution", "lifetime family"),
    "shape": ("weibull shape", "weibull beta", "shape parameter", "lifetime shape"),
    "beta": ("\u03b2",),
    "scale": ("eta", "\u03b7", "weibull scale", "weibull eta", "characteristic life", "lifetime scale"),
    "mtbf": ("mttf", "mean life"),
    "current_age": ("age", "age now"),
    "max_age": ("maximum age", "life limit", "age limit"),
    "preventive_cost": ("pm cost", "planned cost", "preventative cost", "preventive maintenance cost"),
    "failure_cost": ("cm cost", "corrective cost", "breakdown cost", "unplanned cost", "corrective maintenance cost"),
    "work_hours": ("labour hours", "labor hours", "man hours", "pm hours"),
    "last_maintained": ("last pm", "last pm date", "last maintenance", "last maintenance date", "last service"),
}
# Names that often mean something else, so any of the above goes first.
LAST_RESORTS = {
    "name": ("id", "equipment", "equipment id", "component name", "item", "group"),
    "component": ("equipment", "equipment id"),
}
_HEAD_ROWS = 50
_LONGEST_HEADER = 200
_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_LIKE_A_VALUE = re.compile(r"\W*[0-9][\W0-9eET]*")


def normalise(header: object) -> str:
    """In snake_case and without its unit: "PM Cost (EUR)" is pm_cost."""
    text = unicodedata.normalize("NFKC", str(header)[:_LONGEST_HEADER]).casefold()
    return "_".join(re.findall(r"[^\W_]+", _BRACKETED.sub(" ", text)) or re.findall(r"[^\W_]+", text))


def squash(header: object) -> str:
    """What two spellings of one name share: "Set-up cost", "SetupCost" and setup_cost are all setupcost."""
    return normalise(header).replace("_", "")


def unit_of(header: str) -> str:
    """What a header says in brackets."""
    found = _BRACKETED.search(header)
    return found[1].strip() if found else ""


def column_letters(index: int) -> str:
    """A spreadsheet's name for a column, counting from 0."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_filled(row: Sequence[Any]) -> bool:
    return row.count("") < len(row) and any(type(cell) is not str or cell.strip() for cell in row)


def is_word(cell: Any) -> bool:
    return isinstance(cell, str) and not _LIKE_A_VALUE.fullmatch(cell[:_LONGEST_HEADER])


class HeaderRow(NamedTuple):
    """The likeliest header of a file. Of two, the greater is the likelier."""

    known: int = 0
    only_words: bool = False
    # How many rows from this one on have several cells: tells the true separator from a comma in a title.
    split_rows: int = 0
    # Counting from 1; 0 if the file is empty.
    number: int = 0
    cells: Sequence[Any] = ()

    @property
    def likelihood(self) -> tuple[int, bool, int]:
        return self.known, self.only_words, self.split_rows


def find_header(rows: Iterable[Sequence[Any]], known: Container[str]) -> HeaderRow:
    """The row near the top with the most `known` names, or else the fullest one of words. Titles lie above it."""
    head = list(islice(((number, row) for number, row in enumerate(rows, 1) if is_filled(row)), _HEAD_ROWS))
    best, best_score = HeaderRow(), (-1, False, 0)
    for place, (number, row) in enumerate(head):
        cells = [cell for cell in row[:1000] if not is_blank(cell)]
        words = [cell for cell in cells if is_word(cell)]
        only_words = len(words) == len(cells)
        matches = len({name for name in map(squash, words) if name in known})
        score = (matches if only_words or matches > 1 else 0, only_words, len(cells))
        if score > best_score:
            split_rows = sum(len(below) > 1 for _, below in head[place:]) if len(row) > 1 else 0
            best, best_score = HeaderRow(score[0], only_words, split_rows, number, row), score
    return best

"""What a column holds, read off the type of its field."""

import datetime
from enum import Enum
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo


class Cell(Enum):
    """Put one in a field's `Annotated` where its plain type does not say how a file spells it."""

    NUMBER = "number"
    FLAG = "flag"
    TEXT = "text"
    DATE = "date"
    NUMBER_OR_DATE = "number or date"
    LIFETIME = "lifetime"
    INTENSITY = "intensity"


_PLAIN = {bool: Cell.FLAG, float: Cell.NUMBER, int: Cell.NUMBER, datetime.date: Cell.DATE, str: Cell.TEXT}


def annotations(field: FieldInfo) -> list[Any]:
    """A field's metadata and plain types, through `Annotated` and unions."""

    def parts(kind: Any) -> list[Any]:
        if get_origin(kind) is Annotated:
            return [*kind.__metadata__, *parts(kind.__origin__)]
        if get_origin(kind) is Literal or not get_args(kind):
            return [kind]
        return [part for member in get_args(kind) for part in parts(member)]

    found = [*field.metadata, *parts(field.annotation)]
    return [item for part in found for item in (part.metadata if isinstance(part, FieldInfo) else [part])]


def cell_kind(field: FieldInfo) -> Cell:
    found = annotations(field)
    marked = [item for item in found if isinstance(item, Cell)]
    return marked[0] if marked else next((cell for kind, cell in _PLAIN.items() if kind in found), Cell.TEXT)

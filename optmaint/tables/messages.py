"""Validation failures in plain words."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from pydantic import ValidationError

from optmaint.errors import brief

_MOST_LINES = 100
_STARTS_WITH_ROW = re.compile(r"\[\d+\][.:]")
_CURES = {
    "float_type": "give a number",
    "finite_number": "give a finite number",
    "greater_than": "give more than {gt:g}",
    "greater_than_equal": "give {ge:g} or more",
    "less_than": "give less than {lt:g}",
    "less_than_equal": "give at most {le:,.10g}",
    "int_type": "give a whole number",
    "int_from_float": "give a whole number",
    "bool_type": "give true or false",
    "bool_parsing": "give true or false",
    "string_type": "give text",
    "string_too_short": "give some text",
    "literal_error": "give {expected}",
    "tuple_type": "give a list",
    "list_type": "give a list",
    "dict_type": "give a table of keys",
    "model_type": "give a table of keys",
    "too_short": "give at least {min_length} entries",
    "too_long": "give at most {max_length} entries",
}


def fault(detail: Any) -> str:
    """What is wrong with one value, and the cure."""
    if detail["type"] == "value_error":
        return str(detail["ctx"]["error"])
    if detail["type"] == "missing":
        return "is missing: add it"
    cure = _CURES[detail["type"]].format(**detail.get("ctx", {})) if detail["type"] in _CURES else detail["msg"]
    return f"{brief(detail['input'])} is not allowed: {cure[0].lower()}{cure[1:]}"


def key_path(location: Sequence[int | str]) -> str:
    """Such as components[3].lifetime. The names that pydantic gives the members of a union are left out."""
    path = ""
    for part in location:
        if isinstance(part, int):
            path += f"[{part}]"
        elif "[" not in part and not part.startswith("constrained-") and part not in ("float", "int", "str", "bool"):
            path += f".{part}" if path else part
    return path


def together(lines: Iterable[str]) -> str:
    """Many faults as one message of bounded length."""
    distinct = list(dict.fromkeys(lines))
    more = len(distinct) - _MOST_LINES
    return "\n".join(distinct[:_MOST_LINES] + ([f"... and {more:,} more"] if more > 0 else []))


def explain(error: ValidationError) -> str:
    lines = []
    for detail in error.errors(include_url=False):
        path, text = key_path(detail["loc"]), fault(detail)
        separator = " " if detail["type"] == "missing" else ": "
        for line in text.splitlines():
            # A line that starts with a row's index goes on from the path: records[3].time.
            joint = "" if not path or _STARTS_WITH_ROW.match(line) else separator
            lines.append(f"{path}{joint}{line}")
    return together(lines)

"""Rewrite the tables of keys and result fields in docs/ from the classes, so that the two cannot drift apart.

A page asks for them with <!-- keys: PROBLEM --> or <!-- results: PROBLEM -->, followed by <!-- end -->.
With page names as arguments, only those are rewritten.
"""

import json
import re
import sys
from pathlib import Path

from optmaint.base.data import Data
from optmaint.base.plain import plain
from optmaint.base.result import Result
from optmaint.base.schema import field_docs
from optmaint.registry import problem_class
from optmaint.tables.kinds import annotations

DOCS = Path(__file__).parent.parent / "docs"
BLOCK = re.compile(r"(<!-- (keys|results): ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def shared_bases(row, above):
    """Keys that a row inherits along with the class above it only override those, and are not listed again."""
    return [base for base in row.__mro__[1:] if above and issubclass(base, Data) and issubclass(above, base)]


def documented_fields(model, seen, prefix="", above=None):
    """Each field that has a docstring, followed by those of its rows unless that kind of row has been `seen`."""
    for name, field in model.model_fields.items():
        if (
            issubclass(model, Result)
            and name in Result.model_fields
            and name not in vars(model).get("__annotations__", {})
        ):
            continue
        if any(name in shared.model_fields for shared in shared_bases(model, above)):
            continue
        if name in field_docs(model):
            yield prefix + name, field, field_docs(model)[name].replace("|", "\\|")
        parts = [getattr(part, "row", part) for part in annotations(field)]
        for row in dict.fromkeys(part for part in parts if isinstance(part, type) and issubclass(part, Data)):
            if row not in seen and not issubclass(row, Result):
                seen.add(row)
                yield from documented_fields(row, seen, f"{prefix}{name}.", model)


def default_of(field):
    if field.is_required():
        return "required"
    value = plain(field.get_default(call_default_factory=True), "never")
    if value is None or value in ([], {}):
        return ""
    return f"`{value}`" if isinstance(value, str) else f"{value:g}" if isinstance(value, float) else json.dumps(value)


def table(kind, problem):
    model = problem_class(problem)
    if kind == "keys":
        rows = [f"| `{name}` | {default_of(field)} | {text} |" for name, field, text in documented_fields(model, set())]
        return ["| key | default | meaning |", "| --- | --- | --- |", *rows]
    rows = [f"| `{name}` | {text} |" for name, _, text in documented_fields(model._result_class, set())]
    return ["| result | meaning |", "| --- | --- |", *rows]


def updated(page):
    text = page.read_text(encoding="utf-8")
    return BLOCK.sub(lambda block: block[1] + "\n".join(table(block[2], block[3])) + "\n" + block[4], text)


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:]) if sys.argv[1:] else DOCS.rglob("*.md"):
        page.write_text(updated(page), encoding="utf-8")

"""JSON Schema and field documentation, both read off a problem's class."""

import ast
import inspect
import textwrap
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from optmaint import registry
from optmaint.version import FORMAT

_DIALECT = "https://json-schema.org/draft/2020-12/schema"


@cache
def field_docs(model: type[BaseModel]) -> dict[str, str]:
    """The docstring under each field. Read on demand, as parsing source would slow every start."""
    docs: dict[str, str] = {}
    for owner in reversed(model.__mro__):
        if not owner.__module__.startswith("optmaint.") or "[" in owner.__name__:
            continue
        definition: Any = ast.parse(textwrap.dedent(inspect.getsource(owner))).body[0]
        for field, below in pairwise(definition.body):
            text = getattr(below.value, "value", None) if isinstance(below, ast.Expr) else None
            if isinstance(field, ast.AnnAssign) and isinstance(field.target, ast.Name) and isinstance(text, str):
                docs[field.target.id] = " ".join(text.split())
    return docs


class _Documented(GenerateJsonSchema):
    ignored_warning_kinds = frozenset({"skipped-choice", "non-serializable-default"})  # type: ignore[assignment]

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: Any) -> dict[str, Any]:
        described = super().model_schema(schema)
        for name, text in field_docs(schema["cls"]).items():
            if name in described.get("properties", {}):
                described["properties"][name]["description"] = text
        return described


def _problem_schema(problem: str, prefix: str) -> dict[str, Any]:
    kind = registry.problem_class(problem)
    schema = kind.model_json_schema(schema_generator=_Documented, ref_template=f"#/$defs/{prefix}{{model}}")
    header = {"$schema": {"type": "string"}, "problem": {"const": problem}, "format": {"const": FORMAT}}
    properties = header | schema["properties"]
    properties.setdefault("method", {"type": "string", "description": "May name the method that the result reports."})
    return schema | {"properties": properties, "required": ["problem", *schema.get("required", [])]}


def json_schema(problem: str | None = None) -> dict[str, Any]:
    """The schema of one problem's instances, or of any instance."""
    if problem is not None:
        return {"$schema": _DIALECT} | _problem_schema(problem, "")
    definitions: dict[str, Any] = {}
    for name in registry.MODULES:
        definitions[name] = _problem_schema(name, f"{name}.")
        definitions |= {f"{name}.{key}": part for key, part in definitions[name].pop("$defs", {}).items()}
    choices = [{"$ref": f"#/$defs/{name}"} for name in registry.MODULES]
    return {"$schema": _DIALECT, "title": "optmaint instance", "oneOf": choices, "$defs": definitions}

"""Opening stored instances and results."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from optmaint import registry
from optmaint.base.plain import check_format
from optmaint.base.problem import Problem
from optmaint.base.result import Result
from optmaint.errors import InputError, suggest
from optmaint.tables.context import Reading, reading
from optmaint.tables.sheets import read_text
from optmaint.version import FORMAT

Source = str | os.PathLike[str] | Mapping[str, Any]


def load(source: Source) -> Any:
    """The problem in a TOML or JSON file, or in a dict with the same keys."""
    return open_instance(source, Reading())


def open_instance(source: Source, settings: Reading, overrides: Mapping[str, Any] | None = None) -> Problem[Any]:
    """`load`, with keys that override the file's; `settings.files` is left listing what was read."""
    with reading(settings):
        keys = read_keys(source) | dict(overrides or {})
        if isinstance(source, Mapping):
            return _problem_class(keys)(**keys)
        settings.folder = Path(source).parent
        try:
            return _problem_class(keys)(**keys)
        except InputError as error:
            raise InputError("\n".join(f"{source}: {line}" for line in str(error).splitlines())) from None


def load_result(source: Source, instance: Problem[Any] | None = None) -> Any:
    """A stored result. Give its `instance` too, to be able to plot it."""
    keys = read_keys(source)
    check_format(keys.pop("format", FORMAT))
    result: Result = _problem_class(keys)._result_class(**keys)
    result._instance = instance
    return result


def read_keys(source: Source) -> dict[str, Any]:
    if isinstance(source, Mapping):
        return dict(source)
    text = read_text(Path(source))
    try:
        return json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None


def _problem_class(keys: Mapping[str, Any]) -> type[Problem[Any]]:
    if "problem" not in keys:
        raise InputError(f"problem is missing: {suggest('', registry.MODULES)}")
    return registry.problem_class(keys["problem"])

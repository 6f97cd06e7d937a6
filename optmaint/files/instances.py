"""Opening stored instances and results."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from optmaint import registry
from optmaint.base.plain import check_format
from optmaint.base.problem import Problem
from optmaint.base.result import Result
from optmaint.core.collector import collector_paused
from optmaint.errors import InputError, brief, suggest
from optmaint.files.workbook import Contents, read_workbook
from optmaint.tables.context import Reading, reading
from optmaint.tables.decoding import split_path
from optmaint.tables.documents import TOO_DEEP, check_extent, read_document
from optmaint.tables.sheets import open_file
from optmaint.version import FORMAT

Source = str | os.PathLike[str] | Mapping[str, Any]
_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
# A file of any other name is an instance if it looks like one.
_INSTANCE_SIGN = re.compile(r"\A\s*\{|^[ \t]*problem[ \t]*[=:]", re.MULTILINE)


def load(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Any:
    """The problem in a TOML or JSON file, a workbook, or a dict with the same keys.

    The keywords settle what a table leaves open, as the flags of the same names do. `columns` maps a key to the
    header that holds it.
    """
    headers: Any = dict(columns) if isinstance(columns, Mapping) else {} if columns is None else columns
    settings = Reading(columns=headers, decimal=decimal, date_order=date_order, encoding=encoding, sheet=sheet)
    return open_instance(source, settings)


def open_instance(source: Source, settings: Reading, overrides: Mapping[str, Any] | None = None) -> Problem[Any]:
    """`load`, with keys that override the file's; `settings.files` is left listing what was read.

    A bare register stands for a `schedule` of those components.
    """
    with reading(settings), collector_paused():
        if isinstance(source, Mapping):
            problem = _problem(read_keys(source) | dict(overrides or {}))
        else:
            problem = _from_file(_as_path(source), settings, dict(overrides or {}))
    settings.refuse_unplaced_columns()
    return problem


def load_result(source: Source, instance: Problem[Any] | None = None) -> Any:
    """A stored result. Give its `instance` too, to be able to plot it."""
    keys = read_keys(source)
    check_format(keys.pop("format", FORMAT))
    result: Result = _problem_class(keys)._result_class(**keys)
    result._instance = instance
    return result


def read_keys(source: Source) -> dict[str, Any]:
    if not isinstance(source, Mapping):
        return read_document(_as_path(source))
    keys = dict(source)
    check_extent(keys)
    for key in keys:
        if not isinstance(key, str):
            raise InputError(f"the key {brief(key)} is not text: name it with a string")
    return keys


def _as_path(source: Any) -> str:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{brief(source)} cannot be loaded: give the path of a file, or a dict of keys")
    return os.fsdecode(source)


def _from_file(name: str, settings: Reading, overrides: dict[str, Any]) -> Problem[Any]:
    settings.folder = Path()
    path, sheet = split_path(name)
    contents = _contents(path, sheet)
    settings.folder = path.parent
    faults = contents.faults
    try:
        problem = contents.completed(_problem(contents.keys | overrides))
    except InputError as error:
        places = {key: place for key, place in contents.places.items() if key not in overrides}
        # A setting that could not be read is missing too, which needs no second mention.
        repeats = tuple(f"{key} is missing" for key in places)
        faults += [_located(line, path, places) for line in str(error).splitlines() if not line.startswith(repeats)]
    if faults:
        raise InputError("\n".join(faults))
    return problem


def _contents(path: Path, sheet: str | None) -> Contents:
    if sheet is not None:
        return Contents({"problem": "schedule", "components": f"{path.name}#{sheet}"})
    if path.suffix.lower() in (".toml", ".json"):
        return Contents(read_document(path))
    content = open_file(path)
    if not isinstance(content, str):
        return read_workbook(content, path.name)
    if path.suffix.lower() not in _TABLE_SUFFIXES and _INSTANCE_SIGN.search(content):
        return Contents(read_document(path))
    return Contents({"problem": "schedule", "components": path.name})


def _problem(keys: dict[str, Any]) -> Problem[Any]:
    if "status" in keys and "method" in keys:
        raise InputError("this is a result, not an instance: give the file that was solved")
    try:
        return _problem_class(keys)(**keys)
    except RecursionError:
        raise InputError(TOO_DEEP) from None


def _problem_class(keys: Mapping[str, Any]) -> type[Problem[Any]]:
    if "problem" not in keys:
        raise InputError(f"problem is missing: {suggest('', registry.MODULES)}")
    return registry.problem_class(keys["problem"])


def _located(line: str, path: Path, places: Mapping[str, str]) -> str:
    """A line of an error with its file in front, said once."""
    key, _, rest = line.partition(": ")
    if key == "horizon is missing" and path.suffix.lower() in _TABLE_SUFFIXES:
        return f"{path}: {key}: give it with `optmaint plan --horizon`, or in a workbook's settings sheet"
    if rest.startswith((f"{path},", f"{path}:", f"{path} ")):
        return rest
    first_word = re.split(r"\W", key)[0]
    return f"{places.get(first_word, path)}: {line}"

"""TOML and JSON text, whether a whole instance or one cell, parsed within the limits."""

import json
import os
import re
import tomllib
from collections import Counter
from collections.abc import Callable
from typing import Any

from optmaint.errors import InputError, brief
from optmaint.limits import MAX_DOCUMENT_DEPTH, MAX_FILE_BYTES, MAX_MAGNITUDE, MAX_TOML_BYTES
from optmaint.tables.decoding import decode, read_bytes, split_path
from optmaint.tables.safe_text import composed

TOO_DEEP = f"lists and tables are nested more than {MAX_DOCUMENT_DEPTH} deep: flatten them"
_TOO_LARGE = f"a whole number is larger than {MAX_MAGNITUDE:g}: give a smaller one"
# tomllib takes quadratic time over one long dotted key.
_LONG_DOTTED_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]{{0,200}}+"|'[^'\n]{{0,200}}+')[ \t]*+){{{MAX_DOCUMENT_DEPTH}}}"""
)


def read_document(given: str | os.PathLike[str]) -> dict[str, Any]:
    """The keys in a TOML or JSON file."""
    path, _ = split_path(given)
    limit = MAX_TOML_BYTES if path.suffix.lower() == ".toml" else MAX_FILE_BYTES
    text = composed(decode(read_bytes(path, limit), str(path)))
    try:
        if not text or text.isspace():
            raise InputError("the file is empty: `optmaint example` lists instances to start from")
        is_json = path.suffix.lower() == ".json" or re.match(r"\s*\{", text)
        keys = parse_json(text) if is_json else parse_toml(text)
        if not isinstance(keys, dict):
            raise InputError(f'{brief(keys)} is not a table of keys: write {{"problem": ..., ...}}')
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return keys


def parse_json(text: str) -> Any:
    return _parsed("JSON", text, lambda: json.loads(text, object_pairs_hook=_without_repeats))


def parse_toml(text: str) -> dict[str, Any]:
    if len(text) > MAX_TOML_BYTES:
        raise InputError(f"TOML is limited to {MAX_TOML_BYTES // 10**6} MB: move long tables to CSV files, or use JSON")
    if _LONG_DOTTED_KEY.search(text):
        raise InputError(TOO_DEEP)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return _parsed("TOML", text, lambda: tomllib.loads(text))


def parse_inline(text: str) -> Any:
    """A list or a table of keys typed into one cell, in either notation. Spreadsheets curl the quotes."""
    text = composed(text if '"' in text else re.sub("[\u201c\u201d\u201e]", '"', text))
    if re.search(r'"\s*:', text):
        return parse_json(text)
    return parse_toml("value = " + " ".join(text.splitlines()))["value"]


def check_extent(document: Any) -> None:
    """Refuse deep nesting and whole numbers beyond any float, level by level so as not to recurse."""
    level = [document]
    for _ in range(MAX_DOCUMENT_DEPTH + 1):
        if any(type(item) is int and abs(item) > MAX_MAGNITUDE for item in level):
            raise InputError(_TOO_LARGE)
        # By identity: data built in Python can hold one list many times over, or hold itself.
        holders = {id(item): item for item in level if type(item) in (dict, list, tuple)}
        if not holders:
            return
        level = [item for held in holders.values() for item in (held.values() if type(held) is dict else held)]
    raise InputError(TOO_DEEP)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {brief(repeated)} is given twice in one object: keep one")
    return table


def _parsed(notation: str, text: str, parse: Callable[[], Any]) -> Any:
    try:
        document = parse()
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except (json.JSONDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"this is not valid {notation}: {str(error)[:300]}; correct {_near(error, text)}") from None
    except InputError:
        raise
    except ValueError:
        # Python itself refuses to convert thousands of digits.
        raise InputError(_TOO_LARGE) from None
    check_extent(document)
    return document


def _near(error: Exception, text: str) -> str:
    """The stretch of text at which a parser stopped."""
    place = re.search(r"line (\d+),? column (\d+)[^\"']*$", str(error))
    if not place:
        return "its end"
    line = text.split("\n", int(place[1]))[int(place[1]) - 1]
    return f"it near {brief(line[max(int(place[2]) - 40, 0) :][:70].strip(), 80)}"

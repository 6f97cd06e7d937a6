"""Writing files whole or not at all, and never over an input."""

import json
import os
import secrets
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from optmaint.errors import InputError


def json_text(value: Any) -> str:
    return json.dumps(value, indent=1, allow_nan=False) + "\n"


def check_targets(targets: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, a target that is an input or cannot be written."""
    sources = [source for source in inputs if source.exists()]
    for target in targets:
        try:
            folder = next(parent for parent in target.absolute().parents if parent.exists())
            if target.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
                raise InputError(f"{target} cannot be written: choose another place")
            if target.exists() and any(target.samefile(source) for source in sources):
                raise InputError(f"{target} is an input of this run and would be overwritten: choose another place")
        except OSError as error:
            raise InputError(f"{target} cannot be written ({error.strerror}): choose another place") from None


def write_files(contents: Mapping[Path, str | bytes], inputs: Iterable[Path] = ()) -> None:
    """Write every file beside its target first, and move them into place only once all are complete."""
    check_targets(contents, inputs)
    drafts = {target: target.with_name(f".{secrets.token_hex(6)}.part") for target in contents}
    try:
        for target, content in contents.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            drafts[target].write_bytes(content.encode() if isinstance(content, str) else content)
        for target, draft in drafts.items():
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{target} cannot be written ({error.strerror}): free it or choose another place") from None
    finally:
        for draft in drafts.values():
            if draft.exists():
                draft.unlink()

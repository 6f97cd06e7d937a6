"""Problems and results as the plain lists, tables and numbers of JSON."""

import datetime
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel

from optmaint.errors import InputError, brief
from optmaint.version import FORMAT


def plain(value: Any, infinity: str | None = None) -> Any:
    """Only keys that were given are written, so a field that does not apply stays out and an explicit None is null."""
    kind = type(value)
    if kind is float:
        return value if math.isfinite(value) else infinity if value > 0 else None
    if value is None or kind in (str, int, bool):
        return value
    if isinstance(value, BaseModel):
        return {name: plain(item, infinity) for name, item in value if name in value.model_fields_set}
    if isinstance(value, Mapping):
        return {str(key): plain(item, infinity) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, infinity) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist(), infinity)
    if isinstance(value, datetime.date):
        return value.isoformat()
    # Distributions, intensities, columns and structures.
    return plain(value.to_dict(), infinity)


def check_format(version: Any) -> None:
    """Every stored instance and result passes here; a later format adds its migration beside this."""
    if type(version) is not int or version < 1:
        raise InputError(f"format is {brief(version)}: write format = {FORMAT}, or leave it out")
    if version > FORMAT:
        raise InputError(f"format {version} was written by a newer optmaint, and this one reads {FORMAT}: upgrade it")

"""A Pyomo model as a file for any solver, with the map from the file's names back to the model's."""

import re
from collections.abc import Iterable
from typing import Any

from optmaint.errors import InputError
from optmaint.solvers.compiling import compile_model
from optmaint.solvers.formats import labelled, lp_lines, mps_lines

WRITERS = {".mps": mps_lines, ".lp": lp_lines}
# CBC drops every name if one is longer than 100.
_LONGEST_NAME = 60


def _safe_names(prefix: str, parts: Iterable[Any]) -> dict[str, str]:
    """The number makes each name unique and no keyword; the rest is there to be read."""
    names = (part.name for part in parts)
    return {
        re.sub(r"[^A-Za-z0-9]+", "_", f"{prefix}{number}_{name}")[:_LONGEST_NAME].rstrip("_"): name
        for number, name in enumerate(names)
    }


def export_model(model: Any, suffix: str) -> tuple[str, dict[str, Any]]:
    """The file's text, and its name map."""
    compiled = compile_model(model)
    if compiled is None:
        raise InputError("this instance is plainly infeasible, so there is no program to export: solve it to see why")
    compiled.program.check_numbers()
    variables, rows = _safe_names("x", compiled.variables), _safe_names("r", compiled.constraints)
    file = labelled(compiled.program.with_whole_limits(), list(variables), list(rows), maximise=compiled.sign < 0)
    names = {"sense": "maximise" if file.maximise else "minimise", "variables": variables, "rows": rows}
    return "\n".join(WRITERS[suffix](file)) + "\n", names

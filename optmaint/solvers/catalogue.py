"""Which solvers are here, and the module that drives each."""

import re
import shutil
import subprocess
from collections.abc import Callable
from importlib import import_module, metadata
from importlib.util import find_spec
from typing import Any

from optmaint.errors import InputError, brief

DEFAULT_SOLVER = "highs"
# Names the folder for model files, in a process that may be killed before it can remove them.
SCRATCH_VARIABLE = "_OPTMAINT_SCRATCH"
# These have a module of their name in this package. Any other goes through Pyomo's interface to it.
_PACKAGES = {"highs": "highspy", "scip": "pyscipopt"}
_COMMANDS = {"cbc": ("cbc", "-quit"), "glpk": ("glpsol", "--version")}
_CURES = {
    "scip": "pip install pyscipopt",
    "cbc": "install CBC (in Debian, coinor-cbc)",
    "glpk": "install GLPK (in Debian, glpk-utils)",
}


def _others() -> Any:
    return import_module("optmaint.solvers.others")


def _is_available(name: str) -> bool:
    if name in _PACKAGES:
        return find_spec(_PACKAGES[name]) is not None
    if name in _COMMANDS:
        return shutil.which(_COMMANDS[name][0]) is not None
    return _others().is_available(name)


def check_solver(name: str | None) -> None:
    """Refuse a solver that is not installed, before any time is spent on a model."""
    if name in (None, DEFAULT_SOLVER) or (isinstance(name, str) and _is_available(name)):
        return
    found = [*filter(_is_available, [*_PACKAGES, *_COMMANDS]), *_others().available()]
    cure = _CURES.get(str(name), "install it for Pyomo")
    raise InputError(f"the solver {brief(name)} was not found: {cure}, or use one of those found: {', '.join(found)}")


def driver(name: str | None) -> Callable[..., Any]:
    """`run(program, options, start, watch)`, for a scaled program and a start that is feasible or None."""
    name = name or DEFAULT_SOLVER
    return (import_module(f"optmaint.solvers.{name}") if name in _PACKAGES or name in _COMMANDS else _others()).run


def solver_version(name: str | None) -> str:
    """For a solver that is a Python package, the package's version; empty if it cannot be told."""
    name = name or DEFAULT_SOLVER
    if name in _PACKAGES:
        return f"{_PACKAGES[name]} {metadata.version(_PACKAGES[name])}"
    if name in _COMMANDS:
        banner = subprocess.run(_COMMANDS[name], input="", capture_output=True, errors="replace", check=False).stdout
        return f"{name} {found[0]}" if (found := re.search(r"\d+(\.\d+)+", banner)) else ""
    return _others().version(name)

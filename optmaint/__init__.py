"""Decide when to maintain what, by mathematical programming.

The names in `__all__` are the public interface; submodules are private. Each name is imported on first use, so a
small problem never waits for Pyomo, numba or matplotlib.
"""

from importlib import import_module as _import_module
from typing import Any as _Any

from optmaint import registry as _registry
from optmaint.version import __version__ as __version__

_EXPORTS = {
    "errors": ("OptmaintError", "InputError", "SolveError", "OptmaintWarning"),
    "options": ("Progress",),
    "base.problem": ("Problem",),
    "base.result": ("Result",),
    "files.instances": ("load", "load_result"),
    "report.plan.folder": ("write_plan",),
    "core.distribution": ("Distribution",),
    "core.families": ("Weibull", "Exponential", "Gamma", "Lognormal", "Normal", "Uniform"),
    "core.composites": ("Discrete", "Mixture", "Competing"),
    "core.intensities": ("Intensity", "Polynomial", "PowerLaw", "LogLinear"),
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
_MODULE_OF.update({name: _registry.MODULES[problem] for name, problem in _registry.PROBLEM_OF_CLASS.items()})

__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> _Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'optmaint' has no attribute {name!r}")
    value = globals()[name] = getattr(_import_module(f"optmaint.{_MODULE_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

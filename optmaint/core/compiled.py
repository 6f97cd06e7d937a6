"""Compiled kernels. Importing this imports numba, so do it only where a kernel is about to run."""

import getpass
import os
import stat
import sys
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.runtime import rtsys

from optmaint.options import SolveOptions


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, keep the machine code on disk, and release the GIL while running.

    numba caches beside the source, or in the user's cache folder if the install is read-only. Without either, a
    private temporary folder serves.
    """
    return _cached(numba.njit(nogil=True, error_model="numpy")(function))


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that makes no arrays, and so need not count references to them: that would dominate a short call."""
    compiled = _cached(numba.njit(nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)(function))  # type: ignore[call-overload]
    if read := getattr(compiled._cache, "_load_overload", None):
        compiled._cache.load_overload = partial(_load_without_compiler, read)
    return compiled


def _load_without_compiler(read: Callable[[Any, Any], Any], signature: Any, context: Any) -> Any:
    """numba would first import its whole compiler, which takes longer than a small solve. Lean code needs none."""
    rtsys.initialize(context)
    return read(signature, context)


def inner(function: Callable[..., Any]) -> Any:
    """A part of lean kernels. Python cannot call it, which spares compiling a wrapper."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)  # type: ignore[call-overload]
    # Left alone, numba compiles the function anew for each constant that it is called with.
    template = compiled.get_call_template
    compiled.get_call_template = lambda kinds, keywords: template(tuple(map(numba.types.unliteral, kinds)), keywords)
    return compiled


def _cached(compiled: Any) -> Any:
    try:
        compiled.enable_caching()
    except RuntimeError:
        with suppress(OSError, RuntimeError, KeyError):
            numba.config.CACHE_DIR = _private_folder()  # type: ignore[attr-defined]
            compiled.enable_caching()
    with suppress(AttributeError, OSError):
        # numba would renew the machine code only when the kernel's own file changes, not those that it calls into.
        compiled._cache._cache_file._source_stamp = _source_stamp(compiled.py_func)
    return compiled


def _source_stamp(function: Callable[..., Any]) -> tuple[int, ...]:
    called = (value for value in function.__globals__.values() if type(value).__module__.startswith("numba"))
    modules = {function.__module__, *(getattr(value, "__module__", "") for value in called)}
    files = [Path(str(sys.modules[name].__file__)) for name in sorted(modules) if name.startswith("optmaint.")]
    return tuple(zlib.crc32(file.read_bytes()) for file in files)


def _private_folder() -> str:
    owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir(), f"optmaint-cache-{owner}")
    folder.mkdir(mode=0o700, exist_ok=True)
    details = folder.lstat()
    # Cached code is run, so nobody else may have been able to write it.
    if isinstance(owner, int) and (details.st_uid != owner or details.st_mode & (stat.S_IRWXG | stat.S_IRWXO)):
        raise PermissionError(folder)
    return str(folder)


class _CompileWatcher(event.Listener):
    def __init__(self, options: SolveOptions) -> None:
        self.options, self.depth, self.began, self.announced = options, 0, 0.0, False

    def on_start(self, _: Any) -> None:
        if not self.announced:
            self.announced = True
            self.options.report("compiling the search; this happens once and is not charged to the time limit")
        if self.depth == 0:
            self.began = time.monotonic()
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.options.started += time.monotonic() - self.began


@contextmanager
def compiling_off_the_clock(options: SolveOptions) -> Iterator[None]:
    """Announce any compilation within the block, and give its time back to the solve."""
    with event.install_listener("numba:compile", _CompileWatcher(options)):
        yield

"""The process that does one job. It tells everything as it goes, one JSON line at a time, as it may be killed."""

import json
import os
import pickle
import platform
import re
import signal
import sys
import threading
import time
from contextlib import suppress
from importlib import import_module, metadata
from pathlib import Path
from typing import Any, TextIO

from optmaint.bench.checks import check_plan, objective_field
from optmaint.bench.jobs import PROGRAM_METHODS, Job, Moment
from optmaint.errors import InputError, OptmaintError, collect_warnings
from optmaint.files.instances import load
from optmaint.options import Progress, SolveOptions
from optmaint.solvers.catalogue import check_solver, driver, solver_version
from optmaint.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "pyomo")


class _Teller:
    def __init__(self, events: TextIO) -> None:
        self._events, self._lock = events, threading.Lock()
        self._last = Moment(0.0, "")
        self._origin = time.monotonic()

    def tell(self, **facts: Any) -> None:
        with self._lock:
            self._events.write(json.dumps(facts, default=float) + "\n")
            self._events.flush()

    @property
    def elapsed(self) -> float:
        """By the solve's own clock, which leaves out compiling."""
        return time.monotonic() - self._origin

    def start(self) -> None:
        self._origin = time.monotonic()
        self.tell(phase="solving")

    def progress(self, report: Progress) -> None:
        self._origin = time.monotonic() - report.elapsed
        now, last = Moment(report.elapsed, report.stage, report.best, report.bound), self._last
        # Every new plan is kept, but a bound that creeps is thinned.
        crept = now.bound != last.bound and now.elapsed > 1.02 * last.elapsed + 0.02
        if crept or (now.stage, now.best) != (last.stage, last.best):
            self._last = now
            self.tell(moment=now)


def _versions(solver: str | None) -> str:
    versions = [f"optmaint {__version__}", f"python {platform.python_version()}"]
    versions += [f"{name} {metadata.version(name)}" for name in _LIBRARIES]
    return ", ".join(filter(None, [*versions, solver_version(solver)]))


def _own_peak() -> float:
    """In MB, where the system keeps count. It catches a peak too short for the parent to see."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return int(found[1]) * 1024 / 1e6
    return 0.0


def _prepare(job: Job, teller: _Teller) -> None:
    check_solver(job.solver)
    threads = SolveOptions(threads=job.threads).thread_count
    teller.tell(versions=_versions(job.solver), threads=threads, platform=platform.platform())
    # Importing Pyomo or numba takes longer than many solves, and says nothing of the method.
    if job.instance.problem == "schedule":
        import_module("optmaint.core.compiled")
    if job.method in PROGRAM_METHODS:
        import_module("optmaint.solvers.compiling")
        driver(job.solver)


def _work(job: Job, teller: _Teller) -> None:
    if job.measured:
        _prepare(job, teller)
    problem = load(job.instance.keys())
    teller.start()
    result = problem.solve(**job.solve_arguments(), progress=teller.progress)
    if not job.measured:
        teller.tell(result=result.to_dict())
        return
    objective = objective_field(problem, result)
    figures = {name: getattr(result, name, None) for name in ("status", "message", "bound")}
    figures |= {"objective_field": objective, "objective": objective and getattr(result, objective)}
    teller.tell(phase="checking", seconds=teller.elapsed, own_peak=_own_peak(), method_used=result.method, **figures)
    teller.tell(**check_plan(problem, result))


def _end_with_parent() -> None:
    """Standard input closes when the parent dies. This process leads a group that holds any solver it started."""
    os.read(0, 1)
    if os.name == "posix":
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


def main(folder: Path) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with (folder / "events").open("a", encoding="ascii") as events, collect_warnings():
        teller = _Teller(events)
        try:
            _work(pickle.loads((folder / "job").read_bytes()), teller)
        except OptmaintError as error:
            teller.tell(failure="refused" if isinstance(error, InputError) else "error", message=str(error))
        except MemoryError:
            teller.tell(failure="out-of-memory", message="the system gave no more memory")
        teller.tell(phase="done")
    # Neither a solver that overran nor the freeing of a large model is waited for.
    os._exit(0)


if __name__ == "__main__":
    main(Path(sys.argv[1]))

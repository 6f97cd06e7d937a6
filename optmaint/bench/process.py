"""Running one job in a process of its own, under hard limits on time and memory."""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

import psutil

from optmaint.bench.jobs import Job, Moment, Report
from optmaint.solvers.catalogue import SCRATCH_VARIABLE

# A measured run is killed once it is past its time limit by both this share and these seconds.
OVERRUN_SHARE, OVERRUN_SECONDS = 0.2, 5.0
# For each of reading the instance, compiling and checking the plan, which the time limit does not cover.
UNTIMED_SECONDS = 300.0
_POLL_SECONDS = 0.05
_CHILD = (sys.executable, "-P", "-m", "optmaint.bench.child")


class _Monitor:
    def __init__(self, job: Job, pid: int, events: BinaryIO) -> None:
        self.report = Report({"phase": "starting", "peak": 0.0})
        self._job, self._events, self._unread = job, events, b""
        self._family, self._family_seen = [psutil.Process(pid)], time.monotonic()
        self._deadline = time.monotonic() + UNTIMED_SECONDS
        self._allowed = job.time_limit + max(OVERRUN_SECONDS, OVERRUN_SHARE * job.time_limit)

    def listen(self) -> None:
        *lines, self._unread = (self._unread + self._events.read()).split(b"\n")
        for facts in map(json.loads, lines):
            if "moment" in facts:
                self.report.trace.append(moment := Moment(*facts.pop("moment")))
                left = UNTIMED_SECONDS if moment.stage.startswith("compiling") else self._allowed - moment.elapsed
                self._deadline = time.monotonic() + left
            elif "phase" in facts:
                self._deadline = time.monotonic() + (self._allowed if facts["phase"] == "solving" else UNTIMED_SECONDS)
            self.report.facts |= facts

    def _megabytes(self) -> float:
        # Looking for children is the costly part.
        if time.monotonic() > self._family_seen + 0.25:
            self._family_seen = time.monotonic()
            with suppress(psutil.Error):
                self._family[1:] = self._family[0].children(recursive=True)
        total = 0
        for member in self._family:
            with suppress(psutil.Error):
                total += member.memory_info().rss
        return total / 1e6

    def breach(self) -> dict[str, str] | None:
        used, facts = self._megabytes(), self.report.facts
        if facts["phase"] in ("starting", "solving"):
            facts["peak"] = max(facts["peak"], used)
        if self._job.memory_limit and used > self._job.memory_limit:
            return {"failure": "out-of-memory", "message": f"killed at {used:,.0f} MB while {facts['phase']}"}
        if self._job.measured and time.monotonic() > self._deadline:
            stage = self.report.trace[-1].stage if self.report.trace and facts["phase"] == "solving" else facts["phase"]
            return {"failure": "overran", "message": f"killed for running over time while {stage}"}
        return None


def _environment(job: Job, folder: Path) -> dict[str, str]:
    """The child imports this very package, and keeps its model files where they will be removed."""
    paths = filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")])
    pools = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS") if job.threads else ()
    own = {"PYTHONPATH": os.pathsep.join(paths), SCRATCH_VARIABLE: str(folder)}
    return dict.fromkeys(pools, str(job.threads)) | dict(os.environ) | own


def _end(child: subprocess.Popen[bytes]) -> None:
    """End the child and any solver that it started, even one that outlived it."""
    if os.name == "posix":
        with suppress(OSError):
            os.killpg(child.pid, signal.SIGKILL)
    child.kill()


def _crash(status: int | None, log: Path) -> dict[str, str]:
    last_words = log.read_text(errors="replace").strip().rpartition("\n")[2][:300]
    cause = signal.strsignal(-status) if status and status < 0 else f"exit status {status}"
    return {"failure": "crashed", "message": f"the process ended ({cause}) {last_words}".strip()}


def run_job(job: Job, cancelled: threading.Event | None = None) -> Report:
    """Whatever becomes of the process, there is a report."""
    cancelled = cancelled or threading.Event()
    with TemporaryDirectory(prefix="optmaint-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / "job").write_bytes(pickle.dumps(job))
        (folder / "events").touch()
        with (
            (folder / "events").open("rb") as events,
            (folder / "log").open("wb") as log,
            # In a session of its own it does not hear Ctrl-C, which would pass a cut-short run off as finished.
            subprocess.Popen(
                [*_CHILD, name],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=_environment(job, folder),
                start_new_session=True,
            ) as child,
        ):
            try:
                monitor, breach = _Monitor(job, child.pid, events), None
                while not breach and child.poll() is None and not cancelled.wait(_POLL_SECONDS):
                    monitor.listen()
                    breach = monitor.breach()
            finally:
                _end(child)
            child.wait()
            monitor.listen()
        if monitor.report.facts["phase"] != "done":
            monitor.report.facts |= breach or _crash(child.returncode, folder / "log")
        return monitor.report

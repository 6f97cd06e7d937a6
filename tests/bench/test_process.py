"""The hard limits, tried on stand-ins for the process that solves."""

import sys
import threading

import psutil
import pytest

from optmaint.bench import process
from optmaint.bench.jobs import Job, Parcel
from optmaint.bench.rows import row_of

PRELUDE = """
import json, os, subprocess, sys, time
def tell(**facts):
    with open(sys.argv[1] + "/events", "a") as events:
        events.write(json.dumps(facts) + "\\n")
tell(phase="solving")
"""


@pytest.fixture
def run(monkeypatch):
    def run_script(script, cancelled=None, **limits):
        monkeypatch.setattr(process, "_CHILD", (sys.executable, "-S", "-c", PRELUDE + script))
        monkeypatch.setattr(process, "OVERRUN_SECONDS", 0.2)
        job = Job(Parcel("a", "schedule", "", b""), measured=True, **limits)
        return row_of(job, process.run_job(job, cancelled))

    return run_script


def test_a_run_past_its_time_is_killed_and_keeps_its_trace(run):
    row = run("tell(moment=[0, 'searching', 7, None]); time.sleep(600)", time_limit=0.3)
    assert (row.status, row.objective, row.trace[0].best) == ("overran", None, 7)


def test_compiling_is_not_charged_to_the_limit(run):
    script = "tell(moment=[0, 'compiling once']); time.sleep(1.5); tell(phase='done', status='optimal')"
    assert run(script, time_limit=0.5).status == "optimal"


def test_the_memory_of_a_solver_it_starts_counts(run):
    hog = "import time; held = b'x' * 90_000_000; time.sleep(600)"
    row = run(f"subprocess.run([sys.executable, '-S', '-c', {hog!r}])", memory_limit=70)
    assert (row.status, row.peak_memory_mb > 70) == ("out-of-memory", True)


def test_a_crash_is_a_row_and_leaves_no_solver_behind(run):
    row = run("print(subprocess.Popen(['sleep', '600']).pid, flush=True); os.kill(os.getpid(), 9)")
    assert (row.status, "Killed" in row.message) == ("crashed", True)
    orphan = int(row.message.split()[-1])
    alive = [one for one in psutil.process_iter(["status"]) if one.pid == orphan and one.info["status"] == "sleeping"]
    assert not alive


def test_a_cancelled_run_ends_without_an_answer(run):
    cancelled = threading.Event()
    cancelled.set()
    assert run("time.sleep(600)", cancelled).status == "crashed"

"""Studies and batches, from the command line to real processes."""

import csv
import json
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from distributed import LocalCluster

import optmaint as om
from optmaint.bench import pool, study
from optmaint.bench.generators import generate
from tests.programs import needs

QUICK = {
    "problem": "age-replacement",
    "lifetime": {"family": "weibull", "shape": 3, "scale": 9},
    "preventive_cost": 1,
    "failure_cost": 9,
}


def saved(name, instance):
    Path(name).write_text(json.dumps(instance))
    return name


def table():
    return list(csv.DictReader(Path("study/results.csv").read_text().splitlines()))


@needs("cbc")
def test_a_study_of_solvers_runs_the_program_and_measures_and_checks_each_run(cli):
    files = saved("line.json", generate("pm-placement", "20x3")), saved("best-known.json", {"plant": {"plan": 1}})
    run = cli("bench", *files, "--solvers", "highs", "cbc", "--threads", 1)
    rows = table()
    assert (run.status, "best-known.json names no problem" in run.err) == (0, True)
    assert [(row["solver"], row["status"], row["check"], row["flag"]) for row in rows] == [
        (solver, "optimal", "passed", "") for solver in ("highs", "cbc")
    ]
    assert float(rows[0]["objective"]) == pytest.approx(float(rows[1]["objective"]), rel=1e-4)
    for row in rows:
        times = [float(row[f"{name}seconds"]) for name in ("build_", "first_plan_", "best_plan_", "")]
        assert times[0] > 0 and times[1:] == sorted(times[1:]) and times[0] < times[-1]
        assert float(row["peak_memory_mb"]) > 20 and row["solver"] in row["versions"]
    assert "milp on cbc" in run.out and "milp on cbc" in Path("study/report.html").read_text()


def test_an_interrupted_study_resumes_and_a_changed_instance_is_run_again(cli, monkeypatch):
    started, run_job = [], pool.run_job
    arguments = ("bench", saved("a.json", QUICK), "--seeds", "0-1")

    def interrupted_once(job, cancelled):
        started.append(job.seed)
        if started == [0, 1]:
            time.sleep(0.1)
            raise KeyboardInterrupt
        return run_job(job, cancelled)

    monkeypatch.setattr(pool, "run_job", interrupted_once)
    monkeypatch.setattr("optmaint.bench.page.page_text", lambda rows: "")
    assert (cli(*arguments).status, len(table())) == (130, 1)
    assert (cli(*arguments).status, len(table()), started) == (0, 2, [0, 1, 1])
    assert (cli("bench", saved("a.json", QUICK | {"failure_cost": 5})).status, started) == (0, [0, 1, 1, 0])


def test_a_crashed_solver_costs_one_row(monkeypatch, tmp_path):
    (tmp_path / "glpsol").write_text('#!/bin/sh\n[ "$1" = --version ] || kill -9 $PPID\n')
    (tmp_path / "glpsol").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    instances = {"program": om.load(generate("pm-placement", "9x2")), "quick": om.load(QUICK)}
    rows = study.run_study(instances, solvers=["glpk"])
    assert [(row.status, row.check) for row in rows] == [("crashed", "none"), ("optimal", "passed")]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--methods mlip", "did you mean 'milp'"),
        ("--solvers highs,nothing", "not found"),
        ("--seeds 3-1", "--seeds"),
        ("--seeds 9999999999", "seed is"),
        ("--time-limit 0", "time_limit"),
        ("--time-limit inf", "needs a time limit"),
        ("--memory-limit -1", "memory_limit"),
        ("--jobs 0", "jobs is"),
        ("--jobs 2 --scheduler tcp://127.0.0.1:0", "leave jobs out"),
        ("--out a.json", "cannot be written"),
        ("missing.json", "missing.json"),
    ],
)
def test_a_bad_study_is_refused_before_any_run(cli, flags, message):
    run = cli("bench", saved("a.json", generate("pm-placement", "9x2")), *flags.split())
    assert (run.status, message in run.err, Path("study").exists()) == (2, True, False)


def test_many_files_are_solved_and_the_worst_status_is_returned(cli):
    impossible = generate("pm-placement", "9x2") | {"min_gap": 8}
    run = cli("solve", saved("a.json", QUICK), saved("b.json", impossible), "--json")
    results = json.loads(run.out)
    assert (run.status, results["b.json"]["status"]) == (1, "infeasible")
    assert results["a.json"] == om.load(QUICK).solve().to_dict()


def test_every_bad_file_of_a_batch_is_named_before_any_is_solved(cli):
    run = cli("solve", saved("a.json", QUICK), saved("b.json", QUICK | {"cost": 1}), "c.json")
    assert (run.status, run.out, "b.json" in run.err, "c.json" in run.err) == (2, "", True, True)
    assert "--plot" in cli("solve", "a.json", "b.json", "--plot", "a.png").err


def test_a_scheduler_that_is_not_there_is_one_clear_error(cli, monkeypatch):
    monkeypatch.setattr(pool, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        arguments = ("solve", saved("a.json", QUICK), "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}")
        assert "no Dask scheduler answers" in cli(*arguments).err
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "needs Dask" in cli(*arguments).err


def _kill_a_busy_worker(cluster):
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        for nanny in cluster.workers.values():
            if (worker := psutil.Process(nanny.pid)).children():
                worker.kill()
                return True
        time.sleep(0.01)
    return False


def test_a_cluster_needs_no_shared_files_and_survives_a_killed_worker(cli):
    Path("parts.csv").write_text("name,shape,scale\npump,3,9\nfan,2,20\n")
    fleet = {"problem": "age-replacement", "components": "parts.csv", "preventive_cost": 1, "failure_cost": 9}
    keys = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "scheduler_port": 0, "silence_logs": 60}
    with LocalCluster(dashboard_address=None, **keys) as cluster, ThreadPoolExecutor(1) as killer:
        killed = killer.submit(_kill_a_busy_worker, cluster)
        run = cli("bench", saved("a.json", QUICK), "--seeds", "0,1", "--scheduler", cluster.scheduler_address)
        assert (killed.result(), run.status, [row["check"] for row in table()]) == (True, 0, ["passed"] * 2)
        # The worker has no parts.csv in its own folder.
        Path("plants").mkdir()
        Path("parts.csv").rename("plants/parts.csv")
        run = cli("solve", saved("plants/fleet.json", fleet), "--scheduler", cluster.scheduler_address)
    assert (run.status, "pump" in run.out, "== plants/fleet.json" in run.out) == (0, True, True)

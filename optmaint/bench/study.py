"""A study: every instance under every method, solver and seed."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from optmaint.base.problem import Problem
from optmaint.bench import journal
from optmaint.bench.jobs import PROGRAM_METHODS, Job, Parcel
from optmaint.bench.pool import run_jobs, shared_threads
from optmaint.bench.rows import COLUMNS, Row, flagged, key_of, row_of
from optmaint.errors import InputError, brief, suggest, warn
from optmaint.files.writing import write_files
from optmaint.options import DEFAULT_GAP, DEFAULT_TIME_LIMIT, SolveOptions
from optmaint.solvers.catalogue import check_solver
from optmaint.tables.safe_text import csv_bytes

DEFAULT_MEMORY_LIMIT = 8000.0
MAX_RUNS = 100_000
JOURNAL, TABLE, PAGE = "runs.jsonl", "results.csv", "report.html"


def _methods_by_instance(
    instances: Mapping[str, Problem[Any]], methods: Sequence[str], solvers: Sequence[str]
) -> dict[str, Sequence[str | None]]:
    """Each instance runs under those of the methods that its problem has.

    Failing any, it runs as a program if solvers are named, since its default method may never call one.
    """
    known = dict.fromkeys(method for problem in instances.values() for method in problem._methods())
    for method in methods:
        if method not in known:
            raise InputError(f"none of these instances has the method {brief(method)}; {suggest(method, known)}")
    chosen: dict[str, Sequence[str | None]] = {}
    for name, problem in instances.items():
        asked = [method for method in dict.fromkeys(methods) if method in problem._methods()]
        programs = [method for method in PROGRAM_METHODS if solvers and method in problem._methods()]
        chosen[name] = asked or programs or [None]
        if methods and not asked:
            warn(f"{problem.problem} has none of these methods, so it runs under {chosen[name][0] or 'its default'}")
    return chosen


def _check(settings: Job, solvers: Sequence[str], seeds: Sequence[int], here: bool) -> None:
    for seed in seeds:
        SolveOptions(settings.time_limit, settings.gap, threads=settings.threads, seed=seed)
    if not 0 < settings.time_limit < 1e9:
        raise InputError("a study needs a time limit: give a number of seconds")
    if not (settings.memory_limit and 0 < settings.memory_limit < 1e12):
        raise InputError(f"memory_limit is {brief(settings.memory_limit)}: give a positive number of MB")
    for solver in solvers if here else ():
        check_solver(solver)


def run_study(
    instances: Mapping[str, Problem[Any]],
    *,
    methods: Sequence[str] = (),
    solvers: Sequence[str] = (),
    seeds: Sequence[int] = (0,),
    time_limit: float = DEFAULT_TIME_LIMIT,
    memory_limit: float = DEFAULT_MEMORY_LIMIT,
    gap: float = DEFAULT_GAP,
    threads: int | None = None,
    solver_options: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    folder: Path | None = None,
    on_row: Callable[[Row, int, int], None] | None = None,
) -> list[Row]:
    """Rows in the order of instances, methods, solvers and seeds, each with its trace.

    With a `folder`, rows already there are not run again, and the table and page are written there even if the
    study is interrupted. `on_row(row, done, total)` hears of each new row.
    """
    if not instances or not seeds:
        raise InputError("a study needs an instance and a seed: give at least one of each")
    chosen = _methods_by_instance(instances, methods, solvers)
    if (count := sum(map(len, chosen.values())) * (len(solvers) or 1) * len(seeds)) > MAX_RUNS:
        raise InputError(f"that is {count:,} runs, over the limit of {MAX_RUNS:,}: split the study")
    limits = (time_limit, gap, shared_threads(threads, jobs, scheduler), dict(solver_options or {}), memory_limit)
    planned = [
        Job(parcel, method, solver, seed, *limits, measured=True)
        for parcel in (Parcel.of(name, problem) for name, problem in instances.items())
        for method, solver, seed in product(chosen[parcel.name], dict.fromkeys(solvers) or [None], dict.fromkeys(seeds))
    ]
    _check(planned[0], solvers, seeds, here=scheduler is None)
    # What was refused is tried again, as the cause may have been cured since.
    stored = journal.read_rows(folder / JOURNAL) if folder else {}
    done = {key: row for key, row in stored.items() if row.status != "refused"}
    distinct = {key_of(job): job for job in planned}
    waiting = [job for key, job in distinct.items() if key not in done]
    try:
        with closing(run_jobs(waiting, jobs, scheduler)) as reports:
            for finished, (index, report) in enumerate(reports, len(distinct) - len(waiting) + 1):
                row = row_of(waiting[index], report)
                done[row.key] = row
                if folder:
                    journal.add_row(folder / JOURNAL, row)
                if on_row:
                    on_row(row, finished, len(distinct))
    finally:
        ours = [replace(done[key_of(job)], instance=job.instance.name) for job in planned if key_of(job) in done]
        rows = flagged(ours, done.values())
        if folder and rows:
            write_outputs(rows, folder)
    return rows


def write_outputs(rows: Sequence[Row], folder: Path) -> None:
    from optmaint.bench.page import page_text

    table = csv_bytes([COLUMNS, *([getattr(row, column) for column in COLUMNS] for row in rows)])
    write_files({folder / TABLE: table, folder / PAGE: page_text(rows)})

"""optmaint solve: any instance, or many."""

import sys
from collections.abc import Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from optmaint.base.problem import Problem
from optmaint.cli import many, reading, shared
from optmaint.cli.main import BAD_INPUT, NO_ANSWER
from optmaint.errors import InputError
from optmaint.files.instances import load_result
from optmaint.files.writing import check_targets, json_text
from optmaint.options import DEFAULT_GAP, DEFAULT_TIME_LIMIT, SolveOptions


def solve(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Instances in TOML or JSON, or workbooks.")],
    as_json: shared.Json = False,
    plot: shared.Plot = None,
    time_limit: shared.TimeLimit = DEFAULT_TIME_LIMIT,
    gap: shared.Gap = DEFAULT_GAP,
    method: shared.Method = None,
    solver: shared.Solver = None,
    solver_option: shared.SolverOption = None,
    threads: shared.Threads = None,
    seed: shared.Seed = None,
    column: reading.Column = None,
    decimal: reading.Decimal = None,
    date_order: reading.DateOrder = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    jobs: many.Jobs = None,
    scheduler: many.Scheduler = None,
) -> None:
    """Solve any instance, or many at once."""
    arguments: dict[str, Any] = {"time_limit": time_limit, "gap": gap, "method": method, "solver": solver}
    arguments |= {"solver_options": shared.solver_options(solver_option), "threads": threads, "seed": seed}
    alone = len(files) == 1 and scheduler is None
    if plot and not alone:
        raise InputError("--plot draws one result on this machine: give one file and no scheduler")
    problems, inputs = many.open_all(files, partial(reading.reading_from, column, decimal, date_order, encoding, sheet))
    if alone:
        raise typer.Exit(_solve_one(next(iter(problems.values())), arguments, as_json, plot, inputs))
    raise typer.Exit(_solve_many(problems, arguments, as_json, len(files) > 1, jobs, scheduler))


def _solve_one(
    problem: Problem[Any], arguments: dict[str, Any], as_json: bool, plot: str | None, inputs: list[Path]
) -> int:
    if plot:
        from optmaint.report.plots import image_format

        image_format(plot)
        check_targets([Path(plot)], inputs)
    with shared.ProgressLine() as progress:
        result = problem.solve(**arguments, progress=progress)
    shared.show(result, as_json)
    if not shared.has_answer(result):
        return NO_ANSWER
    if plot:
        result.plot(plot)
    return 0


def _solve_many(
    problems: Mapping[str, Problem[Any]],
    arguments: dict[str, Any],
    as_json: bool,
    by_name: bool,
    processes: int | None,
    scheduler: str | None,
) -> int:
    """Each in a process of its own. Tables are printed as they come, and JSON at the end or on Ctrl-C."""
    from optmaint.bench.jobs import Job, Parcel
    from optmaint.bench.pool import run_jobs, shared_threads

    options = SolveOptions(arguments["time_limit"], arguments["gap"], threads=arguments["threads"])
    if processes is None and scheduler is None:
        processes = min(len(problems), max(1, SolveOptions().thread_count // (options.threads or 1)))
    arguments = arguments | {"threads": shared_threads(options.threads, processes, scheduler)}
    jobs = [Job(Parcel.of(name, problem), **arguments) for name, problem in problems.items()]
    stored, status = {}, 0
    try:
        with closing(run_jobs(jobs, processes, scheduler)) as reports:
            for index, report in reports:
                name = jobs[index].instance.name
                stored[name] = report.facts.get("result") or {"error": report.facts["message"]}
                status = max(status, _show_one(name, problems[name], report.facts, as_json))
    finally:
        if as_json and stored:
            ordered = {name: stored[name] for name in problems if name in stored}
            sys.stdout.write(json_text(ordered if by_name else next(iter(ordered.values()))))
    return status


def _show_one(name: str, problem: Problem[Any], facts: Mapping[str, Any], as_json: bool) -> int:
    from optmaint.report.text import print_result, printable

    if "result" not in facts:
        shared.say(f"error: {name}: {facts['message']}")
        return BAD_INPUT if facts["failure"] == "refused" else NO_ANSWER
    result = load_result(facts["result"], problem)
    for warning in result.warnings:
        shared.say(f"warning: {name}: {warning}")
    if as_json:
        shared.say(f"{name}: {result.status}")
    else:
        print(f"== {printable(name)}")
        print_result(result)
        print(flush=True)
    return 0 if shared.has_answer(result) else NO_ANSWER

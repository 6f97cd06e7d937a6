"""optmaint plan: a schedule, from a register or an instance, with the files to hand on."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from optmaint.cli import reading, shared
from optmaint.cli.main import NO_ANSWER
from optmaint.errors import InputError, brief, collect_warnings
from optmaint.files.instances import open_instance, read_keys
from optmaint.files.writing import check_targets
from optmaint.options import DEFAULT_GAP, DEFAULT_TIME_LIMIT
from optmaint.registry import MODULES
from optmaint.report.plan import folder
from optmaint.scheduling.result import ScheduleResult
from optmaint.scheduling.schedule import Schedule
from optmaint.tables.context import Reading


def _flag(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning)


def plan(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A register (CSV, XLSX), a workbook or an instance.")],
    out: Annotated[Path | None, _flag("DIR", f"Write {', '.join(folder.NAMES)} there.")] = None,
    plot: shared.Plot = None,
    as_json: shared.Json = False,
    horizon: Annotated[str | None, _flag("TIME|DATE", "The length of the plan, or its last day.")] = None,
    step: Annotated[float | None, _flag("TIME", "Between the instants at which tasks can happen.")] = None,
    start: Annotated[str | None, _flag("DATE", "The date of time 0, such as 2027-01-01.")] = None,
    time_unit: Annotated[str | None, _flag("UNIT", "hour, day, week, month or year.")] = None,
    setup_cost: Annotated[float | None, _flag("COST", "Paid once at every stop.")] = None,
    outage_cost: Annotated[float | None, _flag("COST", "Paid when a stop takes the system down.")] = None,
    failure_outage_cost: Annotated[float | None, _flag("COST", "Added when a failure takes it down.")] = None,
    allow_outages: Annotated[bool | None, typer.Option(help="Whether stops may do so outside shutdowns.")] = None,
    crew_hours: Annotated[str | None, _flag("HOURS", "The most work at one stop; inf for no limit.")] = None,
    discount_rate: Annotated[float | None, _flag("RATE", "Continuous, per unit of time.")] = None,
    after_horizon: Annotated[str | None, _flag("continue|retire", "Whether the plant runs on afterwards.")] = None,
    usage_rate: Annotated[float | None, _flag("RATE", "Operating time per unit of calendar time.")] = None,
    groups: Annotated[str | None, _flag("FILE", "The set-up cost of each group.")] = None,
    history: Annotated[str | None, _flag("FILE", "Work orders or lives, to fit lifetimes from.")] = None,
    tasks: Annotated[str | None, _flag("FILE", "Price this plan instead of optimising.")] = None,
    compare: Annotated[str | None, _flag("FILE", "Set this plan beside the answer.")] = None,
    previous: Annotated[str | None, _flag("FILE", "Start from this result.json, and list what moves.")] = None,
    freeze_until: Annotated[str | None, _flag("TIME|DATE", "Keep the previous plan until then.")] = None,
    fixed_tasks: Annotated[str | None, _flag("FILE", "Tasks that must be in the plan.")] = None,
    forbidden_tasks: Annotated[str | None, _flag("FILE", "Tasks that must not.")] = None,
    simulate: Annotated[int | None, _flag("N", "Replay the plan N times with random failures.")] = None,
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
) -> None:
    """Plan which component is maintained when.

    A flag replaces the file's key of the same name.
    """
    flags = {key: value for key, value in locals().items() if key in Schedule.model_fields and value is not None}
    settings = reading.reading_from(column, decimal, date_order, encoding, sheet)
    with shared.warnings_shown() as notes:
        schedule = _open(file, settings, {key: _as_key(key, value) for key, value in flags.items()})
    _check_outputs(out, plot, settings.files)
    search: dict[str, Any] = {"solver": solver, "solver_options": shared.solver_options(solver_option)}
    with shared.ProgressLine() as progress:
        result = schedule.solve(time_limit=time_limit, gap=gap, threads=threads, progress=progress, **search)
    try:
        shared.show(result, as_json, said=notes)
    finally:
        # Also when the reader of standard output has gone.
        _write(result, out, plot, file.stem, settings.files, notes)
    raise typer.Exit(0 if shared.has_answer(result) else NO_ANSWER)


def _spelt(key: str) -> str:
    return "--" + key.replace("_", "-")


def _as_key(key: str, value: Any) -> Any:
    if key in ("groups", "history", "tasks", "compare", "previous", "fixed_tasks", "forbidden_tasks"):
        # A path inside an instance is relative to that file, but this one is relative to where it was typed.
        return os.path.join(os.getcwd(), value)
    if key in ("horizon", "freeze_until", "crew_hours"):
        with suppress(ValueError):
            return float(value)
        if not (value == "never" if key == "crew_hours" else re.match(r"\d{4}-", value)):
            date = "" if key == "crew_hours" else ", or a date such as 2027-03-31"
            raise InputError(f"{_spelt(key)} is {brief(value)}: give a number{date}")
    return value


def _open(file: Path, settings: Reading, overrides: dict[str, Any]) -> Schedule:
    try:
        problem = open_instance(file, settings, overrides)
    except InputError as error:
        if (other := _problem_named_in(file)) is None:
            raise InputError(_blaming_flags(str(error), file, overrides)) from None
    else:
        if isinstance(problem, Schedule):
            return problem
        other = problem.problem
    raise InputError(f"{file} is an instance of {other}, and plan is for a schedule: run `optmaint solve {file}`")


def _problem_named_in(file: Path) -> str | None:
    """Another problem than a schedule, which would only say that it does not know the flags."""
    with suppress(InputError), collect_warnings():
        named = read_keys(file).get("problem") if file.suffix.lower() in (".toml", ".json") else None
        return named if isinstance(named, str) and named in MODULES and named != Schedule.problem else None
    return None


def _blaming_flags(message: str, file: Path, overrides: dict[str, Any]) -> str:
    for key in overrides:
        message = message.replace(f"{file}: {key}:", f"{_spelt(key)}:")
    return message.replace("start needs time_unit: add", "start needs time_unit: give --time-unit")


def _check_outputs(out: Path | None, plot: str | None, inputs: list[Path]) -> None:
    if out is not None:
        check_targets(folder.targets(out), inputs)
    if plot is not None:
        from optmaint.report.plots import image_format

        image_format(plot)
        check_targets([Path(plot)], inputs)


def _write(
    result: ScheduleResult, out: Path | None, plot: str | None, title: str, inputs: list[Path], notes: list[str]
) -> None:
    with shared.warnings_shown():
        if out is not None:
            written = folder.write_folder(result, out, title, inputs, notes)
            shared.say(f"Wrote {', '.join(path.name for path in written)} in {out}")
        if plot is not None and result.tasks is None:
            folder.set_aside([Path(plot)], inputs)
        elif plot is not None:
            result.plot(plot)
            shared.say(f"Wrote {plot}")

"""Writing a plan's files into one folder."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from optmaint.errors import InputError, brief, warn
from optmaint.files.writing import check_targets, json_text, write_files
from optmaint.scheduling.result import ScheduleResult

NAMES = ("tasks.csv", "plan.xlsx", "plan.ics", "result.json", "report.html")


def write_plan(
    result: ScheduleResult,
    folder: str | os.PathLike[str],
    *,
    title: str = "",
    keep: Iterable[str | os.PathLike[str]] = (),
) -> list[Path]:
    """Write tasks.csv, plan.xlsx, plan.ics, result.json and report.html, each whole or not at all; return their paths.

    `title` names the plant in the report and the calendar. Nothing is written if that would overwrite one of `keep`.
    A result without a plan gives only result.json, and the files of an earlier plan get the ending .old.
    """
    if not isinstance(result, ScheduleResult):
        raise InputError(f"{brief(result)} is not the result of a schedule: give what Schedule.solve returned")
    kept = [keep] if isinstance(keep, str | os.PathLike) else keep
    return write_folder(result, Path(folder), title, [Path(path) for path in kept])


def targets(folder: Path) -> list[Path]:
    return [folder / name for name in NAMES]


def write_folder(
    result: ScheduleResult, folder: Path, title: str, inputs: Sequence[Path], notes: Sequence[str] = ()
) -> list[Path]:
    """`notes` are warnings from reading the instance, for the report to list."""
    check_targets(targets(folder), inputs)
    contents: dict[str, str | bytes] = {"result.json": json_text(result.to_dict())}
    if result.tasks is not None:
        contents |= _plan_files(result, title, notes)
    elif any(path.exists() for path in targets(folder) if path.name not in contents):
        set_aside(targets(folder), inputs)
    files = {path: contents[path.name] for path in targets(folder) if path.name in contents}
    write_files(files, inputs)
    return list(files)


def _plan_files(result: ScheduleResult, title: str, notes: Sequence[str]) -> dict[str, str | bytes]:
    # Their libraries take half a second to import, which a run without files is spared.
    from optmaint.report.plan import calendar, page, sheets
    from optmaint.report.plan.dossier import Dossier

    dossier = Dossier(result, title, notes)
    return {
        "tasks.csv": sheets.tasks_csv(dossier),
        "plan.xlsx": sheets.workbook(dossier),
        "plan.ics": calendar.calendar(dossier),
        "report.html": page.report(dossier),
    }


def set_aside(paths: Iterable[Path], inputs: Sequence[Path]) -> None:
    """An earlier run's files must not pass for the answer, yet they may be the only plan there is."""
    moves = {path: path.with_name(f"{path.name}.old") for path in paths if path.exists()}
    check_targets(moves.values(), inputs)
    try:
        for path, old in moves.items():
            path.replace(old)
    except OSError as error:
        raise InputError(f"{path} is from an earlier run and cannot be moved ({error.strerror}): remove it") from None
    if moves:
        warn(f"there is no plan, so an earlier run's files were renamed: {', '.join(map(str, moves.values()))}")

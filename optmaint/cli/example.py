"""optmaint example: the bundled instances."""

from pathlib import Path
from typing import Annotated

import typer

from optmaint.errors import InputError
from optmaint.files.examples import example_files, summaries
from optmaint.files.writing import write_files


def example(
    name: Annotated[str | None, typer.Argument(help="Leave it out to list them.")] = None,
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Write a schedule as one workbook to fill in.")] = False,
) -> None:
    """List the bundled instances, or write one into this folder to edit."""
    if name is None and xlsx:
        raise InputError("--xlsx needs the name of an example: try optmaint example plant --xlsx")
    if name is None:
        known = summaries()
        for key, summary in known.items():
            print(f"{key:<{max(map(len, known))}}  {summary}")
        return
    sources = example_files(name)
    is_schedule = b'problem = "schedule"' in sources[0].read_bytes()
    if xlsx and not is_schedule:
        raise InputError(f"--xlsx is for schedules such as plant: leave it out for {name}")
    contents = _as_workbook(sources[0]) if xlsx else {Path(source.name): source.read_bytes() for source in sources}
    for target, content in contents.items():
        if target.exists() and not (target.is_file() and target.read_bytes() == content):
            raise InputError(f"{target} is already here and may hold your changes: move it, or use another folder")
    write_files(contents)
    command = "plan" if is_schedule else "solve"
    print(f"Wrote {', '.join(map(str, contents))}. Next: optmaint {command} {next(iter(contents))}")


def _as_workbook(instance: Path) -> dict[Path, bytes]:
    from optmaint.files.instances import load
    from optmaint.files.workbook_template import workbook_bytes

    return {Path(f"{instance.stem}.xlsx"): workbook_bytes(load(instance))}

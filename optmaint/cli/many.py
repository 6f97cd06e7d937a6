"""What `bench` and `solve` share when they are given many files."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from optmaint.base.problem import Problem
from optmaint.cli import shared
from optmaint.errors import InputError
from optmaint.files.instances import open_instance
from optmaint.tables.context import Reading

Jobs = Annotated[int | None, typer.Option("--jobs", metavar="N", help="Processes to run at once on this machine.")]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
]


def open_all(files: Sequence[Path], reading: Callable[[], Reading]) -> tuple[dict[str, Problem[Any]], list[Path]]:
    """The instances by path, and every file read for them. All the bad ones are reported in one go."""
    problems, inputs, errors = {}, [], []
    with shared.warnings_shown():
        for file in dict.fromkeys(files):
            settings = reading()
            try:
                problems[os.fsencode(file).decode(errors="backslashreplace")] = open_instance(file, settings)
            except InputError as error:
                errors.append(str(error))
            inputs += settings.files
    if errors:
        raise InputError("\n".join(errors))
    return problems, inputs

"""optmaint generate: synthetic instances for studies."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from optmaint.bench import generators
from optmaint.errors import InputError
from optmaint.files.writing import write_files


def generate(
    family: Annotated[str, typer.Argument(help=f"One of {', '.join(generators.FAMILIES)}.")],
    size: Annotated[
        str | None,
        typer.Option(
            metavar="NxM",
            help="Components x periods. For periodic-grouping, components x longest interval; "
            "for pm-placement, steps x PMs; for mdp, states x actions.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed always gives the same instance.")] = 0,
    budgets: Annotated[bool, typer.Option("--budgets", help="Add a budget for every twelve periods.")] = False,
    renewal: Annotated[bool, typer.Option("--renewal", help="Let a failure renew its component.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE.json", help="The default is standard output.")] = None,
) -> None:
    """Make a reproducible synthetic instance."""
    if out is not None and out.suffix.lower() != ".json":
        raise InputError(f"--out {out}: the instance is written as JSON, so end its name with .json")
    text = json.dumps(generators.generate(family, size, seed, budgets=budgets, renewal=renewal)) + "\n"
    if out is None:
        sys.stdout.write(text)
    else:
        write_files({out: text})

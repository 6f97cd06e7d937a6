"""optmaint export: an instance's program as a file for any solver."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from optmaint.cli import reading, shared
from optmaint.errors import InputError, warn
from optmaint.files.instances import open_instance
from optmaint.files.writing import check_targets, json_text, write_files


def export(
    file: Annotated[Path, typer.Argument(help="An instance of a problem that has a program.")],
    out: Annotated[Path, typer.Argument(help="The file to write, ending in .mps or .lp.")],
    column: reading.Column = None,
    decimal: reading.Decimal = None,
    date_order: reading.DateOrder = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
) -> None:
    """Write an instance's program as an MPS or LP file, with a map of its names."""
    from optmaint.solvers.export import WRITERS, export_model

    if (suffix := out.suffix.lower()) not in WRITERS:
        raise InputError(f"{out}: end the name with {' or '.join(WRITERS)}")
    settings = reading.reading_from(column, decimal, date_order, encoding, sheet)
    name_map = out.with_name(f"{out.name}.names.json")
    with shared.warnings_shown(), np.errstate(all="ignore"):
        problem = open_instance(file, settings)
        check_targets([out, name_map], settings.files)
        source = problem.to_mdp() if hasattr(problem, "to_mdp") and not hasattr(problem, "to_pyomo") else problem
        if not hasattr(source, "to_pyomo"):
            raise InputError(f"{problem.problem} is not solved as a program, so there is none to export: solve it")
        text, names = export_model(source.to_pyomo(), suffix)
        if suffix == ".mps" and names["sense"] == "maximise":
            warn("the program maximises, which CBC and GLPK do not read from MPS: give CBC -max, or export to .lp")
        write_files({out: text, name_map: json_text(names)}, settings.files)
    shared.say(f"Wrote {out} ({len(names['variables']):,} variables, {len(names['rows']):,} rows) and {name_map}.")

"""optmaint solve: any instance."""

from pathlib import Path
from typing import Annotated

import typer

from optmaint.cli import shared
from optmaint.files.instances import open_instance
from optmaint.files.writing import check_targets
from optmaint.options import DEFAULT_GAP, DEFAULT_TIME_LIMIT
from optmaint.tables.context import Reading


def solve(
    file: Annotated[Path, typer.Argument(help="An instance in TOML or JSON.")],
    as_json: shared.Json = False,
    plot: shared.Plot = None,
    time_limit: shared.TimeLimit = DEFAULT_TIME_LIMIT,
    gap: shared.Gap = DEFAULT_GAP,
    method: shared.Method = None,
    solver: shared.Solver = None,
    solver_option: shared.SolverOption = None,
    threads: shared.Threads = None,
    seed: shared.Seed = None,
) -> None:
    """Solve any instance."""
    settings = Reading()
    with shared.warnings_shown():
        problem = open_instance(file, settings)
    if plot:
        from optmaint.report.plots import image_format

        image_format(plot)
        check_targets([Path(plot)], settings.files)
    with shared.ProgressLine() as progress:
        result = problem.solve(
            time_limit=time_limit,
            gap=gap,
            method=method,
            solver=solver,
            solver_options=shared.solver_options(solver_option),
            threads=threads,
            seed=seed,
            progress=progress,
        )
    shared.show(result, as_json)
    if not shared.has_answer(result):
        raise typer.Exit(1)
    if plot:
        result.plot(plot)

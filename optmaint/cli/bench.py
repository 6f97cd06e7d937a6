"""optmaint bench: compare methods and solvers on a set of instances."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from optmaint.base.views import TextTable
from optmaint.bench import study
from optmaint.bench.rows import FAILURES, Row
from optmaint.cli import many, reading, shared
from optmaint.errors import InputError, brief
from optmaint.files.instances import read_keys
from optmaint.files.writing import check_targets
from optmaint.options import DEFAULT_GAP, DEFAULT_TIME_LIMIT
from optmaint.report.text import plain_console, print_table

_CONTRADICTED = 1
_METHODS_HELP = "The default is each problem's own, or with --solvers its program."


def bench(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The instances.")],
    solvers: Annotated[list[str] | None, typer.Option(metavar="A,B", help="The default is highs.")] = None,
    methods: Annotated[list[str] | None, typer.Option(metavar="A,B", help=_METHODS_HELP)] = None,
    seeds: Annotated[list[str] | None, typer.Option(metavar="0,1,5-9", help="The default is 0.")] = None,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For each run.")] = DEFAULT_TIME_LIMIT,
    memory_limit: Annotated[float, typer.Option(metavar="MB", help="For each run.")] = study.DEFAULT_MEMORY_LIMIT,
    gap: shared.Gap = DEFAULT_GAP,
    solver_option: shared.SolverOption = None,
    threads: Annotated[int | None, typer.Option(metavar="N", help="For each run; by default its share.")] = None,
    jobs: many.Jobs = None,
    scheduler: many.Scheduler = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A study that is already there is resumed.")] = Path("study"),
    column: reading.Column = None,
    decimal: reading.Decimal = None,
    date_order: reading.DateOrder = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
) -> None:
    """Compare methods and solvers: every file under every method, solver and seed."""
    # In `--solvers highs cbc`, the parser takes cbc for a file.
    loose = [str(file) for file in files if (solvers or methods or seeds) and _is_bare_word(file)]
    paths = [file for file in files if str(file) not in loose and (len(files) == 1 or not _is_other_json(file))]
    problems, inputs = many.open_all(paths, partial(reading.reading_from, column, decimal, date_order, encoding, sheet))
    known_methods = {method for problem in problems.values() for method in problem._methods()}
    for word in loose:
        is_method = word in known_methods or not solvers
        chosen = seeds if word[0].isdigit() else methods if is_method else solvers
        if chosen is None:
            raise InputError(f"{word}: there is no such file")
        chosen.append(word)
    check_targets([out / name for name in (study.JOURNAL, study.TABLE, study.PAGE)], inputs)
    with shared.warnings_shown():
        try:
            rows = study.run_study(
                {_short(name, list(problems)): problem for name, problem in problems.items()},
                methods=_words(methods),
                solvers=_words(solvers),
                seeds=_seeds(_words(seeds)) or [0],
                time_limit=time_limit,
                memory_limit=memory_limit,
                gap=gap,
                threads=threads,
                solver_options=shared.solver_options(solver_option),
                jobs=jobs,
                scheduler=scheduler,
                folder=out,
                on_row=_announce,
            )
        except KeyboardInterrupt:
            shared.say(f"Interrupted. The finished runs are in {out}, and the same command resumes.")
            raise
    _show(rows, out)
    if all(row.status == "refused" for row in rows):
        raise InputError(f"every run was refused: {rows[0].message}")
    if any(row.flag for row in rows) or all(row.status in FAILURES for row in rows):
        raise typer.Exit(_CONTRADICTED)


def _is_bare_word(file: Path) -> bool:
    return bool(re.fullmatch(r"[\w,-]{1,100}", str(file))) and not file.is_file()


def _is_other_json(file: Path) -> bool:
    """Such as the table of best known plans that a wildcard picks up beside the benchmarks."""
    with suppress(InputError):
        if file.suffix == ".json" and not {"problem", "components"} & read_keys(file).keys():
            shared.say(f"warning: {file} names no problem, so it is left out")
            return True
    return False


def _short(name: str, names: Sequence[str]) -> str:
    stem = Path(name).stem
    return stem if sum(Path(other).stem == stem for other in names) == 1 else name


def _words(items: list[str] | None) -> list[str]:
    return [word for item in items or () for word in item.replace(",", " ").split()]


def _seeds(words: list[str]) -> list[int]:
    seeds: list[int] = []
    for word in words:
        found = re.fullmatch(r"(\d{1,10})(?:-(\d{1,10}))?", word)
        span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not 1 <= len(span) <= study.MAX_RUNS:
            raise InputError(f"--seeds {brief(word)}: give whole numbers, or a range such as 0-9")
        seeds += span
    return seeds


def _announce(row: Row, done: int, total: int) -> None:
    detail = f": {row.message}" if row.status in FAILURES else f" in {row.seconds:.2f} s"
    shared.say(f"[{done}/{total}] {row.instance}, {row.contender}, seed {row.seed}: {row.status}{detail}")


def _show(rows: Sequence[Row], out: Path) -> None:
    headers = ["instance", "contender", "seed", "status", "objective", "bound", "gap %", "seconds", "MB", "check"]

    def rounded(figure: float | None, factor: float = 1) -> float | None:
        return None if figure is None else round(factor * figure, 2)

    def cells(row: Row) -> list[object]:
        figures = [
            row.objective,
            row.bound,
            rounded(row.gap, 100),
            rounded(row.seconds),
            round(row.peak_memory_mb or 0),
        ]
        return [row.instance, row.contender, row.seed, row.status, *figures, row.check]

    print_table(plain_console(), TextTable("", headers, list(map(cells, rows))), len(rows))
    for row in rows:
        if row.flag:
            shared.say(f"warning: {row.instance}, {row.contender}, seed {row.seed}: {row.flag}")
    shared.say(f"Wrote {out / study.TABLE} and {out / study.PAGE}.")

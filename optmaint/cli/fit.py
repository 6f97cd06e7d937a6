"""optmaint fit: a lifetime straight from a table of lives or a log of work orders."""

import dataclasses
import datetime
import sys
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from optmaint.base.views import TextTable
from optmaint.cli import reading as flags
from optmaint.cli import shared
from optmaint.core.dates import TimeUnit
from optmaint.errors import InputError, brief, suggest, warn
from optmaint.files.writing import check_targets, json_text
from optmaint.fitting.history import Sorted, few_failures, is_log, read_history, sort_history
from optmaint.fitting.labels import own_labels
from optmaint.fitting.lifetime_fit import LifetimeFit, LifetimeFitResult
from optmaint.fitting.work_orders import UNKNOWN_WORK, RowsUsed
from optmaint.options import DEFAULT_TIME_LIMIT, SolveOptions
from optmaint.tables.columns import Columns
from optmaint.tables.context import reading
from optmaint.version import FORMAT

MAX_GROUPS, MOST_PLOTTED = 2000, 12
_QUANTILES = (0.1, 0.5)
Results = dict[Any, LifetimeFitResult]


def _text(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def fit(
    file: Annotated[Path, typer.Argument(help="A CSV or XLSX table of lives, or a log of work orders.")],
    by: Annotated[str | None, _text("COLUMN", "Fit once for each value in this column.")] = None,
    family: Annotated[list[str] | None, _text("NAME", "A family to try; repeatable. The default is five.")] = None,
    fixed: Annotated[list[str] | None, _text("NAME=VALUE", "A parameter that is known; repeatable.")] = None,
    quantal: Annotated[bool, typer.Option("--quantal", help="Each unit was looked at only once.")] = False,
    confidence: Annotated[float, _text("FRACTION", "The level of the intervals.")] = 0.95,
    label: Annotated[list[str] | None, _text("WORD=MEANING", "Such as PM02=preventive; repeatable.")] = None,
    time_unit: Annotated[str | None, _text("UNIT", "For a log: hour, day (the default), week, month or year.")] = None,
    end: Annotated[str | None, _text("YYYY-MM-DD", "When a log ends; the default is its latest date.")] = None,
    as_json: shared.Json = False,
    plot: shared.Plot = None,
    method: shared.Method = None,
    time_limit: shared.TimeLimit = DEFAULT_TIME_LIMIT,
    seed: shared.Seed = None,
    column: flags.Column = None,
    decimal: flags.Decimal = None,
    date_order: flags.DateOrder = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
) -> None:
    """Fit a lifetime to failure records or to a log of work orders."""
    clock = SolveOptions(time_limit)
    keys: dict[str, Any] = {"quantal": quantal, "confidence": confidence, "probabilities": _QUANTILES}
    keys |= {"fixed": _numbers(fixed)} if fixed else {}
    keys |= {"family": [name.strip() for names in family for name in names.split(",")]} if family else {}
    keys |= {key: value for key, value in (("method", method), ("seed", seed)) if value is not None}
    if plot:
        from optmaint.report.plots import image_format

        image_format(plot)
        check_targets([Path(plot)], [file])
    with shared.warnings_shown(), reading(flags.reading_from(column, decimal, date_order, encoding, sheet)) as settings:
        history = read_history(file, "records", by, own_labels(shared.pairs("--label", label)))
        settings.refuse_unplaced_columns()
        found = _sorted(file, history, by, time_unit, end)
    problems = {kind: LifetimeFit(records=records, **keys) for kind, records in found.records.items()}
    with shared.ProgressLine() as progress:
        results = {
            kind: _with_caution(problem.solve(time_limit=max(clock.remaining, 1e-9), progress=progress))
            for kind, problem in problems.items()
        }
    if by is None:
        _show_one(results[None], found.rows, as_json)
    else:
        _show_each(by, results, found.rows, as_json)
    if not any(map(shared.has_answer, results.values())):
        raise typer.Exit(1)
    if plot:
        _plot(results, problems, plot)


def _numbers(items: list[str] | None) -> dict[str, float]:
    try:
        return {name: float(value) for name, value in shared.pairs("--fixed", items).items()}
    except ValueError:
        raise InputError("--fixed takes a parameter and a number, as in --fixed shape=2") from None


def _sorted(file: Path, history: Columns, by: str | None, time_unit: str | None, end: str | None) -> Sorted:
    if (time_unit or end) and not is_log(history):
        raise InputError(f"{file} is a table of lives, and --time-unit and --end are for a log: leave them out")
    if time_unit is not None and time_unit.removesuffix("s") not in get_args(TimeUnit):
        raise InputError(f"--time-unit {brief(time_unit)} is not known; {suggest(time_unit, get_args(TimeUnit))}")
    try:
        last_day = datetime.date.fromisoformat(end) if end else None
    except ValueError:
        raise InputError(f"--end {brief(end)} is not a date: write it like 2027-03-25") from None
    found = sort_history(history, by is not None, time_unit and time_unit.removesuffix("s"), last_day, last_day)
    if unknown := sum(entry.count for entry in found.rows.left_out if UNKNOWN_WORK in entry.reason):
        cure = "explain a word with --label WORD=corrective, WORD=preventive or WORD=ignore"
        warn(f"the kind of work is not known in {unknown:,} of the rows, which may bias the fit: {cure}")
    if not found.records:
        lines = [f"{file} gives no life to fit: an asset needs a renewal before the log ends", *found.rows.left_out]
        raise InputError("\n".join(map(str, lines)))
    if len(found.records) > MAX_GROUPS:
        raise InputError(f"--by {brief(by)} makes more than {MAX_GROUPS:,} groups: choose a column of types")
    if by is None and len(kinds := set(history["type"].tolist()) - {None}) > 1:
        warn(f"the records hold {len(kinds):,} types and are fitted as one: --by type fits each")
    return found


def _with_caution(result: LifetimeFitResult) -> LifetimeFitResult:
    caution = few_failures(result.failures) if shared.has_answer(result) else None
    return result.model_copy(update={"warnings": (*result.warnings, f"the fit {caution}")}) if caution else result


def _print_rows(rows: RowsUsed) -> None:
    from optmaint.report.text import printable

    log = f"; lives are in {rows.time_unit}s, and the log ends on {rows.end}" if rows.time_unit else ""
    for line in (f"Used {rows.used:,} of {rows.read:,} rows{log}", *(f"  {entry}" for entry in rows.left_out), ""):
        print(printable(line))


def _show_one(result: LifetimeFitResult, rows: RowsUsed, as_json: bool) -> None:
    if not as_json:
        _print_rows(rows)
    shared.show(result.model_copy(update={"rows": rows}), as_json)


def _show_each(by: str, results: Results, rows: RowsUsed, as_json: bool) -> None:
    from optmaint.base.plain import plain
    from optmaint.report.text import plain_console, print_result, print_table, printable

    for kind, result in results.items():
        for warning in (*result.warnings, *filter(None, [result.message])):
            shared.say(f"warning: {kind}: {warning}")
    if as_json:
        fits = {kind: result.to_dict() for kind, result in results.items()}
        sys.stdout.write(json_text({"format": FORMAT, "by": by, "rows": plain(rows), "fits": fits}))
        return
    _print_rows(rows)
    for kind, result in results.items():
        print(printable(f"== {by}: {kind} =="))
        print_result(result)
        print()
    fields = ("units", "failures", "wears_out", "mean_life", "lifetime")
    lines = [[kind, *(getattr(result, name) for name in fields)] for kind, result in results.items()]
    print_table(plain_console(), TextTable("Summary", [by, *fields], lines), MAX_GROUPS)


def _plot(results: Results, problems: dict[Any, LifetimeFit], path: str) -> None:
    from optmaint.report.plots import draw

    kinds = [kind for kind, result in results.items() if shared.has_answer(result)]
    if len(kinds) > MOST_PLOTTED:
        shared.say(f"warning: only the first {MOST_PLOTTED} of {len(kinds):,} fits are drawn")
    charts = [
        chart if kind is None else dataclasses.replace(chart, title=f"{brief(kind, 40)}: {chart.title}")
        for kind in kinds[:MOST_PLOTTED]
        for chart in results[kind]._charts(problems[kind])
    ]
    draw(charts, path)

"""The flags and the output that several commands share."""

import json
import sys
import time
from collections.abc import Container, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from optmaint.base.result import Result
from optmaint.errors import InputError, brief, collect_warnings
from optmaint.files.writing import json_text
from optmaint.options import Progress

Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
TimeLimit = Annotated[float, typer.Option(metavar="SECONDS", help="For the whole solve.")]
Gap = Annotated[float, typer.Option(metavar="FRACTION", help="Stop once proven this close to the best possible.")]
Method = Annotated[str | None, typer.Option(metavar="NAME", help="How to compute the answer.")]
Solver = Annotated[str | None, typer.Option(metavar="NAME", help="Any Pyomo solver; the default is highs.")]
SolverOption = Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="Passed to the solver; repeatable.")]
Threads = Annotated[int | None, typer.Option(metavar="N", help="The default is every core.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Of searches and simulations; the default is 0.")]
Plot = Annotated[str | None, typer.Option(metavar="FILE", help="Draw the result to a .png, .svg or .pdf file.")]


def pairs(flag: str, items: list[str] | None) -> dict[str, str]:
    """The values of a repeatable KEY=VALUE flag."""
    for item in items or ():
        if not item.partition("=")[0] or "=" not in item:
            raise InputError(f"{flag} {brief(item)}: write it as KEY=VALUE")
    return {key.strip(): value.strip() for key, _, value in (item.partition("=") for item in items or ())}


def solver_options(items: list[str] | None) -> dict[str, Any]:
    def typed(text: str) -> Any:
        try:
            return json.loads(text)
        except ValueError:
            return text

    return {key: typed(text) for key, text in pairs("--solver-option", items).items()}


def say(message: str) -> None:
    """A line on standard error."""
    from optmaint.report.text import printable

    print(printable(message), file=sys.stderr)


@contextmanager
def warnings_shown() -> Iterator[list[str]]:
    with collect_warnings() as warnings:
        try:
            yield warnings
        finally:
            for warning in warnings:
                say(f"warning: {warning}")


class ProgressLine:
    """One line that rewrites itself on a terminal; elsewhere, a line now and then."""

    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
        self._stage, self._shown_at, self._width = "", time.monotonic(), 0

    def __call__(self, progress: Progress) -> None:
        now = time.monotonic()
        figures = (progress.best, progress.bound, progress.fraction)
        announcement = progress.stage != self._stage and all(figure is None for figure in figures)
        if not announcement and now - self._shown_at < (0.1 if self._live else 2.0):
            return
        self._stage, self._shown_at = progress.stage, now
        parts = [f"{progress.elapsed:5.1f} s", progress.stage]
        parts += [
            f"{name} {x:,.7g}" for name, x in (("best", progress.best), ("bound", progress.bound)) if x is not None
        ]
        parts += [f"gap {progress.gap:.2%}"] if progress.gap is not None else []
        parts += [f"{progress.fraction:.0%}"] if progress.fraction is not None else []
        line = "  ".join(parts)
        sys.stderr.write(f"\r{line:<{self._width}}" if self._live else f"{line}\n")
        sys.stderr.flush()
        self._width = len(line)

    def __enter__(self) -> "ProgressLine":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._live and self._width:
            sys.stderr.write(f"\r{'':<{self._width}}\r")


def show(result: Result, as_json: bool, said: Container[str] = ()) -> None:
    """The result on standard output, and on standard error its warnings but for those already `said`."""
    for warning in result.warnings:
        if warning not in said:
            say(f"warning: {warning}")
    if as_json:
        sys.stdout.write(json_text(result.to_dict()))
    else:
        from optmaint.report.text import print_result

        print_result(result)


def has_answer(result: Result) -> bool:
    return result.status not in ("infeasible", "unknown")

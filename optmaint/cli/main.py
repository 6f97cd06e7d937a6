"""The entry point: finds the command, and turns every failure into a message and an exit status."""

import gc
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Annotated

import typer

from optmaint.errors import InputError, OptmaintError
from optmaint.version import __version__

# Each is the function of that name in the module of that name.
COMMANDS = ("plan", "solve", "fit", "example", "schema", "export", "generate", "bench")
NO_ANSWER, BAD_INPUT, INTERNAL_ERROR, INTERRUPTED = 1, 2, 70, 130


def _show_version(asked: bool) -> None:
    if asked:
        print(f"optmaint {__version__}")
        raise typer.Exit


def _top(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Decide when to maintain what. To start: optmaint example plant, then optmaint plan plant.toml."""


def application(commands: Sequence[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_top)
    for name in commands:
        app.command(name)(getattr(import_module(f"optmaint.cli.{name}"), name))
    return app


def run(arguments: list[str]) -> int:
    # Importing only the command that was asked for keeps a small solve quick.
    commands = arguments[:1] if arguments[:1] and arguments[0] in COMMANDS else COMMANDS
    try:
        application(commands)(arguments, prog_name="optmaint")
    except SystemExit as exit_request:
        return int(exit_request.code or 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    except OptmaintError as error:
        _complain(str(error))
        return BAD_INPUT if isinstance(error, InputError) else NO_ANSWER
    except MemoryError:
        _complain("out of memory: use a smaller instance or a coarser step")
        return NO_ANSWER
    except Exception as error:
        if os.environ.get("OPTMAINT_DEBUG"):
            raise
        _complain(f"a fault in optmaint itself ({error!r}): please report it; OPTMAINT_DEBUG=1 shows where it arose")
        return INTERNAL_ERROR
    return 0


def _complain(message: str) -> None:
    from optmaint.report.text import printable

    print(f"error: {printable(message)}", file=sys.stderr)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Sweeping freshly imported modules for cycles, on the way in and out, would take a fifth of a small solve.
    gc.set_threshold(50_000)
    status = run(sys.argv[1:])
    gc.freeze()
    # An ordinary exit would wait for a solver that ignored its limit.
    if (watching := sys.modules.get("optmaint.solvers.watching")) and watching.still_running():
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(status)
    sys.exit(status)

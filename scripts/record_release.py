"""Add what is new to tests/released: the public surface, and each example with its result as they are stored.

Nothing there is ever changed or removed, since users' programs and files rely on it.
"""

import inspect
import json
from pathlib import Path

import typer

import optmaint as om
from optmaint.base.data import Data
from optmaint.cli.main import COMMANDS, application
from optmaint.files.examples import FOLDER
from optmaint.tables.kinds import annotations
from optmaint.version import FORMAT

RELEASED = Path(__file__).parent.parent / "tests" / "released"
LAW_MEMBERS = (
    *("mean", "sd", "cv", "variance", "to_dict", "sample", "survival", "cdf", "density", "hazard"),
    *("cumulative_hazard", "restricted_mean", "quantile", "rate", "expected_count"),
)


def callable_surface(name, function):
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self":
            yield f"{name}({parameter.name}{f' at {place}' if parameter.kind < parameter.KEYWORD_ONLY else ''})"


def field_surface(name, model, within=()):
    for key, field in model.model_fields.items():
        yield f"{name}.{key}"
        parts = [getattr(part, "row", part) for part in annotations(field)]
        yield from (
            f"{name}.{key} = {word}" for part in parts for word in getattr(part, "__args__", ()) if key != "status"
        )
        for row in parts:
            if isinstance(row, type) and issubclass(row, Data) and row not in within:
                yield from field_surface(f"{name}.{key}", row, (*within, row))


def name_surface(name, value):
    if not isinstance(value, type):
        yield from callable_surface(name, value)
    elif issubclass(value, Data):
        owner = om.Problem if issubclass(value, om.Problem) else om.Result
        yield from field_surface(name, value)
        inherited = dir(Data if value is owner else owner)
        for member in dir(value):
            if not member.startswith("_") and member not in inherited and callable(getattr(value, member)):
                yield from callable_surface(f"{name}.{member}", getattr(value, member))
        if value is not owner:
            yield from field_surface(f"{name} result", value._result_class)
    elif issubclass(value, BaseException):
        yield name
    else:
        yield from callable_surface(name, value)
        yield from (f"{name}.{member}" for member in LAW_MEMBERS if hasattr(value, member))


def surface():
    lines = {line for name in om.__all__ for line in name_surface(name, getattr(om, name))}
    commands = typer.main.get_command(application(COMMANDS)).commands
    for name, command in commands.items():
        flags = (flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts))
        lines |= {f"optmaint {name}", *(f"optmaint {name} {flag}" for flag in flags if flag.startswith("-"))}
    return lines


def main():
    listed = RELEASED / "surface.txt"
    stored = RELEASED / f"format-{FORMAT}"
    stored.mkdir(parents=True, exist_ok=True)
    earlier = listed.read_text().splitlines() if listed.exists() else []
    listed.write_text("\n".join(sorted(surface().union(earlier))) + "\n")
    for example in FOLDER.glob("*.toml"):
        if not (target := stored / f"{example.stem}.json").exists():
            problem = om.load(example)
            target.write_text(json.dumps({"instance": problem.to_dict(), "result": problem.solve().to_dict()}) + "\n")


if __name__ == "__main__":
    main()

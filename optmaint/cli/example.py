"""optmaint example: the bundled instances."""

from pathlib import Path
from typing import Annotated

import typer

from optmaint.errors import InputError
from optmaint.files.examples import example_files, summaries
from optmaint.files.writing import write_files


def example(name: Annotated[str | None, typer.Argument(help="Leave it out to list them.")] = None) -> None:
    """List the bundled instances, or write one into this folder to edit."""
    if name is None:
        known = summaries()
        for key, summary in known.items():
            print(f"{key:<{max(map(len, known))}}  {summary}")
        return
    contents = {Path(source.name): source.read_bytes() for source in example_files(name)}
    for target, content in contents.items():
        if target.exists() and not (target.is_file() and target.read_bytes() == content):
            raise InputError(f"{target} is already here and differs from the example: move it, or use another folder")
    write_files(contents)
    command = "plan" if b'problem = "schedule"' in contents[Path(f"{name}.toml")] else "solve"
    print(f"Wrote {', '.join(map(str, contents))}. Next: optmaint {command} {name}.toml")

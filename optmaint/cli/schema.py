"""optmaint schema: JSON Schema for editors."""

import sys
from typing import Annotated

import typer

from optmaint.base.schema import json_schema
from optmaint.files.writing import json_text


def schema(problem: Annotated[str | None, typer.Argument(help="Leave it out for every problem.")] = None) -> None:
    """Print the JSON Schema of instances, for editors."""
    sys.stdout.write(json_text(json_schema(problem)))

"""The flags that settle how tables are read."""

from typing import Annotated

import typer

from optmaint.cli.shared import pairs
from optmaint.tables.context import Reading

Column = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="KEY=HEADER", help="Read KEY from the column headed HEADER; repeatable."),
]
Decimal = Annotated[
    str | None, typer.Option("--decimal", metavar="point|comma", help="The decimal mark, where 1,200 is ambiguous.")
]
DateOrder = Annotated[
    str | None, typer.Option("--date-order", metavar="dmy|mdy", help="The order, where 03/04/2027 is ambiguous.")
]
Encoding = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="Of a text file that is not Unicode, such as cp1250.")
]
Sheet = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of a workbook to read.")]


def reading_from(
    column: list[str] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Reading:
    columns = pairs("--column", column)
    return Reading(columns=columns, decimal=decimal, date_order=date_order, encoding=encoding, sheet=sheet)

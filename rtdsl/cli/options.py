"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def flag(name: str, metavar: str, about: str) -> Any:
    return typer.Option(name, metavar=metavar, help=about)


def column_names(given: list[str] | None, header: tuple[str, ...]) -> list[str]:
    """From lists such as `a,b,c`. A column's own name may hold a comma."""
    lists = ([names] if names in header else names.split(",") for names in given or ())
    return list(dict.fromkeys(name.strip() for names in lists for name in names))


Model = Annotated[
    Path | None,
    typer.Argument(
        help="The .rt file. It may be left out if this folder holds only one.", show_default=False
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, also on failure.")]
Details = Annotated[
    bool, typer.Option("--details", help="Add the rules, rates, balance and other figures.")
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Override a param. May be repeated."),
]
Data = Annotated[
    Path | None,
    typer.Option("--data", metavar="TABLE", help="Use this table in place of the model's."),
]
NoData = Annotated[
    bool, typer.Option("--no-data", help="Do not read the table, as when it is private.")
]
TABLE_FORMATS = (".csv", ".parquet", ".xlsx")
People = Annotated[
    Path | None,
    typer.Option(
        "-o", "--output", metavar="FILE", help="Write the selected people: .csv, .parquet or .xlsx."
    ),
]
Strict = Annotated[
    bool, typer.Option("--strict", help="Fail on any warning that the model does not allow.")
]

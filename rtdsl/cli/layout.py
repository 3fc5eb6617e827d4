"""Flags that say how a table is laid out, for the commands that have no model to say it."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtdsl.cli.options import flag
from rtdsl.cli.session import UsageError
from rtdsl.diagnostics import Log

if TYPE_CHECKING:
    from rtdsl.tables.table import Request, Table


@dataclass(frozen=True)
class LayoutFlags:
    sheet: Annotated[str | None, flag("--sheet", "NAME", "The workbook's sheet.")] = None
    header: Annotated[
        int | None, typer.Option("--header", metavar="ROW", min=1, help="The header's row.")
    ] = None
    separator: Annotated[str | None, flag("--separator", "S", "One of , ; | and tab.")] = None
    decimal: Annotated[str | None, flag("--decimal", "MARK", "A point or a comma.")] = None
    encoding: Annotated[str | None, flag("--encoding", "NAME", "The text's encoding.")] = None
    missing: Annotated[
        list[str] | None,
        flag("--missing", "CODE", "A code for no value, as 9 or died=9. May be repeated."),
    ] = None

    def request(self, path: Path, log: Log, columns: Collection[str] = ()) -> "Request":
        """A request for every column of the table. `--missing` may name one of `columns`."""
        from rtdsl.language.semantics.candidates import SEPARATORS
        from rtdsl.language.semantics.expressions.encodings import is_encoding
        from rtdsl.language.semantics.policy import Layout
        from rtdsl.tables.table import Request

        for name, value, is_known in (
            ("separator", self.separator, self.separator in SEPARATORS),
            ("decimal", self.decimal, self.decimal in (".", ",")),
            ("encoding", self.encoding, is_encoding(self.encoding or "")),
        ):
            if value is not None and not is_known:
                raise UsageError(f"`--{name}` cannot be `{value}`")
        codes = tuple(_column_and_code(text, columns) for text in self.missing or ())
        separator = self.separator and SEPARATORS[self.separator]
        layout = Layout(self.sheet, separator, self.decimal, self.encoding, self.header, codes)
        return Request(str(path), None, log, layout=layout)

    def read(self, path: Path, log: Log) -> "tuple[Table, Request]":
        """The table, and a request that knows its columns."""
        from rtdsl.tables.reading import read_table

        table = read_table(path, self.request(path, log))
        return table, self.request(path, log, table.columns)


def _column_and_code(text: str, columns: Collection[str]) -> tuple[str | None, float | str]:
    """`died=9` is a code of that column alone. With no such column, all of it is the code."""
    name, sign, code = text.rpartition("=")
    return (name, _code(code)) if sign and name in columns else (None, _code(text))


def _code(text: str) -> float | str:
    from rtdsl.language.semantics.terms import fold

    try:
        return float(text) if math.isfinite(float(text)) else fold(text)
    except ValueError:
        return fold(text)

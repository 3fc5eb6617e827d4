"""What a reader is asked for, and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np
import polars as pl

from rtdsl.diagnostics import Log, Span, refuse
from rtdsl.diagnostics.words import listed
from rtdsl.language.semantics.policy import Layout
from rtdsl.language.semantics.terms import ListFile
from rtdsl.problem.matrix import Indices
from rtdsl.tables.source import Source

MAX_TABLE_BYTES = 2_000_000_000
MAX_ROWS = 100_000_000


@dataclass(frozen=True)
class Request:
    """`wanted` holds the model's names for the columns it uses; None asks for every column."""

    name: str
    wanted: Sequence[str] | None
    log: Log
    span: Span | None = None
    layout: Layout = field(default_factory=Layout)
    id: str | None = None
    # A list has no totals or footers, and may have no header, so every row that is filled is kept.
    is_list: bool = False

    def refuse(self, code: str, message: str, hint: str | None = None) -> NoReturn:
        refuse(code, self.span, f"`{self.name}` {message}", hint)

    def note(self, code: str, message: str, hint: str | None = None) -> None:
        self.log.note(code, self.span, f"`{self.name}`: {message}", hint)

    def how_to_say(self, option: str, value: str) -> str:
        """`init` and `summarize` have no model, so they take these as flags."""
        if self.is_list:
            return f'in `file(…)`, after the path, as in `{option}("{value}")`'
        if self.span is None:
            return f'with `--{option} "{value}"`'
        return f'in `candidates`, as in `{option} "{value}"`'

    def refuse_size(self) -> NoReturn:
        message = f"unpacks to over {MAX_TABLE_BYTES // 10**9} GB or {MAX_ROWS:,} rows"
        self.refuse("limit", message, "export fewer columns or rows, or use Parquet")


@dataclass(frozen=True, eq=False)
class Table:
    """`columns` are those in use, by the model's names. `source` has the same people's others."""

    name: str
    header: tuple[str, ...]
    source: Source | None
    # Each person's row as the user would find it: in a spreadsheet, the header is a row too.
    rows: Indices
    # The header's last row, or 0 where the names are not in a row.
    header_row: int = 0
    # How many rows below it are not people, leaving out blank ones at the end.
    passed_over: int = 0
    columns: Mapping[str, pl.Series] = field(default_factory=dict)
    places: Mapping[str, int] = field(default_factory=dict)
    # The decimal mark, where it is known; otherwise the one that the separator suggests.
    decimal: str | None = None
    separator: str | None = None
    # The text for each code, in columns that have value labels.
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    sheet: str | None = None
    # A workbook's columns with numbers that are stored as text, in an unknown convention.
    numbers_as_text: frozenset[str] = frozenset()
    # The line that names the table, and the column that it calls the id.
    span: Span | None = None
    id: str | None = None
    # The lists that the model looks people up in. They go with the table to other machines.
    lists: dict[ListFile, "Table"] = field(default_factory=dict)

    @property
    def height(self) -> int:
        return len(self.rows)

    def locate(self, people: Indices) -> str:
        return name_rows(self.rows[people])


def name_rows(rows: Indices | Sequence[int]) -> str:
    """`row 4`, or `rows 4, 7 and 9`."""
    first = np.sort(rows)[:5].tolist()
    more = [f"{len(rows) - 5:,} more"] if len(rows) > 5 else []
    return f"{'rows' if len(rows) > 1 else 'row'} {listed(first + more)}"

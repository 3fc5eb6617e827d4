"""A table's columns as the descriptor lines of a study."""

from dataclasses import dataclass

import polars as pl

from rtdsl.diagnostics import Log, ModelError
from rtdsl.diagnostics.words import figure
from rtdsl.language.semantics.terms import Kind
from rtdsl.language.syntax.tokens import written_name, written_text
from rtdsl.tables.ids import is_named_like_id
from rtdsl.tables.table import Request, Table
from rtdsl.tables.values.cells import Cells

# A column of text with more values than this is a name or a code, and must not be published.
MOST_LEVELS = 12
_WIDTH = 84


@dataclass(frozen=True)
class Description:
    """`line` is None if the column cannot be described, and then `why_not` says why."""

    name: str
    line: str | None = None
    why_not: str = ""
    missing: int = 0
    is_mean: bool = False


def all_cells(table: Table, request: Request) -> dict[str, Cells]:
    """The columns that a model could name. Notes on their formats wait until one does."""
    return {
        name: column_cells(table, name, request, Log()) for name in table.columns if "`" not in name
    }


def column_cells(table: Table, name: str, request: Request, log: Log) -> Cells:
    codes = [code for column, code in request.layout.missing if column in (name, None)]
    return Cells(table, name, None, log, codes=codes)


def is_serial(column: Cells) -> bool:
    """Whole numbers that rise from each row to the next are a count of rows, and not a trait."""
    numbers = column.written.cast(pl.Int64, strict=False)
    return len(numbers) > 10 and not numbers.null_count() and bool((numbers.diff() > 0).all())


def find_id(cells: dict[str, Cells]) -> str | None:
    """A column that differs in every row, and is named like an id or is a first column of codes."""
    for position, (name, column) in enumerate(cells.items()):
        if is_named_like_id(name) or (
            position == 0 and (column.kind is Kind.TEXT or is_serial(column))
        ):
            written = column.written
            if not written.null_count() and written.n_unique() == len(written):
                return name
    return None


def describe(name: str, cells: Cells, rows: pl.Series, is_category: bool = False) -> Description:
    """The column among `rows`, a mask over the table. `is_category` if its numbers are codes."""
    try:
        values = cells.view(cells.kind).filter(rows)
    except ModelError as error:
        return Description(name, why_not=error.diagnostics[0].message)
    known = values.drop_nulls()
    if known.n_unique() < 2:
        return Description(name, why_not="it has one value at most")
    missing = values.null_count()
    if cells.kind is Kind.TEXT or is_category:
        if known.n_unique() > min(MOST_LEVELS, max(2, len(known) // 2)):
            return Description(name, why_not="it has too many different values")
        return Description(name, _partition(name, known, cells), missing=missing)
    if cells.kind is Kind.TRUTH or known.is_in([0.0, 1.0]).all():
        line = _proportion(name, int(known.sum()), len(known), len(values))
        return Description(name, line, missing=missing)
    line = f"linear {written_name(name)}: {mean_and_sd(known)}"
    return Description(name, line, missing=missing, is_mean=True)


def written_value(value: object, cells: Cells) -> str:
    """One of a column's values as a model writes a level. Text takes its commonest spelling."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        spelling = cells.shown.filter(cells.texts == value).mode().sort()[0]
        return written_text(" ".join(spelling.split()))
    return f"{value:.12g}"


def mean_and_sd(values: pl.Series) -> str:
    """Both to the digit that a thousandth of the sd needs."""
    array = values.to_numpy()
    sd = figure(float(array.std(ddof=1))).replace(",", "")
    if "e" in sd:
        return f"{array.mean():.8g} ± {sd}"
    return f"{array.mean():.{max(1, len(sd.partition('.')[2]))}f} ± {sd}"


def _proportion(name: str, yes: int, known: int, size: int) -> str:
    if known == size:
        return f"proportion {written_name(name)}: {yes}"
    return f"partition {written_name(name)} {{ true: {yes}, false: {known - yes} }}"


def _partition(name: str, known: pl.Series, cells: Cells) -> str:
    counts = known.rename("level").value_counts().sort("level")
    levels = [f"{written_value(level, cells)}: {count}" for level, count in counts.rows()]
    opening = f"partition {written_name(name)} {{"
    if len(line := f"{opening} {', '.join(levels)} }}") <= _WIDTH:
        return line
    return "\n    ".join([opening, *levels]) + "\n  }"


def remark(text: str) -> str:
    """A comment that a table's text cannot break out of."""
    return "# " + "".join(c if c.isprintable() else " " for c in text)

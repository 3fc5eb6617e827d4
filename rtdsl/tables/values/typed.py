"""Columns whose cells each have a type of their own, as a workbook's do.

Such a column is a struct. Its `text` goes to a CSV file, and its `value` to a data frame, where a
column has one type. A workbook takes each cell from whichever of the other fields has it.
"""

from collections.abc import Iterator

import polars as pl

# With a leading zero or a plus, or with more digits than a double holds, it is a code.
_CODE = r"^[^\w.,]*(0\d|\d{16})|^\+"
_IN_A_DAY = {"day": 1, "ms": 86_400e3, "us": 86_400e6, "ns": 86_400e9}
_FARTHEST_DAY = 90_000_000


def typed_cells(text: pl.Series, *types: pl.Series) -> pl.Series:
    """Each of `types` holds the cells that have that type, and is null elsewhere."""
    value = next((typed for typed in types if typed.null_count() == text.null_count()), text)
    fields = {"text": text, "value": value} | {str(at): typed for at, typed in enumerate(types)}
    return pl.DataFrame(fields).to_struct(text.name)


def shown_as(text: pl.Series, column: pl.Series) -> pl.Series:
    """Text everywhere but in a workbook, which takes the column's own types."""
    if not (_is_typed(column) or column.dtype.is_numeric()):
        return text
    cells = column if _is_typed(column) else typed_cells(text, column)
    return cells.struct.unnest().with_columns(text=text, value=text).to_struct(text.name)


def as_text(column: pl.Series) -> pl.Series:
    """As a CSV file can hold it. Numbers and dates are left for the writer to spell."""
    if _is_typed(column):
        return column.struct.field("text").alias(column.name)
    if isinstance(column.dtype, getattr(pl, "BaseExtension", ())):
        return _extension_as_text(column)
    if column.dtype in (pl.Date, pl.Datetime):
        return _within_the_calendar(column)
    if column.dtype == pl.Binary:
        # Some writers store text as bytes. Other bytes, such as a UUID's, are given in hex.
        try:
            return column.cast(pl.String)
        except pl.exceptions.PolarsError:
            return column.bin.encode("hex")
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Duration):
        texts = [None if cell is None else str(cell) for cell in column.to_list()]
        return pl.Series(column.name, texts, dtype=pl.String)
    return column.cast(pl.String) if column.dtype in (pl.Categorical, pl.Enum) else column


def _extension_as_text(column: pl.Series) -> pl.Series:
    """A number that stands for something else, as a pandas period's does, must not pass for one."""
    stored = column.ext.storage()
    if not stored.dtype.is_numeric():
        return as_text(stored)
    return ("encoded as " + stored.cast(pl.String)).alias(column.name)


def _within_the_calendar(column: pl.Series) -> pl.Series:
    """Databases store "infinity" as a day so far off that polars cannot spell it."""
    unit = getattr(column.dtype, "time_unit", "day")
    days = column.to_physical().cast(pl.Float64) / _IN_A_DAY[unit]
    if not (is_far := (days.abs() > _FARTHEST_DAY).fill_null(False)).any():
        return column
    texts = column.clone().scatter(is_far.arg_true(), None).cast(pl.String)
    return texts.set(is_far & (days > 0), "infinity").set(is_far & (days < 0), "-infinity")


def as_values(column: pl.Series) -> pl.Series:
    return column.struct.field("value").alias(column.name) if _is_typed(column) else column


def each_cell(column: pl.Series) -> Iterator[object]:
    if column.dtype == pl.Float32:
        return iter(column.cast(pl.String).cast(pl.Float64))  # So that 0.1 stays 0.1.
    if not _is_typed(column):
        return iter(as_text(column))
    rows = column.struct.unnest().iter_rows()
    return (next((typed for typed in types if typed is not None), text) for text, _, *types in rows)


def holds_a_code(column: pl.Series) -> bool:
    """Whether writing its cells as doubles would lose a digit."""
    texts = as_text(column)
    return not texts.dtype.is_float() and texts.cast(pl.String).str.contains(_CODE).any()


def as_numbers(texts: pl.Series) -> pl.Series | None:
    """Text as numbers, if every cell is one and nothing is lost by that."""
    if texts.dtype != pl.String or holds_a_code(texts):
        return None
    casts = (texts.cast(kind, strict=False) for kind in (pl.Int64, pl.Float64))
    numbers = next((cast for cast in casts if cast.null_count() == texts.null_count()), None)
    # A word such as "Nan" is no number, and nor is the code 1E5.
    return None if numbers is None or texts.str.contains(r"(?i)[a-df-z]|e\d").any() else numbers


def _is_typed(column: pl.Series) -> bool:
    return column.dtype == pl.Struct and column.struct.fields[:3] == ["text", "value", "0"]

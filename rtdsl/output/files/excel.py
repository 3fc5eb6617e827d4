"""A table as a workbook, written a row at a time. Users' text stays text."""

import datetime
import io
import math
import tempfile
from collections.abc import Callable, Container, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import polars as pl

from rtdsl.diagnostics import refuse
from rtdsl.output.document import Alert, Block
from rtdsl.output.writers.sheet import LONGEST_CELL, fit_height, write_sheet, write_text
from rtdsl.tables.values.typed import as_text, each_cell

_ROWS, _COLUMNS, _DIGITS = 1_048_576, 16_384, 15
# Excel counts a 29 February 1900, so it cannot be trusted with days before that.
_FIRST_MONTH = (1900, 3)
_FORMATS: dict[type, str] = {
    datetime.date: "yyyy-mm-dd",
    datetime.datetime: "yyyy-mm-dd hh:mm:ss",
    datetime.time: "hh:mm:ss",
}
# In characters: a reason's column, any other at most, a number at most, and a filter's button.
_REASON_WIDTH, _WIDEST, _NUMBER_WIDTH, _BUTTON = 80, 60, 11, 4
# Each row's height stays in memory, so a longer list leaves the rest to the spreadsheet.
_FITTED_ROWS = 50_000


class About(NamedTuple):
    """A workbook's second sheet, which says what the first is."""

    document: Sequence[Block]
    # The first sheet's columns that need only a few digits shown.
    estimates: Container[str]


def write_excel(frame: pl.DataFrame, buffer: io.BytesIO, about: About | None) -> None:
    import xlsxwriter

    lengths = [_longest(column) for column in frame]
    if frame.height >= _ROWS or frame.width > _COLUMNS or max(lengths) > LONGEST_CELL:
        refuse("output", None, "this table is too large for Excel", "write `.csv` or `.parquet`")
    # The rows pass through a file, so it is in a folder that only this user can read.
    with (
        tempfile.TemporaryDirectory() as folder,
        xlsxwriter.Workbook(buffer, {"constant_memory": True, "tmpdir": folder}) as book,
    ):
        sheet = book.add_worksheet("rtdsl")
        # A column's format has to be set before any of its cells is written.
        for at, (column, length) in enumerate(zip(frame, lengths, strict=True)):
            width = min(_WIDEST, max(length + 2, len(column.name) + _BUTTON))
            sheet.set_column(at, at, width, book.add_format(_look(column, about)))
        sheet.freeze_panes(1, 1)
        sheet.autofilter(0, 0, frame.height, frame.width - 1)
        if about:
            _lay_out_list(book, sheet, frame, about)
        _write_rows(book, sheet, frame)
        if about:
            write_sheet(book, "About", about.document)


def _longest(column: pl.Series) -> int:
    if not (written := as_text(column)).dtype.is_float():
        length = written.cast(pl.String).str.len_chars().max()
        return length if isinstance(length, int) else 0
    return _NUMBER_WIDTH


def _look(column: pl.Series, about: About | None) -> dict[str, object]:
    if about and column.dtype == pl.String:
        return {"indent": 1}
    if not (about and column.name in about.estimates):
        return {}
    largest = column.abs().max()
    places = 3 - math.floor(math.log10(largest)) if isinstance(largest, float) and largest else 0
    return {"num_format": f"0.{'0' * min(places, 9)}" if places > 0 else "#,##0"}


def _lay_out_list(book: Any, sheet: Any, frame: pl.DataFrame, about: About) -> None:
    """So that a reason can be read whole, on a screen or on paper."""
    # Where the table has a `reason` of its own, ours has a prefix.
    names = [name for name in frame.columns if name.replace("rtdsl_", "") == "reason"]
    reason = frame.columns.index(max(names, key=len))
    wrapped = book.add_format({"text_wrap": True, "indent": 1})
    sheet.set_column(reason, reason, _REASON_WIDTH, wrapped)
    for row, words in enumerate(frame.to_series(reason).head(_FITTED_ROWS), start=1):
        fit_height(sheet, row, words, _REASON_WIDTH)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)
    if alarms := [b.text for b in about.document if isinstance(b, Alert) and b.is_alarm]:
        sheet.set_header(" ".join(alarms))


def _write_rows(book: Any, sheet: Any, frame: pl.DataFrame) -> None:
    bold = book.add_format({"bold": True})
    formats = {kind: book.add_format({"num_format": form}) for kind, form in _FORMATS.items()}

    def write_any(row: int, at: int, value: object) -> None:
        if _can_hold(value):
            sheet.write(row, at, value, formats.get(type(value)))
        elif not (isinstance(value, float) and math.isnan(value)):
            write_text(sheet, row, at, str(value))

    for at, name in enumerate(frame.columns):
        write_text(sheet, 0, at, name, bold)
    writers: list[Callable[[int, int, Any], object]] = [
        sheet.write_number if _is_plainly_numeric(column) else write_any for column in frame
    ]
    for row, values in enumerate(zip(*map(each_cell, frame), strict=True), start=1):
        for at, value in enumerate(values):
            if value is not None:
                writers[at](row, at, value)


def _is_plainly_numeric(column: pl.Series) -> bool:
    """Whether no cell of it needs a check of its own."""
    if column.dtype.is_float():
        return bool(column.is_finite().all())
    return column.dtype.is_integer() and bool((column.cast(pl.Float64).abs() < 1e15).all())


def _can_hold(value: object) -> bool:
    """As a number, a truth or a date, with nothing lost. Anything else is written as text."""
    if isinstance(value, str):
        return False
    if isinstance(value, float):
        return math.isfinite(value)
    if isinstance(value, int | Decimal):
        digits = f"{Decimal(value):f}"
        digits = digits.rstrip("0") if "." in digits else digits
        return len(digits.replace(".", "").lstrip("-0")) <= _DIGITS
    if isinstance(value, datetime.date):
        has_zone = getattr(value, "tzinfo", None)
        return (value.year, value.month) >= _FIRST_MONTH and not has_zone
    return isinstance(value, datetime.time)

"""Tables as CSV, Parquet or Excel. Users' text stays text."""

import datetime
import io
import math
from collections.abc import Container, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import polars as pl

from rtdsl.diagnostics import Log, refuse
from rtdsl.output.document import Alert, Block
from rtdsl.output.writers.sheet import LONGEST_CELL, fit_height, write_sheet
from rtdsl.tables.values.typed import as_text, as_values, each_cell

# A spreadsheet would run such a cell as a formula. A plain signed number is harmless.
_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_SIGNED_NUMBER = r"^[+-]\d+([.,]\d+)?$"
_EXCEL_ROWS = 1_048_576
_EXCEL_COLUMNS = 16_384
_EXCEL_DIGITS = 15
# Excel counts a 29 February 1900, so it cannot be trusted with days before that.
_EXCEL_FIRST_MONTH = (1900, 3)
_EXCEL_FORMATS: dict[type, str] = {
    datetime.date: "yyyy-mm-dd",
    datetime.datetime: "yyyy-mm-dd hh:mm:ss",
    datetime.time: "hh:mm:ss",
}
# In characters.
_REASON_WIDTH = 80


class About(NamedTuple):
    """A workbook's second sheet, which says what the first is."""

    document: Sequence[Block]
    # The first sheet's columns that need only a few digits shown.
    estimates: Container[str]


def encode_table(frame: pl.DataFrame, suffix: str, log: Log, about: About | None = None) -> bytes:
    buffer = io.BytesIO()
    if suffix == ".parquet":
        pl.DataFrame([*map(as_values, frame)]).write_parquet(buffer)
    elif suffix == ".xlsx":
        _write_excel(frame, buffer, about)
    else:
        _write_csv(frame, buffer, log)
    return buffer.getvalue()


def _defused(cells: pl.Series) -> pl.Series:
    is_formula = cells.str.contains(_FORMULA) & ~cells.str.contains(_SIGNED_NUMBER)
    if not is_formula.any():
        return cells
    return ("'" + cells).zip_with(is_formula, cells).alias(cells.name)


def _write_csv(frame: pl.DataFrame, buffer: io.BytesIO, log: Log) -> None:
    # With a space before its time, which a spreadsheet needs to see a date in it.
    frame = frame.with_columns(
        written.cast(pl.String) for written in frame if written.dtype == pl.Datetime
    )
    columns = [*map(as_text, frame)]
    safe = [_defused(column) if column.dtype == pl.String else column for column in columns]
    if any(written is not column for written, column in zip(safe, columns, strict=True)):
        message = "some cells start with =, +, - or @, so they are written after an apostrophe"
        log.note("formula-defused", None, message, "`.xlsx` and `.parquet` keep them as they are")
    names = _defused(pl.Series(frame.columns)).to_list()
    # Excel takes a file that starts with these two letters for one in the SYLK format.
    quoting: Any = "always" if names[0].startswith("ID") else "necessary"
    pl.DataFrame([names], orient="row").write_csv(buffer, include_header=False, quote_style=quoting)
    pl.DataFrame(safe).write_csv(buffer, include_header=False, float_scientific=False)
    if not buffer.getvalue().isascii():
        message = "this file holds accents in UTF-8, which Excel garbles when it opens a CSV file"
        log.note("excel-accents", None, message, "for Excel, write `.xlsx`")


def _write_excel(frame: pl.DataFrame, buffer: io.BytesIO, about: About | None) -> None:
    import xlsxwriter

    texts = [
        series.str.len_chars().max() for series in map(as_text, frame) if series.dtype == pl.String
    ]
    is_long = any(isinstance(length, int) and length > LONGEST_CELL for length in texts)
    if frame.height >= _EXCEL_ROWS or frame.width > _EXCEL_COLUMNS or is_long:
        refuse("output", None, "this table is too large for Excel", "write `.csv` or `.parquet`")
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        sheet, bold = book.add_worksheet("rtdsl"), book.add_format({"bold": True})
        formats = {k: book.add_format({"num_format": form}) for k, form in _EXCEL_FORMATS.items()}
        for at, column in enumerate(frame):
            sheet.write_string(0, at, column.name, bold)
            for row, value in enumerate(each_cell(column), start=1):
                if _excel_can_hold(value):
                    sheet.write(row, at, value, formats.get(type(value)))
                elif value is not None:
                    sheet.write_string(row, at, str(value))
        sheet.freeze_panes(1, 1)
        sheet.autofilter(0, 0, frame.height, frame.width - 1)
        if about:
            _lay_out_list(book, sheet, frame, about)
            write_sheet(book, "About", about.document)
        else:
            sheet.autofit()


def _lay_out_list(book: Any, sheet: Any, frame: pl.DataFrame, about: About) -> None:
    """So that a reason can be read whole, on a screen or on paper."""
    reason = max(at for at, name in enumerate(frame.columns) if name.endswith("reason"))
    for at, column in enumerate(frame):
        if column.dtype == pl.String:
            sheet.set_column(at, at, None, book.add_format({"indent": 1}))
        elif column.name in about.estimates:
            largest = column.abs().max()
            places = (
                3 - math.floor(math.log10(largest)) if isinstance(largest, float) and largest else 0
            )
            form = f"0.{'0' * min(places, 9)}" if places > 0 else "#,##0"
            sheet.set_column(at, at, None, book.add_format({"num_format": form}))
    sheet.autofit()
    sheet.set_column(
        reason, reason, _REASON_WIDTH, book.add_format({"text_wrap": True, "indent": 1})
    )
    for row, words in enumerate(frame.to_series(reason), start=1):
        fit_height(sheet, row, words, _REASON_WIDTH)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)
    if alarms := [b.text for b in about.document if isinstance(b, Alert) and b.is_alarm]:
        sheet.set_header(" ".join(alarms))


def _excel_can_hold(value: object) -> bool:
    """As a number, a truth or a date, with nothing lost. Anything else is written as text."""
    if isinstance(value, float):
        return math.isfinite(value)
    if isinstance(value, int | Decimal):
        digits = f"{Decimal(value):f}"
        digits = digits.rstrip("0") if "." in digits else digits
        return len(digits.replace(".", "").lstrip("-0")) <= _EXCEL_DIGITS
    if isinstance(value, datetime.date):
        has_zone = getattr(value, "tzinfo", None)
        return (value.year, value.month) >= _EXCEL_FIRST_MONTH and not has_zone
    return isinstance(value, datetime.time)

"""A document as a sheet of an XlsxWriter workbook."""

import math
from collections.abc import Sequence
from typing import Any

from rtdsl.output.document import Alert, Block, Document, Heading, Lines, Paragraph, Table, spaced

# In characters, and in points.
LONGEST_CELL, _LINE_HEIGHT = 32_767, 15
# In characters: the first column's and the others'. Then the place of the last column.
_WIDTHS = (42, 18, 5)
_WRAPPED: dict[str, object] = {"text_wrap": True, "valign": "top"}
_STYLES: dict[str, dict[str, object]] = {
    "plain": {},
    "heading": {"bold": True},
    "warning": {"bg_color": "#FDF0D5"},
    "alarm": {"bold": True, "font_color": "white", "bg_color": "#B00020"},
}


def write_sheet(book: Any, name: str, document: Document) -> None:
    """If the document holds an alarm, the workbook opens at this sheet."""
    sheet = book.add_worksheet(name)
    words = {style: book.add_format(_WRAPPED | look) for style, look in _STYLES.items()}
    figures = {style: book.add_format({"align": "right"} | look) for style, look in _STYLES.items()}
    first, other, last = _WIDTHS
    sheet.set_column(0, 0, first)
    sheet.set_column(1, last, other)
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    rows = (row for block in spaced(document) for row in _rows(block))
    for row, (cells, style) in enumerate(rows):
        if len(cells) == 1:
            sheet.merge_range(row, 0, row, last, "", words[style])
            fit_height(sheet, row, cells[0], first + other * (last - 1))
        for at, cell in enumerate(cells):
            write_text(sheet, row, at, cell[:LONGEST_CELL], figures[style] if at else words[style])
        if style == "alarm":
            sheet.set_tab_color("red")
            sheet.activate()


def _rows(block: Block | None) -> list[tuple[Sequence[str], str]]:
    """Each row's cells and its style. One cell alone spans the sheet."""
    match block:
        case None:
            return [((), "plain")]
        case Heading():
            return [([block.text], "heading")]
        case Paragraph():
            return [([block.text], "plain")]
        case Alert():
            return [([block.text], "alarm" if block.is_alarm else "warning")]
        case Lines():
            return [([line], "plain") for line in block.lines]
        case Table():
            heading = [(block.heading, "heading")] if block.heading else []
            return [*heading, *((row, "plain") for row in block.rows)]


def write_text(sheet: Any, row: int, at: int, text: str, look: Any = None) -> None:
    """XlsxWriter copies a string between these two tags into the file as XML, unless split."""
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, at, text[0], text[1], text[2:], *filter(None, [look]))
    else:
        sheet.write_string(row, at, text, look)


def fit_height(sheet: Any, row: int, words: str, width: int) -> None:
    """Spreadsheets do not always fit a row to its wrapped text."""
    if len(words) > width:
        sheet.set_row(row, _LINE_HEIGHT * math.ceil(len(words) / width))

"""The errors and hidden rows of an OpenDocument sheet, which calamine does not report."""

from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
# A sheet may repeat an empty row a million times, so only rows that hold something are listed.
_HAS_TEXT = "*/{*}p"


def errors_and_hidden_rows(xml: bytes, sheet: str) -> tuple[dict[tuple[int, int], str], list[int]]:
    """The errors' places count from 0, and the hidden rows from 1."""
    errors: dict[tuple[int, int], str] = {}
    hidden: list[int] = []
    if not (b'value-type="error"' in xml or b":visibility=" in xml):
        return errors, hidden
    tables = ElementTree.fromstring(xml).iter(f"{_TABLE}table")
    table = next(table for table in tables if table.get(f"{_TABLE}name") == sheet)
    for rows, row in _numbered(table.iter(f"{_TABLE}table-row"), "rows"):
        if row.find(_HAS_TEXT) is None:
            continue
        if row.get(f"{_TABLE}visibility", "visible") != "visible":
            hidden += [at + 1 for at in rows]
        for columns, cell in _numbered(iter(row), "columns"):
            if cell.get(_TYPE) == "error" and (text := cell.findtext("{*}p")) != "#N/A":
                errors |= {(at, column): text or "#VALUE!" for at in rows for column in columns}
    return errors, hidden


def _numbered(elements: Iterator[Element], what: str) -> Iterator[tuple[range, Element]]:
    start = 0
    for element in elements:
        end = start + int(element.get(f"{_TABLE}number-{what}-repeated", 1))
        yield range(start, end), element
        start = end

"""Open a table of any kind. Its first bytes say which, since extensions often mislead."""

import codecs
from dataclasses import replace
from pathlib import Path

from rtdsl.language.imports import require_file
from rtdsl.tables.formats import frames
from rtdsl.tables.formats.decoding import GZIP_MAGIC, gunzip
from rtdsl.tables.formats.delimited import read_delimited
from rtdsl.tables.formats.formulas import ZIP_MAGIC
from rtdsl.tables.formats.workbook import OLD_EXCEL_MAGIC, read_workbook
from rtdsl.tables.table import MAX_TABLE_BYTES, Request, Table

_NOT_TABLES = {b"%PDF": "a PDF", b"<": "HTML or XML", b"{": "JSON", b"[{": "JSON", b"[[": "JSON"}


def read_table(source: object, request: Request, may_be_empty: bool = False) -> Table:
    """`source` is a path, a data frame, or a table that was read before."""
    if isinstance(source, Table):
        return source
    if isinstance(source, Path):
        require_file(source, request.span)
        try:
            table = _read_file(source, request)
        except OSError as error:
            request.refuse("file-unreadable", f"cannot be read: {error.strerror}")
    else:
        table = frames.read_frame(source, request)
    if table.height == 0 and not may_be_empty:
        request.refuse("table-empty", "has a header but no people")
    return replace(table, span=request.span, id=request.id)


def _read_file(path: Path, request: Request) -> Table:
    with path.open("rb") as stream:
        if stream.read(4) == frames.PARQUET_MAGIC and path.suffix.lower() not in (".csv", ".tsv"):
            return frames.read_parquet(path, request)
    if path.stat().st_size > MAX_TABLE_BYTES:
        request.refuse_size()
    raw = path.read_bytes()
    if raw.startswith(GZIP_MAGIC):
        raw = gunzip(raw, request)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if raw.startswith(frames.PARQUET_MAGIC) and raw.endswith(frames.PARQUET_MAGIC):
        return frames.read_parquet(raw, request)
    if raw.startswith((ZIP_MAGIC, OLD_EXCEL_MAGIC)):
        return read_workbook(raw, request)
    if suffix in frames.STATISTICS_READERS:
        return frames.read_statistics_file(raw, path, suffix, request)
    opening = b"".join(raw[:200].removeprefix(codecs.BOM_UTF8).split())
    for start, kind in _NOT_TABLES.items():
        if opening.startswith(start) and suffix not in (".csv", ".tsv"):
            request.refuse("table-unreadable", f"is {kind}, not a table", "export it as CSV")
    return read_delimited(raw, request)

"""A text file's bytes to UTF-8."""

import codecs
import gzip
import io
import re
import zlib

from rtdsl.tables.table import MAX_TABLE_BYTES, Request

GZIP_MAGIC = b"\x1f\x8b"
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]


def gunzip(packed: bytes, request: Request) -> bytes:
    pieces, size = [], 0
    try:
        with gzip.open(io.BytesIO(packed)) as stream:
            while piece := stream.read(1 << 24):
                pieces.append(piece)
                if (size := size + len(piece)) > MAX_TABLE_BYTES:
                    request.refuse_size()
    except (OSError, EOFError, zlib.error) as error:
        request.refuse("table-unreadable", f"is a damaged gzip file: {error}", "export it again")
    return b"".join(pieces)


def to_utf8(raw: bytes, request: Request) -> bytes:
    """The same text in UTF-8, with no byte-order mark. Clean ASCII is not even copied."""
    # A mark is certain, so it outranks an option written for another export of the table.
    encoding = _marked(raw) or request.layout.encoding or _wide(raw[:400])
    if encoding is None and raw.isascii():
        text = raw
    else:
        decoded = _decode(raw, encoding, request) if encoding else _guess(raw, request)
        text = decoded.lstrip("\ufeff").encode("utf-8", "replace")
    if b"\0" in text:
        hint = "rtdsl reads CSV, TSV, Parquet, Excel, Stata, SPSS and SAS"
        request.refuse("table-unreadable", "is not a table of text", hint)
    return text


def _marked(raw: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), None)


def _wide(start: bytes) -> str | None:
    """UTF-16 with no mark: in Latin text, every other byte is zero."""
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > 0.4 * len(start) and not start[1 - offset :: 2].count(0):
            return encoding
    return None


def _decode(raw: bytes, encoding: str, request: Request) -> str:
    try:
        return raw.decode(encoding)
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        request.refuse("encoding", f"is not in {encoding}: see line {line}", _name_it(request))


def _guess(raw: bytes, request: Request) -> str:
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    if b"\0" in raw:
        return "\0"
    if re.search(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\xbf]{2}", raw):
        request.refuse("encoding", f"is partly UTF-8, but line {line} is not", _name_it(request))
    text = _decode(raw, "windows-1252", request)
    example = re.search(r"\w{0,15}[^\x00-\x7f]\w{0,15}", text)
    assert example
    hint = f"if that looks wrong, {_name_it(request)}"
    request.note("table-format", f'read as Windows-1252, as in "{example[0]}"', hint)
    return text


def _name_it(request: Request) -> str:
    how = request.how_to_say("encoding", "windows-1250")
    return f"name the encoding {how}, or save the file as UTF-8"

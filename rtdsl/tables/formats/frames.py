"""Tables whose columns already have types: Parquet, data frames, and statistics packages' files."""

import datetime
import io
import math
import re
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from rtdsl.diagnostics import refuse
from rtdsl.problem.matrix import Mask
from rtdsl.tables.fetching import with_columns
from rtdsl.tables.layout.body import find_people, may_hold_others, telling_column
from rtdsl.tables.layout.header import place_columns, tidy
from rtdsl.tables.layout.subheaders import SAMPLE_ROWS
from rtdsl.tables.source import Source
from rtdsl.tables.table import MAX_ROWS, Request, Table
from rtdsl.tables.values.typed import as_text

PARQUET_MAGIC = b"PAR1"
STATISTICS_READERS = {
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}
# Display formats that make a number a count of days, or of milliseconds, since 1960. pyreadstat
# converts only the commonest.
_DAYS = re.compile(
    r"%-?t?d.*|(DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(WORD|WEEK)DAT[EX]|NLDATE|\w+8601DA)[\d.]*"
)
_MILLISECONDS = re.compile(r"%-?t[cC].*")
# SAS formats that show part of a count of seconds. pyreadstat takes some for counts of days.
_SECONDS = re.compile(r"DT(DATE|MONYY|WKDATX|YEAR|YYQC)[\d.]*")
_LIMITS_OF_NANOSECONDS = [-(2**63), 2**63 - 1]
_EPOCH = datetime.datetime(1960, 1, 1)


class _Frame(Source):
    """`people` marks the rows that are, once some have been found not to be."""

    def __init__(self, header: Sequence[str], height: int) -> None:
        self.header, self.height = header, height
        self.people: Mask | None = None
        self.value_labels: dict[int, dict[str, str]] = {}
        self._whole: dict[int, pl.Series] = {}

    @abstractmethod
    def fetch(self, places: Sequence[int], start: int, length: int) -> list[pl.Series]:
        """These columns of these rows, whether they are people or not."""

    def stored(self, places: Sequence[int]) -> list[pl.Series]:
        if new := sorted(set(places) - set(self._whole)):
            self._whole |= zip(new, self.fetch(new, 0, self.height), strict=True)
        columns = [self._whole[at] for at in places]
        return (
            columns if self.people is None else [column.filter(self.people) for column in columns]
        )

    def cells(self, places: Sequence[int]) -> list[pl.Series]:
        return list(map(_plain, self.stored(places)))

    def labels(self, place: int) -> Mapping[str, str]:
        return self.value_labels.get(place, {})


class _Polars(_Frame):
    def __init__(self, frame: pl.LazyFrame) -> None:
        super().__init__(frame.collect_schema().names(), frame.select(pl.len()).collect().item())
        self._frame = frame

    def fetch(self, places: Sequence[int], start: int, length: int) -> list[pl.Series]:
        return self._frame.select(pl.nth(list(places))).slice(start, length).collect().get_columns()


class _ParquetFile(_Polars):
    """A Parquet file may be too large to hold, so it stays on the disk, and must not change."""

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        self._first_seen = self._state()
        super().__init__(_scan(self._path))

    def _state(self) -> tuple[int, int] | None:
        about = self._path.stat() if self._path.exists() else None
        return (about.st_mtime_ns, about.st_size) if about else None

    def fetch(self, places: Sequence[int], start: int, length: int) -> list[pl.Series]:
        if self._state() != self._first_seen:
            message = f"`{self._path}` has changed since it was read, so its rows may be others'"
            refuse("table-unreadable", None, message, "solve again")
        return super().fetch(places, start, length)


class _Pandas(_Frame):
    def __init__(self, frame: Any) -> None:
        super().__init__([str(name) for name in frame.columns], len(frame))
        self._frame = frame

    def fetch(self, places: Sequence[int], start: int, length: int) -> list[pl.Series]:
        return [_from_pandas(self._frame.iloc[start : start + length, at]) for at in places]


def _scan(source: Path | bytes) -> pl.LazyFrame:
    """Spark's INT96 holds days such as 0001-01-01, which overflow if read as nanoseconds."""
    frame = pl.scan_parquet(source, glob=False, hive_partitioning=False)
    schema = dict(frame.collect_schema())
    for name, kind in schema.items():
        if not (isinstance(kind, pl.Datetime) and kind.time_unit == "ns"):
            continue
        column = pl.nth(list(schema).index(name))
        has_overflowed = column.to_physical().is_in(_LIMITS_OF_NANOSECONDS).any()
        if frame.select(has_overflowed).collect().item():
            wider = schema | {name: pl.Datetime("us", kind.time_zone)}
            again = pl.scan_parquet(source, glob=False, hive_partitioning=False, schema=wider)
            # Polars refuses this where the file does hold nanoseconds.
            with suppress(pl.exceptions.SchemaError):
                again.select(column).collect()
                frame, schema = again, wider
    return frame


def read_parquet(source: Path | bytes, request: Request) -> Table:
    try:
        if isinstance(source, Path):
            return _table(_ParquetFile(source), request)
        return _table(_Polars(_scan(source)), request)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0]
        request.refuse("table-unreadable", f"cannot be read as Parquet: {cause}", "export it again")


def read_frame(frame: Any, request: Request) -> Table:
    """A polars or pandas data frame. Pandas is recognised without being imported."""
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return _table(_Polars(frame.lazy()), request)
    if not hasattr(frame, "iloc") or not hasattr(frame, "columns"):
        kind = type(frame).__name__
        request.refuse(
            "table-unreadable", f"is a {kind}", "pass a pandas or polars frame, or a path"
        )
    if all(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    return _table(_Pandas(frame), request)


def read_statistics_file(raw: bytes, path: Path, suffix: str, request: Request) -> Table:
    try:
        import pyreadstat
    except ImportError:
        hint = "install it with the `stats` extra: `pip install pyreadstat`"
        request.refuse("extra-missing", "needs the pyreadstat package", hint)
    options = {"encoding": request.layout.encoding} if request.layout.encoding else {}
    # SAS keeps its value labels in a catalogue beside the data.
    catalogue = path.with_suffix(".sas7bcat")
    try:
        read = getattr(pyreadstat, STATISTICS_READERS[suffix])
        frame, about = _read_with_moments(partial(read, output_format="polars", **options), raw)
        sets = about.value_labels
        if suffix == ".sas7bdat" and catalogue.is_file():
            sets = pyreadstat.read_sas7bcat(str(catalogue), output_format="polars")[1].value_labels
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        request.refuse("table-unreadable", f"cannot be read: {error}", "export it again, or as CSV")
    source = _Polars(_as_entered(frame, about, request).lazy())
    source.value_labels = {
        at: _by_code(sets[label_set])
        for at, name in enumerate(frame.columns)
        if (label_set := about.variable_to_label.get(name)) in sets
    }
    return _table(source, request)


def _read_with_moments(read: Callable[..., Any], raw: bytes) -> tuple[pl.DataFrame, Any]:
    """Columns with one of the `_SECONDS` formats are read apart, as plain numbers."""
    formats = read(io.BytesIO(raw), metadataonly=True)[1].original_variable_types or {}
    moments = [name for name, shown_as in formats.items() if _SECONDS.fullmatch(shown_as or "")]
    if not moments:
        frame, about = read(io.BytesIO(raw))
        return frame, about
    frame, about = read(io.BytesIO(raw), disable_datetime_conversion=True)
    if others := [name for name in frame.columns if name not in moments]:
        frame = frame.with_columns(read(io.BytesIO(raw), usecols=others)[0])
    return frame.with_columns(_since_1960(frame[name] * 1000) for name in moments), about


def _as_entered(frame: pl.DataFrame, about: Any, request: Request) -> pl.DataFrame:
    """With dates as dates, and short numbers as they were typed."""
    used, columns = set(place_columns(frame.columns, request).values()), frame.get_columns()
    for at, column in enumerate(columns):
        shown_as = (about.original_variable_types or {}).get(column.name) or ""
        if column.dtype.is_numeric() and _DAYS.fullmatch(shown_as):
            columns[at] = _since_1960(column.cast(pl.Float64) * 86_400_000).dt.date()
        elif column.dtype.is_numeric() and _MILLISECONDS.fullmatch(shown_as):
            columns[at] = _since_1960(column)
        elif column.dtype.is_float():
            columns[at] = _unrounded(column, about)
            if at in used and len(changed := (columns[at] != column).arg_true()):
                stored, shown = column[changed[0]], columns[at][changed[0]]
                message = f"in `{column.name}`, {stored:.9g} is read as {shown:.9g}"
                request.note("cells-read-as", message)
    return pl.DataFrame(dict(zip(frame.columns, columns, strict=True)))


def _since_1960(milliseconds: pl.Series) -> pl.Series:
    return milliseconds.cast(pl.Int64, strict=False).cast(pl.Duration("ms")) + _EPOCH


def _unrounded(column: pl.Series, about: Any) -> pl.Series:
    """A Stata `float` or a short SAS number holds 6.7 as 6.6999998, which fails `>= 6.7`."""
    width = (about.variable_storage_width or {}).get(column.name, 8)
    if about.readstat_variable_types.get(column.name) == "float":
        return _plain(column.cast(pl.Float32))
    if about.file_format in ("sas7bdat", "xport") and 3 <= width < 8:
        # Twelve of the bits are the sign and the exponent. Whole numbers are kept as they are.
        rounded = column.round_sig_figs(int((8 * width - 12) * math.log10(2)))
        return column.zip_with(column == column.round(), _plain(rounded))
    return column


def _by_code(labels: Mapping[Any, str]) -> dict[str, str]:
    return {str(code).removesuffix(".0"): label for code, label in labels.items()}


def _from_pandas(column: Any) -> pl.Series:
    """Converted through numpy, since polars would need pyarrow for text."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return pl.Series(column.to_numpy())
    texts = column.astype(str).astype(object).where(column.notna(), None)
    return pl.Series(texts.tolist(), dtype=pl.String)


def _table(frame: _Frame, request: Request) -> Table:
    if frame.height > MAX_ROWS:
        request.refuse_size()
    header, rows, others = frame.header, np.arange(1, frame.height + 1), 0
    # A frame made from a spreadsheet may still have the spreadsheet's other rows.
    if header and frame.height and _may_hold_others(frame, request):
        cells = _texts(frame.stored(range(len(header))))
        frame.people, others = find_people(cells, rows, header, request)
        rows = rows[frame.people]
    names, decimal = tuple(map(tidy, header)), request.layout.decimal
    table = Table(request.name, names, frame, rows, passed_over=others, decimal=decimal)
    return with_columns(table, request)


def _may_hold_others(frame: _Frame, request: Request) -> bool:
    places = range(len(frame.header))
    first = _texts(frame.fetch(places, 0, SAMPLE_ROWS)).rows()
    key = telling_column(first, frame.header, request)
    keys = frame.stored([key, *place_columns(frame.header, request).values()])[0]
    last = _texts(frame.fetch(places, frame.height - 1, 1)).row(0)
    return may_hold_others(_plain(keys), frame.header[key], first, last)


def _texts(columns: Sequence[pl.Series]) -> pl.DataFrame:
    return pl.DataFrame(
        {str(at): _plain(column).cast(pl.String) for at, column in enumerate(columns)}
    )


def _plain(column: pl.Series) -> pl.Series:
    """The column as integers, doubles, truths or text."""
    kind = column.dtype
    if kind.is_decimal():
        # Warehouses write whole numbers so, and a long id would not survive as a double.
        digits = column.cast(pl.String).str.replace(r"\.0*$", "")
        if not digits.str.contains(".", literal=True).any():
            return digits
    if kind.is_float() or kind.is_decimal():
        # Through text, a 32-bit 0.1 stays 0.1 and still passes `x <= 0.1`.
        exact = column if kind == pl.Float64 else column.cast(pl.String).cast(pl.Float64)
        return exact.fill_nan(None)
    return column if kind.is_integer() or kind == pl.Boolean else as_text(column).cast(pl.String)

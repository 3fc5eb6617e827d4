"""The list of people as the caller's own rows, in the caller's kind of frame."""

from typing import Any

import polars as pl

from rtdsl.analysis.findings import Findings
from rtdsl.diagnostics import Log
from rtdsl.output.people import listed_rows, status_columns
from rtdsl.tables.fetching import carried
from rtdsl.tables.table import Table
from rtdsl.tables.values.typed import as_numbers, as_text, as_values


def own_rows(findings: Findings, everyone: bool) -> Any:
    binding, rows = findings.binding, listed_rows(findings, everyone)
    data = binding.data
    # A frame's rows count from 1, and some, such as a total, were passed over.
    places = binding.evaluator.table.rows[rows] - 1
    if isinstance(data, pl.DataFrame):
        frame = data[places]
    elif hasattr(data, "iloc"):
        return _to_pandas(data.iloc[places], findings, rows)
    else:
        frame = _from_file(binding.evaluator.table)[rows]
    return frame.with_columns(**status_columns(findings, rows, frame.columns))


def _to_pandas(frame: Any, findings: Findings, rows: Any) -> Any:
    """Through lists and numpy, since polars would need pyarrow."""
    added = status_columns(findings, rows, list(frame.columns))
    frame = frame.assign(
        **{n: c.to_list() if c.dtype == pl.String else c.to_numpy() for n, c in added.items()}
    )
    return frame.astype({name: "Int64" for name, c in added.items() if c.dtype.is_integer()})


def _from_file(table: Table) -> pl.DataFrame:
    """A CSV file has no types, so its text is taken for numbers where nothing is lost by that."""
    key, columns = table.header[table.places[table.id]] if table.id else None, {}
    for name, column in carried(table, None, Log()).items():
        if name == key:
            columns[name] = as_text(column)
        else:
            numbers = as_numbers(column) if table.separator else None
            columns[name] = as_values(column) if numbers is None else numbers
    return pl.DataFrame(columns)

"""The reading of the table, as `check` prints it and as JSON."""

import datetime
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from rtdsl.analysis.flow import Step
from rtdsl.analysis.reading import ColumnReading, ListReading, Reading
from rtdsl.diagnostics import Span
from rtdsl.diagnostics.words import counted
from rtdsl.output.document import Table

_LEVELS_SHOWN = 6
_LONGEST_CLAUSE = 70
_TOTALS = ("rows", "eligible", "open")
_LABELS = {
    "rows": "Rows in the table",
    "passed_over": "Blank rows, totals and notes",
    "where": "Do not meet `{}`",
    "no_programme": "Meet no programme's `where`",
    "kept": "Kept, as they are enrolled",
    "eligible": "Eligible",
    "exclude": "Left out by `{}`",
    "enrolled": "Seated by `{}`",
    "include": "Seated by `{}`",
    "open": "Left to choose from",
}


def step_label(step: Step) -> str:
    """A step of the flow in words. The label quotes the model's line, which may hold ids."""
    return _LABELS[step.kind].format(_clause(step.span) if step.span else "")


def _clause(span: Span) -> str:
    words = span.phrase
    return words if len(words) <= _LONGEST_CLAUSE else f"{words[:_LONGEST_CLAUSE]}…"


def reading_document(reading: Reading) -> Iterator[Table]:
    yield Table(("Who is considered", "Change", "People"), list(map(_step_row, reading.flow)))
    if reading.columns:
        heading = ("Column", "Read as", "Missing", "Values")
        yield Table(heading, list(map(_column_row, reading.columns)), left=4)
    if reading.lists:
        counts = ("Entries", "Matched", "Of them respelt", "Unmatched", "Rows named")
        yield Table(("List", *counts), list(map(_list_row, reading.lists)))


def _step_row(step: Step) -> tuple[str, str, str]:
    change = "" if step.kind in _TOTALS else f"{step.change:+,}" if step.change else "0"
    return step_label(step), change, f"{step.remaining:,}"


def _column_row(column: ColumnReading) -> tuple[str, ...]:
    if column.low is not None and column.high is not None:
        values = f"{_bound(column.low)} to {_bound(column.high)}"
    elif shown := column.levels[:_LEVELS_SHOWN]:
        values = ", ".join(f"{level[:40]} ({count:,})" for level, count in shown)
        values += f" and {rest:,} more" if (rest := column.distinct - len(shown)) else ""
    else:
        values = f"{column.distinct:,} different"
    if column.unreadable:
        values += f"; {counted(column.unreadable, 'cell')} of another kind"
    return column.name, column.read_as, f"{column.missing:,}", values


def _bound(value: float | datetime.date) -> str:
    """With no separators, so that a misread decimal mark shows."""
    return value.isoformat() if isinstance(value, datetime.date) else f"{value:.12g}"


def _list_row(named_list: ListReading) -> tuple[str, ...]:
    counts = (
        named_list.entries,
        named_list.matched,
        named_list.respelt,
        named_list.entries - named_list.matched,
        named_list.rows,
    )
    return f"{named_list.column} in {named_list.path}", *(f"{count:,}" for count in counts)


def reading_json(reading: Reading) -> dict[str, Any]:
    flow = [
        {"kind": step.kind, "change": step.change, "remaining": step.remaining} | _place(step.span)
        for step in reading.flow
    ]
    lists = [
        {name: value for name, value in vars(named_list).items() if name != "span"}
        | _place(named_list.span)
        for named_list in reading.lists
    ]
    columns = list(map(_column_json, reading.columns))
    return {"table": reading.table, "flow": flow, "columns": columns, "lists": lists}


def _place(span: Span | None) -> dict[str, Any]:
    values = (span.phrase, span.source.name, span.line) if span else (None, None, None)
    return dict(zip(("text", "file", "line"), values, strict=True))


def _column_json(column: ColumnReading) -> dict[str, Any]:
    fields = asdict(column) | {"levels": [{"value": v, "count": n} for v, n in column.levels]}
    return {k: v.isoformat() if isinstance(v, datetime.date) else v for k, v in fields.items()}

"""A result as a notebook shows it."""

import polars as pl

from rtdsl.analysis.findings import Findings
from rtdsl.diagnostics.words import figure
from rtdsl.output.details import details
from rtdsl.output.document import Paragraph, Table
from rtdsl.output.summary import summary, warnings_beside
from rtdsl.output.writers.html import html

_MOST_ROWS = 200


def result_html(findings: Findings) -> str:
    messages = (Paragraph(str(diagnostic)) for diagnostic in warnings_beside(findings))
    page = html([*messages, *summary(findings)])
    if not findings.has_selection:
        return page
    return f"{page}<details><summary>Details</summary>{html(details(findings))}</details>"


def frame_html(frame: pl.DataFrame) -> str:
    """Polars would show a guarantee as 1.0518e6, and leave out the middle rows."""

    def show(value: object) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return figure(value) if isinstance(value, int | float) else str(value or "")

    frame = frame.select(column for column in frame if column.null_count() < frame.height)
    rows = [list(map(show, row)) for row in frame.head(_MOST_ROWS).rows()]
    rest = frame.height - len(rows)
    more = [Paragraph(f"{rest:,} more rows are in `.table`.")] if rest else []
    return html([Table([name.replace("_", " ") for name in frame.columns], rows), *more])

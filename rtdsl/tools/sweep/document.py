"""A sweep as a document."""

from collections.abc import Iterator

from rtdsl.diagnostics.words import counted, figure, percent
from rtdsl.output.document import Block, Lines, Table
from rtdsl.tools.sweep.grid import Sweep
from rtdsl.tools.sweep.points import FIGURES

_MOST_ROWS = 60
_FILE_ONLY = ("eligible", "gap", "message")


def sweep_document(found: Sweep) -> Iterator[Block]:
    frame = found.table.head(_MOST_ROWS)
    names = [
        column.name
        for column in frame
        if column.name not in _FILE_ONLY and not column.is_null().all()
    ]
    heading = [name.replace("_", " ") if name in FIGURES else name for name in names]
    rows = [[_cell(name, row[name]) for name in names] for row in frame.rows(named=True)]
    yield Table(heading, rows, left=0)
    hidden = found.table.height - frame.height
    notes = [f"…and {counted(hidden, 'more point')}; `-o` writes them all."] if hidden else []
    messages = found.table["message"].drop_nulls().unique(maintain_order=True).head(3)
    notes += [f"Some points have no selection: {message}." for message in messages]
    yield Lines(notes, attached=True)
    always = (found.people["share"] == 1).sum()
    yield Lines(
        [
            f"People selected at every point with a selection: {always:,}.",
            f"People selected at only some: {found.people.height - always:,}.",
        ]
    )


def _cell(name: str, value: object) -> str:
    if not isinstance(value, int | float):
        return "" if value is None else str(value)
    return percent(value) if name == "given_up" else figure(value, 3 if name == "zero_at" else 5)

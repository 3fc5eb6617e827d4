"""A document as Markdown, for a pull request."""

import re
from collections.abc import Sequence

from rtdsl.diagnostics.words import printable
from rtdsl.output.document import Alert, Block, Document, Heading, Lines, Paragraph, Table


def markdown(document: Document) -> list[str]:
    return [line for block in document for line in ("", *_lines(block))][1:]


def _lines(block: Block) -> list[str]:
    match block:
        case Heading():
            return [f"### {_escaped(block.text)}"]
        case Paragraph():
            return [_escaped(block.text)]
        case Alert():
            return [f"> **{_escaped(block.text)}**"]
        case Table():
            return _table(block)
        case Lines():
            # A fence must be longer than any run of backticks inside it.
            runs = re.findall(r"`+", "".join(block.lines))
            fence = "`" * max([3, *(len(run) + 1 for run in runs)])
            return [f"{fence}{block.language}", *map(printable, block.lines), fence]


def _table(table: Table) -> list[str]:
    """Padded, so that it reads in a terminal too."""
    rows = [list(map(_escaped, row)) for row in table.rows]
    if (stressed := table.stressed_row) is not None:
        rows[stressed][0] = f"**{rows[stressed][0]}**"
    heading = list(map(_escaped, table.heading)) or [""] * len(rows[0])
    widths = [max(4, *map(len, column)) for column in zip(heading, *rows, strict=True)]
    rule = [
        "-" * (width - 1) + ("-" if at < table.left else ":") for at, width in enumerate(widths)
    ]

    def line(row: Sequence[str]) -> str:
        cells = (
            cell.ljust(width) if at < table.left else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        return f"| {' | '.join(cells)} |"

    return [line(row) for row in (heading, rule, *rows)]


def _escaped(text: str) -> str:
    """Users' text must not become a link, a tag or a mention."""
    return re.sub(
        r"[\\`*\[\]<>|~#&!$]|(?<!\w)_|_(?!\w)|:(?=//)", r"\\\g<0>", printable(text)
    ).replace("@", "@\u200d")

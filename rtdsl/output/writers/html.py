"""A document as a piece of HTML, for a notebook. The report has a template of its own."""

from collections.abc import Sequence
from html import escape

from rtdsl.output.document import Alert, Block, Document, Heading, Lines, Paragraph, Table


def html(document: Document) -> str:
    return "".join(map(_element, document))


def _element(block: Block) -> str:
    match block:
        case Heading() | Alert():
            return f"<p><b>{escape(block.text)}</b></p>"
        case Paragraph():
            return f"<p><span>{escape(block.text)}</span></p>"
        case Lines():
            return "<pre>{}</pre>".format(escape("\n".join(block.lines)))
        case Table():
            head = _row(block.heading, "th", block.left) if block.heading else ""
            body = "".join(_row(row, "td", block.left) for row in block.rows)
            return f"<table>{head}{body}</table>" if body else ""


def _row(cells: Sequence[str], tag: str, left: int) -> str:
    elements = (
        f'<{tag} style="text-align:{"left" if at < left else "right"}">{escape(cell)}</{tag}>'
        for at, cell in enumerate(cells)
    )
    return f"<tr>{''.join(elements)}</tr>"

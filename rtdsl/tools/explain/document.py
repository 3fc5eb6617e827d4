"""An explanation as a document."""

from collections.abc import Iterator

from rtdsl.output.document import Block, Heading, Lines, Paragraph, Table
from rtdsl.tools.explain.explanation import Explanation


def explanation_document(explanation: Explanation) -> Iterator[Block]:
    for section in explanation.sections:
        yield Heading(section.title)
        if section.sentences:
            yield Paragraph(" ".join(section.sentences), indented=True)
        if section.table:
            heading, *rows = section.table
            yield Table(
                heading,
                rows,
                len(heading) if heading[0] == "Line" else 1,
                indented=True,
                attached=True,
            )
        if section.formulas:
            yield Lines(section.formulas, indented=True, attached=True)

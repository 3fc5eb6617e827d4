"""What a command has to say, before it is laid out. `writers` has a writer for each medium.

All text is plain. Each writer keeps it from acting as markup, a formula or a control.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True)
class _Placed:
    _: KW_ONLY
    # Whether it follows the block before it with no space between them.
    attached: bool = False
    indented: bool = False


@dataclass(frozen=True)
class Heading(_Placed):
    """A heading is attached to what follows, unless it is the title of the whole document."""

    text: str
    is_title: bool = False


@dataclass(frozen=True)
class Paragraph(_Placed):
    text: str


@dataclass(frozen=True)
class Table(_Placed):
    """The first `left` columns are words, and the others numbers. `heading` may be empty."""

    heading: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1
    # The row that a reader should go by, for media that can show it.
    stressed_row: int | None = None


@dataclass(frozen=True)
class Alert(_Placed):
    """A warning, or with `is_alarm`, a reason not to act on the document at all."""

    text: str
    is_alarm: bool = False


@dataclass(frozen=True)
class Lines(_Placed):
    """Code, formulas or short statements, each of which keeps a line to itself."""

    lines: Sequence[str]
    language: str = ""


Block = Heading | Paragraph | Table | Alert | Lines
Document = Iterable[Block]


def spaced(document: Document) -> Iterator[Block | None]:
    """The blocks, with None wherever a blank line belongs between two of them."""
    is_joined = True
    for block in document:
        if not (is_joined or block.attached):
            yield None
        yield block
        is_joined = isinstance(block, Heading) and not block.is_title

"""A document as terminal text. Users' text never acts as markup or as a control."""

import io
import os
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

import rich.console
from rich.console import Console, ConsoleOptions, RenderableType
from rich.padding import Padding
from rich.text import Text

from rtdsl.diagnostics.words import printable
from rtdsl.output.document import Alert, Block, Document, Heading, Lines, Paragraph, Table, spaced
from rtdsl.output.writers.table_layout import FittedTable

# The width of output that goes to a file or a pipe.
PLAIN_WIDTH = 100
# Paragraphs are no wider than this, however wide the terminal.
PROSE_WIDTH = 80
_CODE = re.compile(r"`[^`]*`")


def text(words: str, style: str = "") -> Text:
    return Text(printable(words), style)


@dataclass(frozen=True)
class Prose:
    """A paragraph that follows a `lead` of its own style, with its later lines indented.

    Code in backticks stays on one line, so that it can be copied.
    """

    words: str
    style: str = ""
    lead: tuple[str, str] = ("", "")
    indent: int = 0

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Text]:
        (lead, lead_style), words = self.lead, printable(self.words)
        if options.no_wrap:
            yield Text.assemble(self.lead, (words, self.style))
            return
        lines = textwrap.wrap(
            lead + _CODE.sub(lambda code: code[0].replace(" ", "\0"), words),
            min(options.max_width, PROSE_WIDTH),
            subsequent_indent=" " * self.indent,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for number, line in enumerate(lines):
            styled = Text(line.replace("\0", " "), no_wrap=True, overflow="ignore")
            start = 0 if number else len(lead)
            styled.stylize(lead_style, 0, start)
            styled.stylize(self.style, start)
            yield styled


def _renderables(block: Block | None) -> list[RenderableType]:
    match block:
        case None:
            return [""]
        case Heading():
            return [Prose(block.text, "bold")]
        case Alert():
            return [text(block.text, "bold red" if block.is_alarm else "bold yellow")]
        case Paragraph():
            # Under a heading of its own, it takes the width of the tables beside it.
            return [text(block.text) if block.indented else Prose(block.text)]
        case Lines():
            return [text(line) if block.indented else line for line in block.lines]
        case Table():
            rows = [block.heading, *block.rows] if block.heading else block.rows
            cells = [list(map(printable, row)) for row in rows]
            return [FittedTable(cells, block.left, bool(block.heading))]


def show(document: Document, stream: IO[str]) -> None:
    parts = (
        Padding(part, (0, 0, 0, 2)) if block and block.indented else part
        for block in spaced(document)
        for part in _renderables(block)
    )
    print_parts(parts, stream)


def _console(stream: IO[str]) -> Console:
    is_terminal = stream.isatty()
    # A classic Windows console would print the escape codes as they are.
    has_colour = not (os.environ.get("NO_COLOR") or rich.console.detect_legacy_windows())
    return Console(
        file=stream,
        force_terminal=is_terminal,
        force_jupyter=False,
        color_system="auto" if is_terminal and has_colour else None,
        width=None if is_terminal else PLAIN_WIDTH,
        highlight=False,
        markup=False,
        emoji=False,
    )


def print_parts(parts: Iterable[RenderableType], stream: IO[str], *, wrap: bool = True) -> None:
    console = _console(stream)
    with console.capture() as captured:
        for part in parts:
            # In a pipe, a message or a plain string stays on one line, to be searched for.
            is_line = isinstance(part, str) or not wrap
            console.print(
                text(part) if isinstance(part, str) else part,
                soft_wrap=is_line and not console.is_terminal,
                crop=False,
            )
    stream.write("".join(f"{line.rstrip()}\n" for line in captured.get().splitlines()))


@contextmanager
def spinner(stream: IO[str]) -> Iterator[Callable[[str], None]]:
    """Show the current step and the time taken, and clear both when the work is done."""
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn())
    with Progress(
        *columns, console=_console(stream), transient=True, redirect_stdout=False
    ) as progress:
        task = progress.add_task("")
        yield lambda step: progress.update(task, description=step)


def terminal_text(document: Document) -> str:
    stream = io.StringIO()
    show(document, stream)
    return stream.getvalue()

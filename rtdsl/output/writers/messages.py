"""Diagnostics as a compiler shows them: the place, the underlined source, the cause and a hint."""

import shutil
import sys
from collections.abc import Iterable, Iterator
from typing import IO

from rich.cells import cell_len
from rich.console import RenderableType
from rich.text import Text

from rtdsl.diagnostics import Diagnostic, Span
from rtdsl.diagnostics.words import counted, printable
from rtdsl.output.writers.terminal import Prose, print_parts, text

_STYLES = {"error": "bold red", "warning": "bold yellow", "note": "bold cyan"}
_MOST_SHOWN = 50
_EXCERPT_WIDTH = 110
_GUTTER = 8


def show_diagnostics(diagnostics: Iterable[Diagnostic], stream: IO[str], *, wrap: bool) -> None:
    print_parts(_render_all(diagnostics), stream, wrap=wrap)


def _render_all(diagnostics: Iterable[Diagnostic]) -> Iterator[RenderableType]:
    """Errors come last, where a terminal leaves them in view."""
    ordered = sorted(diagnostics, key=lambda d: d.severity == "error")
    errors = [d for d in ordered if d.severity == "error"][:_MOST_SHOWN]
    shown = [d for d in ordered if d.severity != "error"][: _MOST_SHOWN - len(errors)] + errors
    for diagnostic in shown:
        yield from _render(diagnostic)
        yield Text()
    if hidden := len(ordered) - len(shown):
        yield text(
            f"{counted(hidden, 'more message is', 'more messages are')} in the `--json` output"
        )


def _render(diagnostic: Diagnostic) -> Iterator[RenderableType]:
    style, span = _STYLES[diagnostic.severity], diagnostic._span
    title = f"{diagnostic.severity}[{diagnostic.code}]: "
    yield Prose(diagnostic.message, "bold", (title, style), indent=2)
    spans = [span, *diagnostic._related] if span else []
    margin = " " * max((len(str(each.line)) for each in spans), default=0)
    for each in spans:
        yield text(f"{margin}--> {each.place}:{each.column}", "blue")
        # A note is not a fault, so there is nothing to point at.
        if each.end > each.start and diagnostic.severity != "note":
            yield from _excerpt(each, margin, style)
    if diagnostic.hint:
        yield Prose(diagnostic.hint, "", (f"{margin} = hint: ", "blue"), indent=len(margin) + 3)


def _excerpt(span: Span, margin: str, style: str) -> Iterator[Text]:
    line, start = printable(span.whole_line), span.column - 1
    width = shutil.get_terminal_size().columns - _GUTTER if sys.stderr.isatty() else _EXCERPT_WIDTH
    skipped = line.rfind(" ", 0, start - width // 2) + 1 if start > width - 20 else 0
    skipped = skipped if start - skipped <= width - 20 else start - width // 2
    line, start = line[skipped:], start - skipped
    if len(line) > width:
        end = line.rfind(" ", start + 1, width - 1)
        line = f"{line[: end if end > 0 else width - 2]} …"
    marks = "^" * max(1, cell_len(line[start : start + span.end - span.start].rstrip()))
    yield Text.assemble((f"{span.line:>{len(margin)}} | ", "blue"), line)
    yield Text.assemble((f"{margin} | ", "blue"), " " * cell_len(line[:start]), (marks, style))

"""Which files an `import` line brings in, even if some are broken, and their errors."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from rtdsl.diagnostics import Diagnostic, Log, Span
from rtdsl.language.imports import MAX_FILES, Reader, beside
from rtdsl.language.syntax import ast
from rtdsl.language.syntax.parser import parse


def imported_files(path: Path, read: Reader) -> dict[str, Span]:
    """From each file's real path to the `import` line of `path` that leads to it."""
    lines: dict[str, Span] = {}
    itself, waiting = os.path.realpath(path), _imports(path, read)
    while waiting and len(lines) < MAX_FILES:
        file, line = waiting.pop(0)
        if (real := os.path.realpath(file)) != itself and real not in lines:
            lines[real] = line
            waiting += [(further, line) for further, _ in _imports(file, read)]
    return lines


def _imports(path: Path, read: Reader) -> list[tuple[Path, Span]]:
    with Log().recover():
        lines = [s for s in parse(read(path, None)) if isinstance(s, ast.Import)]
        return list(Log().each(lines, lambda line: (beside(line.path), line.span)))
    return []


def errors_of_imports(
    path: Path, diagnostics: Iterable[Diagnostic], read: Reader
) -> Iterator[Diagnostic]:
    """Errors in imported files, moved to the `import` line, since those files may not be open."""
    lines = imported_files(path, read)
    for found in diagnostics:
        span = found._span
        if span and found.severity == "error":
            file = span.source.name
            if line := lines.get(os.path.realpath(file)):
                message = f"{Path(file).name}:{span.line}: {found.message}"
                yield Diagnostic("error", found.code, message, found.hint, line, (span,))

"""`rtdsl fmt`."""

import glob
import os
from pathlib import Path
from typing import Annotated

import typer

from rtdsl.cli import options
from rtdsl.cli.session import Session, UsageError
from rtdsl.diagnostics.words import counted
from rtdsl.output.document import Lines
from rtdsl.output.files.safe_writes import write_files

Paths = Annotated[
    list[Path] | None, typer.Argument(help="Files or folders. By default, all under this folder.")
]


def fmt(
    paths: Paths = None,
    check: Annotated[
        bool, typer.Option("--check", help="Write nothing; exit 1 if a file would change.")
    ] = False,
    diff: Annotated[
        bool, typer.Option("--diff", help="Write nothing; show what would change.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Lay models out in the standard way, keeping every comment."""
    from difflib import unified_diff

    from rtdsl.language.folders import model_files
    from rtdsl.language.imports import read_source
    from rtdsl.language.syntax.formatter import format_source

    files = [
        file
        for given in paths or [Path()]
        for path in _matching(given)
        for file in (model_files(path) if path.is_dir() else [path])
    ]
    if not files:
        raise UsageError("there is no `.rt` file to format")
    with Session(as_json) as session:
        changed: list[str] = []
        lines: list[str] = []
        for path in files:
            with session.log.recover():
                source = read_source(path, None)
                text, raw = format_source(source), path.read_bytes()
                has_crlf = 2 * raw.count(b"\r\n") > raw.count(b"\n")
                formatted = text.replace("\n", "\r\n" if has_crlf else "\n").encode()
                if formatted == raw:
                    continue
                if diff:
                    lines += unified_diff(
                        source.text.split("\n"), text.split("\n"), str(path), str(path), lineterm=""
                    )
                if not (check or diff):
                    write_files({path: formatted})
                changed.append(str(path))
        lines += [f"{'Would format' if check or diff else 'Formatted'} {name}." for name in changed]
        status = "error" if session.log.failed else "failed" if check and changed else "ok"
        if status == "ok" and not changed:
            lines.append(f"{counted(len(files), 'file is', 'files are')} already formatted.")
        session.finish(status, lambda: {"files": changed}, lambda: [Lines(lines)])


def _matching(path: Path) -> list[Path]:
    """Windows shells leave `*.rt` to the program."""
    matches = [] if os.path.lexists(path) else sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207
    return [Path(match) for match in matches] or [path]

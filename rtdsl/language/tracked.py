"""The files that a commit would hold, for a check that runs as a git hook."""

import os
import subprocess
from pathlib import Path

from rtdsl.diagnostics import Source, Span, refuse
from rtdsl.language.imports import Reader, read_source


def tracked_in_hook() -> set[str] | None:
    """Their real paths. None unless git or pre-commit started this process."""
    if not {"PRE_COMMIT", "GIT_INDEX_FILE"} & set(os.environ):
        return None
    command = ["git", "ls-files", "-z", "--recurse-submodules", ":/"]
    try:
        names = subprocess.run(command, capture_output=True, check=True).stdout.split(b"\0")
    except (OSError, subprocess.CalledProcessError):
        return None
    return {os.path.realpath(os.fsdecode(name)) for name in names if name}


def reading_only(tracked: set[str]) -> Reader:
    def read(path: Path, span: Span | None) -> Source:
        if path.exists() and os.path.realpath(path) not in tracked:
            refuse("file-not-found", span, f"git does not track `{path}`", "`git add` it")
        return read_source(path, span)

    return read

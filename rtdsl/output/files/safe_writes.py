"""Write files whole or not at all."""

import errno
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NoReturn

from rtdsl.diagnostics import refuse
from rtdsl.diagnostics.words import listed, ticked
from rtdsl.output.files.replacement import Replacement
from rtdsl.output.files.termination import termination_deferred

_HINTS = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "your share of the disk is full",
    errno.EROFS: "choose a folder on another disk",
    errno.ENAMETOOLONG: "choose a shorter name",
}


def require_writable(path: Path, inputs: Iterable[Path]) -> None:
    """Asked before the work starts, so that a long solve is not lost to a slip in the path."""
    try:
        if not path.parent.is_dir():
            refuse(
                "output",
                None,
                f"there is no folder `{path.parent}` to write into",
                "create it first",
            )
        if path.is_dir():
            refuse("output", None, f"`{path}` is a folder", "name a file")
        if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
            refuse("output", None, f"`{path}` is one of the inputs", "write to another file")
        with termination_deferred(), Replacement(path) as trial:
            trial.prepare(b"")
    except OSError as error:
        _refuse(path, error)


def require_new(path: Path) -> None:
    """A model may hold hours of work, so it is never replaced."""
    require_writable(path, ())
    if os.path.lexists(path):
        refuse(
            "output",
            None,
            f"`{path}` is already there",
            "move it away, or write elsewhere with `-o`",
        )


def wrong_suffix(path: Path, suffixes: Sequence[str]) -> str | None:
    if path.suffix.lower() in suffixes:
        return None
    return f"`{path}` must end in {listed(ticked(suffixes), joint='or')}"


def write_files(contents: Mapping[Path, bytes]) -> None:
    """All of them, or none: a new lock must never stand beside an old list."""
    done: list[Replacement] = []
    with termination_deferred(), ExitStack() as stack:
        replacements = {path: stack.enter_context(Replacement(path)) for path in contents}
        try:
            for path, replacement in replacements.items():
                replacement.prepare(contents[path])
            for path, replacement in replacements.items():  # noqa: B007
                done.append(replacement)
                replacement.commit()
        except BaseException as error:
            for replacement in done:
                with suppress(OSError):
                    replacement.undo()
            if isinstance(error, OSError):
                _refuse(path, error)
            raise


def _refuse(path: Path, error: OSError) -> NoReturn:
    hint = _HINTS.get(error.errno or 0)
    if isinstance(error, PermissionError):
        is_folder = not (os.path.exists(path) and os.access(path.parent, os.W_OK))  # noqa: PTH110
        hint = (
            f"you may not write in `{path.absolute().parent}`; choose another folder"
            if is_folder
            else "if Excel or another program has it open, close it there; or it is read-only"
        )
    refuse("output", None, f"cannot write `{path}`: {error.strerror}", hint)

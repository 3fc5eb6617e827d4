"""Read a model, its imports and its lists as they were at a git revision."""

import os
import re
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import NamedTuple, NoReturn

from rtdsl.diagnostics import Log, Source, Span, refuse
from rtdsl.language.imports import Reader, as_source, read_source


class Located(NamedTuple):
    """A model's path in the working tree, and how to get its imports and its lists."""

    path: Path
    read: Reader = read_source
    find_list: Callable[[Path], Path] = Path.absolute


def locate(name: str, copies: Path, log: Log) -> Located:
    """A file, or `REVISION:path` as `git show` takes it. Committed lists are put in `copies`."""
    found = re.fullmatch(r"(:[0-3](?=:)|(?:[^:{]|\{[^}]*\})*):(.*)", name, re.DOTALL)
    if not found or os.path.lexists(name) or Path(name).drive:
        return Located(Path(name))
    (revision, written), root = found.groups(), Path(os.fsdecode(_top(name).strip()))
    at, when = _tree(revision), f"at `{revision}`" if revision else "in the index"

    def inside(path: Path) -> str:
        return Path(os.path.relpath(os.path.realpath(path.parent), root), path.name).as_posix()

    def blob(path: Path) -> bytes | None:
        request = os.fsencode(f"{at}:{inside(path)}\n")
        answer = _run("cat-file", "--batch", "--follow-symlinks", given=request).stdout
        head, _, content = answer.partition(b"\n")
        return content[:-1] if head.split()[1:2] == [b"blob"] else None

    def read(path: Path, span: Span | None) -> Source:
        if (raw := blob(path)) is None:
            _refuse_absent(path, inside(path), at, when, span)
        return as_source(raw, path, span)

    def find_list(path: Path) -> Path:
        """A list that was not committed is private, like the table, so today's is used."""
        if (raw := blob(path)) is None:
            return path.absolute()
        copy = Path(tempfile.mkdtemp(dir=copies), path.name)
        copy.write_bytes(raw)
        return copy

    # Git starts such a path at the top of the repository, but people often mean this folder.
    from_top = Path(os.path.relpath(root / written))
    is_local = written.startswith(".") or blob(from_top) is None
    path = Path(written) if is_local else from_top
    if not root.samefile(".") and not written.startswith("."):
        hint = None if is_local else f"for the one in this folder, write `{revision}:./{written}`"
        log.note("revision", None, f"`{name}` is `{inside(path)}` in the repository", hint)
    return Located(path, read, find_list)


def _tree(revision: str) -> str:
    """With no revision, git means what is staged."""
    if revision in ("", ":0"):
        tree = _git("write-tree")
    else:
        commit = _git("rev-parse", "--verify", "--quiet", "--end-of-options", revision)
        tree = commit and _git(
            "rev-parse", "--verify", "--quiet", f"{commit.decode().strip()}^{{tree}}"
        )
    if not tree:
        hint = "write it as in `HEAD~1:policy.rt`"
        refuse("revision", None, f"git knows no revision `{revision}`", hint)
    return tree.decode().strip()


def _refuse_absent(path: Path, inside: str, tree: str, when: str, span: Span | None) -> NoReturn:
    for part in (inside, *map(str, PurePosixPath(inside).parents[:-1])):
        mode = (_git("ls-tree", "--full-tree", tree, "--", part) or b"")[:6]
        if kind := {b"160000": "a submodule", b"120000": "a link that leads out of it"}.get(mode):
            message = f"`{path}` cannot be read {when}: in the repository, `{part}` is {kind}"
            refuse("revision", span, message, "check that revision out, and compare the two files")
    refuse("file-not-found", span, f"there is no file `{path}` {when}")


def _top(name: str) -> bytes:
    done = _run("rev-parse", "--show-toplevel")
    if done.returncode == 0:
        return done.stdout
    first, *rest = done.stderr.decode("utf-8", "replace").strip().splitlines() or [""]
    if "not a git repository" in first:
        message = f"there is no file `{name}`, and this folder is not in a git repository"
        refuse("revision", None, message)
    message = f"git will not read this repository: {first.removeprefix('fatal: ')}"
    refuse("revision", None, message, " ".join(" ".join(rest).split()) or None)


def _git(*arguments: str) -> bytes | None:
    return done.stdout if (done := _run(*arguments)).returncode == 0 else None


def _run(*arguments: str, given: bytes = b"") -> subprocess.CompletedProcess[bytes]:
    # Its messages are matched in English.
    english = os.environ | {"LANGUAGE": "en"}
    try:
        return subprocess.run(
            ["git", *arguments], input=given, capture_output=True, check=False, env=english
        )
    except OSError:
        refuse("revision", None, "reading a revision needs git, which is not installed")

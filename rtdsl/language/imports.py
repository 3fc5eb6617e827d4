"""Read a model and the files it imports."""

import codecs
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from rtdsl.diagnostics import Log, ModelError, Source, Span, refuse
from rtdsl.diagnostics.words import did_you_mean
from rtdsl.language.syntax import ast
from rtdsl.language.syntax.parser import parse

LANGUAGE_VERSIONS = ("1", "2")
MAX_MODEL_BYTES = 1_000_000
MAX_FILES = 500
# From a path, and the line that asks for it, to its text.
Reader = Callable[[Path, Span | None], Source]


@dataclass(frozen=True)
class ModelText:
    """A model's statements, with those of its imports in place of the `import` lines."""

    root: Source
    sources: tuple[Source, ...]
    statements: tuple[ast.Statement, ...]
    states_version: bool = True
    # From the path of a list in a `file(…)` to where it is read from.
    find_list: Callable[[Path], Path] = Path.absolute

    @property
    def version(self) -> int:
        """The root file's, which holds for all that it imports."""
        lines = (s for s in self.statements if isinstance(s, ast.Version))
        return next((int(line.number.value) for line in lines), 1)


@dataclass
class _File:
    source: Source
    statements: tuple[ast.Statement, ...] = ()
    imports: dict[Path, ast.Import] = field(default_factory=dict)


def read_model(path: Path, log: Log, read: Reader | None = None) -> ModelText:
    """Parse `path` and everything it imports, each file once. `read` stands in for the disk."""
    root, read = Path(os.path.realpath(path)), read or read_source
    files = {root: _File(read(path, None))}
    waiting = [files[root]]
    while waiting:
        with log.recover():
            waiting += _parse_file(waiting.pop(), files, read, log)
    log.stop_if_failed()
    order = _import_order(root, files) if files[root].imports else [root]
    statements = [s for key in order for s in files[key].statements]
    line = next((s for s in files[root].statements if isinstance(s, ast.Version)), None)
    later = [s for s in statements if isinstance(s, ast.Version) and str(s.number) != "1"]
    if later and line not in later:
        message = f"this file is in `rt {later[0].number}`, but `{path}` is in `rt 1`"
        refuse("version", later[0].span, message, f"start `{path}` with `rt {later[0].number}`")
    kept = [s for s in statements if not isinstance(s, ast.Import | ast.Version)]
    return ModelText(
        files[root].source,
        tuple(files[key].source for key in order),
        # `rt 1` says nothing new, so it stays out of a model's hash and its `diff`.
        (line, *kept) if line and later else tuple(kept),
        line is not None,
    )


def beside(written: ast.Text) -> Path:
    """The file that a path in a model names: it is relative to the file that holds it."""
    if "\0" in written.value or not written.value.strip():
        refuse("file-unreadable", written.span, "this is not a file's name")
    # Models are shared between systems, so either slash separates folders.
    path = Path(written.span.source.name).parent / written.value.replace("\\", "/")
    tidy = Path(os.path.normpath(path))
    return tidy if os.path.realpath(tidy) == os.path.realpath(path) else path


def require_file(path: Path, span: Span | None) -> None:
    """Refuse anything but an ordinary file, and suggest a neighbour with a near name."""
    try:
        if path.is_file():
            return
        if path.exists():
            refuse("file-unreadable", span, f"`{path}` is not a file")
        neighbours = [other.name for other in path.parent.glob("*")]
    except OSError as error:
        refuse("file-unreadable", span, f"cannot read `{path}`: {error.strerror}")
    relative = "a path in a model is relative to the file that holds it" if span else None
    hint = did_you_mean(path.name, neighbours) or relative
    refuse("file-not-found", span, f"there is no file `{path}`", hint)


def read_source(path: Path, span: Span | None) -> Source:
    require_file(path, span)
    try:
        with path.open("rb") as stream:
            raw = stream.read(MAX_MODEL_BYTES + 1)
    except OSError as error:
        refuse("file-unreadable", span, f"cannot read `{path}`: {error.strerror}")
    return as_source(raw, path, span)


def as_source(raw: bytes, path: Path, span: Span | None) -> Source:
    if len(raw) > MAX_MODEL_BYTES:
        message = f"`{path}` is larger than a model may be ({MAX_MODEL_BYTES:,} bytes)"
        refuse("limit", span, message, "if it is a table, name it in `candidates`")
    text = _decode(raw)
    if text is None or "\0" in text:
        refuse("file-unreadable", span, f"`{path}` is not a text file", "save the model as UTF-8")
    is_guessed = not text.isascii() and text.encode("cp1252", "replace") == raw
    return Source(str(path), text.replace("\r\n", "\n").replace("\r", "\n"), is_guessed)


def _decode(raw: bytes) -> str | None:
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if wide else ("utf-8-sig", "cp1252"):
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None


def _parse_file(file: _File, files: dict[Path, _File], read: Reader, log: Log) -> list[_File]:
    """Parse one file, and return the files it imports that have not been seen before."""
    file.statements = _parse(file.source)
    unseen = []
    for position, statement in enumerate(file.statements):
        with log.recover():
            if isinstance(statement, ast.Version):
                _check_version(statement, position)
            elif isinstance(statement, ast.Import):
                path = beside(statement.path)
                key = Path(os.path.realpath(path))
                if key not in files:
                    if len(files) >= MAX_FILES:
                        refuse("limit", statement.span, f"a model may have {MAX_FILES} files")
                    files[key] = _File(read(path, statement.path.span))
                    unseen.append(files[key])
                file.imports[key] = statement
    return unseen


def _parse(source: Source) -> tuple[ast.Statement, ...]:
    try:
        return parse(source)
    except ModelError as error:
        first = error.diagnostics[0]
        if source.is_guessed and first._span and not first._span.whole_line.isascii():
            message = f"`{source.name}` is not UTF-8, and makes no sense as Windows-1252"
            refuse("encoding", first._span, message, "save the model as UTF-8")
        raise


def _check_version(version: ast.Version, position: int) -> None:
    if position:
        refuse("version", version.span, "the `rt` line must come first", "move it to the top")
    if str(version.number) not in LANGUAGE_VERSIONS:
        message = f"this rtdsl reads language versions 1 and 2, not {version.number}"
        refuse("version", version.span, message, "upgrade rtdsl, or write `rt 2`")


def _import_order(root: Path, files: dict[Path, _File]) -> list[Path]:
    """Imported files before the files that import them."""
    import networkx as nx  # Slow to import, and most models are one file.

    graph = nx.DiGraph([(key, other) for key, file in files.items() for other in file.imports])
    if not nx.is_directed_acyclic_graph(graph):
        cycle = [(edge[0], edge[1]) for edge in nx.find_cycle(graph, root)]
        names = [files[key].source.name for key, _ in [*cycle, cycle[0]]]
        last, first = cycle[-1]
        message = f"these files import each other: {' → '.join(names)}"
        refuse("import-cycle", files[last].imports[first].span, message, "remove one `import`")
    return list(nx.dfs_postorder_nodes(graph, root))

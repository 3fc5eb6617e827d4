"""What the server knows of one open file: its model, its table and its faults."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from rtdsl import pipeline
from rtdsl.diagnostics import Diagnostic, Log, Source, Span
from rtdsl.language.folders import model_files, whole_models
from rtdsl.language.imports import read_source
from rtdsl.language.semantics.policy import Policy
from rtdsl.language.syntax.parser import parse
from rtdsl.pipeline import read_policy
from rtdsl.tables.reading import read_table
from rtdsl.tables.table import Request
from rtdsl.tables.values.cells import Cells
from rtdsl.tools.authoring.describe import all_cells
from rtdsl.tools.lsp.imports import errors_of_imports, imported_files

# A larger table would make typing stutter. `rtdsl check` reads any size.
MOST_TABLE_BYTES = 20_000_000
# A file that is only part of a model is not at fault for what the other parts hold.
_ABSENCES = ("candidates-missing", "study-missing", "no-budget")


@dataclass(frozen=True, eq=False)
class Analysis:
    """`policy` is None while the model has a syntax error."""

    diagnostics: tuple[Diagnostic, ...]
    policy: Policy | None = None


class Workspace:
    """Reads open files from the editor, and others from the disk."""

    def __init__(self, folders: Sequence[Path], texts: Mapping[Path, str]) -> None:
        self.folders = folders
        self.texts = {os.path.realpath(path): text for path, text in texts.items()}

    def read(self, path: Path, span: Span | None) -> Source:
        text = self.texts.get(os.path.realpath(path))
        if text is None:
            return read_source(path, span)
        return Source(str(path), text.replace("\r\n", "\n").replace("\r", "\n"))

    def analyse(self, path: Path) -> Analysis:
        log, policy = Log(), None
        with log.recover():
            parse(self.read(path, None))
            root = self._model_of(path)
            policy = read_policy(root, {}, log, self.read)
            if policy.candidates and _is_small(policy.candidates.path):
                pipeline.bind(policy, None, log)
        is_part = policy is not None and policy.candidates is None
        found = [d for d in log.diagnostics if not (is_part and d.code in _ABSENCES)]
        own = [d for d in found if d.file and is_same_file(d.file, path)]
        return Analysis((*own, *errors_of_imports(path, found, self.read)), policy)

    def _model_of(self, path: Path) -> Path:
        """The file itself, unless it names no table and a model in the workspace imports it."""
        if read_policy(path, {}, Log(), self.read).candidates:
            return path
        real = Path(os.path.realpath(path))
        # The folder that holds the file comes first, but a model in another may import it too.
        for folder in sorted(self.folders, key=lambda f: not real.is_relative_to(f.resolve())):
            for model in whole_models(model_files(folder), self.read):
                if str(real) in imported_files(model, self.read):
                    return model
        return path


def is_same_file(one: str | Path, other: str | Path) -> bool:
    """True even if the file has never been saved."""
    return os.path.realpath(one) == os.path.realpath(other)


def table_columns(policy: Policy) -> dict[str, Cells]:
    """Every column of the model's table, or none if it is absent, large or unreadable."""
    candidates = policy.candidates
    with Log().recover():
        if candidates and _is_small(candidates.path):
            request = Request(str(candidates.path), None, Log(), layout=candidates.layout)
            return all_cells(read_table(candidates.path, request), request)
    return {}


def _is_small(table: Path) -> bool:
    try:
        return table.stat().st_size <= MOST_TABLE_BYTES
    except OSError:
        return False

"""What every command does around its own job: find the model, gather messages, print and exit.

The compiler is imported inside the methods, so that `--help` and usage errors are instant.
"""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from rtdsl.diagnostics import Diagnostic, Log, RtdslError, refuse
from rtdsl.diagnostics.words import counted, listed, ticked
from rtdsl.output.document import Document
from rtdsl.output.files.safe_writes import require_writable, wrong_suffix
from rtdsl.output.json_common import common_fields, dump
from rtdsl.solver.effort import Effort
from rtdsl.solver.limits import FIRST_SHARE
from rtdsl.solver.options import Options

if TYPE_CHECKING:
    from rtdsl.analysis.findings import Findings
    from rtdsl.binding.bind import Binding
    from rtdsl.language.imports import Reader
    from rtdsl.language.semantics.policy import Policy

# Away from a terminal, progress is a plain line this often.
_QUIET_SECONDS = 5


class Exit(IntEnum):
    DONE = 0
    ERROR = 1
    USAGE = 2
    CONFLICT = 3
    UNKNOWN = 4
    BUG = 70
    INTERRUPTED = 130


_EXITS = {
    "error": Exit.ERROR,
    "failed": Exit.ERROR,
    "infeasible": Exit.CONFLICT,
    "inconsistent": Exit.CONFLICT,
    "unknown": Exit.UNKNOWN,
}


class UsageError(Exception):
    """The command line is at fault, not the model or the table."""


class Session:
    """As a context manager, it turns rtdsl's errors into messages and an exit code."""

    def __init__(self, as_json: bool = False, is_strict: bool = False) -> None:
        self.as_json, self.is_strict = as_json, is_strict
        self.log = Log()
        self.inputs: list[Path] = []
        self.effort = Effort()

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, RtdslError):
            self.log = Log([*self.log.diagnostics, *error.diagnostics])
            self.finish("error")

    def stop_if_strict(self) -> None:
        """Call it before anything is written."""
        codes = [found.code for found in self.log.diagnostics if found.severity == "warning"]
        if self.is_strict and codes:
            message = f"`--strict` stops at {counted(len(codes), 'warning')}"
            hint = f'mend the cause, or accept it in the model with `allow "{codes[0]}" "why"`'
            refuse("strict", None, message, hint)

    def policy(
        self, model: Path | None, settings: Sequence[str] | None, read: "Reader | None" = None
    ) -> "Policy":
        path, params = find_model(model), parse_settings(settings)
        from rtdsl.pipeline import read_policy

        policy = read_policy(path, params, self.log, read)
        self.inputs += policy.files
        return policy

    def binding(
        self,
        model: Path | None,
        settings: Sequence[str] | None,
        data: Path | None,
    ) -> "Binding":
        return self.bind(self.policy(model, settings), data)

    def bind(self, policy: "Policy", data: Path | None) -> "Binding":
        from rtdsl import pipeline

        self.inputs += [data] if data else []
        with self.progress() as say:
            say("reading the table")
            return pipeline.bind(policy, data, self.log)

    def solve(self, binding: "Binding", asked: Options, *, is_first: bool = False) -> "Findings":
        """If it `is_first` of several, it leaves them a share of the time limit."""
        from rtdsl import pipeline

        self.effort.seconds = asked.time_limit
        with self.searching(), self.effort.using(FIRST_SHARE if is_first else 1):
            return pipeline.solve(binding, asked, self.log, self.effort)

    def select(self, binding: "Binding", asked: Options, *, is_first: bool = False) -> "Findings":
        """As `solve`, but the command ends here if there is no selection."""
        if not (findings := self.solve(binding, asked, is_first=is_first)).has_selection:
            self.finish_without_selection(findings)
        return findings

    def finish_without_selection(self, findings: "Findings") -> NoReturn:
        from rtdsl.output.result_json import findings_json
        from rtdsl.output.summary import summary

        self.finish(
            findings.status,
            lambda: findings_json(findings),
            lambda: summary(findings),
        )

    def claim(self, path: Path) -> None:
        require_writable(path, self.inputs)

    @contextmanager
    def searching(self, step: str = "working") -> Iterator[None]:
        """Inside it, the first Ctrl-C ends this search and every later one."""
        with self.progress() as say, self.effort.catching_interrupts():
            self.effort.progress = say
            say(step)
            yield

    @contextmanager
    def progress(self) -> Iterator[Callable[[str], None]]:
        if sys.stderr.isatty():
            from rtdsl.output.writers.terminal import spinner

            with spinner(sys.stderr) as say:
                yield say
            return
        step, is_done = "working", threading.Event()

        def repeat() -> None:
            while not is_done.wait(_QUIET_SECONDS):
                print(f"{step}...", file=sys.stderr, flush=True)

        def remember(now: str) -> None:
            nonlocal step
            step = now

        threading.Thread(target=repeat, daemon=True).start()
        try:
            yield remember
        finally:
            is_done.set()

    def finish(
        self,
        status: str,
        fields: Callable[[], dict[str, Any]] = dict,
        screen: Callable[[], Document] = tuple,
        is_on_screen: Callable[[Diagnostic], bool] = lambda _: False,
    ) -> NoReturn:
        """Print either the JSON `fields` or the `screen`, with the messages, and exit.

        A message is not printed as well if the screen says the same.
        """
        self.effort.warn_if_left_out(self.log)
        diagnostics = self.log.diagnostics
        if self.as_json:
            document = common_fields(status, diagnostics)
            print(dump(document | fields() | {"diagnostics": document["diagnostics"]}))
        else:
            from rtdsl.output.writers.messages import show_diagnostics
            from rtdsl.output.writers.terminal import show

            messages = (d for d in diagnostics if not is_on_screen(d))
            show_diagnostics(messages, sys.stderr, wrap=False)
            sys.stderr.flush()
            show(screen(), sys.stdout)
        raise typer.Exit(_EXITS.get(status, Exit.DONE))


def find_model(given: Path | None) -> Path:
    folder = given or Path()
    try:
        if not folder.is_dir():
            return folder
    except OSError:
        return folder
    models = sorted(path for path in folder.glob("*.rt") if path.is_file())
    if len(models) != 1:
        found = listed(ticked(path.name for path in models)) or "no `.rt` file"
        raise UsageError(
            f"name the model: {f'`{given}`' if given else 'this folder'} holds {found}"
        )
    return models[0]


def parse_settings(settings: Sequence[str] | None, flag: str = "--set") -> dict[str, str]:
    params: dict[str, str] = {}
    for setting in settings or ():
        name, sign, value = (part.strip() for part in setting.partition("="))
        if not (name and sign):
            raise UsageError(f"`{flag}` takes NAME=VALUE, as in `seats=150`, not `{setting}`")
        if params.setdefault(name, value) != value:
            raise UsageError(f"`{flag}` gives `{name}` two values")
    return params


def require_suffix(path: Path | None, suffixes: Sequence[str]) -> None:
    if path and (problem := wrong_suffix(path, suffixes)):
        raise UsageError(problem)

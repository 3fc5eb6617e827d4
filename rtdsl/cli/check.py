"""`rtdsl check`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rtdsl.cli import options
from rtdsl.cli.session import Session, UsageError, find_model
from rtdsl.diagnostics import Log
from rtdsl.diagnostics.words import counted
from rtdsl.output.document import Block, Lines

if TYPE_CHECKING:
    from rtdsl.binding.bind import Binding
    from rtdsl.language.imports import Reader
    from rtdsl.language.semantics.policy import Policy

All = Annotated[
    bool, typer.Option("--all", help="Check every model under the folder, each with its imports.")
]


def check(
    model: options.Model = None,
    no_data: options.NoData = False,
    every: All = False,
    settings: options.Set = None,
    data: options.Data = None,
    strict: options.Strict = False,
    as_json: options.Json = False,
) -> None:
    """Find errors, and show how the table was read."""
    if no_data and data:
        raise UsageError("`--data` and `--no-data` cannot go together")
    with Session(as_json, strict) as session:
        lines, binding = [], None
        paths, read = _all_models(model or Path()) if every else ([find_model(model)], None)
        for path in paths:
            own = Session()
            with own.log.recover():
                line, binding = _check_one(own, own.policy(path, settings, read), no_data, data)
                lines.append(line)
            session.log = Log([*session.log.diagnostics, *own.log.diagnostics])
        if not session.log.failed:
            session.stop_if_strict()
        status = "error" if session.log.failed else "ok"
        fields, reading = _reading(None if every else binding)
        session.finish(status, lambda: fields, lambda: [Lines(lines), *reading])


def _reading(binding: "Binding | None") -> "tuple[dict[str, Any], list[Block]]":
    if binding is None:
        return {"reading": None}, []
    from rtdsl.analysis.reading import reading_of
    from rtdsl.output.reading import reading_document, reading_json

    reading = reading_of(binding)
    fields = {"eligible": binding.roster.headcount, "reading": reading_json(reading)}
    return fields, list(reading_document(reading))


def _all_models(folder: Path) -> "tuple[list[Path], Reader | None]":
    """In a git hook, only what git tracks is there."""
    from rtdsl.language.folders import model_files, whole_models
    from rtdsl.language.tracked import reading_only, tracked_in_hook

    files = model_files(folder)
    if (tracked := tracked_in_hook()) is not None:
        files = [file for file in files if os.path.realpath(file) in tracked]
        return whole_models(files) or files[:1], reading_only(tracked)
    if not files:
        raise UsageError(f"there is no `.rt` file under `{folder}`")
    # If every file is imported they form a cycle, which checking any of them reports.
    return whole_models(files) or files[:1], None


def _check_one(
    session: Session, policy: "Policy", no_data: bool, data: Path | None
) -> "tuple[str, Binding | None]":
    binding = None
    if not no_data:
        from rtdsl.tools.audit.expectations import check_expectations

        binding = session.bind(policy, data)
        check_expectations(binding, session.log)
        session.log.warn_of_idle_allowances(has_solved=False)
    session.log.stop_if_failed()
    warnings = sum(d.severity == "warning" for d in session.log.diagnostics)
    facts = [
        counted(len(policy.studies), "study", "studies"),
        counted(len(policy.constraints), "constraint"),
        f"{binding.roster.headcount:,} eligible" if binding else "table not read",
    ]
    verdict = f"no errors, {counted(warnings, 'warning')}" if warnings else "no errors"
    return f"{policy.name}: {verdict} ({', '.join(facts)}).", binding

"""`rtdsl check`."""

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

All = Annotated[
    bool, typer.Option("--all", help="Check every model under the folder, each with its imports.")
]


def check(
    model: options.Model = None,
    no_data: options.NoData = False,
    every: All = False,
    settings: options.Set = None,
    data: options.Data = None,
    as_json: options.Json = False,
) -> None:
    """Find errors, and show how the table was read."""
    if no_data and data:
        raise UsageError("`--data` and `--no-data` cannot go together")
    with Session(as_json) as session:
        lines, binding = [], None
        for path in _all_models(model or Path()) if every else [find_model(model)]:
            own = Session()
            with own.log.recover():
                line, binding = _check_one(own, path, no_data, settings, data)
                lines.append(line)
            session.log = Log([*session.log.diagnostics, *own.log.diagnostics])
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


def _all_models(folder: Path) -> list[Path]:
    from rtdsl.language.folders import model_files, whole_models

    files = model_files(folder)
    if not files:
        raise UsageError(f"there is no `.rt` file under `{folder}`")
    # If every file is imported they form a cycle, which checking any of them reports.
    return whole_models(files) or files[:1]


def _check_one(
    session: Session, path: Path, no_data: bool, settings: list[str] | None, data: Path | None
) -> "tuple[str, Binding | None]":
    policy, binding = session.policy(path, settings), None
    if not no_data:
        from rtdsl.tools.audit.expectations import check_expectations

        binding = session.bind(policy, data)
        check_expectations(binding, session.log)
    session.log.stop_if_failed()
    warnings = sum(d.severity == "warning" for d in session.log.diagnostics)
    facts = [
        counted(len(policy.studies), "study", "studies"),
        counted(len(policy.constraints), "constraint"),
        f"{binding.roster.headcount:,} eligible" if binding else "table not read",
    ]
    verdict = f"no errors, {counted(warnings, 'warning')}" if warnings else "no errors"
    return f"{policy.name}: {verdict} ({', '.join(facts)}).", binding

"""`rtdsl check`."""

from typing import Annotated

import typer

from rtdsl.cli import options
from rtdsl.cli.session import Session, UsageError
from rtdsl.diagnostics.words import counted


def check(
    model: options.Model = None,
    no_data: Annotated[
        bool, typer.Option("--no-data", help="Check the model without its table.")
    ] = False,
    settings: options.Set = None,
    data: options.Data = None,
    as_json: options.Json = False,
) -> None:
    """Report every error in a model and its table, without solving."""
    if no_data and data:
        raise UsageError("`--data` and `--no-data` cannot go together")
    with Session(as_json) as session:
        if no_data:
            policy, eligible = session.policy(model, settings), None
            session.log.stop_if_failed()
        else:
            binding = session.binding(model, settings, data)
            policy, eligible = binding.policy, binding.problem.size
        warnings = sum(d.severity == "warning" for d in session.log.diagnostics)
        facts = [
            counted(len(policy.studies), "study", "studies"),
            counted(len(policy.constraints), "constraint"),
            "table not read" if eligible is None else f"{eligible:,} eligible",
        ]
        verdict = f"no errors, {counted(warnings, 'warning')}" if warnings else "no errors"
        line = f"{policy.name}: {verdict} ({', '.join(facts)})."
        session.finish("ok", lambda: {"eligible": eligible}, lambda: [line])

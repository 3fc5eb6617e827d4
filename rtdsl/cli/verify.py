"""`rtdsl verify`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from rtdsl.cli import options
from rtdsl.cli.session import Session, UsageError, find_model
from rtdsl.output.document import Lines, Table
from rtdsl.solver.effort import Effort

SelectionFile = Annotated[
    Path | None,
    typer.Option(
        "--selection", metavar="FILE", help="The selected people, to check without solving again."
    ),
]


def verify(
    model: options.Model = None,
    selection: SelectionFile = None,
    no_data: options.NoData = False,
    data: options.Data = None,
    as_json: options.Json = False,
) -> None:
    """Say what has changed since the decision was locked."""
    if no_data and (data or selection):
        raise UsageError("`--no-data` cannot go with `--data` or `--selection`")
    path = find_model(model)
    from rtdsl.output.people import read_selected
    from rtdsl.tools.audit.lock import lock_path, read_lock
    from rtdsl.tools.audit.verification import Verification, check_decision
    from rtdsl.tools.audit.verify import check_model

    with Session(as_json) as session:
        lock, is_intact = read_lock(lock_path(str(path)))
        policy = session.policy(path, [f"{name}={value}" for name, value in lock.params.items()])
        session.log.stop_if_failed()
        found = Verification(tuple(check_model(lock, is_intact, policy)), ())
        if not no_data:
            binding = session.bind(policy, data)
            ids = read_selected(selection, binding, session.log) if selection else None
            with _saying_if_interrupted(), session.progress() as say:
                effort = Effort(progress=say)
                found = check_decision(lock, found.checks, binding, ids, session.log, effort)
        rows = [("ok" if c.passed else "FAIL", c.name, c.detail) for c in found.checks]
        verdict = (
            "Verified, as far as can be without the table." if found and no_data else str(found)
        )
        session.finish(
            "ok" if found else "failed",
            lambda: {"checks": list(map(asdict, found.checks)), "changed": found.changed},
            lambda: [Table((), rows, left=3), Lines([verdict])],
        )


@contextmanager
def _saying_if_interrupted() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print("Interrupted: the decision was not checked.", file=sys.stderr)
        raise

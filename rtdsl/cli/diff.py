"""`rtdsl diff`."""

import math
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from rtdsl.cli import options
from rtdsl.cli.session import Session, UsageError, parse_settings
from rtdsl.diagnostics import Log, refuse
from rtdsl.output.document import Lines
from rtdsl.solver.limits import FIRST_SHARE
from rtdsl.solver.options import Options

_SIDE = "A file, or a git revision such as HEAD~1:policy.rt."
By = Annotated[
    list[str] | None,
    typer.Option("--by", metavar="COLUMN", help="Count people by this column. May be repeated."),
]
Heterogeneity = Annotated[
    float | None,
    typer.Option("--heterogeneity", metavar="X", help="Use this heterogeneity in place of NEW's."),
]


def diff(
    old: Annotated[str, typer.Argument(help=_SIDE)],
    new: Annotated[str, typer.Argument(help=_SIDE)],
    by: By = None,
    heterogeneity: Heterogeneity = None,
    ids: Annotated[bool, typer.Option("--ids", help="List who enters and leaves.")] = False,
    no_data: options.NoData = False,
    settings: options.Set = None,
    data: options.Data = None,
    *,
    asked: Options,
    as_json: options.Json = False,
) -> None:
    """Show what a change to a model means, and whom it affects."""
    if heterogeneity is not None and not 0 <= heterogeneity < math.inf:
        raise UsageError("`--heterogeneity` cannot be negative")
    from rtdsl import pipeline
    from rtdsl.output.writers.markdown import markdown
    from rtdsl.tools.audit.changes import changes
    from rtdsl.tools.audit.diff import compare_models
    from rtdsl.tools.audit.diff_output import (
        changes_document,
        changes_json,
        difference_document,
        difference_json,
    )
    from rtdsl.tools.audit.revisions import locate

    with Session(as_json) as session, tempfile.TemporaryDirectory() as copies:
        params = parse_settings(settings)
        # The old model's warnings are history, and a conflict in either is part of the answer.
        logs = (Log(), Log())
        policies = []
        for name, log in zip((old, new), logs, strict=True):
            path, read, find_list = locate(name, Path(copies), session.log)
            policies.append(pipeline.read_policy(path, params, log, read, find_list))
            log.stop_if_failed()
        if no_data:
            changed = changes(*policies)
            session.finish(
                "ok",
                lambda: changes_json(changed),
                lambda: [Lines(markdown(changes_document(changed)))],
            )
        also = [*(by or ()), *(column.name for policy in policies for column in policy.columns)]
        bindings = [
            pipeline.bind(policy, data, log).widened(log, names=also)
            for policy, log in zip(policies, logs, strict=True)
        ]
        session.log = Log([*session.log.diagnostics, *logs[1].diagnostics])
        for column in by or ():
            if any(column not in binding.evaluator.cells for binding in bindings):
                refuse("unknown-column", None, f"the table has no column `{column}` to count by")
        effort, log = session.effort, Log()
        effort.seconds = asked.time_limit
        with session.searching():
            with effort.using(FIRST_SHARE):
                before = pipeline.solve(bindings[0], asked, log, effort)
            after = pipeline.solve(bindings[1], asked, log, effort)
        if effort.interrupted:
            raise KeyboardInterrupt  # Lists that were cut short would differ for that reason.
        stopped = (found for found in log.diagnostics if found.code == "stopped")
        session.log = Log([*session.log.diagnostics, *stopped])
        difference = compare_models(before, after, by or (), heterogeneity)
        session.finish(
            "ok",
            lambda: difference_json(difference, ids),
            lambda: [Lines(markdown(difference_document(difference, ids)))],
        )

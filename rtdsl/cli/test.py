"""`rtdsl test`."""

from pathlib import Path
from typing import Annotated

import typer

from rtdsl.cli import options
from rtdsl.cli.session import Session
from rtdsl.diagnostics import RtdslError
from rtdsl.output.files.safe_writes import write_files
from rtdsl.solver.options import Options

Junit = Annotated[
    Path | None, typer.Option("--junit", metavar="FILE", help="Also write JUnit XML.")
]


def run_tests(
    model: options.Model = None,
    junit_path: Junit = None,
    settings: options.Set = None,
    data: options.Data = None,
    *,
    asked: Options,
    strict: options.Strict = False,
    as_json: options.Json = False,
) -> None:
    """Solve a model, and check its `expect` lines."""
    from rtdsl.tools.audit.expectations import check_expectations, judge
    from rtdsl.tools.audit.expectations_output import junit, verdict_json, verdicts_document

    with Session(as_json, strict) as session:

        def record(content: bytes) -> None:
            if junit_path:
                session.claim(junit_path)
                write_files({junit_path: content})

        try:
            binding = session.binding(model, settings, data)
            check_expectations(binding, session.log)
            findings = session.solve(binding, asked)
            if findings.has_selection:
                if not binding.policy.expectations:
                    hint = 'add one, as in `expect "does good" guarantee > 0`'
                    session.log.warn(
                        "no-expectations", None, "the model has no `expect` line", hint
                    )
                session.stop_if_strict()
        except RtdslError as error:
            record(junit(str(model or "model"), [], str(error)))
            raise
        if not findings.has_selection:
            record(junit(binding.policy.name, [], f"the model is {findings.status}"))
            session.finish_without_selection(findings)
        verdicts = judge(findings)
        record(junit(binding.policy.name, verdicts))
        status = "ok" if all(verdict.passed for verdict in verdicts) else "failed"
        fields = {"expectations": [verdict_json(verdict) for verdict in verdicts]}
        session.finish(status, lambda: fields, lambda: verdicts_document(verdicts))

"""`rtdsl report`."""

from pathlib import Path
from typing import Annotated

import typer

from rtdsl.cli import options
from rtdsl.cli.alternatives import Alternatives
from rtdsl.cli.session import Session, require_suffix
from rtdsl.output.document import Lines
from rtdsl.output.files.safe_writes import write_files
from rtdsl.solver.options import Options

Output = Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="The page to write.")]


def report(
    model: options.Model = None,
    output: Output = Path("report.html"),
    ids: Annotated[bool, typer.Option("--ids", help="List the selected people.")] = False,
    small_counts: Annotated[
        bool, typer.Option("--small-counts", help="Show counts from 1 to 10.")
    ] = False,
    settings: options.Set = None,
    data: options.Data = None,
    *,
    alternatives: Alternatives,
    asked: Options,
    as_json: options.Json = False,
) -> None:
    """Write one offline page that makes the case to a committee."""
    require_suffix(output, (".html", ".htm"))
    from rtdsl.tools.report.page import write_report
    from rtdsl.tools.report.privacy import Privacy

    with Session(as_json) as session:
        binding = session.binding(model, settings, data)
        session.claim(output)
        findings = session.select(binding, asked, is_first=True)
        found = alternatives.compare(session, findings)
        with session.searching():
            page = write_report(Privacy(found._evaluation, ids, small_counts))
        write_files({output: page.encode("utf-8", "replace")})
        session.finish(
            findings.status, lambda: {"files": [str(output)]}, lambda: [Lines([f"Wrote {output}."])]
        )

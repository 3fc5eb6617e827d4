"""`rtdsl init`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from rtdsl.cli import options
from rtdsl.cli.layout import LayoutFlags
from rtdsl.cli.session import Session, require_suffix
from rtdsl.diagnostics.words import listed
from rtdsl.output.document import Lines
from rtdsl.output.files.safe_writes import require_new, write_files

Table = Annotated[
    Path | None,
    typer.Argument(help="Your candidates. Without it, a small synthetic table is written."),
]
Output = Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="The model to write.")]


def init(
    table: Table = None,
    output: Output = Path("policy.rt"),
    *,
    layout: LayoutFlags,
    as_json: options.Json = False,
) -> None:
    """Start a model that runs, with placeholders for the evidence."""
    require_suffix(output, [".rt"])
    from rtdsl.tables.formats.delimited import read_delimited
    from rtdsl.tools.authoring.starter import (
        SAMPLE_NAME,
        SAMPLE_REWARD,
        sample_table,
        starter_model,
    )

    with Session(as_json) as session:
        path = table or output.with_name(SAMPLE_NAME)
        request = layout.request(path, session.log)
        for file in [output] if table else [output, path]:
            require_new(file)
        files = {} if table else {path: sample_table()}
        if table:
            people, request = layout.read(path, session.log)
        else:
            people = read_delimited(files[path], request)
        model = starter_model(
            people, request, _seen_from(output, path), None if table else SAMPLE_REWARD
        )
        files = {output: model.encode()} | files
        write_files(files)
        names = [str(file) for file in files]
        lines = [f"Wrote {listed(names)}.", f"Next: rtdsl solve {output}"]
        session.finish("ok", lambda: {"files": names}, lambda: [Lines(lines)])


def _seen_from(model: Path, table: Path) -> str:
    try:
        return Path(
            os.path.relpath(table.parent.resolve() / table.name, model.parent.resolve())
        ).as_posix()
    except ValueError:  # On another drive.
        return table.resolve().as_posix()

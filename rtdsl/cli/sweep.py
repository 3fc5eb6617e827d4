"""`rtdsl sweep`."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import typer

from rtdsl.cli import options
from rtdsl.cli.options import flag
from rtdsl.cli.session import Session, UsageError, parse_settings, require_suffix
from rtdsl.output.document import Lines
from rtdsl.output.files.safe_writes import write_files
from rtdsl.solver.options import Options

_NUMBER = r"(-?\d+(?:\.\d+)?)(%?)"
_MOST_STEPS = 100_000


def sweep(
    vary: Annotated[
        list[str],
        flag(
            "--vary",
            "NAME=VALUES",
            "A param, caution, cv, give_up or heterogeneity, as a,b,c or low..high:step.",
        ),
    ],
    model: options.Model = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="Write a row for each combination."),
    ] = None,
    people: Annotated[
        Path | None, flag("--people", "FILE", "Write how often each person is selected.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option("--workers", min=1, metavar="N", help="Cores to use; by default all."),
    ] = None,
    scheduler: Annotated[
        str | None, flag("--scheduler", "ADDRESS", "Run on this Dask cluster.")
    ] = None,
    settings: options.Set = None,
    data: options.Data = None,
    *,
    asked: Options,
    as_json: options.Json = False,
) -> None:
    """Solve over a grid of values. Run it again to resume after an interruption."""
    for path in (output, people):
        require_suffix(path, options.TABLE_FORMATS)
    if output and output == people:
        raise UsageError("`-o` and `--people` need different files")
    grid = {name: _values(text) for name, text in parse_settings(vary, "--vary").items()}
    from rtdsl.output.files.tables import encode_table
    from rtdsl.tools.sweep import grid as sweeping
    from rtdsl.tools.sweep.document import sweep_document

    with Session(as_json) as session:
        binding = session.binding(model, settings, data)
        for path in filter(None, [output, people]):
            session.claim(path)
        journal = Path(f"{output or binding.policy.name}.unfinished")
        with _resumable(journal), session.progress() as say:
            found = sweeping.sweep(
                binding,
                grid,
                asked,
                sweeping.Running(workers, scheduler, journal, say, session.log),
            )
        frames = {
            path: frame for path, frame in ((output, found.table), (people, found.people)) if path
        }
        write_files(
            {
                path: encode_table(frame, path.suffix.lower(), session.log)
                for path, frame in frames.items()
            }
        )
        journal.unlink(missing_ok=True)
        written = [f"Wrote {path}." for path in frames]
        session.finish(
            "ok",
            lambda: {"points": found.table.to_dicts()},
            lambda: [*sweep_document(found), Lines(written, attached=True)],
        )


@contextmanager
def _resumable(journal: Path) -> Iterator[None]:
    try:
        yield
    except BaseException:
        if journal.exists():
            print(f"The solved points are in {journal}. Run this again to resume.", file=sys.stderr)
        raise


def _values(text: str) -> list[str]:
    """Steps are taken in decimals, so that 0.1 + 0.2 is 0.3."""
    if ".." not in text:
        return [value.strip() for value in text.split(",")]
    if found := re.fullmatch(rf"{_NUMBER}\.\.{_NUMBER}:{_NUMBER}", text.replace(" ", "")):
        (low, high, step), signs = map(Decimal, found.groups()[::2]), set(found.groups()[1::2])
        if len(signs) == 1 and step > 0 and 0 <= (high - low) / step <= _MOST_STEPS:
            return [f"{low + n * step:f}{found[2]}" for n in range(int((high - low) / step) + 1)]
    raise UsageError(f"write a range as in `100..300:50` or `0%..20%:5%`, not `{text}`")

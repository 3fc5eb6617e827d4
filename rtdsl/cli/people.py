"""The flags that shape the list of people, which `solve` and `lock` share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtdsl.cli import options
from rtdsl.cli.options import column_names, flag
from rtdsl.cli.session import Session, UsageError, require_suffix

if TYPE_CHECKING:
    import polars as pl

    from rtdsl.analysis.findings import Findings
    from rtdsl.binding.bind import Binding


@dataclass(frozen=True)
class ListFlags:
    output: options.People = None
    reserves: Annotated[
        int | None, typer.Option("--reserves", metavar="N", min=0, help="Add a waiting list.")
    ] = None
    everyone: Annotated[
        bool, typer.Option("--everyone", help="Write every row, each with its reason.")
    ] = False
    columns: Annotated[
        list[str] | None, flag("--columns", "COLUMNS", "Also write these, as a,b or all.")
    ] = None

    def __post_init__(self) -> None:
        require_suffix(self.output, options.TABLE_FORMATS)
        if (self.everyone or self.columns) and not self.output:
            raise UsageError("`--everyone` and `--columns` shape a file, so they need `-o FILE`")

    def prepare(self, session: Session, binding: "Binding") -> "dict[str, pl.Series]":
        """Find any fault before the time is spent on solving. Returns the columns to carry."""
        from rtdsl.tables.fetching import carried

        if self.output:
            session.claim(self.output)
        table = binding.evaluator.table
        names = None if self.columns == ["all"] else column_names(self.columns, table.header)
        return carried(table, names, session.log)

    def add_reserves(self, session: Session, findings: "Findings") -> "Findings":
        from rtdsl.pipeline import with_reserves

        with session.progress() as say:
            say("ranking the reserves")
            return with_reserves(findings, self.reserves, session.log)

    def files(
        self, session: Session, findings: "Findings", carried: "dict[str, pl.Series]"
    ) -> dict[Path, bytes]:
        if not (self.output and findings.has_selection):
            return {}
        from rtdsl.output.files.tables import encode_table
        from rtdsl.output.people import people_table
        from rtdsl.output.workbook import workbook

        if (suffix := self.output.suffix.lower()) == ".xlsx":
            people, about = workbook(findings, self.everyone, carried)
            return {self.output: encode_table(people, suffix, session.log, about)}
        people = people_table(findings, self.everyone, carried)
        return {self.output: encode_table(people, suffix, session.log)}

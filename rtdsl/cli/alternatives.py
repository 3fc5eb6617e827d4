"""The flags that name other ways of choosing, which `compare` and `report` share."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from rtdsl.cli.options import flag
from rtdsl.cli.session import Session, UsageError
from rtdsl.diagnostics import Log, refuse
from rtdsl.solver.options import Options

if TYPE_CHECKING:
    from rtdsl.analysis.findings import Findings
    from rtdsl.tools.compare.comparison import Comparison


@dataclass(frozen=True)
class Alternatives:
    scores: Annotated[
        list[str] | None,
        flag("--score", "[NAME=]EXPR", "Also rank by this expression. May be repeated."),
    ] = None
    models: Annotated[
        list[Path] | None, flag("--model", "FILE", "Also compare this model's selection.")
    ] = None
    lists: Annotated[
        list[Path] | None, flag("--list", "FILE", "Also compare the people in this table.")
    ] = None

    @property
    def named_scores(self) -> dict[str, str]:
        named = dict(map(_named, self.scores or ()))
        if len(named) < len(self.scores or ()):
            raise UsageError("two scores have one name")
        return named

    def compare(
        self,
        session: Session,
        findings: "Findings",
        heterogeneity: float | None = None,
    ) -> "Comparison":
        from rtdsl.output.people import read_selected
        from rtdsl.tools.compare.comparison import compare

        binding, models, files = findings.binding, self.models or [], self.lists or []
        data = binding.data if isinstance(binding.data, Path) else None
        lists = {str(path): _selected_by(path, data, findings.options, session) for path in models}
        lists |= {str(path): read_selected(path, binding, session.log) for path in files}
        session.inputs += [*models, *files]
        with session.searching("comparing"):
            return compare(findings, session.log, self.named_scores, lists, heterogeneity)


def _named(score: str) -> tuple[str, str]:
    found = re.fullmatch(r"([\w -]+?)\s*=(?!=)(.*)", score, re.DOTALL)
    return (found[1], found[2]) if found else (score, score)


def _selected_by(model: Path, data: Path | None, asked: Options, session: Session) -> list[str]:
    other = Session()
    other.effort = session.effort
    findings = other.solve(other.binding(model, None, data), asked, is_first=True)
    session.log = Log(
        [*session.log.diagnostics, *(d for d in findings.diagnostics if d.code == "stopped")]
    )
    if not findings.has_selection:
        session.log = Log([*session.log.diagnostics, *findings.diagnostics])
        refuse(
            "no-selection",
            None,
            f"`{model}` has no selection to compare: it is {findings.status}",
        )
    return findings.seats

"""Solve again with one change. Every tool that does so comes here, and says what stays fixed."""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum

from rtdsl.analysis.findings import Findings
from rtdsl.diagnostics import Log
from rtdsl.problem.matrix import Floats, Mask
from rtdsl.problem.model import BoundModel
from rtdsl.problem.rules import Rule
from rtdsl.solver.decide import decide
from rtdsl.solver.effort import Effort
from rtdsl.solver.options import Options
from rtdsl.solver.search.side_solves import SideSolver

Change = Callable[[BoundModel], BoundModel]


class Hold(Enum):
    """What the first solve worked out, and the second keeps instead of working it out anew.

    Who is spared as harmed depends on the rules, so that is never kept.
    """

    # The answer is what `solve` would give for the edited file.
    NOTHING = "nothing"
    # The two guarantees can be compared, even where `give_up` chose the `cv`.
    HETEROGENEITY = "heterogeneity"
    # `give_up` also asks for the same expected benefit, as if one place on today's list changed.
    HETEROGENEITY_AND_FLOOR = "heterogeneity and floor"


def solve_again(
    findings: Findings,
    change: Change,
    hold: Hold,
    options: Options | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Findings:
    """The decision under the changed model, by default with the first solve's options."""
    model, options = change(_holding(findings, hold)), options or findings.options
    decision = decide(
        model, options, Effort(options.time_limit, progress, aim=model.objective.name), Log()
    )
    return Findings(replace(findings.binding, model=model), decision, options)


def _holding(findings: Findings, hold: Hold) -> BoundModel:
    if hold is Hold.NOTHING:
        return findings.model
    model, floor = findings.model.at_cv(findings.cv), findings.selection.floor
    if hold is Hold.HETEROGENEITY_AND_FLOOR and floor:
        return replace(adding(floor)(model), give_up_floor=None)
    return model


def adding(*rules: Rule) -> Change:
    return lambda model: model.with_rules((*model.rules, *rules))


def replacing(rule: Rule, *others: Rule) -> Change:
    """Put `others` where the rule stands. With none, the rule is dropped."""
    return lambda model: model.with_rules(
        kept for written in model.rules for kept in (others if written is rule else (written,))
    )


def best_by_scores(findings: Findings, scores: Floats) -> Mask:
    """The list with the highest total score that the written rules allow."""
    options = findings.options
    solver = SideSolver(findings.model.problem, options, Effort(options.time_limit), Log())
    chosen = solver.highest(scores, [findings.plain]).chosen
    assert chosen is not None
    return chosen

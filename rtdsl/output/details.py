"""The rest of a result, for the analyst: exact figures, the rules, the rates and the balance."""

from collections.abc import Sequence

import numpy as np

from rtdsl.analysis.condition import condition, objective_words, radius_text, settings
from rtdsl.analysis.fairness.rates import Rates
from rtdsl.analysis.findings import Findings
from rtdsl.analysis.forest_plot import influence_of_rows
from rtdsl.analysis.parts.balance import BalanceRow
from rtdsl.analysis.parts.studies import StudyPart
from rtdsl.analysis.plain_method import plain_method
from rtdsl.diagnostics.words import counted, figure, percent, share_text
from rtdsl.output.document import Table
from rtdsl.problem.origin import with_programme
from rtdsl.problem.proportions import ImpactRule, ParityRule
from rtdsl.problem.rules import Rule, Standing

_MOST_RATES = 24
# An effect below this share of the typical one is a solver's rounding.
_NOISE = 1e-5


def details(findings: Findings) -> list[Table]:
    tables = [Table((), _figures(findings), left=2)]
    if len(findings.studies) > 1 or findings.problem.assumptions:
        tables.append(_studies(findings))
    rules = [_constraint(*pair) for pair in findings.standings]
    tables.append(Table(("Constraint", "Value", "Limit", "Slack"), rules))
    tables.append(Table(("Group", "Eligible", "Selected", "Rate", ""), _rate_rows(findings)))
    tables += [_balance(part, findings) for part in findings.studies if part.evidence.profiles]
    return [table for table in tables if table.rows]


def _amount(value: float, findings: Findings) -> str:
    return figure(value, 6) if abs(value) > findings.noise else "0"


def _figures(findings: Findings) -> list[tuple[str, str]]:
    figures, uniform = findings.figures, findings.figures.guarantee_if_uniform
    objective = findings.model.objective
    best = "can guarantee more than" if objective.is_guarantee else "has an objective above"
    proof = f"no selection {best} {_amount(figures.bound, findings)}"
    lines = {
        "Expected": _total(findings.figures.expected, findings) + _needed(findings),
        "Guarantee": _total(findings.figures.guarantee, findings) + ", in the worst case",
        "Holds if": condition(findings.problem),
        "If not": uniform is not None
        and "were the effect the same at every baseline, the guarantee would be "
        + _amount(uniform, findings),
        "Zero if": link_sentence(findings),
        "Subgroups": influence_of_rows(findings),
        "Objective": not objective.is_guarantee
        and f"{_amount(figures.objective, findings)}, which is {objective_words(objective)}",
        "Gap": f"{_gap(figures.gap)} ({findings.status}): {proof}",
        "Given up": _given_up(findings),
        "Settings": settings(findings.problem, findings.cv, findings.model.objective),
        "Found by": _work(findings),
    }
    return [(name, words) for name, words in lines.items() if words]


def _total(total: float, findings: Findings) -> str:
    words, each = f"{_amount(total, findings)} in total", findings.figures.per_person(total)
    return (
        f"{words}, or {figure(each, 3)} a person" if each and abs(total) > findings.noise else words
    )


def _needed(findings: Findings) -> str:
    needed = findings.figures.number_needed_to_treat
    return "" if needed is None else f"; the number needed to treat is {needed:,}"


def _gap(gap: float) -> str:
    return "none" if not gap else "under 0.001%" if gap < 1e-5 else f"{figure(100 * gap, 2)}%"


def link_sentence(findings: Findings) -> str | None:
    """Deleting a descriptor raises a guarantee, so it is shown how little the trial can miss."""
    if (
        link := findings.figures.link_to_zero
    ) is None or findings.figures.guarantee <= findings.noise:
        return None
    amount = figure(link, 3) + ("" if findings.problem.guarantee_has_closed_form else " at most")
    return (
        f"each person's effect is lower by a further {amount}, through differences from the "
        "trial's people that no descriptor captures (`link`)"
    )


def _rate_rows(findings: Findings) -> list[tuple[str, ...]]:
    """For a `protected` line: each column, and the combinations if they are few."""
    candidates = findings.binding.policy.candidates
    if not (candidates and candidates.protected):
        return []
    return [
        (
            f"{rates.programme}, {name}" if rates.programme else name,
            f"{rates.eligible[group]:,.0f}",
            f"{rates.selected[group]:,.0f}",
            share_text(rates.rates[group]),
            "low" if group in rates.behind else "",
        )
        for rates in findings.selection_rates
        for group in _groups_shown(rates)
        if (name := f"{rates.subject}: {rates.names[group]}")
    ]


def _groups_shown(rates: Rates) -> Sequence[int]:
    if len(rates.names) <= _MOST_RATES:
        return range(len(rates.names))
    largest = np.argsort(-rates.eligible, kind="stable").tolist() if len(rates.columns) == 1 else []
    return sorted(list(dict.fromkeys([*rates.behind, *largest]))[:_MOST_RATES])


def _given_up(findings: Findings) -> str:
    figures, what = findings.figures, str(findings.model.ranked_by)
    share = percent(figures.given_up) if figures.given_up > 1e-6 else "none"
    whose = "the open seats'" if findings.has_enrolled else "the"
    if (bound := findings.selection.plain_bound) is not None:
        what += f" that was found, though up to {_amount(bound, findings)} may be possible"
    most, least = (_amount(x, findings) for x in (figures.plain_total, figures.plain.guarantee))
    method = plain_method(findings).phrase
    return f"{share} of {whose} {what}; {method} gets {most} and guarantees {least}"


def _work(findings: Findings) -> str:
    solution = findings.solution
    steps = [f"screening in {counted(solution.steps, 'step')}"] if solution.steps else []
    if solution.backend:
        steps.append(f"{solution.backend} on {counted(solution.core, 'undecided variable')}")
    return ", then ".join(steps) or "the evidence alone"


def _studies(findings: Findings) -> Table:
    heading = (
        "Study",
        "Interval",
        "Heterogeneity",
        "Residual",
        "Link",
        "Covers",
        "Guarantee alone",
        "Binds",
    )
    rows = [
        (
            with_programme(study.origin.name, study.origin),
            f"[{figure(study.low)}, {figure(study.high)}]",
            figure(study.heterogeneity),
            radius_text(study.residual),
            radius_text(study.link),
            f"{part.selected:,} of {findings.figures.selected:,}",
            _amount(part.alone, findings),
            "yes" if part.binds else "no",
        )
        for part in findings.studies
        if (study := part.evidence)
    ]
    return Table(
        heading, [*rows, ("together", *[""] * 5, _amount(findings.figures.guarantee, findings), "")]
    )


def standing_cells(rule: Rule, standing: Standing) -> tuple[str, str, str]:
    """The value, the limit and the slack."""

    def show(value: float | None) -> str:
        return "-" if value is None else percent(value) if rule.is_percentage else figure(value, 6)

    return show(standing.value), f"{rule.sense} {show(standing.limit)}", show(standing.slack)


def _constraint(rule: Rule, standing: Standing) -> tuple[str, ...]:
    words: dict[type, str] = {ParityRule: "furthest", ImpactRule: "lowest"}
    where = words.get(type(rule), "tightest")
    name = rule.origin.name + (f" ({where}: {standing.group})" if standing.group else "")
    return name, *standing_cells(rule, standing)


def _balance(part: StudyPart, findings: Findings) -> Table:
    """The last column is the worst-case effect: the level, and what each descriptor adds to it."""
    study = part.evidence
    slopes, noise = part.slopes_by_row, _NOISE * findings.problem.effect_unit
    rows = [
        (
            row.label,
            *statistics(row),
            _slope(row, slopes.get((row.span, row.level or row.statistic)), noise),
        )
        for row in findings.balance
        if row.is_of(study)
    ]
    title = (
        "Balance" if len(findings.studies) == 1 else with_programme(study.origin.name, study.origin)
    )
    heading = (
        f"{title} (reward-weighted)",
        "Study",
        "Eligible",
        plain_method(findings).heading,
        "Selected",
        "Worst-case effect",
    )
    return Table(
        heading,
        [
            *rows,
            (
                "at the study's means",
                *[""] * 4,
                figure(part.average, 3) if abs(part.average) > noise else "0",
            ),
        ],
    )


def statistics(row: BalanceRow) -> list[str]:
    def show(value: float | None) -> str:
        return (
            "-"
            if value is None
            else share_text(value)
            if row.statistic == "share"
            else figure(value)
        )

    return [show(value) for value in (row.study, *row.groups.values())]


def _slope(row: BalanceRow, slope: float | None, noise: float) -> str:
    if slope is None:
        return ""
    if abs(slope) * row.scale ** (1 + (row.statistic == "sd")) <= noise:
        return "0"
    per = {"share": "", "mean": " per unit", "sd": " per unit²"}[row.statistic]
    return f"{'+' if slope > 0 else ''}{figure(slope, 3)}{per}"

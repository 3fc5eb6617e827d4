"""Render the report from what has been worked out."""

from functools import cache
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from rtdsl.analysis.condition import condition, settings
from rtdsl.analysis.findings import Findings
from rtdsl.analysis.plain_method import plain_method
from rtdsl.diagnostics.words import capitalised, percent
from rtdsl.language.syntax import ast
from rtdsl.language.syntax.parser import parse_constant
from rtdsl.output.details import link_sentence
from rtdsl.output.sentences import MADE_UP, NOTABLE_GAP, Totals
from rtdsl.tools.audit.fingerprints import data_hashes, model_hash, selection_hash, text_hash
from rtdsl.tools.compare.budgets import BudgetCurve
from rtdsl.tools.compare.evaluation import Evaluation
from rtdsl.tools.compare.sentences import budget_heading, gain_from_more
from rtdsl.tools.report import charts, sentences, tables
from rtdsl.tools.report.cautions import cautions
from rtdsl.tools.report.dot_plots import balance_plots, forest_plots
from rtdsl.tools.report.frontier import trace_frontier
from rtdsl.tools.report.privacy import Privacy
from rtdsl.version import VERSION

_CURVE_POINTS = 21


@cache
def _templates() -> Environment:
    loader = PackageLoader("rtdsl.tools.report", ".")
    return Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def write_report(privacy: Privacy) -> str:
    # The opening comes last, since it has to say if the charts ran out of time.
    context = _answers(privacy) | _appendix(privacy) | _opening(privacy)
    context |= _record(privacy.findings, privacy)
    return _templates().get_template("report.html").render(context)


def _opening(privacy: Privacy) -> dict[str, Any]:
    findings = privacy.findings
    totals = Totals.of(findings, privacy.amounts)
    return {
        "title": findings.binding.policy.title,
        "headline": sentences.headline(privacy),
        "made_up": MADE_UP if findings.is_made_up else None,
        "totals": totals if findings.figures.selected else None,
        "unit": findings.binding.unit,
        "on_benefit": privacy.words(" ".join(sentences.on_benefit(privacy, totals))),
        "on_choice": privacy.words(" ".join(sentences.on_choice(privacy, totals))),
        "programmes": tables.programme_rows(privacy),
        "harms": tables.harm_rows(privacy),
        "plain_method": privacy.words(plain_method(findings).phrase),
        "seats_moved": sentences.seats_moved(privacy),
        "cautions": list(cautions(privacy)),
    }


def _answers(privacy: Privacy) -> dict[str, Any]:
    curve = privacy.evaluation.budgets if privacy.findings.figures.selected else None
    gain = curve and gain_from_more(curve, privacy.amounts)
    return {
        "forest_plots": forest_plots(privacy),
        "budget_question": curve and ("How many seats?" if curve.counts_seats else "What budget?"),
        "budget_chart": curve and len(curve.points) > 1 and _budget_chart(curve),
        "gain": gain and privacy.words(gain),
        "on_money": privacy.findings.figures.selected
        and privacy.words(sentences.on_money(privacy)),
        "flow": tables.flow_rows(privacy),
        "groups": tables.group_table(privacy),
        "on_hiding": privacy.words(" ".join(sentences.on_hiding(privacy))),
    }


def _appendix(privacy: Privacy) -> dict[str, Any]:
    findings, evaluation = privacy.findings, privacy.evaluation
    frontier = trace_frontier(evaluation)
    link, gap = link_sentence(findings), findings.figures.gap
    alone = privacy.amounts([part.alone for part in findings.studies])
    return {
        "condition": privacy.words(condition(findings.problem)),
        "link": link and link.removesuffix(" (`link`)"),
        "gap": gap > NOTABLE_GAP and capitalised(findings.model.objective.shortfall(percent(gap))),
        "rules": tables.rule_rows(privacy),
        "balance": balance_plots(privacy),
        "curves": _curves(evaluation),
        "on_curves": sentences.on_curves(evaluation),
        "methods": tables.method_rows(privacy) if findings.figures.selected else None,
        "frontier": charts.frontier_chart(frontier, frontier[-1]) if frontier else None,
        "studies": [
            (
                part.evidence.citation or part.evidence.origin.name,
                own,
                "yes" if part.binds else "no",
            )
            for part, own in zip(findings.studies, alone, strict=True)
        ],
    }


def _record(findings: Findings, privacy: Privacy) -> dict[str, Any]:
    policy = findings.binding.policy
    return {
        "ids": findings.seats if privacy.with_ids else None,
        "settings": settings(findings.problem, findings.cv, findings.model.objective),
        "sources": [
            (source.name, privacy.masker.source(source)) for source in policy.sources[::-1]
        ],
        "params": _overrides(findings, privacy),
        "hashes": _hashes(findings, privacy),
        "version": VERSION,
    }


def _hashes(findings: Findings, privacy: Privacy) -> dict[str, str]:
    """A hash of one column, or of people of few kinds, could be matched by trying out counts."""
    hashes = {"The model": model_hash(findings.binding.policy)}
    if not privacy.hides_any:
        parts = [*data_hashes(findings.binding).values(), selection_hash(findings.seats)]
        hashes["The data and the selection"] = text_hash("".join(parts))
    return hashes


def _overrides(findings: Findings, privacy: Privacy) -> list[str]:
    """The source shows each param as written, which `--set` may have changed."""
    params = [s for s in findings.binding.policy.statements if isinstance(s, ast.Param)]
    changed = [p for p in params if parse_constant(p.value.span.text) != p.value]
    return [
        privacy.words(
            f"{p.name.text} = {p.value if isinstance(p.value, ast.Number) else p.value.value}"
        )
        for p in changed
    ]


def _curves(evaluation: Evaluation) -> str | None:
    if not evaluation.findings.figures.selected:
        return None
    assumed, zeros = (
        evaluation.heterogeneity,
        [j.zero_at.at or 0 for j in evaluation.methods if j.meets_rules],
    )
    typical = assumed or evaluation.findings.problem.effect_unit
    radii = np.linspace(
        0, max(2 * typical, min(1.1 * max(zeros, default=0), 6 * typical)), _CURVE_POINTS
    ).tolist()
    curves = {
        tables.OWN if j is evaluation.methods[0] else j.label: list(map(j.curve, radii))
        for j in evaluation.methods
        if j.meets_rules
    }
    labels = "True heterogeneity", "Benefit in the worst case"
    return charts.curve_chart("curves", radii, curves, (assumed, "assumed"), labels)


def _budget_chart(curve: BudgetCurve) -> str:
    curves = {
        "Expected": [point.expected for point in curve.points],
        "Guaranteed": [point.guarantee for point in curve.points],
        "Lottery": [point.lottery for point in curve.points],
    }
    budgets, today = [point.budget for point in curve.points], (curve.today.budget, "today")
    return charts.curve_chart("budgets", budgets, curves, today, (budget_heading(curve), "Benefit"))

"""Figures with a row for each label. They are drawn in HTML, so that labels wrap and stay whole."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtdsl.analysis.forest_plot import forest_plot, pooled_trials
from rtdsl.analysis.parts.balance import BalanceRow
from rtdsl.diagnostics.words import figure
from rtdsl.language.semantics.policy import Study
from rtdsl.problem.descriptors import MomentProfile
from rtdsl.problem.evidence import Evidence
from rtdsl.problem.origin import with_programme
from rtdsl.tools.report.privacy import Privacy

# The mean of a column with no more values than this says much about their counts.
_FEW_VALUES = 12
# A standardised difference smaller than this is usually taken for balance.
_BALANCED = 0.1


@dataclass(frozen=True)
class Row:
    """`marks` is empty where they would give a hidden count away. `cells` follow the plot."""

    label: str
    marks: dict[str, float]
    bar: tuple[float, float] | None = None
    cells: tuple[str, ...] = ()


@dataclass(frozen=True)
class DotPlot:
    """Its line is at 0, and `ends` are the words under its left end, its line and its right end."""

    rows: Sequence[Row]
    low: float
    high: float
    ends: tuple[str, str, str]
    title: str = ""
    heading: tuple[str, ...] = ()
    guides: tuple[float, ...] = ()

    def place(self, value: float) -> str:
        return f"{100 * (value - self.low) / (self.high - self.low):.1f}%"


def balance_plots(privacy: Privacy) -> list[DotPlot]:
    """A love plot for each study, on one scale. The second of two levels only mirrors the first."""
    findings = privacy.findings
    studies = findings.problem.studies if findings.figures.selected else ()
    by_study = {
        study: [
            Row(privacy.words(row.label), {} if _tells(row, study, privacy) else _differences(row))
            for row in findings.balance
            if row.is_of(study) and row.scale and not row.is_mirror
        ]
        for study in studies
    }
    marks = [abs(x) for rows in by_study.values() for row in rows for x in row.marks.values()]
    reach = math.ceil(4 * max([0.1, *marks])) / 4
    ends, guides = (figure(-reach, 3), "0", figure(reach, 3)), (-_BALANCED, _BALANCED)
    return [
        DotPlot(rows, -reach, reach, ends, _name(study) if len(studies) > 1 else "", guides=guides)
        for study, rows in by_study.items()
        if rows
    ]


def _differences(row: BalanceRow) -> dict[str, float]:
    return {name: (x - row.study) / row.scale for name, x in row.groups.items() if x is not None}


def _tells(row: BalanceRow, study: Evidence, privacy: Privacy) -> bool:
    """Whether the row's marks could give away a count that is hidden."""
    findings = privacy.findings
    profile = next(profile for profile in study.profiles if profile.span == row.span)
    if isinstance(profile, MomentProfile):
        values, codes = np.unique(profile.values, return_inverse=True)
        if len(values) > _FEW_VALUES:
            return privacy.hides(findings.figures.selected)
    else:
        codes = profile.codes.astype(np.intp)
    selections = (study.covers, findings.chosen, findings.plain)
    counts = [count for own in selections for count in np.bincount(codes[own[study.covers]])]
    return any(map(privacy.hides, counts))


def forest_plots(privacy: Privacy) -> list[DotPlot]:
    findings = privacy.findings
    pairs = zip(findings.binding.policy.studies, findings.problem.studies, strict=True)
    return [_forest_plot(study, evidence, privacy) for study, evidence in pairs]


def _forest_plot(study: Study, evidence: Evidence, privacy: Privacy) -> DotPlot:
    """As the paper printed it, with a ratio on the log scale, and the seats that each row gets."""
    measure, rows = study.effect.measure, []
    trials, printed = pooled_trials(study, evidence), forest_plot(study, evidence)
    for row in (*trials, *printed):
        value, low, high = map(measure.to_normal, row.printed)
        cells = row.result, *(("", "") if row in trials else privacy.counts(row.members))
        if trials and row is printed[0]:
            row = replace(row, name="Prediction for one more site")
        rows.append(Row(privacy.words(row.name), {"selected": value}, (low, high), cells))
    reach = 1.05 * max(abs(end) for row in rows for end in row.bar or ()) or 1.0
    sides = ("better", "worse") if study.effect.factor < 0 else ("worse", "better")
    ends = f"← {sides[0]}", "", f"{sides[1]} →"
    heading = printed[0].heading, "Eligible", "Selected"
    return DotPlot(rows, -reach, reach, ends, _name(evidence), heading)


def _name(study: Evidence) -> str:
    return with_programme(study.citation or study.origin.name, study.origin)

"""The report's tables, with small counts hidden."""

import math

from rtdsl.analysis.fairness.equal_risk import rate_at_equal_risk, usual_chances
from rtdsl.analysis.flow import flow_of
from rtdsl.analysis.parts.programmes import ProgrammePart
from rtdsl.analysis.plain_method import untreated_risks
from rtdsl.diagnostics.words import percent
from rtdsl.output.details import standing_cells
from rtdsl.output.document import Table
from rtdsl.output.summary import harm_table
from rtdsl.problem.origin import LineKind, bare_name, with_programme
from rtdsl.problem.rules import Rule
from rtdsl.tools.compare.groups import Group
from rtdsl.tools.report.privacy import FEW, HIDDEN, SMALL, Privacy

Rows = list[tuple[str, ...]]
_WORDS = {"<=": "at most", ">=": "at least", "==": "exactly"}
OWN = "This selection"
_STEPS = {
    "rows": "Rows in the table",
    "passed_over": "Rows that are not people",
    "where": "Ruled out by “where {}”",
    "no_programme": "Eligible for none of the programmes",
    "kept": "Kept, as already enrolled",
    "eligible": "Eligible",
    "exclude": "Left out by “{}”",
    "enrolled": "Already enrolled",
    "include": "Given a seat by “{}”",
}


def method_rows(privacy: Privacy) -> Rows:
    methods = privacy.evaluation.methods
    expected = privacy.amounts([method.figures.expected for method in methods])
    guarantees = privacy.amounts([method.guarantee or 0.0 for method in methods])
    return [
        (
            OWN if method is methods[0] else method.label,
            privacy.seats(method.figures.selected),
            own,
            "none" if method.guarantee is None else guarantee,
            str(method.zero_at),
            "yes" if method.meets_rules else "no",
        )
        for method, own, guarantee in zip(methods, expected, guarantees, strict=True)
    ]


def programme_rows(privacy: Privacy) -> Table | None:
    """A programme's totals would tell how few its people are."""
    if not privacy.findings.model.has_programmes:
        return None
    rows = []
    for part in privacy.findings.programmes:
        own = part.figures
        amounts = [*([] if own.cost is None else [own.cost]), own.expected, own.guarantee]
        is_hidden = privacy.hides_seats(own.selected, part.name)
        cells = [HIDDEN if is_hidden else privacy.amounts([amount])[0] for amount in amounts]
        rows.append([part.title, *privacy.counts(part.options), *cells])
    cost = ["Cost"] * (privacy.findings.figures.cost is not None)
    return Table(["Programme", "Eligible", "Selected", *cost, "Expected", "Guarantee"], rows)


def harm_rows(privacy: Privacy) -> list[Table]:
    """A total of harms, beside the number needed to harm, would tell a small count."""
    return [] if small_programmes(privacy) else harm_table(privacy.findings, privacy.amounts)


def small_programmes(privacy: Privacy) -> list[ProgrammePart]:
    """Those whose number of seats is hidden."""
    parts = privacy.findings.programmes
    return [part for part in parts if privacy.hides_seats(part.figures.selected, part.name or None)]


def flow_rows(privacy: Privacy) -> Rows:
    """From the table's rows to the list: each step, its change, and how many are left."""
    steps = [step for step in flow_of(privacy.binding) if step.kind != "open"]
    eligible = next(at for at, step in enumerate(steps) if step.kind == "eligible")
    rows: Rows = []
    for at, step in enumerate(steps):
        line = " ".join(privacy.masker.span(step.span).split()) if step.span else ""
        change = "" if step.kind in ("rows", "eligible") else privacy.total(abs(step.change))
        left = privacy.total(step.remaining) if at <= eligible else ""
        rows.append((_STEPS[step.kind].format(line), change, left))
    findings = privacy.findings
    if (spared := findings.model.harmed & ~findings.is_seated).any():
        # With several programmes, someone counts only if that is so in every one.
        count = int((findings.people(spared) & ~findings.people(~findings.model.harmed)).sum())
        rows += [(f"Expected {findings.model.fate(spared)}", privacy.total(count), "")] * bool(
            count
        )
    return [*rows, ("Selected, in all", "", privacy.seats(findings.figures.selected))]


def group_table(privacy: Privacy) -> Table | None:
    """The ways of dividing people in which most seats have moved come first."""
    groups, at_equal_risk = privacy.evaluation.groups, _rates_at_equal_risk(privacy)
    moved = {group.subject: 0 for group in groups}
    for group in groups:
        moved[group.subject] = max(moved[group.subject], abs(seats_gained(group, privacy) or 0))
    rows = [
        (
            privacy.words(group.label),
            *privacy.cells[group][:2],
            _rate(group, privacy),
            *([at_equal_risk[group]] if at_equal_risk else []),
            HIDDEN if (gain := seats_gained(group, privacy)) is None else _signed(gain),
        )
        for group in sorted(groups, key=lambda group: (group.is_crossed, -moved[group.subject]))
    ]
    heading = ["Group", "Eligible", "Selected", "Rate", *["At equal risk"] * bool(at_equal_risk)]
    return Table([*heading, "Gain or loss"], rows) if rows else None


def _rates_at_equal_risk(privacy: Privacy) -> dict[Group, str]:
    """Empty unless the model has a risk score for everybody."""
    findings, is_seated = privacy.findings, privacy.selections[1]
    has_score = all(study.baseline and study.baseline.name for study in findings.model.studies)
    if (risks := untreated_risks(findings)) is None or not (has_score and is_seated.any()):
        return {}
    chances, found = usual_chances(risks[findings.binding.roster.firsts], is_seated), {}
    for group in privacy.evaluation.groups:
        rate = rate_at_equal_risk(group.members, is_seated, chances)
        found[group] = "-" if rate is None else percent(rate, 0)
        if None in _numbers(group, privacy)[:2]:
            found[group] = HIDDEN
    return found


def _numbers(group: Group, privacy: Privacy) -> list[int | None]:
    """A group's `cells`, from which any other figure about it is worked out."""
    cells = privacy.cells[group]
    return [None if cell in (FEW, HIDDEN) else int(cell.replace(",", "")) for cell in cells]


def _signed(change: int) -> str:
    return f"{change:+,}".replace("-", "−") if change else "0"


def _rate(group: Group, privacy: Privacy) -> str:
    size, seats, _ = _numbers(group, privacy)
    if size and seats is not None:
        return percent(seats / size, 0)
    if size and privacy.cells[group][1] == FEW:
        return f"up to {math.ceil(100 * SMALL / size)}%"
    return HIDDEN


def seats_gained(group: Group, privacy: Privacy) -> int | None:
    """Beside the usual way to choose. None if either count is hidden."""
    _, own, usual = _numbers(group, privacy)
    return None if own is None or usual is None else own - usual


def rule_rows(privacy: Privacy) -> Rows:
    findings, rows = privacy.findings, Rows()
    for rule, standing in findings.standings:
        origin = rule.origin
        name = (
            " ".join(privacy.masker.span(origin.span).split())
            if bare_name(origin) == origin.span.phrase
            else privacy.words(bare_name(origin))
        )
        value, limit, _ = standing_cells(rule, standing)
        limit = limit.replace(rule.sense, _WORDS[rule.sense])
        if origin.kind is LineKind.HARMED:
            name = f"selected though expected {findings.model.fate(rule.values > 0)}"
        elif rule.counts_seats and not rule.forces:
            value = privacy.seats(round(standing.value or 0), origin.programme)
        elif not privacy.with_small_counts:
            # Any other value is a count, or could be worked back to one.
            value, limit = "met", limit if _is_written(rule) else "as the model says"
        rows.append((with_programme(name, origin), limit, value))
    return rows


def _is_written(rule: Rule) -> bool:
    """Whether the limit is the author's number, and not one that comes from the people."""
    is_derived = rule.forces or rule.kind is LineKind.INCLUDE or not rule.origin.is_written
    return not is_derived and getattr(rule, "opposite", None) is None

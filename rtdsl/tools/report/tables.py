"""The report's tables, with small counts hidden."""

import math

import numpy as np

from rtdsl.analysis.findings import Findings
from rtdsl.analysis.flow import flow_of
from rtdsl.diagnostics.words import percent
from rtdsl.output.details import standing_cells
from rtdsl.output.document import Table
from rtdsl.output.summary import programme_table
from rtdsl.problem.origin import bare_name, with_programme
from rtdsl.problem.rules import AverageRule, Rule, Standing, TotalRule
from rtdsl.tools.compare.groups import Group
from rtdsl.tools.report.privacy import HIDDEN, Privacy
from rtdsl.tools.report.suppression import SMALL, Shown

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
            HIDDEN if privacy.is_coarse else str(method.zero_at),
            "yes" if method.meets_rules else "no",
        )
        for method, own, guarantee in zip(methods, expected, guarantees, strict=True)
    ]


def programme_rows(privacy: Privacy) -> Table | None:
    """If one programme has few people, the others' counts and the costs would tell how few."""
    for table in programme_table(privacy.findings, privacy.amounts):
        hidden = {"Cost"} if privacy.is_coarse else set()
        if privacy.hides_seats:
            hidden = {"Eligible", "Selected", "Cost"}
        cells = [
            [
                HIDDEN if title in hidden else cell
                for title, cell in zip(table.heading, row, strict=True)
            ]
            for row in table.rows
        ]
        return Table(table.heading, cells)
    return None


def flow_rows(privacy: Privacy) -> Rows:
    """From the table's rows to the list: each step, its change, and how many are left."""
    steps = [step for step in flow_of(privacy.binding) if step.kind != "open"]
    eligible = next(at for at, step in enumerate(steps) if step.kind == "eligible")
    # A running total would give a small change away.
    is_open = not any(privacy.hides(abs(step.change)) for step in steps[:eligible])
    rows: Rows = []
    for at, step in enumerate(steps):
        line = " ".join(privacy.span(step.span).split()) if step.span else ""
        change = "" if step.kind in ("rows", "eligible") else privacy.count(abs(step.change))
        left = privacy.count(step.remaining) if is_open or at == eligible else HIDDEN
        rows.append((_STEPS[step.kind].format(line), change, left if at <= eligible else ""))
    return [*rows, ("Selected, in all", "", privacy.seats(privacy.findings.figures.selected))]


def group_rows(privacy: Privacy) -> Rows:
    """The ways of dividing people in which most seats have moved come first."""
    groups = privacy.merged.groups
    moved = {group.subject: 0 for group in groups}
    for group in groups:
        moved[group.subject] = max(moved[group.subject], abs(seats_gained(group, privacy) or 0))
    ranked = sorted(groups, key=lambda group: (group.is_crossed, -moved[group.subject]))
    return [
        (
            privacy.words(group.label),
            *privacy.group_counts(group),
            _rate(group, privacy),
            HIDDEN if (gain := seats_gained(group, privacy)) is None else _signed(gain),
        )
        for group in ranked
    ]


def _signed(change: int) -> str:
    return f"{change:+,}".replace("-", "−") if change else "0"


def _rate(group: Group, privacy: Privacy) -> str:
    """Where the count is hidden, the range that a reader could work out from the page anyway."""
    size, seats, _ = privacy.shown[group]
    if size is not Shown.EXACTLY:
        return HIDDEN
    if seats is Shown.EXACTLY:
        return percent(privacy.seats_of(group)[0] / group.size, 0)
    if seats is Shown.AS_SMALL:
        return f"up to {math.ceil(100 * SMALL / group.size)}%"
    others = [g for g in privacy.merged.groups if g.subject == group.subject and g is not group]
    shown = [privacy.shown[other][1] for other in others]
    if Shown.NOT in shown:
        return HIDDEN
    exact = (
        privacy.seats_of(g)[0] for g, how in zip(others, shown, strict=True) if how is Shown.EXACTLY
    )
    rest, small = privacy.findings.figures.selected - sum(exact), shown.count(Shown.AS_SMALL)
    low, high = (100 * (rest - each * small) / group.size for each in (SMALL, 1))
    return f"{max(0, math.floor(low))}–{min(100, math.ceil(high))}%"


def seats_gained(group: Group, privacy: Privacy) -> int | None:
    """Beside the usual way to choose. None if either count is hidden."""
    if set(privacy.shown[group][1:]) != {Shown.EXACTLY}:
        return None
    own, usual = privacy.seats_of(group)
    return own - usual


def rule_rows(privacy: Privacy) -> Rows:
    findings, rows = privacy.findings, Rows()
    for rule, standing in findings.standings:
        origin = rule.origin
        name = (
            " ".join(privacy.span(origin.span).split())
            if bare_name(origin) == origin.span.phrase
            else privacy.words(bare_name(origin))
        )
        value, limit, _ = standing_cells(rule, standing)
        limit = limit.replace(rule.sense, _WORDS[rule.sense])
        is_total = (
            rule.is_head_count
            and privacy.seats(findings.figures.selected) == f"{findings.figures.selected:,}"
        )
        if not is_total and (
            privacy.hides_any or _tells_a_small_count(rule, standing, findings, privacy)
        ):
            value, limit = "met", limit if _is_written(rule) else "as named"
        rows.append((with_programme(name, origin), limit, value))
    return rows


def _is_written(rule: Rule) -> bool:
    """Whether the limit is the author's number, and not one that comes from the people."""
    is_derived = rule.forces or not rule.origin.is_written
    return not is_derived and getattr(rule, "opposite", None) is None


def _tells_a_small_count(
    rule: Rule, standing: Standing, findings: Findings, privacy: Privacy
) -> bool:
    """Whether few of the selected stand behind the rule's value, or few are left out of it."""
    chosen = findings.chosen
    if rule.groups and isinstance(rule, TotalRule | AverageRule) and standing.group:
        chosen = chosen & (rule.groups.codes == list(rule.groups.names).index(standing.group))
    elif rule.groups:
        return any(map(privacy.hides, rule.totals(np.ones(len(chosen)), chosen)))
    signs = np.sign(rule.values[chosen])
    return any(privacy.hides(int(np.count_nonzero(signs == sign))) for sign in (-1, 0, 1))

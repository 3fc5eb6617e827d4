"""The decision in words for someone who has not read the model."""

from collections.abc import Iterator

import numpy as np

from rtdsl.analysis.forest_plot import forest_plot
from rtdsl.analysis.plain_method import plain_method
from rtdsl.diagnostics.words import figure, listed, percent
from rtdsl.output import sentences
from rtdsl.output.cutoff import on_cutoff, price_of_caution
from rtdsl.output.sentences import Totals, subtracted
from rtdsl.tools.compare.evaluation import Evaluation
from rtdsl.tools.report.privacy import HIDDEN, Privacy
from rtdsl.tools.report.suppression import SMALL
from rtdsl.tools.report.tables import seats_gained

_MOST_MOVED = 3
_PRIORITY = (
    "Each person's priority is their expected benefit, moved {} of the way to what they would gain "
    "in the worst case."
)


def headline(privacy: Privacy) -> str:
    findings = privacy.findings
    enrolled = privacy.seats(findings.figures.selected) if findings.figures.selected else "none"
    return f"Enrol {enrolled} of the {privacy.count(findings.figures.eligible)} eligible people"


def on_benefit(privacy: Privacy, totals: Totals) -> Iterator[str]:
    findings = privacy.findings
    if not findings.figures.selected:
        yield "No selection within the rules can be shown to do more good than harm."
        return
    if findings.has_enrolled:
        joining = findings.figures.joining
        counts = (findings.figures.selected - joining, joining)
        if not any(map(privacy.hides, counts)):
            yield "{:,} are in the programme already, and {:,} join it.".format(*counts)
    if less := subtracted(findings):
        yield f"These are net of {less}; before that, the expected benefit is {totals.gross}."
    if (needed := findings.figures.number_needed_to_treat) and not privacy.is_coarse:
        yield f"One event is expected to be avoided for every {needed:,} people enrolled."
    yield from sentences.on_unweighed_harms(findings)
    yield from sentences.on_lottery(findings, with_remedy=False)
    yield from sentences.on_assumptions(findings, totals)


def on_choice(privacy: Privacy, totals: Totals) -> Iterator[str]:
    """Who is chosen, and why anyone who ranks high is not."""
    findings = privacy.findings
    yield from _on_harm(privacy)
    if not findings.figures.selected:
        return
    usual, swapped = plain_method(findings), int((findings.plain & ~findings.is_seated).sum())
    if findings.model.objective.ranks:
        yield from _on_ranking(privacy, totals)
        return
    yield from sentences.on_usual_choice(findings, totals)
    if usual.measure and swapped:
        count = "some" if privacy.hides_any or privacy.hides(swapped) else f"{swapped:,}"
        yield f"This list passes over {count} of those people, to be safer in the worst case."
        if shift := sentences.largest_shift(findings, with_figures=False):
            yield f"It is more like the trial, where the evidence is firmer: {shift}."


def _on_ranking(privacy: Privacy, totals: Totals) -> Iterator[str]:
    """A threshold in a small group, or a small difference of totals, could tell of one person."""
    findings = privacy.findings
    yield _PRIORITY.format(percent(findings.model.objective.caution))
    if not (privacy.is_coarse or privacy.hides_seats):
        yield from on_cutoff(findings, by_group=not privacy.hides_any)
    moved = int((findings.plain & ~findings.chosen).sum())
    with_count = not (privacy.hides_any or privacy.hides(moved))
    if not privacy.is_coarse and (price := price_of_caution(findings, with_count)):
        yield price
    else:
        yield from sentences.on_usual_choice(findings, totals)


def _on_harm(privacy: Privacy) -> Iterator[str]:
    findings = privacy.findings
    if (findings.model.harmed & ~findings.chosen).any():
        fate = "to lose on balance" if subtracted(findings) else "to be harmed"
        yield f"Nobody is given a programme if they are expected {fate}, unless a rule needs them."
    for pair in zip(findings.binding.policy.studies, findings.problem.studies, strict=True):
        for row in (row for row in forest_plot(*pair)[1:] if row.shows_harm):
            count = privacy.counts(row.members)[1].replace(HIDDEN, "some")
            count = count if np.any(row.members & findings.chosen) else "none"
            yield f"The trial found harm for {row.name}, and the list has {count} of that group."


def on_money(privacy: Privacy) -> str:
    """Empty if the model has no cost."""
    said = " ".join(sentences.on_money(privacy.findings))
    if said and (privacy.is_coarse or privacy.hides_seats):
        return "The cost is left out, since it would give a small count away."
    return said


def seats_moved(privacy: Privacy) -> dict[str, str]:
    """The groups that gain and lose most."""
    gains = {
        group: gain for group in privacy.merged.groups if (gain := seats_gained(group, privacy))
    }
    ranked = sorted(gains, key=lambda group: -abs(gains[group]))
    moved = {
        side: [f"{g.label} ({abs(gains[g]):,})" for g in ranked if sign * gains[g] > 0]
        for side, sign in (("Gaining seats", 1), ("Losing seats", -1))
    }
    return {side: privacy.words("; ".join(own[:_MOST_MOVED])) for side, own in moved.items() if own}


def on_hiding(privacy: Privacy) -> Iterator[str]:
    if not privacy.hides_any:
        return
    yield f"Counts from 1 to {SMALL} are not shown, nor is anything that would give one away."
    if merged := privacy.merged.merged:
        yield f"Small groups are merged under {listed(merged)}."
    for subject in privacy.merged.dropped:
        yield f"The table by {subject.replace(', ', ' and ')} is left out."
    if privacy.is_coarse:
        yield "The benefits are rounded down, and their curves are left out."


def on_curves(evaluation: Evaluation) -> str:
    robust, *others = evaluation.methods
    zero, sentences = robust.zero_at, []
    if zero.at != 0:
        reach = f"up to a heterogeneity of {zero}"
        if zero.is_never:
            reach = "at any heterogeneity"
        elif zero.at is None:
            reach = f"at every heterogeneity tried, up to {figure(zero.searched, 3)}"
        sentences.append(f"This selection's benefit stays above zero {reach}.")
    other = next((other for other in others if other.meets_rules), None)
    if other and (ahead := other.overtaken_at):
        if ahead.is_never:
            sentences.append(f"It never does better than {other.label}.")
        elif ahead.at is None and ahead.searched:
            limit = figure(ahead.searched, 3)
            sentences.append(f"Up to a heterogeneity of {limit}, {other.label} does better.")
        elif ahead.at:
            sentences.append(
                f"It is safer than {other.label} once the heterogeneity passes {ahead}."
            )
    return " ".join(sentences)

"""The condition under which a guarantee holds, in plain words."""

from rtdsl.diagnostics.words import figure, listed, percent, ticked
from rtdsl.problem.distances import Distance
from rtdsl.problem.evidence import Evidence
from rtdsl.problem.norms import Ball
from rtdsl.problem.objective import Objective
from rtdsl.problem.penalties import MAHALANOBIS
from rtdsl.problem.problem import Problem


def radius_text(ball: Ball) -> str:
    return figure(ball.radius) + ("" if ball.is_pointwise else f" {ball.norm.value}")


def condition(problem: Problem) -> str:
    """Completes the sentence "The guarantee holds if …"."""
    lines = [assumed.origin.span for assumed in problem.assumptions]
    lines += [span for study in problem.studies for span in study.slope_lines]
    known = listed([f"`{span.phrase}`" for span in lines], most=3)
    known = f"; and {known} {'is' if len(lines) == 1 else 'are'} true" if lines else ""
    if any(study.subgroups for study in problem.studies):
        known += (
            "; and each subgroup's true effect lies in its widened interval, with traits going "
            "together in the trial as they do among the candidates"
        )
    if problem.reward_error:
        known += f"; and {problem.reward_error.words}"
    if len(problem.studies) == 1:
        (study,) = problem.studies
        return _one_study(study, both_ends=bool(lines or study.subgroups)) + known
    claims = [
        f"the true {s.baseline.claim} in `{s.origin.name}`" for s in problem.studies if s.baseline
    ]
    known = "".join(f"; and {claim}" for claim in claims) + known
    if bare := ticked(study.origin.name for study in problem.studies if not study.described):
        known += f"; and, having no descriptors, {listed(bare)} found the same effect in everyone"
    return (
        "each study's true average effect lies in its interval, and effects differ between people "
        f"by no more than its heterogeneity, residual and link allow{known}"
    )


def _one_study(study: Evidence, both_ends: bool) -> str:
    low, high = figure(study.low), figure(study.high)
    average = f"from {low} to {high}" if both_ends else f"at least {low}"
    spread = f"a heterogeneity of at most {figure(study.heterogeneity)}"
    radii = {"residual": study.residual, "link": study.link}
    others = [f"{name} {radius_text(ball)}" for name, ball in radii.items() if ball.radius]
    varies = f"effects vary {'' if others else 'only '}with its descriptors, by {spread}"
    rest = f", and otherwise by no more than {listed(others)}" if others else ""
    if not study.described:
        same = "that holds for everyone" if study.baseline else "everyone has the same effect"
        varies = f"{same}, as the study has no descriptors to tell people apart"
        rest = f", give or take {listed(others)}" if others else ""
    elif isinstance(study.penalty, Distance):
        return (
            f"the average effect in any mix of the study's levels is at least {low}, less the "
            f"mix's distance from the study's times {spread}"
            + (f", and one person's strays by no more than {listed(others)}" if others else "")
        )
    if study.baseline:
        beyond = "beyond that, " if study.described else ""
        return f"the study's true {study.baseline.claim}; and {beyond}{varies}{rest}"
    return f"the study's true average effect is {average}, and {varies}{rest}"


def settings(problem: Problem, cv: float | None, objective: Objective) -> str:
    """As a model writes them. They are for the analyst, and stay out of the condition."""
    caution = [f"caution {percent(objective.caution)}"] if objective.ranks else []
    norms = (s.penalty.setting for s in problem.studies if s.penalty.name != MAHALANOBIS.name)
    return ", ".join([*caution, *([] if cv is None else [f"cv {cv:g}"]), *dict.fromkeys(norms)])


def objective_words(objective: Objective) -> str:
    """What a list is chosen to maximise."""
    guarantee = "the guarantee"
    if objective.blind_to:
        guarantee += f" without the trial's figures by {listed(ticked(objective.blind_to))}"
    if not objective.ranks:
        return guarantee
    weights = percent(1 - objective.caution), percent(objective.caution)
    return f"{weights[0]} of the expected benefit plus {weights[1]} of {guarantee}"

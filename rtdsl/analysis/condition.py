"""The condition under which a guarantee holds, in plain words."""

from rtdsl.diagnostics.words import figure, listed
from rtdsl.model.evidence import Evidence
from rtdsl.model.norms import Ball, Norm
from rtdsl.model.problem import Problem


def norm_name(study: Evidence) -> str:
    return study.norm.value + " raw" * (study.raw_scale is not None)


def radius_text(ball: Ball) -> str:
    return figure(ball.radius) + ("" if ball.is_pointwise else f" {ball.norm.value}")


def condition(problem: Problem, cv: float | None) -> str:
    """Completes the sentence "The guarantee holds if …"."""
    lines = [a.origin.span for a in problem.assumptions] + [
        slope.span for study in problem.studies for slope in study.slopes
    ]
    known = listed([f"`{span.phrase}`" for span in lines], most=3)
    known = f", and {known} {'is' if len(lines) == 1 else 'are'} true" if lines else ""
    dial = f"cv {cv:g}" if cv is not None else ""
    if len(problem.studies) > 1:
        return (
            "each study's true average effect lies in its interval, effects differ between people "
            f"by no more than the heterogeneity{f' ({dial})' if dial else ''}, residual and link "
            f"shown for it{known}"
        )
    (study,) = problem.studies
    norm = "" if study.norm is Norm.MAHALANOBIS else f"norm {norm_name(study)}"
    aside = ", ".join(filter(None, [dial, norm]))
    end = f"at least {figure(study.low)}"
    return (
        f"the study's true average effect is {f'from {figure(study.low)} to {figure(study.high)}' if lines else end}, "
        f"effects vary with its descriptors by a heterogeneity of at most {figure(study.heterogeneity)}"
        f"{f' ({aside})' if aside else ''}, and {_other_differences(study)}{known}"
    )


def _other_differences(study: Evidence) -> str:
    radii = {"residual": study.residual, "link": study.link}
    given = [f"{name} {radius_text(ball)}" for name, ball in radii.items() if ball.radius]
    return f"any other difference is within {listed(given)}" if given else "in no other way"

"""From `cv` to each study's heterogeneity: `cv` times the margin of the study's programme."""

from dataclasses import dataclass

from rtdsl.diagnostics import Span
from rtdsl.problem.problem import Problem

DEFAULT_CV = 0.3
# `give_up` alone searches no higher.
MOST_CV = 5.0


@dataclass(frozen=True)
class CvSetting:
    """A `cv`, or a `give_up` that searches for one: exactly one is given."""

    span: Span
    cv: float | None = None
    give_up: float | None = None


def best_margin(problem: Problem) -> float:
    """The most that any study guarantees a person, before any heterogeneity."""
    return max(study.margin for study in problem.studies)


def margin_of(problem: Problem, programme: str | None) -> float:
    return max(study.margin for study in problem.studies if study.origin.programme == programme)


def at_cv(problem: Problem, cv: float | None) -> Problem:
    """The problem with the heterogeneity that this `cv` gives. With None, it has its own."""
    if cv is None:
        return problem
    return problem.at_radii(
        study.radius_at(cv * max(margin_of(problem, study.origin.programme), 0.0))
        if study.uses_cv
        else study.heterogeneity
        for study in problem.studies
    )

"""Each study's part in a guarantee."""

from dataclasses import dataclass, replace

import numpy as np

from rtdsl.diagnostics import Span
from rtdsl.problem.evidence import Evidence, SubgroupBound, Trend
from rtdsl.problem.matrix import Mask
from rtdsl.problem.problem import Problem
from rtdsl.solver.guarantee.worst_case import Adversary, WorstCase


@dataclass(frozen=True, eq=False)
class StudyPart:
    evidence: Evidence
    # How many of the selected it covers, and what it would guarantee for them by itself.
    selected: int
    alone: float
    # Whether the guarantee would fall without it.
    binds: bool
    # The worst-case effect as this study sees it: an average, and a slope for each feature.
    average: float
    slopes: tuple[float, ...]
    binding_rows: list[SubgroupBound]

    @property
    def slopes_by_row(self) -> dict[tuple[Span, str], float]:
        """What each line of the balance table adds to the effect, by descriptor and statistic."""
        study, found = self.evidence, dict[tuple[Span, str], float]()
        for span in dict.fromkeys(feature.span for feature in study.described):
            places = [k for k, feature in enumerate(study.described) if feature.span == span]
            effects = study.penalty.level_effects(np.array(self.slopes)[places]).tolist()
            found |= {
                (span, study.described[k].statistic): x
                for k, x in zip(places, effects, strict=True)
            }
        return found


# A row limits the worst case if the trend is within this share of the row's width from an end.
_AT_END = 1e-5


def binding_rows(study: Evidence, trend: Trend) -> list[SubgroupBound]:
    """The subgroup rows without which the worst case would be worse."""
    return [
        row
        for row in study.subgroups
        if min(abs(study.bounded(row, trend) - end) for end in (row.low, row.high))
        <= _AT_END * (row.high - row.low)
    ]


def study_parts(problem: Problem, worst: WorstCase) -> tuple[StudyPart, ...]:
    return tuple(
        StudyPart(
            study,
            int(np.count_nonzero(worst.chosen & study.covers)),
            _alone(problem, study, worst),
            _binds(problem, study, worst),
            trend.average,
            tuple((study.in_own_units(trend.slopes) + 0.0).tolist()),
            binding_rows(study, trend) if worst.chosen.any() else [],
        )
        for study, trend in zip(problem.studies, worst.scenario.trends, strict=True)
    )


def _guarantee(problem: Problem, chosen: Mask) -> float:
    return Adversary(problem).worst_case(chosen).guarantee


def _alone(problem: Problem, study: Evidence, worst: WorstCase) -> float:
    if len(problem.studies) == 1 and not problem.assumptions:
        return worst.guarantee
    return _guarantee(
        replace(problem, studies=(study,), assumptions=()), worst.chosen & study.covers
    )


def _binds(problem: Problem, study: Evidence, worst: WorstCase) -> bool:
    others = tuple(other for other in problem.studies if other is not study)
    known = np.logical_or.reduce([problem.nobody, *(other.covers for other in others)])
    if problem.floor is not None:
        known |= np.isfinite(problem.floor)
    counted = worst.chosen & (problem.rewards > 0)
    if (counted & ~known).any():
        return True
    if len(others) > 1 and (is_clear := _binds_at_a_glance(problem, study, worst)) is not None:
        return is_clear
    if others:
        without = _guarantee(replace(problem, studies=others), counted)
    elif (floor := problem.floor) is not None:
        without = Adversary(problem).least_benefit(floor, counted)
    else:
        without = 0.0
    return without < worst.guarantee - 10 * problem.negligible(worst.guarantee)


def _binds_at_a_glance(problem: Problem, study: Evidence, worst: WorstCase) -> bool | None:
    """By the bands of effects that the worst case's own trends allow; None if that cannot tell.

    It binds if the others' bands alone let the benefit fall. It does not if its own has room
    everywhere, since the problem is convex.
    """
    if not problem.is_pointwise or problem.reward_error:
        return None
    low = np.full(problem.size, -np.inf) if problem.floor is None else problem.floor.copy()
    high = np.full(problem.size, np.inf) if problem.cap is None else problem.cap.copy()
    trends = dict(zip(problem.studies, worst.scenario.trends, strict=True))
    for other in (other for other in problem.studies if other is not study):
        effects = other.effects(trends[other])
        np.maximum(low, effects - other.pointwise_radius, out=low, where=other.covers)
        np.minimum(high, effects + other.pointwise_radius, out=high, where=other.covers)
    counted = worst.chosen & (problem.rewards > 0)
    if problem.rewards[counted] @ low[counted] < worst.guarantee - 10 * problem.negligible(
        worst.guarantee
    ):
        return True
    effects, radius = study.effects(trends[study]), study.pointwise_radius
    room = np.minimum(np.where(counted, low, high) - (effects - radius), effects + radius - low)
    return False if room[study.covers].min() > 1e-5 * problem.effect_unit else None

"""What safety costs: the reward given up and the heterogeneity withstood, at other settings."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

from rtdsl.analysis.what_if import chart_point, has_slow_points
from rtdsl.diagnostics import SolverError
from rtdsl.problem.model import BoundModel
from rtdsl.tools.compare.evaluation import Evaluation

# The model is solved again at these multiples of its heterogeneity, less exactly.
_MULTIPLES, _FEWER_MULTIPLES = (0, 0.25, 0.5, 0.75, 1.5, 2, 3), (0, 0.5, 2)
Frontier = list[tuple[float, float]]


def trace_frontier(evaluation: Evaluation) -> Frontier:
    """The decision's own point comes last. Empty if no other setting gives up another share."""
    findings, withstood = evaluation.findings, evaluation.methods[0].zero_at.at
    if not (withstood and evaluation.heterogeneity):
        return []
    points = set()
    for multiple in _FEWER_MULTIPLES if has_slow_points(findings) else _MULTIPLES:
        change = partial(_without_floor_at, multiple * evaluation.heterogeneity)
        with suppress(SolverError):
            other = chart_point(findings, change)
            if other and (zero := other.zero_at) and zero < 10 * withstood:
                points.add((other.given_up, zero))
    if len(points) < 2 or math.isclose(min(points)[0], max(points)[0], abs_tol=1e-9):
        return []
    return [*points, (findings.figures.given_up, withstood)]


def _without_floor_at(heterogeneity: float, model: BoundModel) -> BoundModel:
    """A floor would hide what each setting gives up."""
    return replace(model.at_heterogeneity(heterogeneity), give_up_floor=None)

"""What safety costs: the reward given up and the heterogeneity withstood, at other settings."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

from rtdsl import pipeline
from rtdsl.analysis.what_if import Hold, solve_again
from rtdsl.diagnostics import SolverError
from rtdsl.problem.model import BoundModel
from rtdsl.solver.options import Options
from rtdsl.tools.compare.evaluation import Evaluation

# The model is solved again at these multiples of its heterogeneity, less exactly.
_MULTIPLES = (0, 0.25, 0.5, 0.75, 1.5, 2, 3)
_GAP = 0.01
Frontier = list[tuple[float, float]]


def trace_frontier(evaluation: Evaluation, progress: pipeline.Progress) -> Frontier:
    """The decision's own point comes last. Empty if no other setting gives up another share."""
    findings, withstood = evaluation.findings, evaluation.methods[0].zero_at.at
    if not (withstood and evaluation.heterogeneity):
        return []
    points = set()
    for multiple in _MULTIPLES:
        progress(f"solving at {multiple:g} times the heterogeneity")
        change = partial(_without_floor_at, multiple * evaluation.heterogeneity)
        with suppress(SolverError):
            other = solve_again(findings, change, Hold.HETEROGENEITY, Options(gap=_GAP))
            zero = other.has_selection and other.figures.zero_at
            if zero and zero < 10 * withstood:
                points.add((other.figures.given_up, zero))
    if len(points) < 2 or math.isclose(min(points)[0], max(points)[0], abs_tol=1e-9):
        return []
    return [*points, (findings.figures.given_up, withstood)]


def _without_floor_at(heterogeneity: float, model: BoundModel) -> BoundModel:
    """A floor would hide what each setting gives up."""
    return replace(model.at_heterogeneity(heterogeneity), give_up_floor=None)

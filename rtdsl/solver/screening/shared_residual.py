"""`l2` residuals, by a search on one number for each.

One costs ρ·√s, where s = Σ r²z is linear in a whole selection z. And −ρ√s is the largest of
−λs − ρ²/4λ over λ > 0. So with V(λ) the best guarantee when each option is charged λr² instead,

    the best guarantee = max over λ of V(λ) − Σ ρ²/4λ.

Each V(λ) also limits every selection's value before the residuals, to V(λ) + λ·s. Less Σ ρ√s, that
is largest at a vertex of those limits, which gives a bound and the next λ (outer approximation).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from rtdsl.diagnostics.words import figure
from rtdsl.problem.matrix import Floats
from rtdsl.problem.norms import Ball, Norm, length
from rtdsl.problem.problem import Problem
from rtdsl.solver import limits
from rtdsl.solver.guarantee.cohorts import Cohorts
from rtdsl.solver.guarantee.overlap import Region, l2_radius, regions_of
from rtdsl.solver.guarantee.worst_case import Adversary
from rtdsl.solver.proof.certificate import Certificate
from rtdsl.solver.screening.pooled_set import PooledSet
from rtdsl.solver.screening.relaxer import Relaxed, Relaxer

_LONGEST_STRIDE = 5.0
# A relaxation that only steers the search is solved to this many times the gap.
_ROUGHLY = 100


@dataclass(eq=False)
class ChargeSearch:
    """`members` has a row for each of `radii`, which marks the options that it charges."""

    problem: Problem
    relaxer: Relaxer
    radii: Floats
    members: Floats
    # Empty unless the studies overlap, in which case each option's weight is shared among them.
    regions: list[Region] = field(default_factory=list)
    steps: int = 0
    # The bound on the guarantee that the points tried so far give.
    bound: float = math.inf

    @staticmethod
    def of(problem: Problem, relaxer: Relaxer) -> "ChargeSearch | None":
        """None unless `l2` residuals are all that the studies allow beyond `linf`."""
        studies = [study for study in problem.studies if study.shared_balls]
        radii = np.array([l2_radius(study) for study in studies])
        if not (studies and radii.all()) or problem.reward_error or problem.assumptions:
            return None
        members, are_few = (
            np.array([s.covers for s in studies], float),
            len(radii) <= limits.L2_RESIDUALS,
        )
        if problem.is_separable:
            return ChargeSearch(problem, relaxer, radii, members) if are_few else None
        if len(studies) < len(problem.studies):
            return None
        if are_few and not relaxer.has_many_groups:
            return ChargeSearch(problem, relaxer, radii, members, regions_of(problem))
        # The evidence allows all the studies to share one trend and one residual, so that gives a
        # valid bound, though it may be loose.
        return ChargeSearch(problem, relaxer, radii.min(keepdims=True), np.ones((1, problem.size)))

    def run(self, gap: float) -> Floats:
        """The most promising λ."""
        problem, effort, seats = self.problem, self.relaxer.effort, max(1, self.problem.max_seats)
        # The λ of the selection with the most reward. Points are multiples of it.
        first = self.radii / 2 / (length(np.partition(problem.rewards, -seats)[-seats:], 2) or 1.0)
        costs, point = self.radii**2 / 4 / first, np.zeros(len(first))
        points, values = list[Floats](), list[float]()
        best, most = point + 1, -math.inf
        while len(points) <= limits.L2_POINTS * len(first) and not effort.interrupted:
            if (found := self.relax_at(first * point, _ROUGHLY * gap)) is None:
                break
            points, values = [*points, point], [*values, found.certificate.bound]
            if point.any() and (net := values[-1] - float((costs / point).sum())) > most:
                best, most = point, net
            self.bound, sums = _highest_vertex(np.array(points), np.array(values), costs)
            if point.any() and problem.gap(most, self.bound) <= max(gap / 2, 1e-6):
                break
            farthest = _LONGEST_STRIDE * np.max(points, axis=0) if point.any() else point + 1
            point = 1 / np.maximum(np.sqrt(sums), 1 / farthest)
        return first * best

    def relax_at(self, charges: Floats, gap: float) -> Relaxed | None:
        """The relaxation at these charges, whose bound is V."""
        problem, relaxer = self.problem, self.relaxer
        if not (self.regions and charges.any()):
            return self._relax_less(charges @ self.members * problem.rewards, gap)
        pooled = PooledSet(problem, self.regions, charges)
        cohorts = Cohorts(problem, relaxer.rules, relaxer.states, pooled.offsets)
        return self._as_a_step(lambda: relaxer.by_cohorts(pooled, cohorts, gap))

    def _relax_less(self, amounts: Floats, gap: float) -> Relaxed | None:
        charged = Adversary(_charging(self.problem, amounts))
        return self._as_a_step(lambda: self.relaxer.relax(charged, gap))

    def _as_a_step(self, relax: Callable[[], Relaxed | None]) -> Relaxed | None:
        known = (
            f"; no {self.relaxer.effort.aim} is above {figure(self.bound, 6)}" if self.steps else ""
        )
        with self.relaxer.effort.aside(f"pricing the residual{known}"):
            found = relax()
        self.steps += found.steps if found else 0
        return found

    def certificate(self, gap: float) -> Certificate | None:
        """A certificate that holds for every selection. It charges the least that any loses."""
        problem, amounts = self.problem, np.zeros(self.problem.size)
        if problem.is_separable:
            shares = list(zip(self.radii, self.members, strict=True))
        else:
            shares = [(self.radii.min(), np.ones(problem.size))]
        for radius, members in shares:
            amounts += Ball(radius, Norm.L2).least_share(
                problem.rewards * members, problem.max_seats
            )
        found = self._relax_less(amounts, _ROUGHLY * gap)
        return replace(found.certificate, problem=problem) if found else None


def _charging(problem: Problem, amounts: Floats) -> Problem:
    """With these amounts taken off the effects, in place of the shared residuals."""

    def pointwise(ball: Ball) -> Ball:
        return ball if ball.is_pointwise else Ball()

    studies = (
        replace(
            s,
            intercepts=s.intercepts - amounts,
            residual=pointwise(s.residual),
            link=pointwise(s.link),
        )
        for s in problem.studies
    )
    return replace(problem, studies=tuple(studies))


def _highest_vertex(points: Floats, values: Floats, costs: Floats) -> tuple[float, Floats]:
    """max v − 2·costs·√s, over s ≥ 0 and v ≤ value + (costs∘point)·s for each point; and its s."""
    size, scale = len(costs), costs.sum()
    rows = np.vstack([np.column_stack([-points, np.ones(len(points))]), -np.eye(size, size + 1)])
    sides = np.append((values - values[0]) / scale, np.zeros(size))
    tight = np.array(list(combinations(range(len(rows)), size + 1)))
    tight = tight[np.abs(np.linalg.det(rows[tight])) > 1e-13]
    vertices = np.linalg.solve(rows[tight], sides[tight, None])[..., 0]
    # Letting in a point that is just outside can only raise the bound.
    vertices = vertices[(vertices @ rows.T <= sides + 1e-9).all(axis=1)]
    sums = vertices[:, :-1].clip(min=0) * scale / costs
    heights = values[0] + scale * vertices[:, -1] - 2 * np.sqrt(sums) @ costs
    return float(heights.max()), sums[np.argmax(heights)]

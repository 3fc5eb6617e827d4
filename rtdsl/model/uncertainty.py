"""The set U of effects that the evidence allows, written as the rows of a conic program.

Programs hold effects in units of `problem.effect_unit`; scenarios hold them in the outcome's own.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from rtdsl.conic.continuous import Optimum
from rtdsl.conic.matrix import Floats, Indices, Matrix
from rtdsl.conic.program import Builder, Sense, Terms
from rtdsl.model.cohorts import Cohorts
from rtdsl.model.problem import Problem

Sources = NDArray[np.int8]


@dataclass(frozen=True, eq=False)
class Scenario:
    """An effect for every person, and the level and tilt by which each study allows it."""

    levels: tuple[float, ...]
    tilts: tuple[Floats, ...]
    effects: Floats


@dataclass(frozen=True, eq=False)
class Offer:
    """A solver's proposal, which is a member of U only if `is_allowed`.

    `sources` says which study, or the assumed floor after them, sets each person's effect.
    """

    scenario: Scenario
    sources: Sources | None
    is_allowed: bool


@dataclass(frozen=True, eq=False)
class Benefit:
    """A lower limit on the total benefit of each of `cohorts`: the terms plus a constant."""

    cohorts: Indices
    terms: Terms
    constant: Floats


class Uncertainty(Protocol):
    def declare(self, builder: Builder) -> None:
        """Add U's variables and rows."""

    def benefits(self, cohorts: Cohorts, which: Indices) -> list[Benefit]:
        """For the cohorts `which`, the limits of which the largest is their benefit."""

    def read(self, optimum: Optimum) -> Offer:
        """The solver's proposal. If U does not allow it, later programs will rule it out."""


def declare_trends(builder: Builder, problem: Problem) -> None:
    """Each study's level and tilt, within its interval, its heterogeneity and its slopes."""
    unit = problem.effect_unit
    for j, study in enumerate(problem.studies):
        builder.variable(f"level{j}", 1, study.low / unit, study.high / unit)
        size, radius = len(study.features), study.tilts.radius / unit
        if radius and size:
            builder.variable(f"tilt{j}", size)
            builder.norm(f"spread{j}", f"tilt{j}", study.norm.order, most=radius)
        else:
            builder.variable(f"tilt{j}", size, 0, 0)
        for slope in study.slopes:
            limit = slope.value * study.described[slope.feature].scale / unit
            row = Matrix.dense(study.mixing[:, slope.feature])
            builder.require("slope", {f"tilt{j}": row}, slope.sense, limit)


def trend_terms(problem: Problem, j: int, level: Floats, features: Floats) -> dict[str, Matrix]:
    """Rows of `level` times study j's level plus `features` (one row each) times its slopes."""
    tilt = features @ problem.studies[j].mixing.T
    return {f"level{j}": Matrix.column(len(level), level), f"tilt{j}": Matrix.dense(tilt)}


def read_trends(optimum: Optimum, problem: Problem) -> tuple[tuple[float, ...], tuple[Floats, ...]]:
    """The levels and tilts, moved inside their limits if the solver left them a hair outside."""
    unit, studies = problem.effect_unit, list(enumerate(problem.studies))
    levels = [np.clip(optimum.values[f"level{j}"][0] * unit, s.low, s.high) for j, s in studies]
    tilts = [s.tilts.pull_in(optimum.values[f"tilt{j}"] * unit) for j, s in studies]
    return tuple(map(float, levels)), tuple(tilts)


class ExplicitUncertainty:
    """U with a variable for every person's effect. It takes any norms, but grows with the table."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def declare(self, builder: Builder) -> None:
        problem, unit = self.problem, self.problem.effect_unit
        declare_trends(builder, problem)
        builder.variable("effect", problem.size)
        assumed: dict[Sense, Floats | None] = {">=": problem.floor, "<=": problem.cap}
        for sense, bounds in assumed.items():
            if bounds is not None:
                people = np.flatnonzero(np.isfinite(bounds))
                terms = {"effect": Matrix.picking(people, problem.size)}
                builder.require("assumed", terms, sense, bounds[people] / unit)
        for j in range(len(problem.studies)):
            self._declare_study(builder, j)

    def _declare_study(self, builder: Builder, j: int) -> None:
        problem, study, unit = self.problem, self.problem.studies[j], self.problem.effect_unit
        people = np.flatnonzero(study.covers)
        terms = trend_terms(problem, j, np.ones(len(people)), study.features[:, people].T)
        terms["effect"] = Matrix.picking(people, problem.size, -1)
        for ball in study.shared_balls.values():
            error = builder.variable("error", len(people))
            builder.norm("error_size", error, ball.norm.order, most=ball.radius / unit)
            terms[error] = Matrix.diagonal(len(people))
        if radius := study.pointwise_radius / unit:
            builder.require("at_most", terms, "<=", radius)
            builder.require("at_least", terms, ">=", -radius)
        else:
            builder.require("exactly", terms, "==")

    def benefits(self, cohorts: Cohorts, which: Indices) -> list[Benefit]:
        problem = self.problem
        row_of = np.full(cohorts.count, -1)
        row_of[which] = np.arange(len(which))
        people = np.flatnonzero(row_of[cohorts.labels] >= 0)
        rewards = problem.rewards[people] / problem.reward_unit
        matrix = Matrix.of(
            (len(which), problem.size), row_of[cohorts.labels[people]], people, rewards
        )
        return [Benefit(which, {"effect": matrix}, np.zeros(len(which)))]

    def read(self, optimum: Optimum) -> Offer:
        effects = optimum.values["effect"] * self.problem.effect_unit
        return Offer(Scenario(*read_trends(optimum, self.problem), effects), None, True)

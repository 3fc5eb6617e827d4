"""wʲ, the part of the selected reward that study j guarantees, and the counterpart's terms in it.

Here a cohort holds the options that the evidence cannot tell apart.
"""

from typing import Protocol

import numpy as np

from rtdsl.problem.evidence import Assumption, Evidence, PerPerson, of_people
from rtdsl.problem.matrix import Floats, Indices, Matrix, sum_by
from rtdsl.problem.norms import Ball, length
from rtdsl.problem.problem import Problem
from rtdsl.solver.conic.program import Builder
from rtdsl.solver.guarantee.pooling import pool_by_evidence
from rtdsl.solver.lowering.integer_totals import common_step, mismatch_by_totals
from rtdsl.solver.lowering.rules import SELECT
from rtdsl.solver.proof.core import Core

Linear = tuple[dict[str, Matrix], Floats]


class Weights(Protocol):
    # Whether a weight can be negative, so that the interval's upper end can be the worse one.
    is_signed: bool

    def total(self, values: PerPerson) -> Linear:
        """The values times the weights, as one row of terms and a constant."""

    def mismatch(self, builder: Builder) -> Linear:
        """The same for each of the study's features."""

    def penalise_residuals(self, builder: Builder) -> None: ...


class OwnWeights:
    """The rewards of the selected options that the study covers."""

    is_signed = False

    def __init__(self, problem: Problem, study: Evidence, core: Core) -> None:
        self.study, self.core, self.unit = study, core, problem.effect_unit
        self.seats = problem.max_seats
        self.rewards = problem.lowest_rewards * study.covers / problem.reward_unit

    def mismatch(self, builder: Builder) -> Linear:
        features, firsts = self.study.features, self.core.firsts
        terms = mismatch_by_totals(builder, self.study, features[:, firsts], self.rewards[firsts])
        return terms, features @ (self.rewards * self.core.settled)

    def total(self, values: PerPerson) -> Linear:
        coefficients, constant = self.core.total(values * self.rewards)
        return {SELECT: Matrix.dense(coefficients)}, np.atleast_1d(constant)

    def penalise_residuals(self, builder: Builder) -> None:
        own = np.flatnonzero(self.rewards[self.core.firsts])
        shape = (len(own) + 1, len(self.core.firsts))
        matrix = Matrix.of(shape, np.arange(len(own)), own, self.rewards[self.core.firsts[own]])
        for setting, ball in self.study.shared_balls.items():
            # The norm of the settled options' rewards stands in for them all, as one last entry.
            settled = np.zeros(len(own) + 1)
            settled[-1] = length(self.rewards[self.core.settled], ball.norm.dual_order)
            name = f"{setting}_{self.study.origin.name}"
            about = "each person's reward if they are selected"
            exposed = builder.define(f"exposed_{name}", {SELECT: matrix}, settled, about=about)
            norm = _penalise(builder, name, exposed, ball, self.unit)
            least = Ball(1, ball.norm).least_share(self.rewards, self.seats) * self.rewards
            coefficients, constant = self.core.total(least)
            terms = {norm: Matrix.diagonal(1), SELECT: Matrix.dense(-coefficients)}
            about = "true of whole people but not of parts, so it tightens the relaxation"
            builder.require(f"{norm}_at_least", terms, ">=", constant, about=about)


class SharedWeights:
    """A variable for each cohort, free in sign, as one study may offset another."""

    is_signed = True

    def __init__(
        self, builder: Builder, problem: Problem, study: Evidence, firsts: Indices
    ) -> None:
        self.study, self.unit = study, problem.effect_unit
        self.cohorts = np.flatnonzero(study.covers[firsts])
        self.options = firsts[self.cohorts]
        name = study.origin.name
        about = f"the part of each cohort's reward that rests on `{name}`"
        self.variable = builder.variable(f"weight_{name}", len(self.options), about=about)

    def mismatch(self, builder: Builder) -> Linear:
        features = self.study.features[:, self.options]
        return {self.variable: Matrix.dense(features)}, np.zeros(len(features))

    def total(self, values: PerPerson) -> Linear:
        row = np.full(len(self.options), of_people(values, self.options))
        return {self.variable: Matrix.dense(row)}, np.zeros(1)

    def penalise_residuals(self, builder: Builder) -> None:
        balls = {"residual": Ball(self.study.pointwise_radius)}
        for setting, ball in [*balls.items(), *self.study.shared_balls.items()]:
            if ball.radius:
                _penalise(
                    builder, f"{setting}_{self.study.origin.name}", self.variable, ball, self.unit
                )


def share_weights(builder: Builder, problem: Problem, core: Core) -> list[SharedWeights]:
    """Split the selected reward among the studies and assumptions, for each cohort."""
    cohorts, firsts = pool_by_evidence(problem)
    size, rewards = len(firsts), problem.lowest_rewards / problem.reward_unit
    shares = [SharedWeights(builder, problem, study, firsts) for study in problem.studies]
    terms = {own.variable: Matrix.picking(own.cohorts, size).transposed for own in shares}
    for assumption in problem.assumptions:
        if len(bounded := np.flatnonzero(np.isfinite(assumption.bounds[firsts]))):
            part = _assumed_part(builder, assumption, firsts[bounded], problem.effect_unit)
            terms[part] = Matrix.picking(bounded, size).transposed
    terms |= _selected_reward(builder, cohorts[core.firsts], size, rewards[core.firsts])
    settled = sum_by(cohorts, rewards * core.settled, size)
    about = (
        "people whom the evidence cannot tell apart are one cohort, and its parts add "
        "up to the reward of its selected members"
    )
    builder.require("parts_add_up", terms, "==", settled, about=about)
    return shares


def _selected_reward(
    builder: Builder, cohorts: Indices, size: int, rewards: Floats
) -> dict[str, Matrix]:
    """Minus the reward selected of each cohort, through a whole number where it is one."""
    step = common_step(rewards)
    if step is None or 2 * size > len(cohorts):
        return {SELECT: Matrix.picking(cohorts, size, -rewards).transposed}
    counted = {SELECT: Matrix.picking(cohorts, size, np.rint(rewards / step)).transposed}
    about = "the total selected of each cohort, a whole number, which helps the search"
    return {
        builder.define("tally", counted, integer=True, about=about): Matrix.diagonal(size, -step)
    }


def _assumed_part(builder: Builder, assumption: Assumption, options: Indices, unit: float) -> str:
    span = assumption.origin.span
    least, most = (0, np.inf) if assumption.is_floor else (-np.inf, 0)
    about = f"the part of each cohort's reward that rests on `{span.phrase}`"
    part = builder.variable("assumed", len(options), least, most, about=about)
    builder.gain(part, assumption.bounds[options] / unit)
    return part


def _penalise(builder: Builder, name: str, weights: str, ball: Ball, unit: float) -> str:
    about = f"{ball.norm.dual_words} of `{weights}`; each unit costs the radius"
    norm = builder.norm(name, weights, ball.norm.dual_order, about=about)
    builder.gain(norm, -ball.radius / unit)
    return norm

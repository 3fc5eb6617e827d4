"""wʲ, the reward that each study answers for, and the terms of the counterpart that depend on it."""

from typing import Protocol

import numpy as np

from rtdsl.conic.matrix import Floats, Matrix
from rtdsl.conic.program import Builder
from rtdsl.lowering.rules import SELECT
from rtdsl.model.core import Core
from rtdsl.model.evidence import Evidence
from rtdsl.model.norms import Ball, length
from rtdsl.model.problem import Problem

Linear = tuple[dict[str, Matrix], Floats]


class Weights(Protocol):
    def total(self, values: Floats) -> Linear:
        """Each row of `values` times the weights, as terms and a constant."""

    def gain_level(self, builder: Builder) -> None: ...

    def penalise_residuals(self, builder: Builder) -> None: ...


class OwnWeights:
    """The rewards of the selected people whom the study covers. None is negative."""

    def __init__(self, problem: Problem, study: Evidence, core: Core) -> None:
        self.study, self.core, self.unit = study, core, problem.effect_unit
        self.rewards = problem.rewards * study.covers / problem.reward_unit

    def total(self, values: Floats) -> Linear:
        core = self.core
        undecided = values[:, core.firsts] * self.rewards[core.firsts]
        return {SELECT: Matrix.dense(undecided)}, values @ (self.rewards * core.settled)

    def gain_level(self, builder: Builder) -> None:
        """The lower end always applies, and a `linf` ball takes its radius from every effect."""
        margin = (self.study.low - self.study.pointwise_radius) / self.unit
        coefficients, constant = self.core.total(margin * self.rewards)
        builder.gain(SELECT, coefficients)
        builder.gain_constant(float(constant))

    def penalise_residuals(self, builder: Builder) -> None:
        own = np.flatnonzero(self.rewards[self.core.firsts])
        shape = (len(own) + 1, len(self.core.firsts))
        matrix = Matrix.of(shape, np.arange(len(own)), own, self.rewards[self.core.firsts[own]])
        for kind, ball in self.study.shared_balls.items():
            # The norm of the settled people's rewards stands in for them all, as one last entry.
            settled = np.zeros(len(own) + 1)
            settled[-1] = length(self.rewards[self.core.settled], ball.norm.dual_order)
            name = f"{kind}_{self.study.origin.name}"
            about = "each person's reward if they are selected"
            exposed = builder.define(f"exposed_{name}", {SELECT: matrix}, settled, about=about)
            _penalise(builder, name, exposed, ball, self.unit)


class SharedWeights:
    """A variable for each covered person, free in sign, since studies may be set against another."""

    def __init__(self, builder: Builder, problem: Problem, study: Evidence) -> None:
        self.study, self.unit = study, problem.effect_unit
        self.people = np.flatnonzero(study.covers)
        name = study.origin.name
        about = f"{study.origin.span.place}: the part of each reward that `{name}` answers for"
        self.variable = builder.variable(f"weight_{name}", len(self.people), about=about)

    def total(self, values: Floats) -> Linear:
        return {self.variable: Matrix.dense(values[:, self.people])}, np.zeros(len(values))

    def gain_level(self, builder: Builder) -> None:
        """The weights may sum to less than zero, and then the interval's upper end applies."""
        study, name = self.study, self.study.origin.name
        total = builder.define(
            f"total_{name}", {self.variable: Matrix.dense(np.ones(len(self.people)))}
        )
        about = f"the total weight times whichever end of the interval of `{name}` is worse"
        level = builder.variable(f"level_{name}", about=about)
        builder.gain(level, 1)
        for word, end in (("lower", study.low), ("upper", study.high)):
            terms = {level: Matrix.diagonal(1), total: Matrix.diagonal(1, -end / self.unit)}
            builder.require(f"{word}_end_{name}", terms, "<=")

    def penalise_residuals(self, builder: Builder) -> None:
        balls = {"residual": Ball(self.study.pointwise_radius)}
        for kind, ball in [*balls.items(), *self.study.shared_balls.items()]:
            if ball.radius:
                _penalise(
                    builder, f"{kind}_{self.study.origin.name}", self.variable, ball, self.unit
                )


def share_weights(builder: Builder, problem: Problem, core: Core) -> list[SharedWeights]:
    """Split each selected person's reward among the studies and assumptions that speak of them."""
    size, rewards = problem.size, problem.rewards / problem.reward_unit
    shares = [SharedWeights(builder, problem, study) for study in problem.studies]
    terms = {own.variable: Matrix.picking(own.people, size).transposed for own in shares}
    for assumption in problem.assumptions:
        people, span = np.flatnonzero(np.isfinite(assumption.bounds)), assumption.origin.span
        if len(people):
            least, most = (0, np.inf) if assumption.is_floor else (-np.inf, 0)
            about = f"{span.place}: the part of each reward that `{span.phrase}` answers for"
            part = builder.variable(
                f"assume_line{span.line}", len(people), least, most, about=about
            )
            builder.gain(part, assumption.bounds[people] / problem.effect_unit)
            terms[part] = Matrix.picking(people, size).transposed
    # The first of several interchangeable people carries the reward of them all.
    terms[SELECT] = Matrix.picking(core.firsts, size, -rewards[core.firsts]).transposed
    about = "the parts add up to the person's reward if they are selected, and otherwise to 0"
    builder.require("parts_add_up", terms, "==", rewards * core.settled, about=about)
    return shares


def _penalise(builder: Builder, name: str, weights: str, ball: Ball, unit: float) -> None:
    about = f"the dual `{ball.norm.value}` norm of `{weights}`; each unit costs the radius"
    builder.gain(
        builder.norm(name, weights, ball.norm.dual_order, about=about), -ball.radius / unit
    )

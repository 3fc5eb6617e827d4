"""The guarantee of a selection: its total benefit under the least favourable effect in U."""

from dataclasses import dataclass

import numpy as np

from rtdsl.conic.matrix import Floats, Mask
from rtdsl.model.cohorts import IN, OUT, Cohorts
from rtdsl.model.envelope import Envelope
from rtdsl.model.game import Game, InconsistentError
from rtdsl.model.problem import Problem
from rtdsl.model.uncertainty import ExplicitUncertainty, Scenario, Uncertainty

_MOST_STEPS = 500


@dataclass(frozen=True, eq=False)
class WorstCase:
    chosen: Mask
    guarantee: float
    scenario: Scenario


class Adversary:
    """Finds worst cases for one problem, and remembers who has tested the studies' agreement."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        # Studies that do not overlap leave each shared residual free to do its worst alone.
        self.is_compact = problem.is_pointwise or problem.is_separable
        self.uncertainty: Uncertainty = (
            Envelope(problem) if self.is_compact else ExplicitUncertainty(problem)
        )

    def is_consistent(self) -> bool:
        floor, cap = self.problem.floor, self.problem.cap
        if floor is not None and cap is not None and (floor > cap).any():
            return False
        if not self.problem.studies or self.problem.has_closed_form:
            return True
        try:
            self.worst_case(self.problem.nobody)
        except InconsistentError:
            return False
        return True

    def worst_case(self, chosen: Mask) -> WorstCase:
        """Raises InconsistentError if U is empty."""
        problem = self.problem
        weights = problem.rewards * chosen
        guarantee, scenario = (
            self._by_formula(weights) if problem.has_closed_form else self._by_play(chosen, weights)
        )
        if (offsets := self.offsets(chosen)) is not None:
            guarantee -= float(weights @ offsets)
            scenario = Scenario(scenario.levels, scenario.tilts, scenario.effects - offsets)
        return WorstCase(chosen, guarantee + 0.0 if weights.any() else 0.0, scenario)

    def offsets(self, chosen: Mask | None) -> Floats | None:
        """What the `l1` and `l2` residuals take from each effect, where U leaves them out.

        That is their worst against `chosen`, or with None, the least they take from any selection.
        """
        problem = self.problem
        if problem.is_pointwise or not self.is_compact:
            return None
        offsets = np.zeros(problem.size)
        for study in problem.studies:
            rewards = problem.rewards * study.covers
            for ball in study.shared_balls.values():
                if chosen is None:
                    offsets += ball.least_share(rewards, problem.most_seats)
                else:
                    offsets += ball.farthest(rewards * chosen)
        return offsets

    def _by_formula(self, weights: Floats) -> tuple[float, Scenario]:
        """Theorem 3: the lowest level, and the tilt that lies against the mismatch."""
        studies = self.problem.studies
        tilts = tuple(-study.tilts.farthest(study.mismatch(weights)) for study in studies)
        effects, *others = (
            study.trend(study.low - study.pointwise_radius, tilt)
            for study, tilt in zip(studies, tilts, strict=True)
        )
        for study, own in zip(studies[1:], others, strict=True):
            np.copyto(effects, own, where=study.covers)
        levels = tuple(study.low for study in studies)
        return float(weights @ effects), Scenario(levels, tilts, effects)

    def _by_play(self, chosen: Mask, weights: Floats) -> tuple[float, Scenario]:
        """Each reply's value is at most the guarantee, so stopping early could only understate."""
        states = np.where(chosen, IN, OUT).astype(np.int8)
        game = Game(self.uncertainty, Cohorts(self.problem, (), states))
        for _ in range(_MOST_STEPS):
            reply = game.play()
            attained = float(weights @ reply.offer.scenario.effects)
            is_close = attained - reply.value <= self.problem.negligible(attained) / 100
            if (is_close or not game.refine(reply)) and reply.offer.is_allowed:
                break
        return min(reply.value, attained), reply.offer.scenario

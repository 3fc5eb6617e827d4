"""What a list maximises.

The solver knows one thing: how to maximise the worst case of a `Problem`. So an objective is a way
to rewrite the problem, such that each list's worst case there is its value under the objective.
"""

from dataclasses import dataclass, replace

from rtdsl.problem.matrix import Floats
from rtdsl.problem.problem import Problem


@dataclass(frozen=True)
class Objective:
    """(1 − caution) × expected benefit + caution × guarantee, after Hodges and Lehmann (1952)."""

    # At 1, this is the paper's objective.
    caution: float = 1.0
    # The protected columns whose descriptors the guarantee in the objective leaves out.
    blind_to: tuple[str, ...] = ()

    @property
    def is_guarantee(self) -> bool:
        return self == Objective()

    @property
    def ranks(self) -> bool:
        """Whether the default list is a ranking with a cut-off."""
        return self.caution < 1

    @property
    def name(self) -> str:
        """As it stands in "the best … so far"."""
        return "guarantee" if self.is_guarantee else "objective"

    def shortfall(self, gap: str) -> str:
        """What a gap of this size means to a reader."""
        what = "" if self.is_guarantee else "the objective "
        return f"the guarantee holds, but {what}may be up to {gap} below the best possible"

    def rewrite(self, problem: Problem, expected_benefits: Floats) -> Problem:
        """A problem with the same options and rules, whose worst case is this objective."""
        if self.caution == 1:
            return problem
        if self.caution == 0:
            return problem.with_known_benefits(expected_benefits)
        # A guarantee is proportional to the rewards, and the expected part is a known amount.
        known = (1 - self.caution) * expected_benefits
        if problem.known is not None:
            known += self.caution * problem.known
        error = problem.reward_error and problem.reward_error.times(self.caution)
        return replace(
            problem, rewards=self.caution * problem.rewards, reward_error=error, known=known
        )

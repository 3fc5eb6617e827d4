"""What a list maximises.

The solver knows one thing: how to maximise the worst case of a `Problem`. So an objective is a way
to rewrite the problem, such that each list's worst case there is its value under the objective.
"""

from dataclasses import dataclass

from rtdsl.problem.matrix import Floats
from rtdsl.problem.problem import Problem


@dataclass(frozen=True)
class Objective:
    """The paper's objective, which is the guarantee itself."""

    @property
    def name(self) -> str:
        """As it stands in "the best … so far"."""
        return "guarantee"

    def shortfall(self, gap: str) -> str:
        """What a gap of this size means to a reader."""
        return f"the guarantee holds, but may be up to {gap} below the best possible"

    def rewrite(self, problem: Problem, expected_benefits: Floats) -> Problem:
        """A problem with the same options and rules, whose worst case is this objective."""
        return problem

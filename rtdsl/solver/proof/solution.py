"""The state of a search: the best selection so far, and the lowest bound on any selection.

This is the solver's one idea. Any step may propose a selection, and none is trusted: the rules are
checked, and the adversary recomputes the guarantee. A bound comes from a certificate or from a
solver's proof. So a step that goes wrong can cost time, but it cannot overstate a guarantee.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from rtdsl.diagnostics import Diagnostic, SolverError
from rtdsl.problem.matrix import Mask
from rtdsl.problem.problem import Problem
from rtdsl.solver.guarantee.uncertainty import Scenario
from rtdsl.solver.guarantee.worst_case import Adversary, WorstCase
from rtdsl.solver.proof.certificate import Certificate


@dataclass(eq=False)
class Solution:
    """Only the methods here change `best`, `bound` and `certificate`."""

    adversary: Adversary
    # None until a selection that meets the rules is found.
    best: WorstCase | None = None
    # No selection guarantees more. It is -inf if no selection meets the rules.
    bound: float = math.inf
    certificate: Certificate | None = None
    # The names of the steps that have run, in order.
    ran: list[str] = field(default_factory=list)
    # How many programs screening solved, and its rounded selection, which may break a rule.
    steps: int = 0
    rounded: Mask | None = None
    # The backend that took part, and how many variables it had to decide.
    backend: str | None = None
    core: int = 0

    @property
    def problem(self) -> Problem:
        return self.adversary.problem

    @property
    def value(self) -> float:
        """The best selection's worst case in this problem, and so its value to the objective."""
        return self.best.guarantee if self.best else -math.inf

    @property
    def gap(self) -> float:
        return self.problem.gap(self.value, self.bound) if self.best else math.inf

    @property
    def scenario(self) -> Scenario:
        """The effects that decided the selection: the certificate's, or else its own worst case."""
        source = self.certificate or self.best
        assert source
        return source.scenario

    @property
    def reward(self) -> float:
        return self.problem.reward(self.best.chosen) if self.best else -math.inf

    def examine(self, chosen: Mask, at_least: float | None = None) -> WorstCase:
        """Compute a selection's worst case, and keep it if it meets the rules and is the best.

        With `at_least`, a selection that guarantees that much is kept even if it is no better.
        That is how a tie is settled.
        """
        if self.best and np.array_equal(chosen, self.best.chosen):
            return self.best
        self._keep(worst := self.adversary.worst_case(chosen), at_least)
        return worst

    def offer(self, chosen: Mask, at_least: float | None = None) -> bool:
        """As `examine`, but it skips a selection that cannot be kept. True if it is kept."""
        if best := self.best:
            # No selection guarantees more than it gains under another's worst case.
            needed = best.guarantee if at_least is None else at_least
            if best.benefit_of(chosen) < needed - self.problem.negligible(needed):
                return False
        return self.problem.allows(chosen) and self.examine(chosen, at_least) is self.best

    def prefer(self, worst: WorstCase) -> None:
        """Keep a selection that this solution has examined, even if a better one is known."""
        self._keep(worst, at_least=-math.inf)

    def judged_by(self, judge: Adversary) -> "Solution":
        """A copy for a search that is steered by a quicker adversary. `merge` brings it back."""
        return Solution(judge, self.best, self.bound)

    def merge(self, trial: "Solution", at_least: float | None = None) -> None:
        """Offer the best selection of another search. Another adversary's figure is recomputed."""
        if trial.best and trial.adversary is self.adversary:
            self._keep(trial.best, at_least)
        elif trial.best:
            self.offer(trial.best.chosen, at_least)

    def _keep(self, worst: WorstCase, at_least: float | None) -> None:
        if at_least is None:
            is_good = self.best is None or worst.guarantee > self.best.guarantee
        else:
            is_good = worst.guarantee >= at_least
        if is_good and self.problem.allows(worst.chosen):
            self.best = worst

    def offer_certificate(self, certificate: Certificate) -> None:
        if self.certificate is None or certificate.bound < self.certificate.bound:
            self.certificate = certificate
        self.bound = min(self.bound, certificate.bound)

    def offer_bound(self, bound: float) -> bool:
        """Take a bound on every selection. False if the best selection shows it to be wrong."""
        if self.best and self.problem.contradicts(bound, self.best.guarantee):
            return False
        self.bound = min(self.bound, bound)
        return True

    def close(self) -> None:
        """Make the bound finite. It moves up to the guarantee only if they differ by rounding."""
        if (best := self.best) is None:
            return
        if self.bound == math.inf:
            self.bound = float(np.maximum(best.benefits, 0).sum())
        if self.problem.contradicts(self.bound, best.guarantee):
            message = "the guarantee came out above its own bound, so neither can be trusted"
            hint = "look for a number far larger or smaller than the rest"
            raise SolverError([Diagnostic("error", "numerical", message, hint)])
        self.bound = max(self.bound, best.guarantee)

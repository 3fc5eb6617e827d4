"""Put an even selection in place of the best one, if it can be made as good."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtdsl.diagnostics import Log
from rtdsl.problem.matrix import Mask
from rtdsl.problem.rules import Groups
from rtdsl.solver import limits
from rtdsl.solver.branching.branch_and_cut import Branching
from rtdsl.solver.effort import Effort
from rtdsl.solver.local_search.improve import improve, neighbourhood
from rtdsl.solver.options import Options
from rtdsl.solver.proof.certificate import Certificate
from rtdsl.solver.proof.solution import Solution
from rtdsl.solver.screening.screen import Screener
from rtdsl.solver.ties.calibration import even_selection
from rtdsl.solver.ties.order import settle_ties


@dataclass(frozen=True)
class Spreader:
    asked: Options
    effort: Effort
    protected: Sequence[Groups]

    def spread_evenly(self, solution: Solution) -> None:
        """Take the most even of the selections that are as good as the best, to within the gap."""
        best = solution.best
        if not best or self.effort.interrupted or not (certificate := self._certificate(solution)):
            return
        if (
            chosen := even_selection(certificate, best.chosen, self.protected, self.asked.gap)
        ) is None:
            return
        with self.effort.aside("spreading the seats evenly"):
            trials = self._improving(Solution(solution.adversary), certificate, chosen)
            even = next((trial for trial in trials if self._is_as_good(trial, solution)), None)
        if even:
            solution.ran.append("spread evenly")
            settle_ties(even, self.protected)
            solution.merge(even, at_least=-math.inf)
            solution.close()

    def _certificate(self, solution: Solution) -> Certificate | None:
        """Under `--no-screen`, one is worked out only if rewards repeat, to find the ties."""
        rewards = solution.problem.rewards
        if self.asked.screen or 2 * len(np.unique(rewards)) > len(rewards):
            return solution.certificate
        Screener(self.effort).screen(screened := Solution(solution.adversary), self.asked.gap)
        return screened.certificate

    def _improving(
        self, trial: Solution, certificate: Certificate, chosen: Mask
    ) -> Iterator[Solution]:
        """The even selection as it is, then after local search, then after a backend's search."""
        trial.offer_certificate(certificate)
        trial.offer(chosen)
        yield trial
        improve(trial, chosen, certificate, self.asked.gap, self.effort)
        yield trial
        start = trial.best.chosen if trial.best else chosen
        core = neighbourhood(certificate, start, limits.EVEN_NEIGHBOURHOOD)
        brief = replace(self.asked, gap=self.asked.gap or 1e-9, time_limit=None)
        Branching.of(trial, core, brief, self.effort, Log()).search()
        yield trial

    def _is_as_good(self, trial: Solution, solution: Solution) -> bool:
        assert solution.best
        if trial.best is None or trial.reward < solution.reward * (1 - 1e-12):
            return False
        goal = solution.bound if solution.gap <= self.asked.gap else solution.best.guarantee
        return solution.problem.gap(trial.best.guarantee, goal) <= self.asked.gap

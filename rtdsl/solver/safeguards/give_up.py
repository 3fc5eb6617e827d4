"""`give_up`: the largest `cv` at which the best selection still keeps enough of the reward."""

import math
from dataclasses import dataclass

import numpy as np

from rtdsl.diagnostics.words import percent
from rtdsl.problem.heterogeneity import DEFAULT_CV, MOST_CV, at_cv
from rtdsl.problem.problem import Problem
from rtdsl.solver.guarantee.cohort_program import InconsistentError
from rtdsl.solver.proof.solution import Solution
from rtdsl.solver.safeguards.promise import Promise
from rtdsl.solver.search.selector import Selector

PRECISION = 0.99
# Where the kept reward need not fall as `cv` grows, these are tried from the top.
GRID = (5, 4, 3, 2.5, 2, 1.5, 1.25, 1, 0.8, 0.6, 0.5, 0.4, 0.3, 0.25, 0.2, 0.15, 0.1, 0.05, 0)
_LEAST_CV = 1e-15


@dataclass(frozen=True, eq=False)
class Setting:
    cv: float
    solution: Solution


def is_monotone(problem: Problem) -> bool:
    """Whether the kept reward is known to fall as `cv` grows (the paper's Theorem EC.2)."""
    is_plain = len(problem.studies) == 1 and problem.known is None
    return is_plain and problem.guarantee_has_closed_form


class GiveUp:
    def __init__(self, promise: Promise, problem: Problem, selector: Selector) -> None:
        self.problem, self.selector = problem, selector
        self.span, self.share = promise.span, promise.share
        self.target = promise.least * (1 - 1e-12)
        # The latest selection on each side of the target, as a start for the next solve.
        self._starts = {True: promise.best}

    def search(self) -> Setting:
        """Raises InconsistentError if the evidence is inconsistent at every `cv`."""
        setting = self._bisect() if is_monotone(self.problem) else self._scan()
        self._warn_if_empty_handed(setting)
        return setting

    def _warn_if_empty_handed(self, setting: Setting) -> None:
        """`give_up` trades reward for safety. With no reward to trade, its `cv` means nothing."""
        if np.ptp(self.problem.rewards) == 0:
            cause = "every reward is the same, so any full list keeps all the reward, and"
        elif setting.cv == MOST_CV and self._keeps(setting):
            cause = f"the rules leave less than {percent(self.share)} of the reward to give up, so"
        else:
            return
        limit = "its limit of " if setting.cv == MOST_CV else ""
        self.selector.log.warn(
            "cv-limit",
            self.span,
            f"{cause} `give_up` raised `cv` to {limit}{setting.cv:g}. That is what lowers the "
            "guarantee; it is not a finding about the programme",
            "choose the `cv` yourself, and write it beside: "
            f"`robust {{ cv {DEFAULT_CV}, give_up {percent(self.share)} }}`",
        )

    def _try(self, cv: float) -> Setting:
        """Only screen at this `cv`, unless a proof is wanted or screening gave no certificate."""
        selector = self.selector
        selector.effort.progress(f"trying cv {cv:g}")
        solution = selector.begin(at_cv(self.problem, cv), list(self._starts.values()))
        setting = Setting(float(cv), solution)
        if selector.asked.gap == 0 or solution.certificate is None:
            return self._finish(setting)
        return self._remember(setting)

    def _confirm(self, setting: Setting) -> Setting:
        is_finished = self.selector.asked.gap == 0 or setting.solution.certificate is None
        return setting if is_finished else self._finish(setting)

    def _finish(self, setting: Setting) -> Setting:
        self.selector.finish(setting.solution)
        return self._remember(setting)

    def _remember(self, setting: Setting) -> Setting:
        if setting.solution.best:
            self._starts[self._keeps(setting)] = setting.solution.best.chosen
        return setting

    def _keeps(self, setting: Setting) -> bool:
        return setting.solution.reward >= self.target

    def _bisect(self) -> Setting:
        low: Setting | None = None
        cv, high, stride = 0.5, math.inf, 3.0
        while not self.selector.effort.interrupted and cv >= _LEAST_CV:
            setting = self._try(cv)
            if self._keeps(setting):
                low = setting
            else:
                high = cv
            if low and (low.cv == MOST_CV or low.cv >= PRECISION * high):
                if self._keeps(confirmed := self._confirm(low)):
                    return confirmed
                # The backend found a better list with too little reward, so try just below.
                low, high, stride = None, confirmed.cv, 1.01
            if low is None:
                cv, stride = _rounded(high / stride), stride**2
            else:
                cv = _rounded(min(MOST_CV, math.sqrt(low.cv * high), low.cv * 3.2))
        return self._confirm(low) if low else self._without_heterogeneity()

    def _without_heterogeneity(self) -> Setting:
        self._starts = {True: self._starts[True]}
        return self._confirm(self._try(0))

    def _scan(self) -> Setting:
        last = None
        for cv in GRID:
            try:
                last = self._try(cv)
            except InconsistentError:
                # A smaller radius only shrinks U further.
                if last is None:
                    raise
                break
            if self._keeps(last) and self._keeps(last := self._confirm(last)):
                return last
            if self.selector.effort.is_spent:
                break
        assert last
        if not self._keeps(last := self._confirm(last)):
            self.selector.log.warn(
                "give-up-missed",
                self.span,
                f"no `cv` tried keeps {percent(1 - self.share)} of the reward; {last.cv:g} is "
                "used, the smallest at which the evidence was found consistent",
                "allow more with `give_up`, or set `cv` or `heterogeneity` yourself",
            )
        return last


def _rounded(cv: float) -> float:
    """Three digits are fine enough, and the `cv` that is printed is then the one that was used."""
    return float(f"{cv:.3g}")

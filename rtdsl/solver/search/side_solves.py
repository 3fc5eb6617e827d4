"""Side solves, which ignore the worst case: the most that the rules allow, and if they can hold.

They always take the default route, so their answers do not depend on the backend that was chosen.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtdsl.diagnostics import Log
from rtdsl.problem.matrix import Floats, Mask
from rtdsl.problem.origin import LineKind, Origin
from rtdsl.problem.problem import Problem
from rtdsl.problem.rules import Rule, TotalRule
from rtdsl.solver import limits
from rtdsl.solver.effort import Effort
from rtdsl.solver.options import Options
from rtdsl.solver.screening.thresholds import fill_groups
from rtdsl.solver.search.selector import Selector


@dataclass(frozen=True, eq=False)
class Attempt:
    """The best selection that a side solve found, if any, and what it proved."""

    chosen: Mask | None
    is_impossible: bool = False
    # No selection has a higher total. None if `chosen` is proved the best, to the gap asked for.
    bound: float | None = None


class SideSolver:
    def __init__(self, problem: Problem, asked: Options, effort: Effort, log: Log) -> None:
        self.problem, self.effort, self.log = problem, effort, log
        self.asked = asked.on_default_route

    def highest(self, scores: Floats, starts: Sequence[Mask] = ()) -> Attempt:
        """The selection with the highest total of `scores` that the rules allow."""
        problem = self.problem.with_known_benefits(scores)
        return _greedy(problem, scores) or self._solve(problem, self.asked, starts)

    def best_list(self, scores: Floats) -> Attempt:
        """As `highest`, but the empty selection counts only if a budget is itself zero."""
        attempt = self.highest(scores)
        if attempt.is_impossible or (attempt.chosen is not None and attempt.chosen.any()):
            return attempt
        return replace(self.meet(self.problem.rules), bound=attempt.bound)

    def meet(self, rules: Sequence[Rule]) -> Attempt:
        """Any selection within `rules`. The empty one counts only if a budget is itself zero."""
        problem = replace(self.problem, rules=tuple(rules)).with_known_benefits(
            np.zeros(self.problem.size)
        )
        if any(rule.is_zero_budget for rule in rules) and problem.allows(problem.nobody):
            return Attempt(problem.nobody)
        origin = Origin(LineKind.BUDGET, "somebody", problem.studies[0].origin.span)
        somebody = TotalRule(origin, None, np.ones(problem.size), ">=", 1.0, False)
        # A verdict of "infeasible" has to be proved, so no limit on nodes applies.
        return self._solve(replace(problem, rules=(*rules, somebody)), replace(self.asked, gap=0))

    def _solve(self, problem: Problem, asked: Options, starts: Sequence[Mask] = ()) -> Attempt:
        assert problem.known is not None
        # Every selection totals more than this, so a bound below it shows that there is none.
        least = float(problem.known.sum(where=problem.known < 0)) - 1e-4 * problem.unit
        selector = Selector(asked, self.effort, self.log, most_reward=-math.inf)
        with self.effort.aside("finding what the rules allow"):
            solution = selector.begin(problem, starts)
            if solution.best or solution.bound >= least:
                # Once the rules are known to hold, the time is better spent on the list itself.
                with self.effort.using(limits.SIDE_SHARE if solution.best else 1):
                    selector.finish(solution)
        bound = solution.bound if solution.gap > asked.gap else None
        if solution.best:
            return Attempt(solution.best.chosen, bound=bound)
        return Attempt(None, solution.bound < least, bound)


def _greedy(problem: Problem, scores: Floats) -> Attempt | None:
    """Taking the highest scores is exact for exclusions, a number of seats and one cap a group."""
    rules = [rule for rule in problem.rules if not (rule.forces and rule.sense == "<=")]
    for exclusion in (rule for rule in problem.rules if rule not in rules):
        scores = scores * (exclusion.values == 0)
    caps = [r for r in rules if r.is_cap and r.sense == "<=" and (r.values == 1).all()]
    by_group = [rule for rule in caps if rule.groups]
    if len(caps) < len(rules) or len(by_group) > 1 or any(r.rhs.min() < 0 for r in caps):
        return None
    if (seats := problem.max_seats) <= 0:
        return None
    for rule in by_group:
        scores = scores * fill_groups(rule, scores, np.zeros(problem.size, dtype=np.int8))[1]
    threshold = np.partition(scores, -seats)[-seats]
    chosen = scores > max(threshold, 0)
    chosen[np.flatnonzero(scores == threshold)[: seats - np.count_nonzero(chosen)]] = threshold > 0
    return Attempt(chosen)

"""A waiting list. Each reserve is the best next option, given the selection and earlier reserves.

The guarantee is concave in the selection, so any worst case bounds what an option could add. An
option's own worst case is solved for only while that bound puts it first (lazy greedy).
"""

import numpy as np

from rtdsl.problem.matrix import Floats, Indices
from rtdsl.problem.model import BoundModel
from rtdsl.solver import limits
from rtdsl.solver.local_search import surrogate
from rtdsl.solver.local_search.moves import TOLERATED, Neighbourhood
from rtdsl.solver.local_search.surrogate import surrogate_for
from rtdsl.solver.proof.solution import Solution


def waiting_list(model: BoundModel, solution: Solution, length: int, is_exact: bool) -> Indices:
    """Up to `length` for each programme, which take turns. Nobody is on two lists."""
    programmes = list(model.programmes)
    search, found = _Search(model, solution, length * len(programmes), is_exact), list[int]()
    for turn in range(length):
        for programme in programmes.copy():
            if (option := search.next(programme, turn, len(found))) is None:
                programmes.remove(programme)
            else:
                found.append(option)
        if not programmes:
            break
    return np.array(found, dtype=np.intp)


class _Search:
    def __init__(self, model: BoundModel, solution: Solution, length: int, is_exact: bool) -> None:
        assert solution.best
        self.solution, self.problem, self.is_exact = solution, solution.problem, is_exact
        self.model = model
        self.surrogate = surrogate_for(self.problem)
        self.surrogate.learn(solution.best)
        # A reserve takes over a seat and its funds, so neither total binds.
        rules = [
            rule
            for rule in self.problem.rules
            if not (rule.counts_seats or (rule.is_on_cost and rule.groups is None))
        ]
        self.moves = Neighbourhood(solution.best.chosen, rules, self.surrogate)
        self.pools: dict[str | None, Indices] = {}
        self.checks, self.checks_a_step = (
            0,
            limits.RESERVE_WORK / self.problem.size / max(1, length),
        )
        self.needs_checks = not surrogate.is_exact(self.problem)

    def next(self, programme: str | None, turn: int, step: int) -> int | None:
        fitting = (
            self._fitting(self.pools[programme])
            if turn % limits.RESERVES_A_POOL
            else np.zeros(0, np.intp)
        )
        if not len(fitting) or self.is_exact or self.problem.size <= limits.RESERVE_POOL:
            self.pools[programme] = fitting = self._most_promising(programme)
        if not len(fitting):
            return None
        option = self._best(fitting, step)
        self.moves.flip(np.array([option]))
        return option

    def _fitting(self, options: Indices) -> Indices:
        options = options[~(self.moves.chosen[options] | self.model.harmed[options])]
        return options[self.moves.breaches(options[:0], options)[0, :-1] <= TOLERATED]

    def _most_promising(self, programme: str | None) -> Indices:
        options = self._fitting(np.flatnonzero(self.model.programmes[programme]))
        if self.is_exact or len(options) <= limits.RESERVE_POOL:
            return options
        promise = self.problem.benefits(self.solution.scenario.effects)[options]
        return options[
            np.sort(np.argpartition(-promise, limits.RESERVE_POOL)[: limits.RESERVE_POOL])
        ]

    def _best(self, options: Indices, step: int) -> int:
        solved: dict[int, float] = {}
        while True:
            values = self._values(options)
            values[list(solved)] = list(solved.values())
            at = self._first_of_best(options, values)
            may_check = self.is_exact or self.checks < (step + 1) * self.checks_a_step
            if at in solved or not (self.needs_checks and may_check):
                return int(options[at])
            solved[at] = self._solve_with(options[at])

    def _values(self, options: Indices) -> Floats:
        return np.array(self.moves.values(options[:0], options)[0, :-1])

    def _first_of_best(self, options: Indices, values: Floats) -> int:
        """Ties go to the larger reward, and then by the options' order."""
        tied = values >= values.max() - 1e-6 * self.problem.unit
        return int(np.argmax(np.where(tied, self.problem.rewards[options], -1)))

    def _solve_with(self, option: int) -> float:
        chosen = self.moves.chosen.copy()
        chosen[option] = True
        self.surrogate.learn(worst := self.solution.adversary.worst_case(chosen))
        self.moves = Neighbourhood(self.moves.chosen, self.moves.rules, self.surrogate)
        self.checks += 1
        return worst.guarantee

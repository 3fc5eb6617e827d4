"""The default list under less than full caution: the ranking, changed no more than it must be.

Lists are tried from the plain ranking outwards, and the first that meets the rules and the gap is
taken. Each is judged by the `Solution`, as any other proposal is.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rtdsl.problem.matrix import Floats, Indices, Mask
from rtdsl.problem.model import BoundModel
from rtdsl.problem.problem import Problem
from rtdsl.solver import limits
from rtdsl.solver.guarantee.worst_case import Adversary, WorstCase
from rtdsl.solver.local_search.improve import climb, improve, nearest
from rtdsl.solver.local_search.moves import TOLERATED, Neighbourhood
from rtdsl.solver.local_search.surrogate import surrogate_for
from rtdsl.solver.proof.solution import Solution
from rtdsl.solver.ranking.cutoffs import Ranking
from rtdsl.solver.ranking.tied import TiedSeats
from rtdsl.solver.ranking.twins import with_twins_in_order
from rtdsl.solver.screening.screen import Screener
from rtdsl.solver.search.selector import Selector


def select_by_rank(
    model: BoundModel, problem: Problem, selector: Selector, start: Mask
) -> Solution:
    """`problem` has the objective as its worst case, and `start` meets its rules."""
    asked = selector.asked
    solution = Solution(Adversary(problem)) if asked.screen else selector.select(problem, [start])
    precision = min(asked.gap, limits.RANKING_PRECISION)
    Screener(selector.effort, improves=False).screen(solution, precision)
    if solution.certificate is None or solution.rounded is None:
        return solution if solution.best else selector.select(problem, [start])
    solution.ran.append("rank")
    ranker = _Ranker(model, solution, selector)
    if not any(map(ranker.is_close, ranker.lists(solution.rounded))):
        ranker.search(start)
    ranker.settle()
    return solution


class _Ranker:
    def __init__(self, model: BoundModel, solution: Solution, selector: Selector) -> None:
        assert solution.certificate
        self.model, self.solution, self.selector = model, solution, selector
        self.problem, self.certificate = solution.problem, solution.certificate
        self.ranking = Ranking(self.certificate)
        # The lists that meet the rules, from the nearest to the ranking to the furthest.
        self.tried: list[WorstCase] = []

    def is_close(self, worst: WorstCase) -> bool:
        return self.problem.gap(worst.guarantee, self.solution.bound) <= self.selector.asked.gap

    def lists(self, rounded: Mask) -> Iterator[WorstCase]:
        relaxed, tied = self._in_rank_order(rounded), TiedSeats(self.ranking)
        if drawn := self._try(tied.by_hash(relaxed)):
            yield drawn
            yield from self._with_tied_swaps(drawn, tied)
        if balanced := self._try(relaxed):
            yield balanced
        if self.tried:
            yield from self._with_near_swaps(max(self.tried, key=lambda worst: worst.guarantee))

    def search(self, start: Mask) -> None:
        """No list near the ranking is proved close enough, so the whole search runs."""
        solution, selector = self.solution, self.selector
        if selector.asked.screen:
            assert solution.rounded is not None
            improve(
                solution, solution.rounded, self.certificate, selector.asked.gap, selector.effort
            )
            solution.offer(start)
            selector.finish(solution)
        assert solution.best
        if not self._try(solution.best.chosen):
            self.tried.append(solution.best)

    def settle(self) -> None:
        """The search may have lowered the bound, and so shown an earlier list to be close."""
        best = max(self.tried, key=lambda worst: worst.guarantee)
        self.solution.prefer(next(filter(self.is_close, self.tried), best))
        self.solution.close()

    def _try(self, chosen: Mask) -> WorstCase | None:
        """None if it breaks a rule."""
        chosen = with_twins_in_order(self.model, self.ranking, chosen)
        if not self.problem.allows(chosen):
            return None
        self.tried.append(self.solution.examine(chosen))
        return self.tried[-1]

    def _with_tied_swaps(self, worst: WorstCase, tied: TiedSeats) -> Iterator[WorstCase]:
        bound, share = self.solution.bound, 1.0
        for _ in range(limits.RANKING_STEPS):
            needed = bound - self.selector.asked.gap * abs(bound) - worst.guarantee
            chosen = tied.nearer(worst, share * needed)
            swaps = np.count_nonzero(chosen & ~worst.chosen)
            if self.selector.effort.interrupted or not swaps or not (after := self._try(chosen)):
                return
            if after.guarantee > worst.guarantee:
                yield (worst := after)
            elif swaps == 1:
                return
            else:
                share /= 2

    def _with_near_swaps(self, worst: WorstCase) -> Iterator[WorstCase]:
        """One best move at a time, among those nearest the cut-off."""
        surrogate, noise = surrogate_for(self.problem), self.problem.negligible(worst.guarantee)
        surrogate.learn(worst)
        pool = nearest(self.certificate, worst.chosen, limits.POOLS[0])
        for _ in range(limits.TRIALS):
            chosen = climb(
                Neighbourhood(worst.chosen, self.certificate.rules, surrogate), pool, 1, noise
            )
            is_over = self.selector.effort.interrupted or (chosen == worst.chosen).all()
            if is_over or not (after := self._try(chosen)):
                return
            surrogate.learn(after)
            if after.guarantee > worst.guarantee:
                yield (worst := after)

    def _in_rank_order(self, chosen: Mask) -> Mask:
        """With the rules mended, nobody on the wrong side who need be, and spare room filled."""
        ranking = self.ranking
        # One at the cut-off is worth taking, unless the cut-off is zero.
        scores = ranking.margins + np.where(ranking.adds_value, 1, -1) * ranking.noise / 4
        moves = Neighbourhood(chosen, self.certificate.rules, _Total(scores))
        for size in limits.POOLS:
            is_broken = not self.problem.allows(moves.chosen)
            for _ in range(limits.RANKING_STEPS):
                before = moves.chosen.copy()
                pool = self._pool(before, scores, size, is_broken)
                if (climb(moves, pool, limits.MOVES, ranking.noise / 8) == before).all():
                    break
            if self.problem.allows(moves.chosen):
                return self._filled(moves, scores)
        return moves.chosen

    def _pool(self, chosen: Mask, scores: Floats, size: int, is_broken: bool) -> Indices:
        """The lowest who have a seat, the highest who have none, and any who could mend a rule."""
        pools = [nearest(self.certificate, chosen, size, each_group=True)] if is_broken else []
        for side, sign in ((chosen, 1), (~self.ranking.is_seated(chosen), -1)):
            options = np.flatnonzero(side & self.ranking.is_open)
            if len(options) > size:
                options = options[np.argpartition(sign * scores[options], size)[:size]]
            pools.append(options)
        return np.unique(np.concatenate(pools))

    def _filled(self, moves: Neighbourhood, scores: Floats) -> Mask:
        """Whatever room is left goes to the highest who fit, even if they are below the cut-off."""
        waiting = np.flatnonzero(self.ranking.is_open & self.ranking.adds_value)
        while not any(rule.is_head_count and rule.is_full(moves.chosen) for rule in moves.rules):
            waiting = waiting[~moves.chosen[waiting]]
            if not len(
                fitting := waiting[moves.breaches(waiting[:0], waiting)[0, :-1] <= TOLERATED]
            ):
                break
            moves.flip(fitting[[np.argmax(scores[fitting])]])
        return moves.chosen


@dataclass(frozen=True, eq=False)
class _Total:
    """A surrogate that adds up one fixed score for each option."""

    scores: Floats

    def traits(self, options: Indices) -> Floats:
        return self.scores[None, options]

    def value(self, sums: Iterator[Floats]) -> Floats:
        return next(sums)

    def learn(self, worst: WorstCase) -> None:
        """The scores are fixed."""

"""Seats among those at the cut-off: by the order of their hash, with as few changes as will do."""

from collections.abc import Callable

import numpy as np

from rtdsl.problem.hashing import label_alike
from rtdsl.problem.matrix import Floats, Indices, Mask, sum_by
from rtdsl.problem.rules import Rule
from rtdsl.solver.guarantee.pooling import places
from rtdsl.solver.guarantee.worst_case import WorstCase
from rtdsl.solver.ranking.cutoffs import Ranking


class TiedSeats:
    """Seats pass only between options that are alike under each rule that has got in the way."""

    def __init__(self, ranking: Ranking) -> None:
        self.ranking, self.problem = ranking, ranking.problem
        self._kept: list[Rule] = []

    def by_hash(self, chosen: Mask) -> Mask:
        """The same number of seats, given to those who come first."""

        def first_come(options: Indices, classes: Indices) -> Mask:
            seats, drawn = sum_by(classes, chosen[options], classes.max() + 1), chosen.copy()
            drawn[options] = places(classes) < seats[classes]
            return drawn

        return self._within_rules(chosen, first_come)

    def nearer(self, worst: WorstCase, needed: float) -> Mask:
        """The list after the fewest swaps that gain `needed` under its own worst case.

        A list's value is concave, so no fewer swaps could truly gain that much.
        """
        chosen, benefits = worst.chosen, np.rint(worst.benefits / self.ranking.noise)

        def swapped(options: Indices, classes: Indices) -> Mask:
            drops, adds = _pairs(options, classes, chosen[options], benefits[options])
            gains = (benefits[adds] - benefits[drops]) * self.ranking.noise
            best = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]
            best = best[: np.searchsorted(np.cumsum(gains[best]), needed) + 1]
            changed = chosen.copy()
            changed[drops[best]], changed[adds[best]] = False, True
            return changed

        return self._within_rules(chosen, swapped)

    def _within_rules(self, chosen: Mask, change: Callable[[Indices, Indices], Mask]) -> Mask:
        if not len(options := self._options(chosen)):
            return chosen
        while True:
            traits = [rule.weights[options] for rule in self._kept]
            codes = [rule.groups.codes[options] for rule in self._kept if rule.groups]
            changed = change(options, label_alike([*traits, *codes], len(options))[0])
            rules = (rule for rule in self.ranking.certificate.rules if rule not in self._kept)
            if not (broken := [rule for rule in rules if not rule.holds(changed)]):
                return changed
            self._kept += broken

    def _options(self, chosen: Mask) -> Indices:
        """One for each person at the cut-off: their seat, or else their first tied option."""
        ranking = self.ranking
        is_free = chosen | ~ranking.is_seated(chosen)
        options = np.flatnonzero(ranking.is_tied & ranking.is_open & ranking.adds_value & is_free)
        return options[np.diff(ranking.owners[options], prepend=-1) > 0]


def _pairs(
    options: Indices, classes: Indices, is_seated: Mask, benefits: Floats
) -> tuple[Indices, Indices]:
    """In each class: the least useful seated option with the most useful waiting one, and so on.

    Among equals, the last in the hash's order leaves first, and the first joins first.
    """
    order = np.lexsort((options, -benefits))
    seated, waiting = order[is_seated[order]][::-1], order[~is_seated[order]]
    if not (len(seated) and len(waiting)):
        return options[:0], options[:0]
    out, into = (classes[side] * len(options) + places(classes[side]) for side in (seated, waiting))
    _, leaving, joining = np.intersect1d(out, into, return_indices=True)
    return options[seated[leaving]], options[waiting[joining]]

"""Which of the model's rules stand in the way of a change to the list."""

import numpy as np

from rtdsl.analysis.findings import Findings
from rtdsl.problem.matrix import Floats, Indices, Mask
from rtdsl.problem.rules import Rule
from rtdsl.solver.local_search.moves import TOLERATED, Neighbourhood
from rtdsl.solver.local_search.surrogate import surrogate_for

NONE = -1
# On a long list, each person is tried against only this many rivals, and this many at a time.
_MOST_RIVALS, _BATCH = 256, 4096


class Obstacles:
    """Finds the rule that stops a change. Each answer is a place in `rules`, or NONE."""

    def __init__(self, findings: Findings, within: Mask) -> None:
        """`within` are the options that will be asked about: everyone's, or one programme's."""

        def is_shared(rule: Rule) -> bool:
            return rule.is_cap and not rule.groups and bool(rule.values[within].all())

        rules = [r for r in findings.model.rules if r.origin.is_written and not r.forces]
        # A budget that everyone draws on is named last, since it says least about any one person.
        self.rules = sorted(rules, key=is_shared)
        surrogate = surrogate_for(findings.problem)
        surrogate.learn(findings.worst)
        self._moves = [Neighbourhood(findings.chosen, [rule], surrogate) for rule in self.rules]
        self._chosen = findings.chosen

    def to_adding(self, people: Indices) -> Indices:
        """The first rule that one more person would break, for each of these."""
        found = np.full(len(people), NONE)
        for place in reversed(range(len(self.rules))):
            found[self._breaks_by_adding(place, people)] = place
        return found

    def to_dropping(self, people: Indices) -> Indices:
        """The first rule that the list would break without each of these."""
        found = np.full(len(people), NONE)
        for place in reversed(range(len(self.rules))):
            found[self._moves[place].breaches(people, people[:0])[:-1, 0] > TOLERATED] = place
        return found

    def has_no_seat(self, people: Indices) -> Mask:
        """Whether all the seats are taken that each of these could have."""
        places = (
            place for place, rule in enumerate(self.rules) if rule.counts_seats and rule.is_cap
        )
        broken = (self._breaks_by_adding(place, people) for place in places)
        return np.asarray(np.logical_or.reduce([np.zeros(len(people), dtype=bool), *broken]))

    def _breaks_by_adding(self, place: int, people: Indices) -> Mask:
        return self._moves[place].breaches(people[:0], people)[0, :-1] > TOLERATED

    def to_moving(self, seats: Indices, options: Indices) -> Indices:
        """The first rule that stops each person from leaving their seat for their other option."""
        found = np.full(len(seats), NONE)
        for start in range(0, len(seats), _MOST_RIVALS):
            batch = slice(start, start + _MOST_RIVALS)
            for place in reversed(range(len(self.rules))):
                breaches = self._moves[place].breaches(seats[batch], options[batch])
                found[batch][breaches.diagonal()[:-1] > TOLERATED] = place
        return found

    def to_swapping(self, people: Indices, rivals: Indices, claims: Floats) -> tuple[Indices, Mask]:
        """The rule that stops each person from changing places with a rival.

        `people` are all on one side of the list, and `rivals` on the other. A swap counts if the
        one who would join has at least the claim of the one who would leave. The answer is NONE
        unless every such swap breaks a rule. The mask says where it takes several rules.
        """
        found, is_joint = np.full(len(people), NONE), np.zeros(len(people), dtype=bool)
        places = [place for place, rule in enumerate(self.rules) if not rule.counts_seats]
        if not (places and len(people) and len(rivals)):
            return found, is_joint
        sign = 1 if self._chosen[people[0]] else -1
        rivals = _spread(rivals[np.argsort(-sign * claims[rivals], kind="stable")])
        for start in range(0, len(people), _BATCH):
            batch = slice(start, start + _BATCH)
            counts = sign * (claims[rivals] - claims[people[batch], None]) >= 0
            stopped, stops = np.zeros_like(counts), []
            for place in places:
                broken = self._breaks_by_swapping(place, people[batch], rivals) & counts
                stopped |= broken
                stops.append(broken.sum(axis=1))
            is_stopped = counts.any(axis=1) & (stopped == counts).all(axis=1)
            found[batch] = np.where(is_stopped, np.take(places, np.argmax(stops, axis=0)), NONE)
            is_joint[batch] = is_stopped & (np.max(stops, axis=0) < counts.sum(axis=1))
        return found, is_joint

    def _breaks_by_swapping(self, place: int, people: Indices, rivals: Indices) -> Mask:
        """A row for each person, and a column for each rival."""
        moves = self._moves[place]
        if self._chosen[people[0]]:
            return moves.breaches(people, rivals)[:-1, :-1] > TOLERATED
        return moves.breaches(rivals, people)[:-1, :-1].T > TOLERATED


def _spread(ranked: Indices) -> Indices:
    """All of a short list. Of a long one, most come from its start."""
    if len(ranked) <= _MOST_RIVALS:
        return ranked
    places = np.linspace(0, 1, _MOST_RIVALS) ** 2 * (len(ranked) - 1)
    return np.asarray(ranked[np.unique(places.astype(int))])

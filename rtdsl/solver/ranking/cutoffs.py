"""Priorities and cut-offs, read from a certificate.

    priority = an option's benefit in the certificate's scenario
    cut-off  = Σ over the rules of price × what the option uses of the rule

Two rules are not part of a cut-off. The price of a `give_up` floor pays for expected benefit, which
is what less caution does, so it joins the priority. "One programme a person" only says that
a person gets the option that is furthest above its cut-off.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtdsl.problem.matrix import Floats, Indices, Mask
from rtdsl.problem.origin import LineKind
from rtdsl.problem.problem import Problem
from rtdsl.problem.rules import Rule
from rtdsl.solver import limits
from rtdsl.solver.effort import Effort
from rtdsl.solver.guarantee.cohorts import OPEN
from rtdsl.solver.proof.certificate import Certificate, forced_states
from rtdsl.solver.proof.solution import Solution
from rtdsl.solver.screening.screen import Screener

# A priority within this share of a typical one from its cut-off is at the cut-off.
_TIED = 1e-4


@dataclass(frozen=True, eq=False)
class Ranking:
    certificate: Certificate

    @staticmethod
    def of(solution: Solution) -> "Ranking":
        """Where the search needed no certificate, one is worked out now."""
        if (certificate := solution.certificate) is None:
            priced = Solution(solution.adversary)
            Screener(Effort(), improves=False).screen(priced, limits.RANKING_PRECISION)
            certificate = priced.certificate or _from_last_seat(solution)
        return Ranking(certificate)

    @property
    def problem(self) -> Problem:
        return self.certificate.problem

    @cached_property
    def is_open(self) -> Mask:
        """The options that no line settles, and that are not left out as harmed."""
        return np.asarray(self.certificate.states == OPEN)

    @cached_property
    def owners(self) -> Indices:
        """Each option's person, counted in the order of their hash."""
        rules = self.problem.rules_of(LineKind.ONE_PROGRAMME)
        return rules[0].groups.codes if rules and rules[0].groups else np.arange(self.problem.size)

    @cached_property
    def _floor_price(self) -> float:
        pairs = zip(self.certificate.rules, self.certificate.prices, strict=True)
        return -sum(float(price[0]) for rule, price in pairs if rule.kind is LineKind.GIVE_UP)

    @cached_property
    def prices(self) -> dict[Rule, Floats]:
        """Of the rules that make up the cut-offs, in units of priority."""
        pairs = zip(self.certificate.rules, self.certificate.prices, strict=True)
        return {
            rule: price / (1 + self._floor_price)
            for rule, price in pairs
            if rule.kind not in (LineKind.GIVE_UP, LineKind.ONE_PROGRAMME)
        }

    def charges(self, rules: Iterable[Rule]) -> Floats:
        """The part of each cut-off that these rules make."""
        return sum((rule.charges(self.prices[rule]) for rule in rules), np.zeros(self.problem.size))

    @cached_property
    def _exact_priorities(self) -> Floats:
        benefits = self.problem.benefits(self.certificate.scenario.effects)
        for floor in self.problem.rules_of(LineKind.GIVE_UP):
            benefits = (benefits + self._floor_price * floor.values) / (1 + self._floor_price)
        return benefits

    @cached_property
    def noise(self) -> float:
        """A difference in priority that the relaxation's precision cannot vouch for."""
        sizes = np.abs(self._exact_priorities)
        seated = sizes[self.certificate.reduced_costs >= 0]
        typical = float(seated.mean()) if len(seated) else 0.0
        return _TIED * typical + 1e-6 * self.problem.unit

    @cached_property
    def cutoffs(self) -> Floats:
        charges = self.charges(self.prices)
        return np.where(np.abs(charges) <= self.noise / 10, 0.0, charges)

    @cached_property
    def is_tied(self) -> Mask:
        return np.abs(self._exact_priorities - self.cutoffs) <= self.noise

    @cached_property
    def priorities(self) -> Floats:
        """One that is at its cut-off is made equal to it, so that a reader can see the tie."""
        return np.where(self.is_tied, self.cutoffs, self._exact_priorities)

    @cached_property
    def margins(self) -> Floats:
        """How far each priority is above its cut-off."""
        return self.priorities - self.cutoffs

    @cached_property
    def adds_value(self) -> Mask:
        """The options that are worth a seat if one is spare."""
        return self.priorities > 0

    def is_seated(self, chosen: Mask) -> Mask:
        """For each option, whether its person has a seat, in whichever programme."""
        seated = np.zeros(self.owners[-1] + 1, dtype=bool)
        seated[self.owners[chosen]] = True
        return np.asarray(seated[self.owners])


def _from_last_seat(solution: Solution) -> Certificate:
    """With too many rules to price: the list's own worst case, and a price on the seats alone."""
    problem, best, states = solution.problem, solution.best, forced_states(solution.problem)
    assert best and states is not None
    rules = tuple(rule for rule in problem.rules if not rule.forces)
    prices = [np.zeros(rule.row_count) for rule in rules]
    seats = [k for k, rule in enumerate(rules) if rule.is_head_count and rule.is_full(best.chosen)]
    if seats and (seated := best.chosen & (states == OPEN)).any():
        prices[seats[0]][0] = max(0.0, problem.benefits(best.scenario.effects)[seated].min())
    return Certificate(problem, best.scenario, rules, tuple(prices), states)

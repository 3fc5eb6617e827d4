"""Reasons for those who compete for a seat.

A reason starts from the plain ranking that a clinician would make, by risk, benefit or reward.
Where the list departs from that ranking, it names the rule, the trait or the draw that made it.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from rtdsl.analysis.findings import Findings
from rtdsl.analysis.plain_method import plain_method, untreated_risks
from rtdsl.analysis.reasons.obstacles import NONE, Obstacles
from rtdsl.analysis.reasons.rulings import Ruling, Words, each_of
from rtdsl.analysis.reasons.settled import benefit_and_deductions, by_harm, by_lines
from rtdsl.analysis.reasons.traits import Trait, deciding_traits
from rtdsl.diagnostics.words import capitalised, figure, level_name, percent
from rtdsl.problem.descriptors import LevelProfile, MomentProfile
from rtdsl.problem.matrix import Indices, Mask
from rtdsl.problem.origin import rule_name
from rtdsl.solver.guarantee.pooling import pool_interchangeable


def _risk(value: float) -> str:
    return percent(value, 0 if value >= 0.1 else 1)


class Reasoner:
    def __init__(self, findings: Findings, within: Mask) -> None:
        """`within` are one programme's options."""
        self.findings, self.problem, self.within = findings, findings.problem, within
        self.model = findings.model
        self.usual, self.obstacles = plain_method(findings), Obstacles(findings, within)
        self.elsewhere = within & findings.is_seated & ~findings.chosen
        settled = self.model.forced(">=") | findings.excluded | self.model.harmed
        settled |= self.elsewhere | ~within
        self.taken, self.left = findings.chosen & ~settled, ~findings.chosen & ~settled
        # A plain ranking would give the open seats to those above `best_out`, down to `worst_in`.
        claims, seats = self.model.plain_scores, int(np.count_nonzero(self.taken))
        ranked = np.concatenate([[np.inf], np.sort(claims[~settled])[::-1], [-np.inf]])
        self.worst_in, self.best_out = ranked[seats], ranked[seats + 1]
        self.lifted = self.taken & (claims <= self.best_out)
        self.passed_over = self.left & (claims >= self.worst_in)

    def rulings(self) -> Iterator[Ruling]:
        yield from self._by_ranking()
        yield from self._by_traits(self.passed_over, self.lifted, -1)
        yield from self._by_traits(self.lifted, self.passed_over, 1)
        yield from self._by_rules()
        yield from self._by_draw()
        yield from self._by_other_programme()
        yield from by_harm(self.findings, self.within)
        yield from by_lines(self.findings)

    def _write(self, value: float) -> str:
        return _risk(value) if self.usual.measure == "risk" else figure(value, 3)

    def _standing(self, people: Mask, high: list[Words], low: list[Words]) -> Iterator[Ruling]:
        """Sentences that open with the person's own value, and go on by whether that is high."""
        measure, values = self.usual.measure, self.usual.values
        assert measure
        own, mean = each_of(values, self._write), float(values[self.within].mean())
        yield people, [f"{capitalised(measure)} is ", own, *self._grounds, *low]
        against = f", against {self._write(mean)} among the eligible)"
        is_high = (values > mean) & (self.model.plain_scores >= self.worst_in)
        yield people & is_high, [f"High {measure} (", own, against, *self._grounds, *high]

    def _with_standing(self, people: Mask, joint: str, *clause: Words) -> Iterator[Ruling]:
        first, *rest = clause
        assert isinstance(first, str)
        if self.usual.measure is None:
            yield people, [capitalised(first), *rest]
        else:
            parts = [f", {joint} {first}", *rest]
            yield from self._standing(people, parts, parts)

    @cached_property
    def _grounds(self) -> list[Words]:
        """What a benefit comes from: its parts, or the risk and the row that moves it most."""
        if self.usual.measure == "net benefit":
            return [", from ", *benefit_and_deductions(self.findings, self.within)]
        if self.usual.measure != "expected benefit":
            return []
        grounds: list[Words] = []
        if (risks := untreated_risks(self.findings)) is not None:
            grounds.append(each_of(risks, lambda risk: f", given a risk of {_risk(risk)}"))
        rows = [(study, row) for study in self.problem.studies for row in study.subgroups]
        names, codes = [""], np.zeros(self.problem.size)
        for study, row in sorted(rows, key=lambda pair: abs(pair[1].lead)):
            if row.lead:
                codes[study.members(row)] = len(names)
                joint = " and" if grounds else ", given"
                names.append(f"{joint} {level_name(row.profile.name, row.label)}")
        return [*grounds, each_of(codes, lambda code: names[int(code)])]

    def _by_ranking(self) -> Iterator[Ruling]:
        yield from self._with_standing(
            self.left, "but", "the list has a better guarantee with others in the seats."
        )
        yield from self._with_standing(
            self.lifted, "and", "they fit with the others in the list with the best guarantee."
        )
        if not self.usual.measure:
            if not self.left.any():
                yield self.taken, ["There is a seat for everyone who can be selected."]
            return
        yield from self._standing(
            self.taken & ~self.lifted, ["."], [", which is high enough for a seat."]
        )
        if self.taken.any():
            last = self.usual.values[self.within & (self.model.plain_scores == self.worst_in)].min()
            lower: list[Words] = [
                f", and enough others are higher ({self._write(last)} or more) to fill the seats."
            ]
            yield from self._standing(self.left & ~self.passed_over, lower, lower)

    def _by_traits(self, people: Mask, rivals: Mask, sign: int) -> Iterator[Ruling]:
        for trait, own in deciding_traits(self.findings, people, rivals, sign):
            if isinstance(trait.profile, LevelProfile):
                clauses = self._on_levels(trait, trait.profile, own, sign)
            else:
                clauses = _on_value(trait, trait.profile, own, rivals, sign)
            for members, clause in clauses:
                yield from self._with_standing(members, "and" if sign > 0 else "but", *clause)

    def _on_levels(
        self, trait: Trait, profile: LevelProfile, people: Mask, sign: int
    ) -> Iterator[Ruling]:
        codes = trait.values
        is_plotted = any(row.profile is profile for row in trait.study.subgroups)
        for code in np.unique(codes[people]).astype(int):
            name, share = level_name(profile.name, profile.labels[code]), profile.shares[code]
            who = f"people with {name}, who were {percent(share, 0)} of the trial."
            if is_plotted:
                clause = f"the worst case is {'better' if sign > 0 else 'worse'} for {who}"
            elif sign > 0:
                clause = f"the list is safer with more {who}"
            else:
                clause = f"the list has enough {who}"
            yield people & (codes == code), [clause]

    def _by_rules(self) -> Iterator[Ruling]:
        obstacles, left = self.obstacles, np.flatnonzero(self.left)
        blocking = obstacles.to_adding(left)
        is_spare = self._marking(left[blocking == NONE])
        yield from self._with_standing(
            is_spare, "but", "one more seat for them would not raise the guarantee."
        )
        if self.usual.measure:
            nothing: list[Words] = [", so a seat would add nothing."]
            yield from self._standing(is_spare & (self.model.plain_scores <= 0), nothing, nothing)
        # While there is room in the budgets, a rule that stops one more person is the whole reason.
        is_full = obstacles.has_no_room(left)
        yield from self._naming(left[~is_full], blocking[~is_full])
        passed_over = left[is_full & self.passed_over[left]]
        for people, rivals in ((passed_over, self.taken), (np.flatnonzero(self.lifted), self.left)):
            rules, is_joint = obstacles.to_swapping(
                people, np.flatnonzero(rivals), self.model.plain_scores
            )
            yield from self._naming(people[~is_joint], rules[~is_joint])
            yield from self._naming(people[is_joint], rules[is_joint], " or another rule")

    def _marking(self, places: Indices) -> Mask:
        marked = self.problem.nobody
        marked[places] = True
        return marked

    def _naming(self, people: Indices, rules: Indices, others: str = "") -> Iterator[Ruling]:
        for place in np.unique(rules[rules != NONE]):
            rule, own = self.obstacles.rules[place], self._marking(people[rules == place])
            name = rule_name(rule.origin) + others
            if not self.taken[people[0]]:
                yield from self._with_standing(own, "but", f"a seat for them would break {name}.")
            elif rule.is_cap or others:
                clause = f"anyone ranked as high would break {name} in their seat."
                yield from self._with_standing(own, "and", clause)
            else:
                yield from self._with_standing(own, "and", f"they are selected to meet {name}.")

    def _by_other_programme(self) -> Iterator[Ruling]:
        """For those who have a seat in another programme."""
        if not len(options := np.flatnonzero(self.elsewhere)):
            return
        benefits = self.model.expected_benefits
        seats = self.findings.own_options[self.findings.binding.roster.owners]
        own = each_of(benefits, self._write)
        yield self.elsewhere, ["They would gain no more here (", own, ")."]
        better = options[benefits[options] > benefits[seats[options]]]
        opening: list[Words] = ["They would gain more here (", own, "), but moving them would "]
        yield self._marking(better), [*opening, "not raise the guarantee."]
        rules = self.obstacles.to_moving(seats[better], better)
        for place in np.unique(rules[rules != NONE]):
            name = rule_name(self.obstacles.rules[place].origin)
            yield self._marking(better[rules == place]), [*opening, f"break {name}."]

    def _by_draw(self) -> Iterator[Ruling]:
        """A tie is with someone on the other side whom nothing in the model tells apart."""
        claims = self.model.plain_scores
        lowest, highest = claims[self.taken].min(initial=np.inf), claims[self.left].max(initial=0)
        people = np.flatnonzero((self.taken | self.left) & (claims >= lowest) & (claims <= highest))
        labels, _ = pool_interchangeable(self.problem, people)
        is_in = self.taken[people]
        tied = self._marking(people[np.isin(labels, np.intersect1d(labels[is_in], labels[~is_in]))])
        for side, others in ((self.taken, "left out"), (self.left, "selected")):
            clause = f"they tie with others who were {others}; the draw decided."
            yield from self._with_standing(tied & side, "and", clause)


def _on_value(
    trait: Trait, profile: MomentProfile, people: Mask, rivals: Mask, sign: int
) -> Iterator[Ruling]:
    values, average = trait.values, f"the trial's average ({figure(profile.mean, 3)})"
    own: list[Words] = [f"their {profile.name} (", each_of(values, figure)]
    others = values[rivals & trait.study.covers]
    centre = float(others.mean()) if len(others) else profile.mean
    if sign > 0:
        is_across = (values - profile.mean) * (centre - profile.mean) <= 0
        yield people & is_across, [*own, f") keeps the list near {average}."]
        is_nearer = np.abs(values - profile.mean) < abs(centre - profile.mean)
        usual = f"those passed over ({figure(centre, 3)} on average)"
        yield people & is_nearer, [*own, f") is nearer {average} than that of {usual}."]
        return
    for side, beyond in (
        ("above", values > max(profile.mean, centre)),
        ("below", values < min(profile.mean, centre)),
    ):
        yield people & beyond, [*own, f") is {side} {average}, so the benefit is less certain."]

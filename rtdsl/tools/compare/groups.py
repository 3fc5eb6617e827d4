"""The groups by which a selection is counted: protected ones, the rules' and the studies'."""

from dataclasses import dataclass, replace

import numpy as np

from rtdsl.analysis.findings import Findings
from rtdsl.binding.bind import Binding
from rtdsl.diagnostics.words import level_name
from rtdsl.language.semantics.policy import Limit
from rtdsl.language.semantics.terms import Kind
from rtdsl.problem.descriptors import LevelProfile
from rtdsl.problem.matrix import Mask
from rtdsl.problem.origin import LineKind
from rtdsl.problem.rules import Groups, crossed

MOST_GROUPS = 20


@dataclass(frozen=True, eq=False)
class Group:
    """`members` has an entry for each eligible person, as has whatever it is asked to count."""

    subject: str
    name: str
    members: Mask
    # Whether it is a combination of two columns or more.
    is_crossed: bool = False

    @property
    def label(self) -> str:
        return level_name(self.subject, self.name)

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.members))

    def count(self, chosen: Mask) -> int:
        return int(np.count_nonzero(self.members & chosen))


def groups_of(findings: Findings) -> list[Group]:
    """Each way of dividing the people appears once, and every one is whole."""
    binding, problem, found = findings.binding, findings.model.problem, {}
    for rule in problem.rules:
        if rule.groups and rule.origin.is_written and rule.origin.programme is None:
            people = replace(
                rule.groups, codes=rule.groups.codes[binding.roster.firsts], heads=None
            )
            if groups := _divided(people):
                found[rule.groups.subject] = groups
    for study in problem.studies:
        for own in study.profiles:
            if (
                isinstance(own, LevelProfile)
                and len(own.codes) == findings.figures.eligible
                and len(own.labels) <= MOST_GROUPS
            ):
                levels = [
                    Group(own.name, name, own.codes == k) for k, name in enumerate(own.labels)
                ]
                found.setdefault(own.name, levels)
    masks = [group.members for groups in found.values() for group in groups]
    for subject, members in _fairness_conditions(binding).items():
        if not any(np.array_equal(members, other) for other in masks):
            found[subject] = [Group(subject, "yes", members), Group(subject, "no", ~members)]
    known = [group for groups in found.values() for group in groups if group.members.any()]
    return _protected_first(findings, known)


def _divided(by: Groups) -> list[Group]:
    is_few = len(by.names) <= min(MOST_GROUPS, len(by.codes) / 2)
    is_crossed = ", " in by.subject and all(", " in name for name in by.names)
    names = by.names if is_few else ()
    return [Group(by.subject, name, by.codes == k, is_crossed) for k, name in enumerate(names)]


def _protected_first(findings: Findings, known: list[Group]) -> list[Group]:
    """Each protected column, and the combinations that are uneven, unless `known` has them."""
    first: list[Group] = []
    overall = (own for own in findings.selection_rates if own.programme is None)
    for rates in (own for own in overall if own.behind or not own.columns[1:]):
        namesakes = [group for group in known if group.subject == rates.subject]
        subject = f"{rates.subject} as recorded" if namesakes else rates.subject
        groups = _divided(replace(crossed(rates.columns), subject=subject))
        is_known = all(any((g.members == n.members).all() for n in namesakes) for g in groups)
        first += namesakes if is_known else groups
    return list(dict.fromkeys([*first, *known]))


def _fairness_conditions(binding: Binding) -> dict[str, Mask]:
    limits = [
        c
        for c in binding.policy.constraints
        if isinstance(c, Limit)
        and c.origin.kind is LineKind.FAIRNESS
        and c.origin.programme is None
    ]
    people = binding.roster.people[binding.roster.firsts]
    terms = [total.argument for c in limits for total in c.left.aggregates + c.right.aggregates]
    return {
        term.span.phrase: binding.evaluator.truths(term, people, term.span)
        for term in terms
        if term and term.kind is Kind.TRUTH
    }

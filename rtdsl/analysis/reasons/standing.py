"""A reason's first sentence: the priority, what it comes from, and the cut-off that it meets."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from rtdsl.analysis.findings import Findings
from rtdsl.analysis.plain_method import plain_method, untreated_risks
from rtdsl.analysis.reasons.phrases import Phrase, Words, each_of, one_of, shortened
from rtdsl.analysis.reasons.settled import benefit_and_deductions
from rtdsl.diagnostics.words import figure, level_name, percent
from rtdsl.problem.matrix import Floats, Mask
from rtdsl.problem.origin import rule_name
from rtdsl.problem.rules import Rule
from rtdsl.solver.ranking.cutoffs import Ranking

# More digits are given where these would not tell a priority from its cut-off.
_DIGITS, _MOST_DIGITS = 3, 7


def _risk(risk: float) -> str:
    return percent(risk, 1 if risk >= 0.1 else 2)


def standing(findings: Findings, within: Mask) -> list[Words]:
    """For one programme's options. It has no full stop."""
    ranking = findings.selection.ranking
    needs = {_DIGITS: within}
    for digits in range(_DIGITS, _MOST_DIGITS):
        options = np.flatnonzero(needs[digits] & ~ranking.is_tied)
        first, second = (
            shortened(x[options], digits) for x in (ranking.priorities, ranking.cutoffs)
        )
        needs[digits + 1] = np.zeros_like(within)
        needs[digits + 1][options[first == second]] = True
    priority, cutoff = (
        one_of((options, [_figures(values, digits)]) for digits, options in needs.items())
        for values in (ranking.priorities, ranking.cutoffs)
    )
    side = one_of(
        [(within, ["below"]), (ranking.margins > 0, ["above"]), (ranking.is_tied, ["at"])]
    )
    grounds = _grounds(findings, within)
    return [
        *("Priority ", priority, *([", from ", *grounds, ","] if grounds else [])),
        *(" is ", side, " the cut-off"),
        one_of([(within, [" of ", cutoff]), *_moved_by_rules(ranking, cutoff)]),
        one_of(_for_its_cost(ranking)),
    ]


def _figures(values: Floats, digits: int) -> Words:
    return each_of(values, partial(figure, digits=digits), digits)


def _grounds(findings: Findings, within: Mask) -> list[Words]:
    """A benefit's parts, or else the risk, the reward and the subgroup that matters most."""
    model, rewards = findings.model, findings.problem.rewards
    if model.expected_known is not None:
        return benefit_and_deductions(findings, within)
    if model.ranks_by_reward:
        name = plain_method(findings).measure
        return [f"{name} of ", _figures(rewards, _DIGITS)] if name else []
    if (risks := untreated_risks(findings)) is not None:
        grounds: list[Words] = ["a risk of ", each_of(risks, _risk)]
        if np.ptp(rewards[within]):
            grounds += [" and a reward of ", _figures(rewards, _DIGITS)]
    else:
        grounds = ["an expected benefit of ", _figures(model.expected_benefits, _DIGITS)]
    rows = [(study, row) for study in findings.problem.studies for row in study.subgroups]
    return [
        *grounds,
        one_of(
            (study.members(row), [f" with {level_name(row.profile.name, row.label)}"])
            for study, row in sorted(rows, key=lambda pair: abs(pair[1].lead))
            if row.lead
        ),
    ]


def _moved_by_rules(ranking: Ranking, cutoff: Words) -> Iterator[Phrase]:
    """Names the rule that moves a cut-off most from where the seats and the money put it."""
    rules = [rule for rule in ranking.prices if not (rule.counts_seats or rule.is_money)]
    if not rules:
        return
    charges = np.array([ranking.charges([rule]) for rule in rules])
    moves, is_joint = charges.sum(axis=0), (np.abs(charges) > ranking.noise).sum(axis=0) > 1
    leaders = np.argmax(charges * np.sign(moves), axis=0)
    for number, rule in enumerate(rules):
        for sign, verb in ((1, "raise"), (-1, "lower")):
            if (own := (leaders == number) & (sign * moves > ranking.noise)).any():
                opening = f", which the rule {rule_name(rule.origin)}"
                yield own, [f"{opening} {verb}s to ", cutoff, " for ", _whom(rule)]
                yield own & is_joint, [f"{opening} and others {verb} to ", cutoff, " for them"]


def _whom(rule: Rule) -> Words:
    groups = rule.groups
    if groups is None or not np.isin(rule.weights, (0, 1)).all():
        return "them"
    return each_of(groups.codes, lambda code: level_name(groups.subject, groups.names[int(code)]))


def _for_its_cost(ranking: Ranking) -> Iterator[Phrase]:
    """Where several funds are spent, the one that makes most of the cut-off."""
    most = np.full(ranking.problem.size, ranking.noise)
    for rule in (rule for rule in ranking.prices if rule.is_money):
        charges, amount = ranking.charges([rule]), each_of(rule.values, figure)
        words: list[Words] = [" for a seat that takes ", amount, f" from {rule_name(rule.origin)}"]
        yield charges > most, [" for a seat that costs ", amount] if rule.is_on_cost else words
        most = np.maximum(most, charges)

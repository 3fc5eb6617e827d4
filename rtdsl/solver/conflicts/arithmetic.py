"""The sums behind a conflict between rules, where a person could do them by hand."""

from collections.abc import Sequence

import numpy as np

from rtdsl.diagnostics.words import counted, figure, listed, percent
from rtdsl.problem.matrix import Mask
from rtdsl.problem.origin import LineKind
from rtdsl.problem.rules import AverageRule, Rule, TotalRule

_FORCED = {LineKind.INCLUDE: "the included", LineKind.ENROLLED: "the enrolled"}


def show_arithmetic(rules: Sequence[Rule]) -> str | None:
    if len(rules) == 1 and rules[0].from_table is not None:
        return _too_few(rules[0])
    if len(rules) == 1:
        return _too_few(rules[0]) or _out_of_range(rules[0]) or _too_dear(rules[0], 1, "one seat")
    if all(rule.forces and rule.sense == ">=" for rule in rules):
        return "they name one person for two programmes, and each person gets at most one"
    if all(rule.forces for rule in rules):
        both = int(np.count_nonzero(rules[0].values * rules[1].values))
        return f"{counted(both, 'person is', 'people are')} both included and excluded"
    for cap in rules:
        quotas = [rule for rule in rules if rule is not cap]
        if cap.is_cap and all(map(_is_quota, quotas)) and (text := _too_many(quotas, cap)):
            return text
    return None


def _is_quota(rule: Rule) -> bool:
    """Whether it asks for at least so many people of some kind."""
    counts_people = bool(np.isin(rule.values, (0, 1)).all())
    return isinstance(rule, TotalRule) and rule.sense != "<=" and counts_people


def _too_few(rule: Rule) -> str | None:
    available = rule.totals(rule.values, rule.values > 0)
    if not isinstance(rule, TotalRule) or rule.sense == "<=" or (available >= rule.numbers).all():
        return None
    at = int((available - rule.numbers).argmin())
    needed = figure(rule.numbers[at])
    where = f' for `{rule.groups.subject}` "{rule.groups.names[at]}"' if rule.groups else ""
    if _is_quota(rule):
        found = counted(
            int(available[at]), "eligible candidate counts", "eligible candidates count"
        )
        return f"it needs {needed}{where}, and {found}"
    return f"it needs {needed}{where}, and at most {figure(available[at])} is there"


def _out_of_range(rule: Rule) -> str | None:
    low, high = rule.values.min(), rule.values.max()
    if not isinstance(rule, AverageRule) or low <= rule.number <= high:
        return None
    if rule.is_percentage:
        who = "every" if low else "no"
        return f"{who} eligible candidate counts, so the share is always {percent(low)}"
    return f"the candidates' values run only from {figure(low)} to {figure(high)}"


def _too_many(quotas: Sequence[Rule], cap: Rule) -> str | None:
    """Quotas on separate people add up."""
    members = np.sum([quota.values for quota in quotas], axis=0)
    if members.max() > 1 or not cap.values[members > 0].all():
        return None
    seats = int(sum(quota.capacity for quota in quotas))
    parts = [
        _by_group(quota, "at least")
        if quota.groups
        else f"{_FORCED.get(quota.origin.kind, 'at least')} {figure(quota.capacity)}"
        for quota in quotas
    ]
    need = f"{listed(parts)} need {counted(seats, 'seat')}"
    if (cap.values[members > 0] != 1).any():
        return _too_dear(cap, seats, need, members > 0)
    if seats <= cap.numbers.sum():
        return None
    if cap.groups:
        room = figure(cap.numbers.sum())
        return f"{need}; {_by_group(cap, 'at most')} have {room}"
    word = "budget" if cap.origin.kind is LineKind.BUDGET else "limit"
    return f"{need}; the {word} is {figure(cap.number)}"


def _by_group(rule: Rule, sense: str) -> str:
    if rule.from_table is not None:
        return f"the {rule.group_count:,} groups"
    return f"{rule.group_count:,} groups of {sense} {figure(rule.reachable_rhs[0])}"


def _too_dear(cap: Rule, seats: int, need: str, among: Mask | slice = slice(None)) -> str | None:
    cheapest = float(np.sort(cap.values[among])[:seats].sum())
    if not cap.is_cap or cap.groups or cheapest <= cap.number:
        return None
    return f"{need}, at {figure(cheapest)} for the cheapest; the limit is {figure(cap.number)}"

"""Explain rules that no selection can meet, and find the smallest change that mends them."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from rtdsl.diagnostics import Log
from rtdsl.diagnostics.words import figure, listed, percent
from rtdsl.problem.origin import LineKind
from rtdsl.problem.problem import power_of_ten
from rtdsl.problem.proportions import ImpactRule, ParityRule
from rtdsl.problem.rules import AverageRule, Rule, TotalRule
from rtdsl.solver.conflicts.arithmetic import show_arithmetic
from rtdsl.solver.conflicts.conflict import Conflict, Repair, first_passing, minimal
from rtdsl.solver.search.side_solves import SideSolver


def explain_infeasibility(solver: SideSolver, log: Log) -> Conflict:
    rules = solver.problem.rules
    solver.effort.progress("looking for the rules that conflict")
    # That nobody gets two programmes is part of the problem, and no line to blame or to change.
    given = [rule for rule in rules if not rule.origin.is_written]
    written = [rule for rule in rules if rule.origin.is_written]
    members = minimal(written, lambda some: solver.meet([*some, *given]).is_impossible)
    repairs = list(_repairs(members, rules, solver, True)) or list(
        _repairs(members, [*members, *given], solver, False)
    )
    repairs.sort(key=lambda r: abs(r.new - r.old) / max(abs(r.old), abs(r.new)))
    conflict = Conflict(
        tuple(rule.origin for rule in members),
        show_arithmetic(_on_people(members, given)),
        tuple(repairs),
    )
    _report(conflict, all(rule.holds(solver.problem.nobody) for rule in members), log)
    return conflict


def _on_people(members: Sequence[Rule], given: Sequence[Rule]) -> Sequence[Rule]:
    """The rules with one entry for each person, where they all speak of the same people."""
    scopes = {rule.origin.programme for rule in members}
    heads = next((rule.groups.heads for rule in given if rule.groups), None)
    if len(scopes) > 1 or (scopes == {None} and any(rule.is_on_cost for rule in members)):
        return members
    kept = members[0].within if scopes != {None} else heads
    if kept is None:
        return members
    return [
        replace(
            rule,
            values=rule.values[kept],
            groups=rule.groups and replace(rule.groups, codes=rule.groups.codes[kept], heads=None),
            within=None,
        )
        for rule in members
    ]


def _repairs(
    members: Sequence[Rule], context: Sequence[Rule], solver: SideSolver, is_enough: bool
) -> Iterator[Repair]:
    for rule in members:
        others = [other for other in context if other is not rule]

        def works(*changed: Rule, others: Sequence[Rule] = others) -> bool:
            chosen = solver.meet([*others, *changed]).chosen
            return chosen is not None and bool(chosen.any())

        is_written = rule.kind in (LineKind.BUDGET, LineKind.FAIRNESS) and rule.from_table is None
        directions = {"<=": [+1], ">=": [-1], "==": [+1, -1]}[rule.sense] if is_written else []
        found = [new for d in directions if (new := _nearest(rule, d, works)) is not None]
        if found:
            new = min(found, key=lambda number: abs(number - rule.number))
            yield Repair(rule.origin, rule.number, new, rule.is_percentage, is_enough)


def _nearest(rule: Rule, direction: int, works: Callable[..., bool]) -> float | None:
    """The nearest round number in one direction at which the rule can be met."""
    step, loosest = _step(rule), _loosest(rule, direction)
    origin = direction * math.floor(direction * rule.number / step + 1e-9)

    def at(steps: int) -> float:
        return float(f"{(origin + direction * steps) * step:.12g}")

    def loosened(steps: int) -> list[Rule]:
        if rule.sense != "==":
            return [replace(rule, number=at(steps))]
        low, high = sorted((rule.number, at(steps)))
        return [replace(rule, sense=">=", number=low), replace(rule, sense="<=", number=high)]

    last = math.ceil(direction * (loosest / step - origin) - 1e-9)
    steps = first_passing(lambda steps: works(*loosened(steps)), last)
    # Between two numbers is not yet equal to one of them.
    return at(steps) if steps and works(replace(rule, number=at(steps))) else None


def _step(rule: Rule) -> float:
    if rule.is_percentage:
        return 0.001
    if isinstance(rule, TotalRule) and rule.is_whole:
        return 1.0
    return power_of_ten(max(abs(rule.number), float(np.abs(rule.values).mean()))) / 1000


def _loosest(rule: Rule, direction: int) -> float:
    """The number beyond which the rule no longer limits anything."""
    if isinstance(rule, ParityRule | ImpactRule):
        return float(direction > 0)
    values = direction * rule.values
    return direction * float(
        values.max() if isinstance(rule, AverageRule) else values[values > 0].sum()
    )


def _report(conflict: Conflict, nobody_fits: bool, log: Log) -> None:
    first, *others = conflict.members
    names = listed([f"`{origin.name}`" for origin in conflict.members])
    message = f"{'only the empty' if nobody_fits else 'no'} selection meets {names}"
    message += " together" if others else ""
    message += f": {conflict.arithmetic}" if conflict.arithmetic else ""
    changes = [_describe(repair) for repair in conflict.repairs[:3]]
    hint = "; or ".join(changes) or "no one number mends this; change or remove one of these lines"
    if changes and not conflict.repairs[0].is_enough:
        hint += ". Other rules conflict too, and will be shown once this is mended"
    log.error("infeasible", first.span, message, hint, *(origin.span for origin in others))


def _describe(repair: Repair) -> str:
    old, new = (
        percent(x) if repair.is_percentage else figure(x, 12) for x in (repair.old, repair.new)
    )
    verb = "raise" if repair.new > repair.old else "lower"
    return f"{verb} the limit at {repair.origin.span.place} from {old} to {new}"

"""A model's rules as the lines of a script. Only the last step differs between libraries."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from rtdsl.solver.conic.program import WrittenRule

from .script import Script, limit_name


class Relation(NamedTuple):
    name: str
    # Its two sides, the second with the comparison before it.
    pieces: list[str]


def write_rules(
    script: Script, rules: Iterable[WrittenRule], lines_of: Callable[[WrittenRule], Iterable[str]]
) -> None:
    """`lines_of` adds a rule's relations to the model, in one library's way."""
    for rule in rules:
        _store_rule(script, rule)
        script.inside(*_group_lines(rule), *lines_of(rule), about=rule.text)


def _store_rule(script: Script, rule: WrittenRule) -> None:
    """The columns and figures that its relations read."""
    columns = {rule.name: rule.values, f"{rule.name}_counts": rule.counted}
    columns[f"{rule.name}_group"] = rule.groups
    script.data["people"] |= {name: own for name, own in columns.items() if own is not None}
    own: dict[str, object] = {} if rule.is_limit_written else {"limit": rule.limit}
    if rule.group_names is not None:
        own["groups"] = rule.group_names
    if rule.by_group is not None:
        own["eligible" if rule.form in ("parity", "impact") else "limits"] = rule.by_group
    script.data["rules"][rule.name] = own


def relations(rule: WrittenRule, rate: str) -> list[Relation]:
    """A rule on groups holds for each `g`. `rate` is the variable that `impact` needs."""
    own, name = f'rules["{rule.name}"]', rule.name
    limit = limit_name(rule) if rule.is_limit_written else f'{own}["limit"]'
    among = "" if rule.groups is None else "members[g]"
    total = _total(None if rule.values is None else name, among)
    if rule.form == "parity":
        share, everyone = "share[g]", _total(None if rule.values is None else name, "")
        return [
            Relation(f"{name}_most", [total, f"<= ({share} + {limit}) * {everyone}"]),
            Relation(f"{name}_least", [total, f">= ({share} - {limit}) * {everyone}"]),
        ]
    if rule.form == "impact":
        most = f"{rate} * eligible[g]"
        return [
            Relation(f"{name}_most", [total, f"<= {most}"]),
            Relation(f"{name}_least", [total, f">= {limit} * {most}"]),
        ]
    if rule.by_group is not None:
        limit = f'({limit} + {own}["limits"][g])'
    if rule.form == "average":
        limit += f" * {_total(None if rule.counted is None else f'{name}_counts', among)}"
    return [Relation(name, [total, f"{rule.sense} {limit}"])]


def _group_lines(rule: WrittenRule) -> Iterator[str]:
    if rule.groups is not None:
        yield f'members = by_group(people["{rule.name}_group"])'
    if rule.form in ("parity", "impact"):
        yield f'eligible = rules["{rule.name}"]["eligible"]'
    if rule.form == "parity":
        yield "share = [count / sum(eligible) for count in eligible]"


def _total(column: str | None, among: str) -> str:
    if column is None:
        return f"count({among})"
    return f'total(people["{column}"]' + (f", {among})" if among else ")")

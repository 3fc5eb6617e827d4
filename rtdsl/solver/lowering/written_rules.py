"""Rules as an exported script states them: by name, with each written limit apart from the data."""

import keyword
import re
from collections.abc import Iterator, Sequence

import numpy as np

from rtdsl.problem.matrix import Indices
from rtdsl.problem.origin import LineKind, bare_name
from rtdsl.problem.proportions import ParityRule, ProportionRule
from rtdsl.problem.rules import AverageRule, Rule
from rtdsl.solver.conic.program import RuleForm, WrittenRule, identifier

# A script, or a Pyomo model, has its own use for these.
_TAKEN = (
    "active block clear clone component construct ctype data dim display doc guarantee id index "
    "items keys load local_name members model name objective pprint problem programme reward "
    "root_block select solutions statistics total type valid values write"
)
_LONGEST = 40


def rule_identifier(rule: Rule) -> str:
    """From its label, or else its words. So neither a moved line nor a new limit changes it."""
    origin, text = rule.origin, bare_name(rule.origin)
    if text == origin.span.phrase:
        text = re.sub(r'"[^"]*"|\b\d[\d_.]*', " ", text)
    stem = identifier(text if origin.is_written else "")[:_LONGEST].rstrip("_")
    if not stem[:1].isalpha() or keyword.iskeyword(stem) or stem in _TAKEN.split():
        stem = identifier(f"{origin.kind} {stem}")
    return identifier(f"{stem} in {origin.programme}") if origin.programme else stem


def written_rules(rules: Sequence[Rule], order: Indices) -> Iterator[WrittenRule]:
    """Each with an entry for the options in `order`."""
    names = dict[str, int]()
    for rule in rules:
        stem = rule_identifier(rule)
        names[stem.lower()] = count = names.get(stem.lower(), 0) + 1
        is_written = rule.kind in (LineKind.BUDGET, LineKind.FAIRNESS)
        groups, offsets = rule.groups, rule.from_table
        sizes = groups.sizes if groups and isinstance(rule, ProportionRule) else offsets
        yield WrittenRule(
            stem if count == 1 else f"{stem}_{count}",
            rule.origin.span.phrase if rule.origin.is_written else _ADDED[rule.kind],
            _form(rule),
            rule.sense,
            rule.number,
            is_written,
            None if _is_plain_count(rule) else rule.values[order].tolist(),
            None if rule.within is None else rule.within[order].astype(int).tolist(),
            groups.codes[order].tolist() if groups else None,
            list(groups.names) if groups else None,
            None if sizes is None else np.asarray(sizes).tolist(),
        )


_ADDED = {
    LineKind.GIVE_UP: "`give_up`: the least expected benefit that the list must keep",
    LineKind.HARMED: "Those who are not expected to gain are left out",
    LineKind.LEAST_HARM: "No more expected harm than the rules need",
    LineKind.ONE_PROGRAMME: "Each person gets at most one programme",
}


def _form(rule: Rule) -> RuleForm:
    if isinstance(rule, ProportionRule):
        return "parity" if isinstance(rule, ParityRule) else "impact"
    return "average" if isinstance(rule, AverageRule) else "total"


def _is_plain_count(rule: Rule) -> bool:
    """Whether everyone counts as 1 whatever the table, and not by chance in this one."""
    if rule.within is not None or not (rule.values == 1).all():
        return False
    if isinstance(rule, ProportionRule) or rule.kind is LineKind.ONE_PROGRAMME:
        return True
    words = re.sub(r'"[^"]*"', "", rule.origin.span.phrase)
    return rule.kind in (LineKind.BUDGET, LineKind.FAIRNESS) and not re.search(r"\(|cost", words)

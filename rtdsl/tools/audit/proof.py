"""A certificate as a lock file keeps it, and the bound that it proves.

Studies go by name and rules by a hash of their meaning, so lines can be moved about.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rtdsl.analysis.findings import Findings
from rtdsl.binding.bind import Binding
from rtdsl.diagnostics import Span
from rtdsl.language.syntax.ast import Node
from rtdsl.language.syntax.names import lines_of
from rtdsl.problem.evidence import Evidence, Trend
from rtdsl.problem.matrix import Floats, Mask, sum_by
from rtdsl.problem.origin import Origin
from rtdsl.problem.problem import Problem
from rtdsl.problem.proportions import ImpactRule
from rtdsl.problem.rules import Rule
from rtdsl.solver.guarantee.cohorts import States
from rtdsl.solver.guarantee.compact_set import CompactSet
from rtdsl.solver.guarantee.uncertainty import Scenario
from rtdsl.solver.guarantee.worst_case import Adversary
from rtdsl.solver.proof.certificate import Certificate, forced_states
from rtdsl.solver.screening.thresholds import has_many_groups, price_groups
from rtdsl.tools.audit.fingerprints import statement_hash

Record = dict[str, Any]
_DIGITS = 12
_SLACK = 1e-6
_ROUNDS = 10


class FalseCertificateError(Exception):
    """The record proves nothing. The message says why."""


def record_certificate(findings: Findings) -> Record | None:
    """None if there is no certificate, or if it would take a number for every person."""
    solution = findings.solution
    if (certificate := solution.certificate) is None or not solution.adversary.is_compact:
        return None
    scenario, problem = certificate.scenario, solution.problem
    trends = zip(problem.studies, scenario.trends, strict=True)
    studies = {
        study.origin.name: {
            "level": _short(np.array([trend.average]))[0],
            "slopes": _short(study.in_own_units(trend.slopes)),
        }
        for study, trend in trends
    }
    keys = _keys(findings.binding, certificate.rules)
    left_out = _by_threshold(certificate.rules)
    prices = {
        key: _stored(rule, own)
        for key, rule, own in zip(keys, certificate.rules, certificate.prices, strict=True)
        if rule not in left_out
    }
    record: Record = {
        "studies": dict(sorted(studies.items())),
        "multipliers": dict(sorted(prices.items())),
    }
    bound = proved_bound(record, findings.binding, problem, findings.chosen)
    return {"bound": float(f"{bound:.10g}"), **record}


def proved_bound(record: Record, binding: Binding, problem: Problem, chosen: Mask) -> float:
    """Check that the evidence allows the recorded effect, and add up the bound. No solver runs."""
    rules = tuple(rule for rule in problem.rules if not rule.forces)
    try:
        trends = tuple(
            _trend(record["studies"][s.origin.name], s, problem) for s in problem.studies
        )
        stored, left_out = record["multipliers"], _by_threshold(rules)
        known = {
            rule: _prices(stored[key], rule)
            for rule, key in zip(rules, _keys(binding, rules), strict=True)
            if key in stored or rule not in left_out
        }
    except (KeyError, TypeError, ValueError) as error:
        raise FalseCertificateError("it does not fit the model") from error
    adversary, states, bounds = Adversary(problem), forced_states(problem), []
    if states is None or not adversary.is_compact:
        raise FalseCertificateError("it does not fit the model")
    # Either way of charging an `l1` or `l2` residual gives a bound.
    for against in (None,) if problem.is_pointwise else (None, problem.lowest_rewards * chosen):
        proposal = CompactSet(problem, adversary.offsets(against)).propose(trends)
        if not proposal.is_allowed:
            raise FalseCertificateError("its effect does not fit every study and assumption")
        prices = _with_thresholds(known, rules, problem, proposal.scenario, states)
        bounds.append(Certificate(problem, proposal.scenario, rules, prices, states).bound)
    return min(bounds)


def _trend(record: Record, study: Evidence, problem: Problem) -> Trend:
    slopes = np.array(record["slopes"], dtype=float).reshape(len(study.described))
    trend = Trend(float(record["level"]), study.whitened(slopes))
    if not study.allows(trend, _SLACK * problem.effect_unit):
        raise FalseCertificateError(f"its effect is outside what `{study.origin.name}` allows")
    return trend


def _by_threshold(rules: tuple[Rule, ...]) -> list[Rule]:
    """A household's price is one member's benefit. So a lock leaves it to be worked out again."""
    grouped = sorted((rule for rule in rules if rule.has_thresholds), key=lambda r: r.group_count)
    return [rule for rule in grouped if has_many_groups(rule) or rule is grouped[-1]]


def _with_thresholds(
    known: dict[Rule, Floats],
    rules: tuple[Rule, ...],
    problem: Problem,
    scenario: Scenario,
    states: States,
) -> tuple[Floats, ...]:
    if unknown := [rule for rule in _by_threshold(rules) if rule not in known]:
        gains = Certificate(problem, scenario, tuple(known), tuple(known.values()), states)
        found = price_groups(unknown, gains.reduced_costs, states, _ROUNDS)[0]
        known = known | dict(zip(unknown, found, strict=True))
    return tuple(known[rule] for rule in rules)


def _stored(rule: Rule, prices: Floats) -> list[float] | Record:
    if not isinstance(rule, ImpactRule):
        return _short(prices)
    return dict(zip(("at_most", "at_least"), map(_short, np.split(prices, 2)), strict=True))


def _prices(record: Any, rule: Rule) -> Floats:
    if isinstance(rule, ImpactRule):
        is_split = isinstance(record, dict)
        record = record["at_most"] + record["at_least"] if is_split else _from_pairs(record, rule)
    prices = np.array(record, dtype=float).reshape(rule.row_count)
    signed = {"<=": prices, ">=": -prices, "==": np.abs(prices)}[rule.row_sense]
    if not (np.isfinite(prices).all() and (signed >= 0).all()):
        raise FalseCertificateError("a multiplier has the wrong sign")
    return prices


def _from_pairs(record: list[float], rule: ImpactRule) -> Floats:
    """Release 0.1.0 had a row for each pair: rate ≥ ratio × other rate, times the smaller size."""
    sizes, count = rule.groups.sizes, rule.group_count
    own, other = np.nonzero(~np.eye(count, dtype=bool))
    prices = -np.array(record, dtype=float).reshape(len(own)) * np.minimum(sizes[own], sizes[other])
    at_most, at_least = sum_by(other, rule.number * prices, count), sum_by(own, prices, count)
    return np.concatenate([at_most / sizes, at_least / sizes])


def _keys(binding: Binding, rules: tuple[Rule, ...]) -> list[str]:
    """A rule that is written twice has a price for each time."""
    by_place = {statement.span: statement for statement in lines_of(binding.policy.statements)}
    hashes = [_key(origin, by_place) for origin in (rule.origin for rule in rules)]
    return [own + "+" * hashes[:position].count(own) for position, own in enumerate(hashes)]


def _key(origin: Origin, by_place: Mapping[Span, Node]) -> str:
    if not origin.is_written:
        return origin.kind.value
    key = statement_hash(by_place[origin.span])[7:19]
    return key if origin.programme is None else f"{origin.programme}:{key}"


def _short(values: Floats) -> list[float]:
    return [float(f"{value:.{_DIGITS}g}") + 0.0 for value in values.tolist()]

"""The selection's variables, and the rules as rows over them."""

from collections.abc import Sequence

import numpy as np

from rtdsl.problem.matrix import Matrix
from rtdsl.problem.problem import power_of_ten
from rtdsl.problem.proportions import ParityRule, ProportionRule
from rtdsl.problem.rules import Rule
from rtdsl.solver.conic.program import Builder
from rtdsl.solver.lowering.written_rules import rule_identifier
from rtdsl.solver.proof.core import Core

SELECT = "select"


def declare_selection(builder: Builder, core: Core, ids: Sequence[str] | None) -> None:
    about = "1 if the person is selected"
    builder.variable(SELECT, len(core.firsts), 0, core.sizes, integer=True, about=about, labels=ids)


def lower_rule(builder: Builder, rule: Rule, core: Core, *, is_exported: bool = False) -> None:
    """An export keeps large amounts whole, so that a solver's tolerance stays below a cent."""
    name = rule_identifier(rule)
    about = rule.origin.span.phrase if rule.origin.is_written else rule.origin.name
    size, weights = len(core.firsts), rule.weights[core.firsts]
    # Coefficients far from 1 make a solver's absolute tolerances too strict or too lax.
    largest = float(np.abs(weights).max(initial=0))
    scale = 1.0 if 0.1 <= largest < (1e9 if is_exported else 1000) else power_of_ten(largest)
    groups = rule.groups.codes[core.firsts] if rule.groups else 0
    totals = Matrix.of((rule.group_count, size), groups, np.arange(size), weights / scale)
    settled = rule.totals(rule.weights, core.settled) / scale
    if not isinstance(rule, ProportionRule):
        about += f" (divided by {scale:g})" if scale != 1 else ""
        limits = rule.reachable_rhs / scale - settled
        builder.require(
            name, {SELECT: totals}, rule.sense, limits, about=about, labels=rule.row_names
        )
        return
    counts = builder.define(
        f"{name}_count",
        {SELECT: totals},
        settled,
        about=f"how many are selected for each `{rule.groups.subject}`",
        labels=rule.groups.names,
    )
    common, identity = f"{name}_scale", Matrix.diagonal(rule.group_count)
    if isinstance(rule, ParityRule):
        everyone = {counts: Matrix.dense(np.ones(rule.group_count))}
        common = builder.define(common, everyone, about="how many are selected")
    else:
        meaning = "the highest selection rate, times the number who are eligible"
        common = builder.variable(common, 1, 0, len(rule.values), about=meaning)
    both = [(0, 0, identity), (rule.group_count, 0, identity.times(-1))]
    terms = {
        counts: Matrix.placed((rule.row_count, rule.group_count), both),
        common: Matrix.column(rule.row_count, -rule.on_scale),
    }
    builder.require(name, terms, "<=", about=about, labels=rule.row_names)

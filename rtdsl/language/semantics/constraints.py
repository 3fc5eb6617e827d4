"""Budget and fairness rules, as totals over the selected people."""

import math
from dataclasses import replace

from rtdsl.diagnostics import Span, refuse
from rtdsl.diagnostics.words import did_you_mean, listed, ticked
from rtdsl.language.semantics.evidence.knowledge import require_closed
from rtdsl.language.semantics.expressions.scope import AGGREGATES, Scope
from rtdsl.language.semantics.policy import (
    Aggregate,
    Constraint,
    Expectation,
    Force,
    Impact,
    Limit,
    Parity,
    Side,
)
from rtdsl.language.semantics.terms import Term
from rtdsl.language.syntax import ast
from rtdsl.language.syntax.names import RESULT_FIGURES
from rtdsl.problem.origin import LineKind, Origin

AVERAGES = ("share", "mean")
# Among the figures that a side may use, this lets it name a column.
_BY_GROUP = "a limit"


def check_constraint(
    node: ast.Constraint | ast.Force, programme: str | None, totals: tuple[str, ...], scope: Scope
) -> Constraint:
    """`totals` are the bare words, beside `count`, that mean a total over the selected."""
    scope.seating_in = programme if node.keyword in ("enrolled", "include") else None
    try:
        return _constraint(node, programme, totals, scope)
    finally:
        scope.seating_in = None


def _constraint(
    node: ast.Constraint | ast.Force, programme: str | None, totals: tuple[str, ...], scope: Scope
) -> Constraint:
    if isinstance(node, ast.Force):
        return Force(
            Origin(LineKind(node.keyword), node.span.phrase, node.span, programme),
            scope.truth(node.who),
        )
    name = node.label.value if node.label else node.span.phrase
    origin = Origin(
        LineKind(node.keyword), f"{programme}: {name}" if programme else name, node.span, programme
    )
    if isinstance(rule := node.rule, ast.Compare):
        return _limit(origin, rule, (), totals, scope)
    groups = tuple(_as_named(node, scope) for node in (rule.group, *rule.crossed_with))
    match rule:
        case ast.Parity(within=within):
            return Parity(origin, groups, scope.params.fraction(within, "`within`"))
        case ast.Impact(operator=operator, ratio=ratio):
            require_closed(operator, rule, [">="])
            return Impact(origin, groups, scope.params.fraction(ratio, "the ratio"))
        case ast.Each(limit=limit):
            return _limit(origin, limit, groups, totals, scope)


def check_expectation(node: ast.Expect, totals: tuple[str, ...], scope: Scope) -> Expectation:
    test = node.test
    left, right = (_side(expr, scope, totals + RESULT_FIGURES) for expr in (test.left, test.right))
    origin = Origin(
        LineKind.EXPECT, node.label.value if node.label else test.span.phrase, node.span
    )
    return Expectation(origin, left, test.operator, right)


def _limit(
    origin: Origin, test: ast.Compare, each: tuple[Term, ...], totals: tuple[str, ...], scope: Scope
) -> Limit:
    require_closed(test.operator, test)
    figures = (*totals, _BY_GROUP) if each else totals
    left, right = (_side(expr, scope, figures) for expr in (test.left, test.right))
    operator = test.operator
    if not left.aggregates:
        left, operator, right = right, {"<=": ">=", ">=": "<="}.get(operator, operator), left
    aggregates = left.aggregates + right.aggregates
    if not aggregates:
        hint = "compare `count`, `sum(…)`, `rate(…)`, `share(…)` or `mean(…)`"
        refuse("constraint-form", test.span, "this compares two constants", hint)
    for average in (a for a in aggregates if a.function in AVERAGES):
        if len(aggregates) > 1 or average.factor == 0:
            message = f"`{average.function}` can be compared only with a constant"
            hint = "to compare groups, use `count`, `sum` or `rate`"
            refuse("constraint-form", average.span, message, hint)
    if len(aggregates) == 1 and not (left.limits or right.limits):
        _check_range(aggregates[0], right.constant - left.constant, test.span)
    return Limit(origin, left, operator, right, each)


def _check_range(aggregate: Aggregate, constant: float, span: Span) -> None:
    """Catch a percentage with no sign, and a percentage where people are counted."""
    limit = constant / aggregate.factor if aggregate.factor else 0
    if aggregate.function in ("share", "rate") and not 0 <= limit <= 1:
        message = f"a {aggregate.function} lies from 0% to 100%, but is compared with {limit:g}"
        refuse("out-of-range", span, message, f"did you mean `{limit:g}%`?" if limit > 1 else None)
    if aggregate.function == "count" and 0 < limit < 1:
        message = f"`count` is a number of people, but is compared with {limit:g}"
        hint = "use `share(…)` for a part of the selected, or `rate(…)` for a part of the eligible"
        refuse("out-of-range", span, message, hint)


def _side(expr: ast.Expr, scope: Scope, figures: tuple[str, ...] = ()) -> Side:
    match expr:
        case ast.Number():
            return Side(constant=expr.value)
        case ast.Name():
            return _name(expr, scope, figures)
        case ast.Call():
            return Side((_aggregate(expr, scope),))
        case ast.Negative(operand=operand):
            return _scaled(_side(operand, scope, figures), -1)
        case _:
            assert isinstance(expr, ast.Arithmetic)
            side = _side(expr.first, scope, figures)
            for operator, operand in expr.rest:
                side = _combine(side, operator, _side(operand, scope, figures), expr.span)
            return side


def _name(name: ast.Name, scope: Scope, figures: tuple[str, ...]) -> Side:
    is_param = name.text in scope.params.values
    if name.span.text in ("count", *figures):
        if is_param and name.text not in RESULT_FIGURES:
            message = f"`{name.text}` is both a total and a param"
            refuse("name-clash", name.span, message, "rename the param")
        return Side((Aggregate(name.span, name.text, None),))
    if not is_param and _BY_GROUP in figures:
        return Side(limits=(Aggregate(name.span, _BY_GROUP, scope.number(name)),))
    if not is_param:
        hint = did_you_mean(name.text, ["count", *figures, *scope.params.values])
        hint = hint or f"to add up a column over the selected, write `sum({name.span.text})`"
        if name.text == "cost":
            hint = 'add a line such as `cost 1200 "dollars"`; or for a column, write `sum(cost)`'
        refuse("unknown-param", name.span, f"`{name.text}` is not a param or a total", hint)
    return Side(constant=scope.params.value(name))


def _aggregate(call: ast.Call, scope: Scope) -> Aggregate:
    function = call.function.text
    if function not in AGGREGATES:
        hint = did_you_mean(function, AGGREGATES) or f"there are {listed(ticked(AGGREGATES))}"
        refuse("unknown-function", call.function.span, f"`{function}` is not a total", hint)
    if function == "count" and not call.arguments:
        return Aggregate(call.span, function, None)
    if len(call.arguments) != 1:
        refuse(
            "arguments", call.span, f"`{function}` takes one value", "join conditions with `and`"
        )
    check = scope.number if function in ("sum", "mean") else scope.truth
    return Aggregate(call.span, function, check(call.arguments[0]))


def _combine(left: Side, operator: str, right: Side, span: Span) -> Side:
    if operator in "+-":
        right = _scaled(right, -1) if operator == "-" else right
        totals, limits = left.aggregates + right.aggregates, left.limits + right.limits
        side = Side(totals, left.constant + right.constant, limits)
    elif _varies(right) and (_varies(left) or operator == "/"):
        hint = "write `count(a) >= 2 * count(b)`, or use `share` or `mean`"
        refuse("constraint-form", span, "totals can be scaled only by constants", hint)
    elif _varies(right):
        side = _scaled(right, left.constant)
    elif operator == "/" and right.constant == 0:
        refuse("not-finite", span, "this divides by zero")
    else:
        side = _scaled(left, right.constant, divide=operator == "/")
    if not all(abs(x) < 1e100 and math.isfinite(x) for x in _numbers(side)):
        refuse("not-finite", span, "this number is too large", "use other units")
    return side


def _varies(side: Side) -> bool:
    return bool(side.aggregates or side.limits)


def _numbers(side: Side) -> list[float]:
    return [side.constant, *(part.factor for part in side.aggregates + side.limits)]


def _scaled(side: Side, by: float, divide: bool = False) -> Side:
    def scale(number: float) -> float:
        return number / by if divide else number * by

    aggregates, limits = (
        tuple(replace(part, factor=scale(part.factor)) for part in parts)
        for parts in (side.aggregates, side.limits)
    )
    return Side(aggregates, scale(side.constant), limits)


def _as_named(node: ast.Expr, scope: Scope) -> Term:
    """Groups by a `let` go by its name, and not by its formula."""
    term = scope.term(node)
    return replace(term, span=node.span) if isinstance(node, ast.Name) else term

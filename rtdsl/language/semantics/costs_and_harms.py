"""The `cost` and `harm` lines: what a programme takes, beside what it gives."""

from dataclasses import replace

from rtdsl.diagnostics import Log
from rtdsl.language.semantics.evidence.effect import check_effect
from rtdsl.language.semantics.evidence.slips import warn_of_harm_slips
from rtdsl.language.semantics.expressions.scope import Scope
from rtdsl.language.semantics.measures import Effect
from rtdsl.language.semantics.policy import Cost, Harm, Use
from rtdsl.language.semantics.uniqueness import only
from rtdsl.language.syntax import ast
from rtdsl.language.syntax.names import walk


def check_cost(node: ast.Cost, scope: Scope) -> Cost:
    amount = Use(node.span, scope.number(node.amount))
    return Cost(node.span, amount, node.unit.value if node.unit else None, _worth(node, scope))


def check_harm(node: ast.Harm, scope: Scope) -> Harm:
    written = node.effect
    effect = check_effect(written, (), scope.params, scope.log)
    # More of a harm is worse, with or without `lower_is_better`.
    effect = replace(effect, factor=abs(effect.factor))
    warn_of_harm_slips(written, effect, scope.params, scope.log)
    _warn_if_reversed(node, effect, scope.log)
    risks = (
        Use(on.span, scope.number(on.column or ast.Name(on.span, "baseline")))
        for on in written.conversions
        if isinstance(on, ast.OnBaseline)
    )
    numbers = only(ast.Number, walk(written.form))
    is_in_percent = effect.factor == 1 and any(number.percent for number in numbers[:1])
    return Harm(
        node.span, node.name.value, effect, next(risks, None), _worth(node, scope), is_in_percent
    )


def _worth(node: ast.Cost | ast.Harm, scope: Scope) -> Use | None:
    return Use(node.worth.span, scope.number(node.worth)) if node.worth else None


def _warn_if_reversed(node: ast.Harm, effect: Effect, log: Log) -> None:
    if effect.measure.to_normal(effect.estimate.high) < 0:
        message = f'the whole interval shows less "{node.name.value}", so it counts as a gain'
        hint = "check that the treated arm comes first, and that an increase is written as one"
        log.warn("harm-reversed", node.span, message, hint)

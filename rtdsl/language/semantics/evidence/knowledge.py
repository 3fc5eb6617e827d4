"""`slope` and `correlation`: statements about a study's descriptors, named by their expression."""

from collections.abc import Sequence
from itertools import permutations
from typing import cast

import numpy as np

from rtdsl.diagnostics import Log, refuse
from rtdsl.diagnostics.words import did_you_mean
from rtdsl.language.semantics.params import Params
from rtdsl.language.semantics.policy import Correlation, Slope
from rtdsl.language.syntax import ast
from rtdsl.problem.matrix import Sense
from rtdsl.problem.penalties import Penalty


def check_slope(
    node: ast.Slope, described: Sequence[ast.Descriptor], params: Params
) -> list[Slope]:
    """`== 0` speaks of every descriptor of that expression; a bound, of the `linear` one."""
    require_closed(node.operator, node)
    value = params.value(node.value)
    if node.operator == "==" and value == 0:
        positions = _named(node.subject, described)
    else:
        positions = [_linear(node.subject, described, "a `slope` other than `== 0`")]
    return [Slope(node.span, position, node.operator, value) for position in positions]


def require_compatible(slopes: Sequence[Slope]) -> None:
    for least, most in permutations(slopes, 2):
        opposed = least.operator != "<=" and most.operator != ">=" and least.value > most.value
        if least.descriptor == most.descriptor and opposed:
            message = f"this contradicts `{least.span.phrase}`"
            refuse("slope-conflict", most.span, message, "keep one of the two", least.span)


def check_correlations(
    nodes: Sequence[ast.Correlation],
    described: Sequence[ast.Descriptor],
    penalty: Penalty,
    params: Params,
    log: Log,
) -> tuple[Correlation, ...]:
    matrix = np.eye(len(described))
    found: dict[frozenset[int], Correlation] = {}
    for node in nodes:
        with log.recover():
            pair = _correlation(node, described, penalty, params)
            if found.setdefault(frozenset((pair.first, pair.second)), pair) is not pair:
                refuse("duplicate", node.span, "this pair already has a correlation", "keep one")
            matrix[pair.first, pair.second] = matrix[pair.second, pair.first] = pair.value
    if found and np.linalg.eigvalsh(matrix)[0] < 1e-9:
        message = "no set of people could have these correlations all at once"
        hint = "check them against the paper; a pair that is left out counts as 0"
        refuse("correlation", nodes[-1].span, message, hint, *(node.span for node in nodes[:-1]))
    return tuple(found.values())


def require_closed(
    operator: str, node: ast.Node, allowed: Sequence[str] = ("<=", ">=", "==")
) -> None:
    if operator not in allowed:
        fix = f"{operator}=" if f"{operator}=" in allowed else "` or `".join(allowed)
        refuse("comparison", node.span, f"`{operator}` cannot be used here", f"write `{fix}`")


def as_sense(operator: str) -> Sense:
    """An operator that `require_closed` has passed."""
    return cast(Sense, operator)


def _correlation(
    node: ast.Correlation, described: Sequence[ast.Descriptor], penalty: Penalty, params: Params
) -> Correlation:
    first, second = (
        _linear(side, described, "`correlation`") for side in (node.first, node.second)
    )
    value = params.value(node.value)
    if first == second:
        refuse("correlation", node.span, "a correlation is between two different descriptors")
    if abs(value) >= 1:
        refuse("out-of-range", node.value.span, "a correlation must lie strictly between -1 and 1")
    if not (penalty.whitens and penalty.takes_means):
        message = f"`{penalty.setting}` would ignore this correlation"
        refuse("correlation", node.span, message, "use `norm mahalanobis`, or remove the line")
    return Correlation(first, second, value)


def _named(subject: ast.Expr, described: Sequence[ast.Descriptor]) -> list[int]:
    positions = [position for position, node in enumerate(described) if node.subject == subject]
    if not positions:
        hint = did_you_mean(subject.span.phrase, [node.subject.span.phrase for node in described])
        message = f"this study has no descriptor of `{subject.span.phrase}`"
        refuse("unknown-descriptor", subject.span, message, hint or "repeat its expression exactly")
    return positions


def _linear(subject: ast.Expr, described: Sequence[ast.Descriptor], what: str) -> int:
    for position in _named(subject, described):
        if isinstance(node := described[position], ast.Moments) and not node.quadratic:
            return position
    message = f"{what} needs a `linear` descriptor, and `{subject.span.phrase}` is not one"
    refuse("not-linear", subject.span, message)

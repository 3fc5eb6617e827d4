"""Expressions given from outside a model, such as a score, read with its params and lets."""

from collections.abc import Mapping

from rtdsl.diagnostics import Log, Source, Span, refuse
from rtdsl.language.semantics.expressions.lets import define_lets
from rtdsl.language.semantics.expressions.scope import Scope
from rtdsl.language.semantics.params import Params
from rtdsl.language.semantics.policy import Policy
from rtdsl.language.syntax import ast
from rtdsl.language.syntax.parser import parse, parse_constant


def parse_expression(text: str, role: str) -> ast.Expr:
    """`role` stands in messages where a file's name would."""
    source = Source(role, f"let value = {text}")
    match parse(source):
        case (ast.Let(value=expression),):
            return expression
    refuse("syntax", Span(source, 0, len(source.text)), "this must be one expression")


def scope_for(policy: Policy, numbers: Mapping[str, float], log: Log) -> Scope:
    """The model's own names, and `numbers` as further params."""
    params = Params([s for s in policy.statements if isinstance(s, ast.Param)], {}, log)
    for name, value in numbers.items():
        if name in policy.declared:
            refuse("name-clash", policy.declared[name], f"`{name}` is already a name in the model")
        constant = parse_constant(f"{value:.15f}" if abs(value) < 1e-50 else repr(float(value)))
        if constant is None:
            refuse("option", None, f"`{name}` cannot be {value}")
        params.values[name] = constant
    scope = Scope(params, log)
    define_lets([s for s in policy.statements if isinstance(s, ast.Let)], scope)
    return scope

"""Completion, hover and definitions, as plain values. Places are offsets into the text."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

from lark import Token, UnexpectedToken

from rtdsl.diagnostics import Log, ModelError, Source, Span
from rtdsl.language.imports import beside
from rtdsl.language.semantics.expressions.scope import AGGREGATES, FUNCTIONS
from rtdsl.language.semantics.measures import MEASURES
from rtdsl.language.semantics.policy import Policy
from rtdsl.language.semantics.terms import Kind
from rtdsl.language.syntax import ast
from rtdsl.language.syntax.formatter import one_line
from rtdsl.language.syntax.names import mentions
from rtdsl.language.syntax.parser import parse
from rtdsl.language.syntax.tokens import (
    STRAY,
    in_context,
    keywords,
    lark,
    significant,
    tokenize,
    written_name,
    written_text,
)
from rtdsl.problem.distances import DISTANCES
from rtdsl.problem.penalties import NORMS
from rtdsl.tables.values.cells import Cells
from rtdsl.tools.authoring.describe import MOST_LEVELS
from rtdsl.tools.lsp.glossary import GLOSSARY


class Suggestion(NamedTuple):
    text: str
    kind: Literal["keyword", "column", "name", "function", "level"]


def complete(
    source: Source, offset: int, policy: Policy | None, columns: Mapping[str, Cells]
) -> tuple[int, list[Suggestion]]:
    """Where the word being typed starts, and what could stand there."""
    before = Source(source.name, source.text[:offset])
    try:
        tokens = significant(tokenize(before), before)
    except ModelError:
        return offset, []
    tokens = [token for token in tokens if (token.start_pos or 0) < offset]
    is_partial = tokens and (
        tokens[-1].type == STRAY or (tokens[-1].end_pos == offset and tokens[-1].isidentifier())
    )
    start = (tokens.pop().start_pos or 0) if is_partial else offset
    expected = _expected(tokens)
    found = [Suggestion(word, "keyword") for name, word in keywords().items() if name in expected]
    if levels := _levels(tokens, expected, columns):
        return start, levels + found
    return start, found + (
        list(_names(tokens, expected, policy, columns)) if "NAME" in expected else []
    )


def _expected(tokens: list[Token]) -> set[str]:
    """An earlier line that cannot be read is passed over, as it may be half typed too."""
    parser: Any = lark().parse_interactive()
    for token in tokens:
        with suppress(UnexpectedToken):
            parser.feed_token(in_context(token, parser))
    return set(parser.accepts())


def _names(
    tokens: list[Token], expected: set[str], policy: Policy | None, columns: Mapping[str, Cells]
) -> Iterator[Suggestion]:
    if tokens and (penalties := [p for p in (*NORMS, *DISTANCES) if p.keyword == tokens[-1]]):
        yield from (Suggestion(penalty.name, "keyword") for penalty in penalties)
        return
    if tokens and tokens[-1] == "effect" and "NUMBER" in expected:
        yield from (Suggestion(name, "keyword") for name in MEASURES if name != "ratio")
    is_expression, is_total = {"LPAR", "TRUE"} <= expected, {"LPAR", "NUMBER"} <= expected
    for statement in policy.statements if policy and "NUMBER" in expected else ():
        if isinstance(statement, ast.Param) or (is_expression and isinstance(statement, ast.Let)):
            yield Suggestion(written_name(statement.name.text), "name")
    if is_expression or (tokens and tokens[-1] in ("id", "missing")):
        yield from (Suggestion(written_name(name), "column") for name in columns)
    functions = FUNCTIONS if is_expression else AGGREGATES if is_total else ()
    yield from (Suggestion(name, "function") for name in functions)


def _levels(
    tokens: list[Token], expected: set[str], columns: Mapping[str, Cells]
) -> list[Suggestion]:
    """The values of the column that is being partitioned, or compared."""
    words = [token.strip("`") for token in tokens]
    subject = None
    if "STRING" in expected and "LPAR" not in expected and "{" in words:
        brace = len(words) - 1 - words[::-1].index("{")
        subject = (
            words[brace - 1]
            if words[brace - 2 : brace - 1] in (["partition"], ["subgroups"])
            and "}" not in words[brace:]
            else None
        )
    elif words[-1:] in (["=="], ["!="]):
        subject = words[-2] if len(words) > 1 else None
    elif words[-1:] in (["["], [","]) and "in" in words:
        test = len(words) - 1 - words[::-1].index("in")
        subject = None if "]" in words[test:] else words[test - 1 - (words[test - 1] == "not")]
    values = _few_values(columns[subject]) if subject and subject in columns else []
    return [Suggestion(written_text(value), "level") for value in values]


def _few_values(cells: Cells) -> list[str]:
    """Nothing for a column of names or ids, which an editor has no business showing."""
    values = cells.shown.drop_nulls().unique().sort()
    is_category = len(values) <= min(4 * MOST_LEVELS, len(cells.shown) / 2)
    return values.to_list() if is_category and cells.kind is not Kind.NUMBER else []


def _name_at(source: Source, offset: int) -> ast.Name | ast.Text | None:
    """The name, or the path of a file, under the cursor."""
    with Log().recover():
        for statement in parse(source):
            paths = [statement.path] if isinstance(statement, ast.Import | ast.Candidates) else []
            declared = [statement.name] if isinstance(statement, ast.Param | ast.Let) else []
            nodes: list[ast.Name | ast.Text] = [*paths, *declared, *mentions(statement)]
            for node in nodes:
                if node.span.start <= offset <= node.span.end:
                    return node
    return None


def _declaration(name: str, policy: Policy | None) -> ast.Param | ast.Let | None:
    statements = policy.statements if policy else ()
    return next(
        (s for s in statements if isinstance(s, ast.Param | ast.Let) and s.name.text == name), None
    )


def define(source: Source, offset: int, policy: Policy | None) -> Span | Path | None:
    node = _name_at(source, offset)
    if isinstance(node, ast.Text):
        with Log().recover():
            return beside(node)
    declaration = _declaration(node.text, policy) if isinstance(node, ast.Name) else None
    return declaration.name.span if declaration else None


def describe(
    source: Source, offset: int, policy: Policy | None, columns: Mapping[str, Cells]
) -> str | None:
    if not isinstance(node := _name_at(source, offset), ast.Name):
        word = next(
            (t for t in tokenize(source) if (t.start_pos or 0) <= offset < (t.end_pos or 0)), ""
        )
        return GLOSSARY.get(word)
    if declaration := _declaration(node.text, policy):
        return one_line(declaration.span)
    if (cells := columns.get(node.text)) is None:
        return None
    holds = {Kind.NUMBER: "numbers", Kind.TRUTH: "yes or no"}.get(cells.kind, "text")
    values = f": {', '.join(map(written_text, few))}" if (few := _few_values(cells)) else ""
    gaps = cells.missing
    return f"A column of {holds}{values}. {gaps.sum():,} of {len(gaps):,} are missing."

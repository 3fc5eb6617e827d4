"""The `candidates` block: who is eligible, what they are worth, and how their file is laid out."""

from collections.abc import Callable, Mapping

from rtdsl.diagnostics import refuse
from rtdsl.diagnostics.words import listed, quoted
from rtdsl.language.imports import beside
from rtdsl.language.semantics.expressions.encodings import known_encoding
from rtdsl.language.semantics.expressions.scope import Scope
from rtdsl.language.semantics.policy import Candidates, Layout, Use
from rtdsl.language.semantics.terms import Column, Kind, Term, fold
from rtdsl.language.semantics.uniqueness import by_keyword, once, text_of
from rtdsl.language.syntax import ast

SEPARATORS = {",": ",", ";": ";", "|": "|", "tab": "\t", "\t": "\t", "\\t": "\t"}
DATE_ORDERS = ("dmy", "mdy", "ymd")


def check_candidates(node: ast.Candidates, scope: Scope) -> Candidates:
    items = by_keyword(node.items, scope.log)

    def use(keyword: str, check: Callable[[ast.Expr], Term]) -> Use | None:
        item = items.get(keyword)
        return Use(item.span, check(item.value)) if item else None

    key = _column(items["id"].value, scope) if "id" in items else None
    reward = baseline = None
    with scope.log.recover():
        reward = use("reward", scope.number)
    with scope.log.recover():
        baseline = use("baseline", scope.number)
    where = use("where", scope.truth)
    layout = _layout(node, items, scope)
    names = (name for item in node.items if isinstance(item, ast.Protected) for name in item.names)
    protected = scope.log.each(
        once(names, lambda name: name.text, scope.log).values(),
        lambda name: Use(name.span, scope.term(name)),
    )
    unit = text_of(items.get("reward_unit"))
    return Candidates(
        node.span, beside(node.path), key, reward, where, layout, baseline, unit, protected
    )


def _column(name: ast.Expr, scope: Scope) -> Column:
    assert isinstance(name, ast.Name)
    if name.text in scope.lets or name.text in scope.params.values:
        refuse("type", name.span, f"`{name.text}` must be a column of the table, and is not")
    scope.columns.append(Column(name.span, Kind.ANY, name.text))
    return scope.columns[-1]


def _layout(node: ast.Candidates, items: Mapping[str, ast.Item], scope: Scope) -> Layout:
    header = items.get("header")
    missing = [
        (
            _column(item.column, scope).name if item.column else None,
            fold(code.value) if isinstance(code, ast.Text) else code.value,
        )
        for item in node.items
        if isinstance(item, ast.MissingCodes)
        for code in item.codes
    ]
    return Layout(
        text_of(items.get("sheet")),
        _one_of(items.get("separator"), SEPARATORS),
        _one_of(items.get("decimal"), {".": ".", ",": ","}),
        _encoding(items.get("encoding")),
        scope.params.whole(header.value, "the header's row", least=1) if header else None,
        tuple(missing),
        _one_of(items.get("dates"), {order: order for order in DATE_ORDERS}),
    )


def _one_of(item: ast.Item | None, meanings: Mapping[str, str]) -> str | None:
    written = text_of(item)
    if item is None or written is None:
        return None
    if written not in meanings:
        hint = f"write {listed(quoted(list(meanings)[:4]), joint='or')}"
        refuse("setting", item.span, f'`{item.keyword}` cannot be "{written}"', hint)
    return meanings[written]


def _encoding(item: ast.Item | None) -> str | None:
    written = text_of(item)
    return None if item is None or written is None else known_encoding(written, item.span)

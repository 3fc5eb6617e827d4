"""Type-check expressions over columns, and turn them into terms.

A table's cells are only text until the model uses them, so a column takes its kind from its use.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from rtdsl.diagnostics import Log, ModelError, Span, refuse
from rtdsl.diagnostics.words import did_you_mean, listed, ticked
from rtdsl.language.imports import beside
from rtdsl.language.semantics.expressions.dates import as_date, is_dated, refuse_bare_date
from rtdsl.language.semantics.expressions.encodings import known_encoding
from rtdsl.language.semantics.params import Params
from rtdsl.language.semantics.terms import Apply, Column, Constant, Kind, Listed, ListFile, Term
from rtdsl.language.syntax import ast
from rtdsl.language.syntax.builder import MAX_NESTING


class Function(NamedTuple):
    fewest: int
    most: int
    takes: Kind
    gives: Kind
    about: str


_ONE_NUMBER = Function(1, 1, Kind.NUMBER, Kind.NUMBER, "one value")
_NUMBERS = Function(2, 1000, Kind.NUMBER, Kind.NUMBER, "two values or more, for each person")
_PERIOD = Function(2, 2, Kind.DATE, Kind.NUMBER, "two dates, the earlier first")
FUNCTIONS = {
    **dict.fromkeys(("log", "exp", "sqrt", "abs"), _ONE_NUMBER),
    "missing": Function(1, 1, Kind.ANY, Kind.TRUTH, "one value"),
    **dict.fromkeys(("min", "max"), _NUMBERS),
    **dict.fromkeys(("years", "days"), _PERIOD),
    "date": Function(1, 1, Kind.DATE, Kind.DATE, 'one value, such as "2026-03-01"'),
    "starts": Function(2, 1000, Kind.TEXT, Kind.TRUTH, "a column, and the beginnings in quotes"),
    "midpoint": Function(1, 1, Kind.TEXT, Kind.NUMBER, "one column of bands"),
}
_NOT_FUNCTIONS = {
    **dict.fromkeys(
        ("today", "now"), 'a run must be repeatable: write `param as_of = "2026-03-01"`'
    ),
    "file": 'it goes after `in`, as in `id in file("list.csv")`',
}
_FILE_HINT = (
    'write `id in file("list.csv")`, or name its column and its sheet: '
    '`file("list.xlsx", "MRN", sheet("Declined"))`'
)
AGGREGATES = ("count", "sum", "rate", "share", "mean")
_CONSTANT_KINDS = {ast.Number: Kind.NUMBER, ast.Text: Kind.TEXT, ast.Truth: Kind.TRUTH}


class Scope:
    """The names that expressions can use. Any name that is not a param or a let is a column."""

    def __init__(
        self, params: Params, log: Log, find_list: Callable[[Path], Path] = Path.absolute
    ) -> None:
        self.params, self.find_list = params, find_list
        self.log = log
        # None marks a let whose fault is already reported.
        self.lets: dict[str, Term | None] = {}
        # What each let that reads a list was written as, and its term inside each programme.
        self.list_lets: dict[str, ast.Expr] = {}
        self._seating_lets: dict[tuple[str, str], Term] = {}
        self.columns: list[Column] = []
        self.lists: list[Listed] = []
        # While an `enrolled` or `include` line of a programme is checked, that programme.
        self.seating_in: str | None = None
        self._converted: dict[tuple[Term, Kind], Term] = {}

    def number(self, expr: ast.Expr) -> Term:
        return self.convert(self.term(expr), Kind.NUMBER, expr.span)

    def truth(self, expr: ast.Expr) -> Term:
        return self.convert(self.term(expr), Kind.TRUTH, expr.span)

    def term(self, expr: ast.Expr) -> Term:
        match expr:
            case ast.Number() | ast.Text() | ast.Truth():
                return Constant(expr.span, _CONSTANT_KINDS[type(expr)], expr.value)
            case ast.Name():
                return self._name(expr)
            case ast.Call():
                return self._call(expr)
            case ast.InFile():
                return self._listed(expr)
            case ast.Arithmetic(first=first, rest=rest):
                refuse_bare_date(expr)
                operands = [self.number(x) for x in (first, *(operand for _, operand in rest))]
                return _apply(expr.span, Kind.NUMBER, [sign for sign, _ in rest], operands)
            case ast.Negative(operand=operand):
                return _apply(expr.span, Kind.NUMBER, ["negative"], [self.number(operand)])
            case ast.Choice():
                return self._choice(expr)
            case _:
                operator, operands = self._condition(expr)
                return _apply(expr.span, Kind.TRUTH, [operator], operands)

    def convert(self, term: Term, kind: Kind, span: Span) -> Term:
        """The term as the kind that its place needs."""
        if term.kind is kind or kind is Kind.ANY:
            return term
        if term.kind is Kind.TRUTH and kind is Kind.NUMBER:
            return _apply(span, kind, ["indicator"], [term])
        if kind is Kind.DATE and isinstance(term, Constant) and term.kind is Kind.TEXT:
            return as_date(term)
        if term.kind is not Kind.ANY:
            hint = _conversion_hint(term, kind)
            message = f"`{span.phrase}` is {term.kind.value}, but {kind.value} is needed here"
            refuse("type", span, message, hint)
        if (term, kind) not in self._converted:
            self._converted[term, kind] = self._settle(term, kind, span)
        return self._converted[term, kind]

    def _settle(self, term: Term, kind: Kind, span: Span) -> Term:
        if isinstance(term, Column):
            self.columns.append(replace(term, kind=kind))
            return self.columns[-1]
        assert isinstance(term, Apply)
        condition, *branches = term.arguments
        settled = [self.convert(branch, kind, span) for branch in branches]
        return _apply(term.span, kind, term.operators, [condition, *settled])

    def _name(self, name: ast.Name) -> Term:
        if constant := self.params.constant(name):
            return self.term(constant)
        if name.text not in self.lets:
            self.columns.append(Column(name.span, Kind.ANY, name.text))
            return self.columns[-1]
        if (let := self.lets[name.text]) is None:
            raise ModelError([])
        if self.seating_in is None or name.text not in self.list_lets:
            return let
        # A list of several programmes seats people only in their own, also through a let.
        if (key := (name.text, self.seating_in)) not in self._seating_lets:
            self._seating_lets[key] = self.term(self.list_lets[name.text])
        return self._seating_lets[key]

    def _call(self, call: ast.Call) -> Term:
        name = call.function.text
        if name not in FUNCTIONS:
            hint = did_you_mean(name, FUNCTIONS) or f"there are {listed(ticked(FUNCTIONS), 20)}"
            if name in AGGREGATES:
                hint = f"`{name}` adds up the selected people, so it belongs in a constraint"
            hint = _NOT_FUNCTIONS.get(name, hint)
            refuse("unknown-function", call.function.span, f"`{name}` is not a function", hint)
        function = FUNCTIONS[name]
        if not function.fewest <= len(call.arguments) <= function.most:
            refuse("arguments", call.span, f"`{name}` takes {function.about}")
        self._warn_of_split_numbers(call.arguments)
        arguments = [self.convert(self.term(x), function.takes, x.span) for x in call.arguments]
        return _apply(call.span, function.gives, [name], arguments)

    def _listed(self, test: ast.InFile) -> Term:
        subject, (given, options) = self.term(test.subject), self._file_options(test.file)
        texts = [self.term(argument) for argument in given]
        named = [t for t in texts if isinstance(t, Constant) and t.kind is Kind.TEXT]
        if not 1 <= len(named) == len(texts) <= 2 or not (named[1:] or isinstance(subject, Column)):
            message = "`file` takes a path and a column, in quotes"
            refuse("arguments", test.file.span, message, _FILE_HINT)
        written = str(named[0].value)
        path = beside(ast.Text(named[0].span, written))
        column = subject.name if isinstance(subject, Column) else ""
        column = str(named[1].value) if named[1:] else column
        file = ListFile(
            path, self.find_list(path), written, column, programme=self.seating_in, **options
        )
        self.lists.append(Listed(test.span, Kind.TRUTH, ("listed",), (subject,), file))
        return self.lists[-1]

    def _file_options(self, file: ast.Call) -> tuple[list[ast.Expr], dict[str, str]]:
        """Its plain arguments, and the values of `sheet(…)` and `encoding(…)`."""
        plain, options = [], {}
        for call in file.arguments:
            if not (isinstance(call, ast.Call) and call.function.text in ("sheet", "encoding")):
                plain.append(call)
                continue
            name = call.function.text
            match [self.term(argument) for argument in call.arguments]:
                case [Constant(value=str(text))] if name not in options:
                    options[name] = known_encoding(text, call.span) if name == "encoding" else text
                case _:
                    message = f"`{name}` takes one name in quotes, and is given once"
                    refuse("arguments", call.span, message, _FILE_HINT)
        return plain, options

    def _choice(self, choice: ast.Choice) -> Term:
        condition = self.truth(choice.condition)
        branches = self._alike([choice.then, choice.otherwise])
        return _apply(choice.span, branches[0].kind, ["if"], [condition, *branches])

    def _condition(self, expr: ast.Expr) -> tuple[str, list[Term]]:
        match expr:
            case ast.Logic(operator=operator, operands=operands):
                return operator, [self.truth(operand) for operand in operands]
            case ast.Not(operand=operand):
                return "not", [self.truth(operand)]
            case ast.Compare(left=left, operator="==" | "!=" as operator, right=right):
                return operator, self._alike([left, right])
            case ast.Compare(left=left, operator=operator, right=right):
                return operator, self._ordered([left, right])
            case ast.InList():
                return "in", self._list(expr)
            case _:
                assert isinstance(expr, ast.InRange)
                return "between", self._range(expr)

    def _list(self, test: ast.InList) -> list[Term]:
        terms = self._alike([test.subject, *test.options])
        self._warn_of_split_numbers(test.options)
        if len(test.options) == 2 and terms[0].kind is Kind.NUMBER:
            low, high = (option.span.phrase for option in test.options)
            message = f"this list holds only {low} and {high}, and nothing between them"
            hint = f"for a range write `{low}..{high}`; for two values, `==` and `or`"
            self.log.warn("list-or-range", test.span, message, hint)
        return terms

    def _range(self, test: ast.InRange) -> list[Term]:
        terms = self._ordered([test.subject, test.low, test.high])
        ends: list[Any] = [end.value for end in terms[1:] if isinstance(end, Constant)]
        if ends != sorted(ends):
            refuse("reversed", test.span, "this range is empty", "put the smaller end first")
        return terms

    def _ordered(self, exprs: Sequence[ast.Expr]) -> list[Term]:
        """Numbers, unless one of them is a date."""
        terms = [self.term(expr) for expr in exprs]
        kind = Kind.DATE if any(map(is_dated, terms)) else Kind.NUMBER
        return [self.convert(t, kind, expr.span) for t, expr in zip(terms, exprs, strict=True)]

    def _alike(self, exprs: Sequence[ast.Expr]) -> list[Term]:
        """Terms of one kind: that of the first whose kind is known."""
        terms = [self.term(expr) for expr in exprs]
        known = [term.kind for term in terms if term.kind is not Kind.ANY]
        kind = Kind.NUMBER if set(known) == {Kind.NUMBER, Kind.TRUTH} else [*known, Kind.ANY][0]
        kind = Kind.DATE if Kind.DATE in known else kind
        return [self.convert(t, kind, expr.span) for t, expr in zip(terms, exprs, strict=True)]

    def _warn_of_split_numbers(self, values: Sequence[ast.Expr]) -> None:
        for left, right in pairwise(values):
            span = Span(left.span.source, left.span.start, right.span.end)
            if re.fullmatch(r"\d{1,3},\d{3}(\.\d+)?", span.text):
                hint = f"for one number write `{span.text.replace(',', '_')}`; for two, add a space"
                self.log.warn("split-number", span, f"`{span.text}` is read as two numbers", hint)


def _conversion_hint(term: Term, kind: Kind) -> str | None:
    if term.kind is Kind.DATE and kind is Kind.NUMBER:
        return "for the time between two dates, write `years(a, b)` or `days(a, b)`"
    if isinstance(term, Constant) and term.kind is Kind.TEXT:
        return "double quotes make text; a column's name goes in backticks"
    if isinstance(term, Constant) and kind in (Kind.TEXT, Kind.DATE):
        return 'put it in quotes, as in "2026-03-01"' if kind is Kind.DATE else "put it in quotes"
    return "compare it, as in `x > 0`" if kind is Kind.TRUTH else None


def _apply(span: Span, kind: Kind, operators: Sequence[str], arguments: Sequence[Term]) -> Apply:
    term = Apply(span, kind, tuple(operators), tuple(arguments))
    if term.depth > MAX_NESTING + 1:
        message = f"this is nested more than {MAX_NESTING} deep, counting the lets it uses"
        refuse("too-deep", span, message, "write it more simply")
    return term

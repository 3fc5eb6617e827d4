"""The levels of a partition: which values each takes in, and that no value fits two."""

import math
from collections.abc import Sequence
from itertools import combinations

from rtdsl.diagnostics import refuse
from rtdsl.language.semantics.params import Params
from rtdsl.language.semantics.policy import Level, Range
from rtdsl.language.semantics.terms import Kind, fold
from rtdsl.language.syntax import ast

WrittenLevel = ast.Level | ast.Subgroup
TRUTH_WORDS = {"true": True, "yes": True, "y": True, "false": False, "no": False, "n": False}


def level_kind(levels: Sequence[WrittenLevel], subject: Kind) -> Kind:
    """What the subject must be for these levels to sort it."""
    if subject is not Kind.ANY:
        return subject
    patterns = [pattern for level in levels for pattern in level.patterns]
    if any(isinstance(pattern, ast.Between | ast.HalfLine) for pattern in patterns):
        return Kind.NUMBER
    if any(isinstance(pattern, ast.Name | ast.Text) for pattern in patterns):
        return Kind.TEXT
    return Kind.TRUTH if any(isinstance(p, ast.Truth) for p in patterns) else Kind.NUMBER


def read_level(level: WrittenLevel, share: float, kind: Kind, params: Params) -> Level:
    values = tuple(_value(pattern, kind, params) for pattern in level.patterns)
    label = " | ".join(map(_label, level.patterns)) or "else"
    return Level(level.span, label, values, share)


def check_disjoint(levels: Sequence[Level]) -> None:
    for first, second in combinations(levels, 2):
        both_else = not first.values and not second.values
        if both_else or any(_overlap(a, b) for a in first.values for b in second.values):
            refuse(
                "levels-overlap",
                second.span,
                f"the levels `{first.label}` and `{second.label}` overlap",
                "each person must fit one level, and `5..11` includes "
                "both ends; `5..<11` leaves out 11",
            )


def _label(pattern: ast.Pattern) -> str:
    if isinstance(pattern, ast.Text):
        return pattern.value
    return pattern.text if isinstance(pattern, ast.Name) else pattern.span.phrase


def _value(pattern: ast.Pattern, kind: Kind, params: Params) -> Range | str | bool:
    is_range = isinstance(pattern, ast.Between | ast.HalfLine)
    word = fold(_label(pattern))
    if kind is Kind.TEXT and not is_range:
        return word
    if kind is Kind.TRUTH and (word in TRUTH_WORDS or word in ("0", "1")):
        return TRUTH_WORDS.get(word, word == "1")
    if kind is Kind.NUMBER and isinstance(pattern, ast.Number | ast.Between | ast.HalfLine):
        return _range(pattern, params)
    hint = None
    if isinstance(pattern, ast.Name) and pattern.text in params.values:
        hint = f"a lone name is text; for the param, write `{pattern.text}..{pattern.text}`"
    message = f"the level `{_label(pattern)}` does not fit a partition of {kind.value}"
    refuse("type", pattern.span, message, hint)


def _range(pattern: ast.Number | ast.Between | ast.HalfLine, params: Params) -> Range:
    if isinstance(pattern, ast.Number):
        return Range(pattern.value, pattern.value)
    if isinstance(pattern, ast.Between):
        low, high = params.value(pattern.low), params.value(pattern.high)
        if low > high:
            refuse("reversed", pattern.span, "this range is empty", "put the smaller end first")
        return Range(low, high, not pattern.leaves_out_low, not pattern.leaves_out_high)
    end, closed = params.value(pattern.end), pattern.operator.endswith("=")
    if pattern.operator.startswith("<"):
        return Range(-math.inf, end, high_closed=closed)
    if pattern.operator.startswith(">"):
        return Range(end, math.inf, low_closed=closed)
    message = f"a level cannot start with `{pattern.operator}`"
    refuse("level-syntax", pattern.span, message, "write the value alone, and `else` for the rest")


def _overlap(first: Range | str | bool, second: Range | str | bool) -> bool:
    if isinstance(first, Range) and isinstance(second, Range):
        return not (_before(first, second) or _before(second, first))
    return first == second


def _before(first: Range, second: Range) -> bool:
    touching = first.high == second.low and not (first.high_closed and second.low_closed)
    return first.high < second.low or touching

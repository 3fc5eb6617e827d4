"""A study's baseline table, line by line."""

import math
from collections.abc import Sequence
from itertools import pairwise

from rtdsl.diagnostics import refuse
from rtdsl.language.semantics.evidence.arms import Sizes, pool_spreads
from rtdsl.language.semantics.evidence.levels import (
    WrittenLevel,
    check_disjoint,
    level_kind,
    read_level,
)
from rtdsl.language.semantics.evidence.shares import resolve_shares
from rtdsl.language.semantics.evidence.subgroups import read_rows, row_controls, trial_shares
from rtdsl.language.semantics.expressions.scope import Scope
from rtdsl.language.semantics.measures import Effect
from rtdsl.language.semantics.policy import Descriptor, Level, Moments, Partition, Range, Subgroups
from rtdsl.language.semantics.terms import Term
from rtdsl.language.syntax import ast

MAX_LEVELS = 500


def check_descriptor(
    node: ast.Descriptor, effect: Effect, sizes: Sizes, scope: Scope
) -> Descriptor:
    hint = "to leave a descriptor out of the penalty, write `slope … == 0`"
    weight = scope.params.positive(node.weight, "`weight`", hint) if node.weight else 1.0
    match node:
        case ast.Partition():
            return _partition(node, sizes, weight, scope)
        case ast.Subgroups():
            return _subgroups(node, effect, sizes, weight, scope)
        case ast.Proportion():
            return _proportion(node, sizes, weight, scope)
        case ast.Moments():
            return _moments(node, sizes, weight, scope)
        case _:
            assert isinstance(node, ast.Median)
            return _median(node, weight, scope)


def _name(node: ast.Descriptor) -> str:
    return node.subject.text if isinstance(node.subject, ast.Name) else node.subject.span.phrase


def _partition(node: ast.Partition, sizes: Sizes, weight: float, scope: Scope) -> Partition:
    subject = _subject(node, node.levels, scope)
    written = [level.shares for level in node.levels]
    shares = resolve_shares(written, sizes, node.span, scope.params, scope.log)
    return Partition(
        node.span, _name(node), subject, weight, _levels(node.levels, shares, subject, scope)
    )


def _subgroups(
    node: ast.Subgroups, effect: Effect, sizes: Sizes, weight: float, scope: Scope
) -> Subgroups:
    subject = _subject(node, node.rows, scope)
    rows = read_rows(node, effect, sizes, scope.params, scope.log)
    controls = row_controls(rows)
    shares = trial_shares(rows, 1.0 if controls is None else effect.measure.precision(controls))
    levels = _levels(node.rows, shares, subject, scope)
    return Subgroups(node.span, _name(node), subject, weight, levels, rows=rows)


def _subject(node: ast.Descriptor, levels: Sequence[WrittenLevel], scope: Scope) -> Term:
    subject = scope.term(node.subject)
    if not any(level.patterns for level in levels):
        hint = "list them with their shares, as in `{ male: 75%, else }`"
        if isinstance(node, ast.Subgroups):
            hint = "give each a row, as in `male: 0.72 [0.59, 0.88] n 6029`"
        refuse("levels-missing", node.span, "this partition names no level", hint)
    if len(levels) > MAX_LEVELS:
        refuse("limit", node.span, f"a partition may have {MAX_LEVELS} levels", "merge some")
    return scope.convert(subject, level_kind(levels, subject.kind), node.subject.span)


def _levels(
    written: Sequence[WrittenLevel], shares: Sequence[float], subject: Term, scope: Scope
) -> tuple[Level, ...]:
    pairs = zip(written, shares, strict=True)
    levels = tuple(read_level(level, share, subject.kind, scope.params) for level, share in pairs)
    check_disjoint(levels)
    return levels


def _proportion(node: ast.Proportion, sizes: Sizes, weight: float, scope: Scope) -> Partition:
    subject = scope.truth(node.subject)
    yes, no = resolve_shares([node.shares, ()], sizes, node.span, scope.params, scope.log)
    levels = (Level(node.span, "true", (True,), yes), Level(node.span, "false", (), no))
    return Partition(node.span, _name(node), subject, weight, levels)


def _moments(node: ast.Moments, sizes: Sizes, weight: float, scope: Scope) -> Moments:
    subject = scope.number(node.subject)
    mean, sd = pool_spreads(node.spreads, sizes, node.span, scope.params)
    if node.quadratic and sd is None:
        hint = "write `mean ± sd`, or use `linear` for the mean alone"
        refuse("sd-missing", node.span, "`quadratic` matches the spread, so it needs the sd", hint)
    return Moments(node.span, _name(node), subject, weight, mean, sd, node.quadratic)


def _median(node: ast.Median, weight: float, scope: Scope) -> Partition:
    subject = scope.number(node.subject)
    quartiles = node.quartiles
    written = [quartiles.low, node.median, quartiles.high] if quartiles else [node.median]
    cuts = tuple(scope.params.value(cut) for cut in written)
    if any(low >= high for low, high in pairwise(cuts)):
        hint = "write `median [q1, q3]`; if a quartile equals the median, leave out the brackets"
        refuse("quartiles", node.span, "the median must lie strictly between its quartiles", hint)
    levels = tuple(
        Level(node.span, _band(low, high), (Range(low, high, False),), 1 / (len(cuts) + 1))
        for low, high in pairwise((-math.inf, *cuts, math.inf))
    )
    return Partition(node.span, _name(node), subject, weight, levels, cuts)


def _band(low: float, high: float) -> str:
    ends = {">": low, "<=": high}
    return ", ".join(f"{sign} {end:.12g}" for sign, end in ends.items() if math.isfinite(end))

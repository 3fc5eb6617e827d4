"""The `fairness impact` line that would even out a list, in a form that whole people can meet."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtdsl.analysis.fairness.rates import FOUR_FIFTHS, into_cells
from rtdsl.problem.matrix import Floats, compact, sum_by
from rtdsl.problem.origin import LineKind, Origin
from rtdsl.problem.proportions import MAX_COMPARED_GROUPS, ImpactRule
from rtdsl.problem.rules import Protected, crossed


def even_rule(columns: Sequence[Protected], seats: int, least_seats: int = 0) -> ImpactRule | None:
    """The four-fifths rule, named by the line to write. None if the seats are too few for it.

    A group of five has a rate of 0% or 20%, and neither is within four fifths of 10%. So the
    smallest levels are counted with the largest, one by one, until the seats can be shared out.
    """
    cells, by_cell = into_cells(columns)
    sizes = [column.sizes for column in columns]
    ranked = sorted(
        (size, at) for at, level_sizes in enumerate(sizes) for size in np.sort(level_sizes)[:-1]
    )
    pooled = [0] * len(columns)
    everyone = float(cells.sizes.sum())
    for smallest, at in ranked:
        # Two quick tests rule out nearly every try where a column has thousands of values.
        gets_no_seat = 0 < smallest * seats < 0.999 * FOUR_FIFTHS * everyone
        levels = max(
            len(level_sizes) - count for level_sizes, count in zip(sizes, pooled, strict=True)
        )
        if gets_no_seat or levels > MAX_COMPARED_GROUPS:
            pooled[at] += 1
            continue
        kept = [_pool(*each) for each in zip(by_cell, sizes, pooled, strict=True)]
        kept = [column for column in kept if len(column.names) > 1]
        groups = crossed(kept)
        people = sum_by(groups.codes, cells.sizes, len(groups.names))
        if _can_share(seats, people) and people.min() * seats >= least_seats * people.sum():
            line = f"fairness impact {', '.join(c.expression for c in kept)} >= {FOUR_FIFTHS:.0%}"
            origin, ones = (
                Origin(LineKind.FAIRNESS, line, columns[0].span),
                np.ones(len(cells.codes)),
            )
            groups = replace(groups, codes=groups.codes[cells.codes], heads=cells.heads)
            return ImpactRule(origin, groups, ones, ">=", FOUR_FIFTHS, True)
        pooled[at] += 1
    return None


def _pool(column: Protected, sizes: Floats, count: int) -> Protected:
    """With its `count` smallest levels joined to the largest."""
    if not count:
        return column
    *smaller, largest = np.argsort(sizes, kind="stable").tolist()
    levels, codes = compact(np.where(np.isin(column.codes, smaller[:count]), largest, column.codes))
    named = [column.literals[level] for level in sorted(smaller[count:])]
    rest = '"all others"' if column.literals[0].startswith('"') else column.literals[largest]
    subject, guard = column.expression, ""
    if column.is_missing and len(sizes) - 1 not in smaller[count:]:
        subject, guard = column.known, f"not {column.is_missing} and "
    # A list of two numbers would draw a warning that it may be meant for a range.
    is_pair = len(named) == 2 and not rest.startswith('"')
    test = (
        f"({subject} == {named[0]} or {subject} == {named[1]})"
        if is_pair
        else f"{subject} in [{', '.join(named)}]"
    )
    expression = f"(if {guard}{test} then {subject} else {rest})"
    names = ["all others" if level == largest else column.names[level] for level in levels]
    return replace(column, names=names, codes=codes, known=expression, is_missing=None)


def _can_share(seats: int, sizes: Floats) -> bool:
    """Whether some highest rate leaves each group a whole number of seats, adding up to these."""
    if len(sizes) > MAX_COMPARED_GROUPS:
        return False
    highest = np.minimum(1, seats / sizes.sum() * np.linspace(1, 1 / FOUR_FIFTHS, 101))[:, None]
    least, most = np.ceil(FOUR_FIFTHS * highest * sizes), np.floor(highest * sizes)
    fits = (least <= most).all(axis=1) & (least.sum(axis=1) <= seats) & (seats <= most.sum(axis=1))
    return bool(fits.any())

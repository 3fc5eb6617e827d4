"""Selection rates by protected group, and the four-fifths rule (29 CFR 1607.4)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from rtdsl.binding.people.scopes import OptionScope
from rtdsl.problem.matrix import Floats, Mask, compact, first_of_each, sum_by
from rtdsl.problem.rules import Groups, Protected, crossed

FOUR_FIFTHS = 0.8
# The chance of a false alarm in one table of rates, were the seats drawn by lot.
_SIGNIFICANCE = 0.05
# A group sets the standard only if it has this share of the eligible, or this many people.
_LEAST_SHARE, _LEAST_SIZE = 0.02, 100


@dataclass(frozen=True, eq=False)
class Rates:
    """The groups of one protected column, or of several together, among the scope's people."""

    scope: OptionScope
    columns: tuple[Protected, ...]
    names: Sequence[str]
    eligible: Floats
    selected: Floats

    @property
    def subject(self) -> str:
        return ", ".join(column.subject for column in self.columns)

    @property
    def programme(self) -> str | None:
        return self.scope.programme

    def members(self, group: int) -> Mask:
        """The options of the group's people."""
        codes = self.scope.groups(crossed(self.columns)).codes
        return np.asarray((codes == group) & self.scope.within)

    def label(self, group: int) -> str:
        """Without the commas of a combination, so that it can stand in a list."""
        return self.names[group].replace(", ", " / ") if self.columns[1:] else self.names[group]

    @property
    def rates(self) -> Floats:
        return self.selected / self.eligible

    @cached_property
    def comparison(self) -> tuple[int, list[int]] | None:
        """The group with the highest rate that others fall short of, and those, lowest first."""
        least = min(_LEAST_SHARE * self.eligible.sum(), _LEAST_SIZE, self.eligible.max())
        ranked = np.argsort(-self.rates, kind="stable")
        standards = ranked[self.eligible[ranked] >= least].tolist()
        # A small group's high rate may be luck, so the largest groups are tried too.
        largest = sorted(standards, key=lambda group: -self.eligible[group])[:10]
        for standard in (g for g in standards if g in largest or g in standards[:10]):
            if behind := [g for g in ranked[::-1].tolist() if self._falls_short(g, standard)]:
                return standard, behind
        return None

    @property
    def behind(self) -> list[int]:
        return self.comparison[1] if self.comparison else []

    def _falls_short(self, group: int, standard: int) -> bool:
        sizes, seats = self.eligible[[group, standard]], self.selected[[group, standard]]
        rate, other = seats / sizes
        pairs = math.comb(len(self.names), 2)
        return bool(
            rate < FOUR_FIFTHS * other * (1 - 1e-9)
            and fisher_tail(*map(int, (*seats, *sizes))) < _SIGNIFICANCE / 2 / pairs
        )


def fisher_tail(seats: int, other_seats: int, size: int, other_size: int) -> float:
    """The chance that a lottery among two groups gives the first so few seats, or fewer."""

    def ways(n: int, k: int) -> float:
        return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)

    drawn, total = seats + other_seats, 0.0
    for first_seats in range(seats, max(0, drawn - other_size) - 1, -1):
        term = (
            ways(size, first_seats)
            + ways(other_size, drawn - first_seats)
            - ways(size + other_size, drawn)
        )
        total += math.exp(term)
        if math.exp(term) <= 1e-9 * total:
            break
    return total


def whose(options: Mask, scope: OptionScope) -> Mask:
    """For each of the scope's people, whether any of these options is theirs."""
    if scope.heads.all():
        return options
    people = np.zeros(len(scope.people), dtype=bool)
    people[np.cumsum(scope.heads)[options & scope.within] - 1] = True
    return people


def among(column: Protected, scope: OptionScope) -> Protected:
    """With one entry for each of the scope's people, and only the levels that they have."""
    if scope.heads.all():
        return column
    levels, codes = compact(column.codes[scope.heads])
    return replace(
        column,
        names=[column.names[level] for level in levels],
        literals=[column.literals[level] for level in levels],
        codes=codes,
        heads=None,
        is_missing=column.is_missing if levels[-1] == len(column.names) - 1 else None,
    )


def selection_rates(
    protected: Sequence[Protected], chosen: Mask, scope: OptionScope
) -> list[Rates]:
    """By each column, each pair, and all together. People are counted only once, in cells."""
    if not (protected and scope.within.any()):
        return []
    columns, chosen = [among(column, scope) for column in protected], whose(chosen, scope)
    cells, by_cell = into_cells(columns)
    seats = np.bincount(cells.codes[chosen], minlength=len(cells.names)).astype(float)
    found = []
    for size in sorted({1, 2, len(columns)}):
        for places in combinations(range(len(columns)), size):
            groups = crossed([by_cell[place] for place in places])
            counts = (sum_by(groups.codes, x, len(groups.names)) for x in (cells.sizes, seats))
            together = tuple(columns[place] for place in places)
            found.append(Rates(scope, together, groups.names, *counts))
    return found


def into_cells(columns: Sequence[Protected]) -> tuple[Groups, list[Protected]]:
    """The combinations that occur, and the columns with an entry for each of those."""
    cells = crossed(columns)
    members = first_of_each(cells.codes)
    return cells, [replace(column, codes=column.codes[members]) for column in columns]

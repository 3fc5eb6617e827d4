"""Why there is no decision: the lines that cannot all hold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from rtdsl.problem.origin import Origin

Member = TypeVar("Member")


@dataclass(frozen=True)
class Repair:
    """Changing one rule's number from `old` to `new`. It may leave another conflict standing."""

    origin: Origin
    old: float
    new: float
    is_percentage: bool
    is_enough: bool


@dataclass(frozen=True)
class Conflict:
    members: tuple[Origin, ...]
    # For rules: the arithmetic where it is simple, and the repairs, smallest first.
    arithmetic: str | None = None
    repairs: tuple[Repair, ...] = ()
    # For evidence: the smallest residual that reconciles it, and the studies that agree as it is.
    residual: float | None = None
    groups: tuple[tuple[str, ...], ...] = ()


def minimal(members: Sequence[Member], clash: Callable[[Sequence[Member]], bool]) -> list[Member]:
    """A subset that still clashes, but would not without any one of its members."""
    kept = list(range(len(members)))
    shrunk = True
    # A zero budget makes the empty selection count, so one removal can allow an earlier one.
    while shrunk:
        shrunk = False
        for position in reversed(kept):
            rest = [other for other in kept if other != position]
            if rest and clash([members[other] for other in rest]):
                kept, shrunk = rest, True
    return [members[position] for position in kept]


def first_passing(passes: Callable[[int], bool], last: int) -> int | None:
    """The smallest step from 1 to `last` that passes, given that all later ones do too."""
    if last < 1 or not passes(last):
        return None
    low, high = 0, 1
    while high < last and not passes(high):
        low, high = high, 4 * high
    high = min(high, last)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if passes(middle) else (middle, high)
    return high

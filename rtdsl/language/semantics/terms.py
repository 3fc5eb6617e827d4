"""Expressions after checking: params and lets are resolved, and every column has a type."""

from __future__ import annotations

import datetime
import unicodedata
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from pathlib import Path

from rtdsl.diagnostics import Span


class Kind(Enum):
    NUMBER = "a number"
    TEXT = "text"
    TRUTH = "a condition"
    DATE = "a date"
    # A bare column, whose kind is whatever its cells turn out to hold.
    ANY = "a column"


@dataclass(frozen=True)
class ListFile:
    """`path` is as messages give it, and `written` as the model does."""

    path: Path
    # Where it is read from. A sweep's worker has another folder, but must find the same list.
    absolute: Path = field(compare=False)
    written: str
    column: str
    sheet: str | None = None
    encoding: str | None = None
    # In a list of several programmes, only this one's people count.
    programme: str | None = None


# Terms compare by identity: a `let` is one term, however many others share it.
@dataclass(frozen=True, eq=False)
class Constant:
    span: Span
    kind: Kind
    value: float | str | bool | datetime.date


@dataclass(frozen=True, eq=False)
class Column:
    span: Span
    kind: Kind
    name: str


@dataclass(frozen=True, eq=False)
class Apply:
    """An operator or function on its arguments. A run such as `a + b - c` has several."""

    span: Span
    kind: Kind
    operators: tuple[str, ...]
    arguments: tuple[Term, ...]

    @cached_property
    def depth(self) -> int:
        return 1 + max(a.depth if isinstance(a, Apply) else 0 for a in self.arguments)

    @cached_property
    def columns(self) -> frozenset[Column]:
        return frozenset().union(*map(columns_of, self.arguments))


@dataclass(frozen=True, eq=False)
class Listed(Apply):
    """`x in file(…)`: whether its argument is in a column of another table."""

    file: ListFile


Term = Constant | Column | Apply


def columns_of(term: Term) -> frozenset[Column]:
    """Every use of a column in the term."""
    if isinstance(term, Apply):
        return term.columns
    return frozenset([term] if isinstance(term, Column) else [])


def fold(text: str) -> str:
    """The form in which texts are compared. `fold_cells` does the same for a table."""
    return unicodedata.normalize("NFC", " ".join(text.split())).lower()

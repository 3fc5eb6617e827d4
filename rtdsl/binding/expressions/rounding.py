"""Compare the results of arithmetic as on paper, where 8.2 - 7.7 is at least 0.5.

Only a comparison allows for rounding. The values themselves stay as they were computed.
"""

import math
import sys
from collections.abc import Callable, Iterable

import numpy as np
import polars as pl

from rtdsl.language.semantics.terms import Apply, Constant, Kind, Term
from rtdsl.problem.matrix import Floats

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=", "between", "in")
# The result of each is one of its arguments, but for the sign.
_CHOICES = ("negative", "abs", "min", "max", "if")
_EPSILON = sys.float_info.epsilon


class Rounding:
    """Bounds on how far binary arithmetic has moved each row's value from the decimal one."""

    def __init__(self, evaluate: Callable[[Term, Kind], pl.Series]) -> None:
        self._evaluate = evaluate
        self._errors: dict[Term, Floats] = {}

    def with_ties(self, test: Apply, values: list[pl.Series]) -> list[pl.Series]:
        """The test's arguments, each made equal to the first where only rounding parts them."""
        if not any(map(_is_computed, test.arguments)):
            return values
        first, tied = values[0].to_numpy(), [values[0]]
        for term, other in zip(test.arguments[1:], values[1:], strict=True):
            reach = self._error(test.arguments[0]) + self._error(term)
            is_tie = np.isfinite(reach) & (np.abs(first - other.to_numpy()) <= reach)
            tied.append(values[0].zip_with(pl.Series(is_tie), other))
        return tied

    def at_cuts(self, term: Term, values: pl.Series, cuts: Iterable[float]) -> pl.Series:
        """The term's values, each moved onto a cut-off from which only rounding parts it."""
        if not _is_computed(term):
            return values
        error, numbers = self._error(term), self._values(term)
        for cut in filter(math.isfinite, cuts):
            is_tie = np.isfinite(error) & (np.abs(numbers - cut) <= error + _EPSILON * abs(cut))
            values = values.cast(pl.Float64).set(pl.Series(is_tie), cut)
        return values

    def _values(self, term: Term) -> Floats:
        return self._evaluate(term, Kind.NUMBER).cast(pl.Float64).to_numpy()

    def _error(self, term: Term) -> Floats:
        if term not in self._errors:
            with np.errstate(all="ignore"):
                self._errors[term] = self._find_error(term)
        return self._errors[term]

    def _find_error(self, term: Term) -> Floats:
        if isinstance(term, Apply) and term.operators[0] in ("+", "-", "*", "/"):
            return self._error_of_run(term)
        own = _last_digit(self._values(term))
        if isinstance(term, Apply) and term.operators[0] in _CHOICES:
            for option in term.arguments[term.operators[0] == "if" :]:
                is_chosen = np.abs(self._values(option)) == np.abs(self._values(term))
                own = np.where(is_chosen, np.fmax(own, self._error(option)), own)
        return own

    def _error_of_run(self, run: Apply) -> Floats:
        value, error = self._values(run.arguments[0]), self._error(run.arguments[0])
        for symbol, term in zip(run.operators, run.arguments[1:], strict=True):
            other, other_error = self._values(term), self._error(term)
            if symbol == "*":
                value, error = value * other, error * abs(other) + other_error * abs(value)
            elif symbol == "/":
                value = value / other
                error = (error + other_error * abs(value)) / abs(other)
            else:
                value = value + other if symbol == "+" else value - other
                error = error + other_error
            error = error + _last_digit(value)
        return error


def _last_digit(values: Floats) -> Floats:
    """Whole numbers are held exactly."""
    return np.where(values == np.round(values), 0.0, _EPSILON * np.abs(values))


def _is_computed(term: Term) -> bool:
    """A constant with more digits than anyone types has come from arithmetic on others."""
    if isinstance(term, Constant) and isinstance(term.value, float):
        return float(f"{term.value:.15g}") != term.value
    return isinstance(term, Apply)

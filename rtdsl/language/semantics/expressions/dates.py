"""Dates in a model. They are ISO text, so that nobody can read them in another order."""

import datetime
import re

from rtdsl.diagnostics import refuse
from rtdsl.language.semantics.terms import Constant, Kind, Term
from rtdsl.language.syntax import ast

_DATE_LIKE = r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d{4}"


def iso_date(term: Term) -> datetime.date | None:
    if not (isinstance(term, Constant) and re.fullmatch(r"\d{4}-\d\d-\d\d", str(term.value))):
        return None
    try:
        return datetime.date.fromisoformat(str(term.value))
    except ValueError:
        return None


def is_dated(term: Term) -> bool:
    """Whether it is a date, or text that is meant for one."""
    is_text = isinstance(term, Constant) and term.kind is Kind.TEXT
    return term.kind is Kind.DATE or (
        is_text and isinstance(term, Constant) and bool(re.fullmatch(_DATE_LIKE, str(term.value)))
    )


def as_date(text: Constant) -> Constant:
    if (day := iso_date(text)) is None:
        hint = 'write the year, the month and the day, as in "2026-03-01"'
        refuse("date", text.span, f'"{text.value}" is not a date', hint)
    return Constant(text.span, Kind.DATE, day)


def refuse_bare_date(sum_: ast.Arithmetic) -> None:
    """Without quotes, 1980-01-01 would be 1978."""
    found = re.search(r"(?<![\w.])(\d{4}([-/])\d\d\2\d\d|\d\d?/\d\d?/\d{4})\b", sum_.span.text)
    if found and '"' not in sum_.span.text:
        message = f"`{found[0]}` looks like a date, but would be worked out as arithmetic"
        hint = 'put a date in quotes, year first: "1980-01-31"; for arithmetic, add spaces'
        refuse("date", sum_.span, message, hint)

"""What else a list's file holds that may change its meaning: answers, and further sheets."""

import re
from collections.abc import Collection

import polars as pl

from rtdsl.diagnostics import Log, Span
from rtdsl.diagnostics.words import listed, quoted
from rtdsl.language.semantics.terms import fold
from rtdsl.tables.formats.sheet import Sheet
from rtdsl.tables.formats.workbook import other_sheets
from rtdsl.tables.lists.matching import Matcher
from rtdsl.tables.table import Request, Table
from rtdsl.tables.values.texts import Texts
from rtdsl.tables.values.truths import read_truths

_DECISION = re.compile(
    r"(?i)consent|agree|accept|declin|refus|withdr[ae]w|eligible|enrol|(in|ex)clude"
    r"|(\b|_)opt(ed)?[ _-]?(in|out)"
)


def possible_answers(table: Table, name: str) -> dict[str, int]:
    """The only column beside the entries, or else those that are named for a decision."""
    others = {
        title: at
        for at, title in enumerate(table.header)
        if table.header_row and title and at != table.places[name]
    }
    return {
        title: at for title, at in others.items() if len(others) == 1 or _DECISION.search(title)
    }


def warn_of_answers(entries: Table, traits: Collection[str], span: Span, log: Log) -> None:
    """Every row counts, even one that says no. `traits` are the columns of the people's table."""
    known = set(map(fold, traits))
    for title in possible_answers(entries, str(entries.id)):
        if fold(title) in known or title not in entries.columns:
            continue
        cells = Texts(entries, title, None, Log(), ())
        truths = read_truths(cells.texts.drop_nulls().unique())
        is_yes = cells.texts.replace_strict(truths, default=None, return_dtype=pl.Boolean)
        if is_yes.n_unique() - is_yes.has_nulls() == 2 and 2 * is_yes.count() > cells.texts.count():
            message = (
                f"every row of `{entries.name}` counts, though its `{title}` is "
                f"{cells.sample(~is_yes)} in {cells.locate(~is_yes)}"
            )
            hint = "if that column says who belongs in the list, keep only their rows"
            log.warn("list-unread", span, message, hint)


def warn_of_other_sheets(
    table: Table, entries: pl.Series, matcher: Matcher, request: Request
) -> None:
    """A sheet that was passed over may go on with the list, under another header."""
    if not (isinstance(table.source, Sheet) and matcher.names_people) or request.layout.sheet:
        return
    sheets = [
        name
        for name, columns in other_sheets(table.source.raw, str(table.sheet), request)
        if any(_names_others(column, entries, matcher) for column in columns)
    ]
    if sheets:
        message = (
            f'only the sheet "{table.sheet}" of `{table.name}` is read, but other people are '
            f"named on {listed(quoted(sheets))}"
        )
        hint = f"put them all on one sheet, or name each {request.how_to_say('sheet', sheets[0])}"
        request.log.warn("list-unread", request.span, message, hint)


def _names_others(column: pl.Series, entries: pl.Series, matcher: Matcher) -> bool:
    """One cell may be a header. A few matches among many cells are chance."""
    cells = column.str.strip_chars().replace("", None).drop_nulls()
    if cells.is_empty():
        return False
    people = cells.filter(matcher.recognises(cells))
    is_new = ~people.is_in(entries.drop_nulls().implode())
    return 2 * len(people) >= len(cells) and is_new.any()

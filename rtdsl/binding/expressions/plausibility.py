"""Warn of values that can be read, but that cannot be a person's.

Each column is checked once, as the model reads it, whichever line uses it.
"""

import datetime

import polars as pl

from rtdsl.binding.expressions.slips import stray_codes
from rtdsl.diagnostics import Log
from rtdsl.diagnostics.words import counted, listed
from rtdsl.language.semantics.terms import Apply, Column, Kind
from rtdsl.language.syntax.tokens import written_name
from rtdsl.tables.table import Table
from rtdsl.tables.values.cells import Cells

# Systems write their calendar's first day for no date. Up to this one, no living person has it.
_LAST_IMPOSSIBLE_DAY = datetime.date(1904, 1, 1)
# The first days of SAS and Stata, and of Unix. People are born on them too, but not in heaps.
_EPOCHS = [datetime.date(1960, 1, 1), datetime.date(1969, 12, 31), datetime.date(1970, 1, 1)]
_HEAP = 3
OLDEST_AGE = 115


def warn_of_stand_ins(column: Column, kind: Kind, cells: Cells, log: Log) -> None:
    """Numbers such as 999 and dates such as 1900-01-01, which stand for "not known"."""
    if kind not in (Kind.NUMBER, Kind.DATE):
        return
    values = cells.view(kind)
    if kind is Kind.DATE:
        found: list[object] = [*_stand_in_days(values.drop_nulls())]
        codes = [f'"{day}"' for day in found]
    else:
        found = [*stray_codes(values.drop_nulls().to_numpy())]
        codes = [f"{code:g}" for code in found]
    if found:
        message = (
            f"`{column.name}` holds {listed(codes)} in {cells.locate(values.is_in(found))}, which "
            f"may be a code for a missing value, but is read as {kind.value}"
        )
        written = codes[0] if len(codes) == 1 else f"[{', '.join(codes[:8])}]"
        hint = f"if so, add `missing {written_name(column.name)} {written}` to `candidates`"
        log.warn("missing-code", column.span, message, hint)


def _stand_in_days(days: pl.Series) -> list[datetime.date]:
    found = days.filter(days <= _LAST_IMPOSSIBLE_DAY).unique().sort().to_list()
    if (is_epoch := days.is_in(_EPOCHS)).any():
        usual = max(days.filter(~is_epoch).unique_counts(), default=0)
        found += [day for day in _EPOCHS if usual and (days == day).sum() >= _HEAP * usual]
    return found


def warn_of_impossible_years(
    term: Apply, start: pl.Series, end: pl.Series, years: pl.Series, table: Table, log: Log
) -> None:
    """A wrong century gives an age below 0, or above any that is known."""
    is_odd = ((end < start) | (years > OLDEST_AGE)) & (start > _LAST_IMPOSSIBLE_DAY)
    if len(odd := is_odd.arg_true().to_numpy()):
        first = int(odd[0])
        message = (
            f"`{term.span.phrase}` is negative or over {OLDEST_AGE} for "
            f"{counted(len(odd), 'person', 'people')} ({table.locate(odd)}), "
            f"as from {start[first]} to {end[first]}"
        )
        hint = "check the century of those dates, and that the earlier date is given first"
        log.warn("impossible-age", term.span, message, hint)

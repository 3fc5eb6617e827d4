"""Numbers in a trial's table that may stand for something else: a category, or "not known"."""

import polars as pl

from rtdsl.binding.expressions.slips import stray_codes
from rtdsl.diagnostics import Log, refuse
from rtdsl.diagnostics.words import listed
from rtdsl.language.semantics.terms import fold
from rtdsl.tables.values.cells import Cells
from rtdsl.tools.authoring.describe import MOST_LEVELS


def rows_having(name: str, cells: Cells, value: str) -> pl.Series:
    """The rows with a value that the user named, by its label or its code."""
    written = cells.written.str.strip_suffix(".0").eq_missing(value.removesuffix(".0"))
    if not (
        rows := (cells.texts.eq_missing(fold(value)) | written) & cells.texts.is_not_null()
    ).any():
        message = f'no row has "{value}" as its `{name}`'
        refuse("summary", None, message, f"the table has {cells.sample()}")
    return rows


def may_be_categories(numbers: pl.Series) -> bool:
    """Whether these are a few whole numbers. Nothing in a table tells such codes from a score."""
    distinct = numbers.drop_nulls().unique()
    return 2 < len(distinct) <= MOST_LEVELS and bool((distinct == distinct.round()).all())


def categories_hint(name: str) -> str:
    return f'if its numbers stand for categories, give `--categories "{name}"`'


def suspect_codes(name: str, cells: Cells, rows: pl.Series) -> tuple[list[float], str, str]:
    """The stray codes among `rows`, with a message and a hint that are of use if there are any."""
    codes = stray_codes(cells.numbers.filter(rows).drop_nulls().to_numpy())
    where = cells.locate(cells.numbers.is_in(codes) & rows)
    message = (
        f"`{name}` holds {listed([f'{code:g}' for code in codes])} in {where}, far from its other "
        "values, as a code for a missing value would be"
    )
    flags = " ".join(f'--missing "{name}={code:g}"' for code in codes)
    return codes, message, f"if it is one, give `{flags}`"


def warn_of_codes(name: str, cells: Cells, rows: pl.Series, log: Log) -> None:
    codes, message, hint = suspect_codes(name, cells, rows)
    if codes:
        log.warn("missing-code", None, message, hint)

"""Why someone is not eligible: each condition that they fail, with their own values in it."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from rtdsl.analysis.flow import failed_parts, where_clauses
from rtdsl.binding.bind import Binding
from rtdsl.diagnostics.words import printable
from rtdsl.language.semantics.terms import Listed, Term, columns_of
from rtdsl.problem.matrix import Indices, Mask

_MOST_VALUES = 4


def reasons_of_ineligible(binding: Binding, rows: Indices) -> pl.Series:
    """For these rows of the table. A programme's `where` counts only if the rest is met."""
    clauses = [
        pl.when(pl.Series(fails)).then(_clause(binding, clause, programme, rows))
        for clause, programme, fails in _failures(binding, rows)
    ]
    nothing = pl.Series(dtype=pl.String).extend_constant(None, len(rows))
    failed = pl.concat_str([*clauses, nothing], separator=" or ", ignore_nulls=True)
    failed = pl.when(failed == "").then(pl.lit("any programme's `where`")).otherwise(failed)
    return pl.select(pl.format("Does not meet {}.", failed)).to_series()


def _failures(binding: Binding, rows: Indices) -> Iterator[tuple[Term, str | None, Mask]]:
    passes = np.ones(len(rows), dtype=bool)
    for clause, fails in where_clauses(binding):
        passes &= ~fails[rows]
        yield clause, None, fails[rows]
    for programme in binding.policy.programmes:
        for clause, fails in failed_parts(programme.where, binding):
            yield clause, programme.name, passes & fails[rows]


def _clause(binding: Binding, clause: Term, programme: str | None, rows: Indices) -> pl.Expr:
    words = pl.lit(
        printable(f"`{clause.span.phrase}`" + (f" for {programme}" if programme else ""))
    )
    names = sorted({column.name for column in columns_of(clause)})
    if isinstance(clause, Listed) or not 0 < len(names) <= _MOST_VALUES:
        return words
    values = [pl.lit(printable(f"{name} is ")) + _shown(binding, name, rows) for name in names]
    return pl.format("{} ({})", words, pl.concat_str(values, separator=", "))


def _shown(binding: Binding, name: str, rows: Indices) -> pl.Expr:
    cells = binding.evaluator.cells[name].shown_at(rows).cast(pl.String)
    return pl.lit(cells).str.replace_all(r"\p{C}", " ").replace("", None).fill_null("missing")

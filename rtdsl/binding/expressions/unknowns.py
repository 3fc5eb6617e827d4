"""Name the cells that leave a term unknown for some people."""

from collections.abc import Iterator
from typing import NoReturn

from rtdsl.binding.expressions import cell_hints
from rtdsl.binding.expressions.column_reader import ColumnReader
from rtdsl.diagnostics import Log, Span, refuse
from rtdsl.diagnostics.words import counted, listed, quoted
from rtdsl.language.semantics.terms import Apply, Column, Kind, Term
from rtdsl.language.syntax.tokens import written_name
from rtdsl.problem.matrix import Indices
from rtdsl.tables.values.cells import Cells

_WANTED = {Kind.NUMBER: "a finite number", Kind.TRUTH: "yes or no", Kind.DATE: "a date"}


def refuse_unknown(term: Term, unknown: Indices, span: Span, reader: ColumnReader) -> NoReturn:
    causes = Log()
    for part, kind, people in _sources(term, reader.kind(term), unknown, reader, set()):
        if isinstance(part, Column):
            _blame_cells(part, kind, people, span, reader, causes)
        elif isinstance(part, Apply) and part.operators == ("midpoint",):
            _blame_bands(part.arguments[0], people, span, reader, causes)
    causes.stop_if_failed()
    refuse(
        "not-finite",
        span,
        f"`{term.span.phrase}` is infinite or undefined in {reader.table.locate(unknown)}",
        "look for a division by 0, or a `log` or `sqrt` out of range; `if` can guard it",
    )


def _sources(
    term: Term, kind: Kind, people: Indices, reader: ColumnReader, seen: set[tuple[Term, Kind]]
) -> Iterator[tuple[Term, Kind, Indices]]:
    """Each part that is unknown for some of the people, and for whom."""
    people = people[reader.evaluate(term, kind).is_null().to_numpy()[people]]
    if not len(people) or (term, kind) in seen:
        return
    seen.add((term, kind))
    yield term, kind, people
    if not isinstance(term, Apply):
        return
    if term.operators == ("if",):
        test, *branches = term.arguments
        yield from _sources(test, Kind.TRUTH, people, reader, seen)
        for side, branch in zip((True, False), branches, strict=True):
            taken = reader.evaluate(test, Kind.TRUTH).eq_missing(side).to_numpy()[people]
            yield from _sources(branch, kind, people[taken], reader, seen)
        return
    for argument in term.arguments:
        yield from _sources(argument, reader.shared_kind(term), people, reader, seen)


def _blame_cells(
    column: Column, kind: Kind, null: Indices, span: Span, reader: ColumnReader, causes: Log
) -> None:
    cells: Cells = reader.column(column)
    name, table = written_name(column.name), reader.table
    is_odd = cells.unreadable(kind).to_numpy()[null]
    if len(odd := null[is_odd]):
        sample = cells.sample(reader.marking(odd))
        message = (
            f"`{column.name}` must be {_WANTED[kind]}, but holds {sample} in {table.locate(odd)}"
        )
        hint = cell_hints.for_unreadable(name, kind, cells.shown.gather(odd), cells)
        causes.error("cell-unreadable", span, message, hint)
    if len(empty := null[~is_odd]):
        people = counted(len(empty), "person", "people")
        message = f"`{column.name}` is missing for {people} ({table.locate(empty)})"
        causes.error("value-missing", span, message, cell_hints.for_empty(name, kind))


def _blame_bands(bands: Term, null: Indices, span: Span, reader: ColumnReader, causes: Log) -> None:
    texts = reader.evaluate(bands, Kind.TEXT)
    if len(odd := null[texts.is_not_null().to_numpy()[null]]):
        found, name = texts.gather(odd), bands.span.phrase
        message = (
            f"`{name}` holds {listed(quoted(found.unique().sort().head(100)))} in "
            f"{reader.table.locate(odd)}, and only a band with two ends has a midpoint"
        )
        causes.error("cell-unreadable", span, message, cell_hints.for_open_band(name, found))

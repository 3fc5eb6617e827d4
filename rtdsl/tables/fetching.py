"""Take columns from a table that has been read: for a model to use, or for a list to carry."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from rtdsl.diagnostics import Log
from rtdsl.diagnostics.words import did_you_mean, listed, ticked
from rtdsl.tables.layout.header import place_columns
from rtdsl.tables.table import Request, Table, name_rows
from rtdsl.tables.values.texts import Texts

_RECALCULATE = "open it in Excel or LibreOffice, recalculate, and save it"


def with_columns(table: Table, request: Request) -> Table:
    """The same people, with those of the wanted columns that the header holds."""
    places = place_columns(table.header, request)
    for name, at in list(places.items()):
        if table.source and (rows := table.source.uncalculated(at)):
            where = f"`{name}` ({name_rows(rows)})"
            if request.wanted is not None:
                message = f"has formulas in {where} that were never calculated"
                request.refuse("formula-uncalculated", message, _RECALCULATE)
            message = f"left out {where}: its formulas have no values"
            request.note("table-format", message, _RECALCULATE)
            del places[name]
    return with_places(table, places)


def with_places(table: Table, places: Mapping[str, int]) -> Table:
    if not (places := {name: at for name, at in places.items() if name not in table.places}):
        return table
    source = table.source
    assert source
    columns = dict(zip(places, source.cells(list(places.values())), strict=True))
    labels = {name: found for name, at in places.items() if (found := source.labels(at))}
    as_text = {name for name, at in places.items() if source.has_text_numbers(at)}
    return replace(
        table,
        columns={**table.columns, **columns},
        places={**table.places, **places},
        labels={**table.labels, **labels},
        numbers_as_text=table.numbers_as_text | as_text,
    )


def carried(table: Table, names: Sequence[str] | None, log: Log) -> dict[str, pl.Series]:
    """Columns as the file stores them, with labels for codes. With None, every column."""
    source, request = table.source, Request(table.name, names, log)
    assert source
    places = _name_all(table) if names is None else place_columns(table.header, request)
    for name in (name for name in names or () if name not in places):
        header = [cell for cell in table.header if cell]
        hint = did_you_mean(name, header) or f"it has {listed(ticked(header), 15)}"
        log.error("unknown-column", None, f"`{table.name}` has no column `{name}`", hint)
    log.stop_if_failed()
    columns = {}
    for (name, at), column in zip(places.items(), source.stored([*places.values()]), strict=True):
        if rows := source.uncalculated(at):
            message = f"`{name}` is left empty for {name_rows(rows)}: its formulas have no values"
            log.warn("formula-uncalculated", None, message, _RECALCULATE)
        if source.labels(at):
            labelled = with_places(replace(table, places={}), {name: at})
            column = Texts(labelled, name, None, Log(), ()).shown
        if table.header[at] or column.null_count() < len(column):
            columns[name] = column
    renamed = [name for name in columns if name != table.header[places[name]]]
    if renamed and names is None:
        message = f"columns with a repeated name or none are written as {listed(ticked(renamed))}"
        request.note("table-format", message)
    return columns


def _name_all(table: Table) -> dict[str, int]:
    """A column with no name, or with an earlier one's, is named by its place."""
    places: dict[str, int] = {}
    taken = set(table.header)
    for at, name in enumerate(table.header):
        if not name or name in places:
            name = f"{name} (column {at + 1})" if name else f"column {at + 1}"
            while name in taken:
                name += "_"
        places[name] = at
    return places

"""Say how a list's entries were matched, and stop where a doubt could cost someone."""

from dataclasses import dataclass

import polars as pl

from rtdsl.diagnostics import Log, Span
from rtdsl.diagnostics.words import counted, listed
from rtdsl.tables.lists.matching import ZIP_EXTENSION, Matches

_ZIP_HINT = "if they are the same place, cut the ZIP codes to five digits"


@dataclass(frozen=True)
class Place:
    """Where entries are looked up in a `column`: those of a `file`, or else the model's own."""

    span: Span | None
    column: str
    # Whether a near match stops the run.
    is_strict: bool = False
    file: str | None = None


def report_matches(matches: Matches, entries: pl.Series, place: Place, log: Log) -> pl.Series:
    """Returns the entries that are like no value at all."""
    note_respelt(matches.certain, place, log)
    if not matches.near.is_empty():
        message = f"{_entry(matches.near, place)} nearly matches {_values(matches.near, place)}"
        if others := matches.near["entry"].n_unique() - 1:
            message += f"; {counted(others, 'more entry is', 'more entries are')} as doubtful"
        hint = (
            "if they are the same, write the entry as the table does, or export the table again "
            "with that column as text; if they are not, remove the entry"
        )
        report = log.error if place.is_strict else log.warn
        report("near-match", place.span, message, _hint(matches.near, hint))
    if not matches.twins.is_empty():
        message = (
            f"{_entry(matches.twins, place)} matches only its own spelling, and not "
            f"{_values(matches.twins, place)}"
        )
        hint = _hint(matches.twins, "if that is meant too, list both")
        log.warn("near-match", place.span, message, hint)
    known = pl.concat([matches.certain["entry"], matches.near["entry"]])
    return entries.filter(~entries.is_in(known.implode()))


def note_respelt(certain: pl.DataFrame, place: Place, log: Log) -> None:
    for (difference,), pairs in certain.drop_nulls().group_by("difference", maintain_order=True):
        message = (
            f"{_entry(pairs, place)} matches the `{place.column}` {_shown(pairs['value'][0])}, "
            f"ignoring {difference}"
        )
        if others := pairs.height - 1:
            message += f"; {counted(others, 'more match is', 'more matches are')} like it"
        log.note("cells-read-as", place.span, message)


def _hint(pairs: pl.DataFrame, usual: str) -> str:
    return _ZIP_HINT if pairs["difference"][0] == ZIP_EXTENSION else usual


def _entry(pairs: pl.DataFrame, place: Place) -> str:
    return _shown(pairs["entry"][0]) + (f" in `{place.file}`" if place.file else "")


def _values(pairs: pl.DataFrame, place: Place) -> str:
    """The table's values that the first entry could mean, in words."""
    first_entry = pairs.filter(pl.col("entry") == pairs["entry"][0])
    values = listed([_shown(value) for value in first_entry["value"]], most=3, joint="or")
    return f"the `{place.column}` {values}, which differs by {first_entry['difference'][0]}"


def _shown(text: str) -> str:
    """With what cannot be seen spelt out."""
    return '"{}"'.format("".join(c if c.isprintable() else f"<U+{ord(c):04X}>" for c in text))

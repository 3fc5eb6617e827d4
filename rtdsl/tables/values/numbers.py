"""Numbers as tables print them: `$1,234.50`, `1.234,5 €`, `45%`, `(12.50)`."""

from collections.abc import Callable
from typing import NoReturn

import polars as pl

_CURRENCY = r"(?:[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CHF|CAD|AUD|INR|SEK|NOK|DKK|Rs\.?|kr\.?|zł)"
_SPACE = r"[\s\u00a0\u202f]"
# `1,234` and `1.234` are each a thousand and more in one convention, and about one in the other.
_EITHER = r"^-?[1-9]\d{0,2}[.,]\d{3}$"

# Called with the cause and the fix, and a cell that shows it.
Refusal = Callable[[str, str, str], NoReturn]


def strip_signs(cells: pl.Series) -> pl.Series:
    """The digits and marks alone, with a plain minus. A percent sign is left to the caller."""
    return (
        cells.str.strip_chars()
        .str.replace(r"^'", "")
        .str.replace(r'^="(.*)"$', "${1}")
        .str.replace_all("[−–—]", "-")
        # Accounts write a dash for zero, and a minus last or as brackets. "65-" may be a band.
        .str.replace(rf"^{_CURRENCY}{_SPACE}*-$|^-{_SPACE}*{_CURRENCY}$", "0")
        .str.replace(rf"^({_CURRENCY}){_SPACE}*\((.*\d)\)$", "(${1}${2})")
        .str.replace(rf"^({_CURRENCY}{_SPACE}*[\d.,]+|[\d.,]+[.,]\d\d)-$", "-${1}")
        .str.replace(r"^\((.*\d.*)\)$", "-${1}")
        .str.replace(rf"^([-+]?){_SPACE}*{_CURRENCY}{_SPACE}*", "${1}")
        .str.replace(rf"{_SPACE}*({_CURRENCY}|%)$", "")
        .str.replace(rf"^\+|^(-){_SPACE}+", "${1}")
    )


def _written_with(decimal: str) -> str:
    """A number with this decimal mark. Digits are grouped in threes, or the Indian way."""
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    grouped = (
        rf"[1-9]\d{{0,2}}(?:(?:{group}\d{{3}})+|(?:{_SPACE}\d{{3}})+|(?:['’]\d{{3}})+)"
        rf"|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    )
    return rf"^-?(?:(?:\d+|{grouped})(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?$"


def marks_shown(bare: pl.Series) -> dict[str, str]:
    """Each decimal mark that some cell can only be read with, and such a cell."""
    fits = {mark: bare.str.contains(_written_with(mark)) for mark in ".,"}
    only = {".": bare.filter(fits["."] & ~fits[","]), ",": bare.filter(fits[","] & ~fits["."])}
    return {mark: str(cells.min()) for mark, cells in only.items() if len(cells)}


def choose_mark(bare: pl.Series, usual: Callable[[str], str | None], refuse: Refusal) -> str:
    """The column's decimal mark. `usual` is asked about a cell only if no other cell settles it."""
    shown = marks_shown(bare)
    fix = 'say which in `candidates`, with `decimal "."` or `decimal ","`'
    if len(shown) == 2:
        cause = f'mixes decimal points and commas, as in "{shown["."]}" and "{shown[","]}"'
        refuse(cause, "correct the cells that differ", shown[","])
    if shown:
        return next(iter(shown))
    doubtful = bare.filter(bare.str.contains(_EITHER))
    if doubtful.is_empty():
        return "."
    cell = str(doubtful.min())
    if (mark := usual(cell)) is None:
        cause = f'holds "{cell}", which could have decimals or a thousands separator'
        refuse(cause, fix, cell)
    return mark


def read_numbers(cells: pl.Series, bare: pl.Series, decimal: str, refuse: Refusal) -> pl.Series:
    """The value of each cell, or null. `bare` is `strip_signs(cells)`."""
    digits = bare.str.replace_all(rf"{_SPACE}|['’{',' if decimal == '.' else '.'}]", "")
    values = digits.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    valid = bare.str.contains(_written_with(decimal))
    is_percent = cells.str.contains(r"%\s*\)?\s*$")
    readable = pl.DataFrame({"cell": cells, "value": values, "%": is_percent}).filter(valid)
    plain = readable.filter(~pl.col("%") & (pl.col("value") != 0))["cell"]
    if readable["%"].any() and len(plain):
        cause = f'mixes percentages with plain numbers such as "{plain.min()!s}"'
        refuse(cause, "write them all one way", str(plain.min()))
    signs = readable["cell"].str.extract(r"(\p{Sc}|Rs)").drop_nulls().unique().sort()
    if len(signs) > 1:
        cell = readable["cell"].filter(readable["cell"].str.contains(signs[1], literal=True)).min()
        refuse(
            f"mixes amounts in {signs[0]} and {signs[1]}", "convert them to one currency", str(cell)
        )
    # Moving the point in the text keeps 7% equal to the 0.07 that a model writes.
    hundredths = (
        (values.cast(pl.String) + "e-2").cast(pl.Float64, strict=False).fill_null(values / 100)
    )
    return pl.select(
        pl.when(valid & is_percent).then(hundredths).when(valid).then(values)
    ).to_series()

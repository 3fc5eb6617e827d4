"""A sentence about many people at once, with each one's own values in it."""

from collections.abc import Callable

import numpy as np
import polars as pl

from rtdsl.diagnostics.words import printable
from rtdsl.problem.matrix import Floats, Indices, Mask

# Fixed words, or words for each of the people at some places in the problem.
Words = str | Callable[[Indices], pl.Series]
# Who a sentence is about, and its parts. A later ruling outranks an earlier.
Ruling = tuple[Mask, list[Words]]


def written(words: list[Words], places: Indices) -> pl.Series | str:
    parts = [pl.lit(printable(part) if isinstance(part, str) else part(places)) for part in words]
    written = pl.select(pl.concat_str(parts)).to_series()
    return written if len(written) > 1 else str(written.item())


def each_of(values: Floats, write: Callable[[float], str]) -> Words:
    """Each distinct value is written once, since there may be a million people."""

    def words(places: Indices) -> pl.Series:
        own = values[places]
        short = np.where(np.abs(own) < 1000, pl.Series(own).round_sig_figs(4), np.rint(own))
        distinct, codes = np.unique(short, return_inverse=True)
        return pl.Series([printable(write(value)) for value in distinct.tolist()]).gather(codes)

    return words

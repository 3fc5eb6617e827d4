"""Words about many people at once, with each one's own values in them."""

from collections.abc import Callable, Iterable

import numpy as np
import polars as pl

from rtdsl.diagnostics.words import printable
from rtdsl.problem.matrix import Floats, Indices, Mask

# Fixed words, or words for each of the options at some places in the problem.
Words = str | Callable[[Indices], pl.Series]
# The options that a phrase is about, and its parts.
Phrase = tuple[Mask, list[Words]]


def written(words: list[Words], places: Indices) -> pl.Series:
    parts = [pl.lit(printable(part) if isinstance(part, str) else part(places)) for part in words]
    return pl.select(pl.concat_str([pl.repeat("", len(places)), *parts])).to_series()


def one_of(phrases: Iterable[Phrase]) -> Words:
    """For each option, the last phrase that is about it, or else nothing."""
    known = list(phrases)

    def words(places: Indices) -> pl.Series:
        found, codes = pl.repeat("", len(places), eager=True), np.full(len(places), -1)
        for number, (options, _) in enumerate(known):
            codes[options[places]] = number
        for number in np.unique(codes[codes >= 0]):
            at = np.flatnonzero(codes == number)
            found.scatter(at, written(known[number][1], places[at]))
        return found

    return words


def each_of(values: Floats | Indices, write: Callable[[float], str], digits: int = 4) -> Words:
    """Each distinct value, to these digits, is written once, since there may be a million."""

    def words(places: Indices) -> pl.Series:
        distinct, codes = np.unique(shortened(values[places], digits), return_inverse=True)
        return pl.Series([printable(write(value)) for value in distinct.tolist()]).gather(codes)

    return words


def shortened(values: Floats | Indices, digits: int) -> Floats:
    """Rounded as `figure` writes them: never to less than their units."""
    short = pl.Series(values, dtype=pl.Float64).round_sig_figs(digits).to_numpy()
    return np.where(np.abs(values) < 10 ** (digits - 1), short, np.rint(values))

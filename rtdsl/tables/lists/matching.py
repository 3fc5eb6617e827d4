"""The one matcher of ids and codes: which of a column's values does each entry of a list mean?

An entry is tried as it is written, and then with more and more of its spelling undone. A match is
certain only if what was undone tells none of the column's own values apart.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from rtdsl.tables.lists import spellings
from rtdsl.tables.lists.spellings import SCIENTIFIC, Undo
from rtdsl.tables.values.texts import fold_cells

_PAIR = ["entry", "value"]
_NO_PAIRS = pl.DataFrame(schema=dict.fromkeys([*_PAIR, "difference"], pl.String))
# A spreadsheet keeps 15 digits of a number, and writes zeros for the rest.
_CUT_SHORT = r"^\d{15}0+$"
_SEVERAL = "the other codes, where a cell holds several"
# As in "p07 moved" and "7 (moved)". A short number in a sentence, as in "3 rows", is no id.
_WORD = r"[\w.\-]*\w"
_ID_IN_A_NOTE = r"^\w+ ?(\(|[,;:\-] )|[\w.\-]{3,}"
_DOT = "the dot in a code"
ZIP_EXTENSION = "the last four digits of a ZIP+4 code"
_ZIP_PLUS_FOUR = r"^\s*(\d{5})-\d{4}\s*$"
_DOTTED_DIGITS = r"^\d{3}\.\d?[1-9]0?$"


@dataclass(frozen=True)
class Matches:
    """Each is a frame of an `entry`, a `value`, and the `difference` between them, if any."""

    certain: pl.DataFrame
    # Values that an entry with no certain match may mean.
    near: pl.DataFrame
    # Values that an entry does not match, but that are spelt almost as one that it does.
    twins: pl.DataFrame


class Matcher:
    """For one column's values. Codes, unlike ids, always ignore case, spacing and their dot."""

    def __init__(self, values: pl.Series, *, is_id: bool, names_people: bool = False) -> None:
        """A column other than the id may name people too, as a record number does."""
        self.values, self.is_id = values.drop_nulls(), is_id
        self.names_people = is_id or names_people
        self._codes = spellings.each_code(self.values, may_be_several=not is_id)

    def match(self, entries: pl.Series) -> Matches:
        """`entries` are distinct texts."""
        found = self._match_spellings(entries)
        if self.is_id or (zips := _zip_pairs(entries, self.values)).is_empty():
            return found
        zips, has_match = _unmatched(zips, found.certain), _has_match(found.certain)
        near, twins = zips.filter(~has_match), zips.filter(has_match)
        return Matches(
            found.certain, pl.concat([found.near, near]), pl.concat([found.twins, twins])
        )

    def _match_spellings(self, entries: pl.Series) -> Matches:
        alike = self._codes.filter(self._skeletons.is_in(spellings.skeleton(entries).implode()))
        certain = _pairs(entries, alike, pl.Series.clone if self.is_id else fold_cells, None)
        if certain.height == alike.height and certain["entry"].n_unique() == len(entries):
            return Matches(certain, _NO_PAIRS, _NO_PAIRS)
        doubtful = _NO_PAIRS
        for difference, undo, is_harmless in self._differences(entries):
            pairs = _beside(_pairs(entries, alike, undo, difference), certain, doubtful)
            if not is_harmless:
                doubtful = pl.concat([doubtful, pairs])
                pairs = self._if_certain(pairs.filter(~_has_match(certain)), undo)
            certain = pl.concat([certain, pairs])
        absent = entries.filter(~entries.is_in(certain["entry"].implode()))
        near = pl.concat([doubtful.filter(~_has_match(certain)), *self._resembling(absent, alike)])
        twins = doubtful.filter(_has_match(certain))
        return Matches(certain, _unmatched(near, certain), _unmatched(twins, certain))

    def match_starts(self, entries: pl.Series) -> Matches:
        """The values that begin with each entry."""
        texts = self._codes["text"]

        def starting(texts: pl.Series, undo: Undo, difference: str | None) -> pl.DataFrame:
            found = (
                self._codes.filter(texts.str.starts_with(start)).with_columns(entry=pl.lit(entry))
                for entry, start in zip(entries, undo(entries), strict=True)
            )
            return _described(pl.concat(found), difference)

        certain = starting(fold_cells(texts), fold_cells, None)
        loose = starting(spellings.all_undotted(texts), spellings.all_undotted, _DOT)
        certain = pl.concat([certain, _beside(loose, certain)])
        # As a number, the code 250.00 is 250, which does not begin with 250.0.
        padded = texts.str.extract(r"^(\d+(?:\.\d+)?)$").str.replace(r"^(\d+)$", "${1}.") + "000"
        near = starting(padded, spellings.visible, "the last zeros that a number loses")
        return Matches(certain, _unmatched(near, certain), _NO_PAIRS)

    def recognises(self, texts: pl.Series) -> pl.Series:
        """Whether each text surely matches a value, or is a number that nearly does."""
        is_wordy = texts.str.contains(r"\pL\pL")
        matches = self.match(texts.unique())
        is_near = texts.is_in(matches.near["entry"].implode()) & ~is_wordy
        return texts.is_in(matches.certain["entry"].implode()) | is_near

    @cached_property
    def _skeletons(self) -> pl.Series:
        return spellings.skeleton(self._codes["text"])

    @cached_property
    def _rounded(self) -> pl.Series:
        return _lacking_digits(self.values.filter(self.values.str.len_bytes() >= 5))

    def _differences(self, entries: pl.Series) -> Iterator[tuple[str, Undo, bool]]:
        """Each difference in spelling, what undoes it, and whether it is always to be ignored."""
        yield "invisible characters or a spreadsheet's guard", spellings.visible, True
        yield "letter case", spellings.uncased, not self.is_id
        yield _DOT, spellings.undotted, not self.is_id
        # Beside a code such as 250.01, 250.00 is one too, and not a number.
        if not self.is_id and pl.concat([entries, self.values]).str.contains(_DOTTED_DIGITS).any():
            yield _DOT, spellings.all_undotted, False
        yield "decimal or scientific notation", spellings.whole, False
        yield "spaces or marks", spellings.unspaced, False
        yield "leading zeros", spellings.unpadded, False

    def _if_certain(self, pairs: pl.DataFrame, undo: Undo) -> pl.DataFrame:
        if pairs.is_empty():
            return pairs
        distinct = (spellings.visible if self.is_id else spellings.undotted)(self._codes["text"])
        undone = undo(distinct)
        if not undone.equals(distinct) and undone.n_unique() < distinct.n_unique():
            return _NO_PAIRS
        if undo is spellings.unpadded and not self.is_id and _has_meaningful_zeros(distinct):
            return _NO_PAIRS
        # 12-345 and 123-45 may each be written 12345, but neither is written as the other.
        entry, other = (
            spellings.whole(pairs[side]).str.replace_all(r"\W+", " ").str.strip_chars_start("0 ")
            for side in _PAIR
        )
        return pairs.filter((entry == other) | ~(entry.str.contains(" ") & other.str.contains(" ")))

    def _resembling(self, entries: pl.Series, alike: pl.DataFrame) -> Iterator[pl.DataFrame]:
        """Likenesses that are never certain."""
        if entries.is_empty():
            return
        yield _pairs(entries, alike, spellings.unmarked, "marks, accents or zeros")
        rounded = list(_rounded_from(_lacking_digits(entries), self.values))
        rounded += [(entry, value) for value, entry in _rounded_from(self._rounded, entries)]
        rows = [(*pair, "digits that a spreadsheet has rounded away") for pair in rounded]
        yield pl.DataFrame(rows, schema=_NO_PAIRS.schema, orient="row")
        if not self.is_id:
            yield _pairs(entries, alike, spellings.all_undotted, _DOT)
        if not self.names_people:
            return
        is_bare = pl.any_horizontal(~pl.col(_PAIR).str.contains(r"\pL"))
        yield _pairs(entries, alike, spellings.bare_digits, "a prefix").filter(is_bare)
        words = pl.DataFrame({"entry": entries, "value": entries.str.extract_all(_ID_IN_A_NOTE)})
        words = words.with_columns(pl.col("value").list.eval(pl.element().str.extract(_WORD, 0)))
        words = words.explode("value").filter(pl.col("entry") != pl.col("value"))
        if not words.is_empty():
            named = words.join(self._codes, "value", how="semi", maintain_order="left")
            yield named.with_columns(difference=pl.lit("other words in the cell"))


def is_rounded(texts: pl.Series) -> pl.Series:
    """Whether each is a number in scientific notation that has lost digits."""
    return spellings.whole(texts).str.contains(SCIENTIFIC)


def _pairs(
    entries: pl.Series, codes: pl.DataFrame, undo: Undo, difference: str | None
) -> pl.DataFrame:
    keyed = pl.DataFrame({"entry": entries, "key": undo(entries)})
    return _described(keyed.join(codes.with_columns(key=undo(codes["text"])), "key"), difference)


def _zip_pairs(entries: pl.Series, values: pl.Series) -> pl.DataFrame:
    """Each five-digit ZIP code on one side, with the ZIP+4 codes inside it on the other."""
    pairs = [_NO_PAIRS]
    for long, short, sides in ((values, entries, _PAIR), (entries, values, _PAIR[::-1])):
        long = long.filter(long.str.contains(_ZIP_PLUS_FOUR))
        inside = pl.DataFrame({sides[0]: long.str.extract(_ZIP_PLUS_FOUR), sides[1]: long})
        inside = inside.filter(pl.col(sides[0]).is_in(short.implode()))
        pairs.append(inside.select(*_PAIR, difference=pl.lit(ZIP_EXTENSION)))
    return pl.concat(pairs).sort(_PAIR)


def _described(pairs: pl.DataFrame, difference: str | None) -> pl.DataFrame:
    is_part = pl.col("text") != pl.col("value")
    words = pl.when(is_part).then(pl.lit(_SEVERAL)).otherwise(pl.lit(difference, pl.String))
    return pairs.select(*_PAIR, difference=words).unique(_PAIR).sort(_PAIR)


def _beside(pairs: pl.DataFrame, *known: pl.DataFrame) -> pl.DataFrame:
    return pairs.join(pl.concat(known), _PAIR, how="anti", maintain_order="left")


def _unmatched(pairs: pl.DataFrame, certain: pl.DataFrame) -> pl.DataFrame:
    """A doubt makes no difference where another entry matches the value anyway."""
    pairs = pairs.unique(_PAIR, keep="first", maintain_order=True)
    return pairs.filter(~pl.col("value").is_in(certain["value"].implode()))


def _has_match(certain: pl.DataFrame) -> pl.Expr:
    return pl.col("entry").is_in(certain["entry"].implode())


def _has_meaningful_zeros(codes: pl.Series) -> bool:
    """Padding gives all one length. Among codes of several lengths, 0389 need not be 389."""
    numbers = codes.filter(codes.str.contains(r"^\d+$"))
    return numbers.str.starts_with("0").any() and numbers.str.len_bytes().n_unique() > 1


def _lacking_digits(texts: pl.Series) -> pl.Series:
    return texts.filter(texts.str.contains(f"{SCIENTIFIC}|{_CUT_SHORT}"))


def _rounded_from(texts: pl.Series, exact: pl.Series) -> Iterator[tuple[str, str]]:
    """Each text that has lost digits, with the first few of the `exact` that it could have been."""
    if texts.is_empty():
        return
    numbers = spellings.unspaced(exact).cast(pl.Float64, strict=False).fill_null(np.inf).to_numpy()
    order = np.argsort(numbers)
    ranked = numbers[order]
    for text, decimals in zip(texts, texts.str.extract(SCIENTIFIC, 2).fill_null(""), strict=True):
        number = float(text.replace(",", "."))
        if text.isdigit():
            reach = 10.0 ** (len(text) - 15)
        else:
            # Excel shows six digits, and leaves out zeros at the end of them.
            reach = 0.5 * 10.0 ** (int(text.rpartition("+")[2]) - (len(decimals) or 5))
        low, high = np.searchsorted(ranked, [number - reach, np.nextafter(number + reach, np.inf)])
        yield from ((text, exact[int(at)]) for at in order[low : min(high, low + 5)])

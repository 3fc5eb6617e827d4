"""A column's cells as text: as they are written, as they are shown, and as they are compared."""

import re
from collections.abc import Collection
from functools import cached_property

import numpy as np
import polars as pl

from rtdsl.diagnostics import Log, Span
from rtdsl.diagnostics.words import listed, quoted
from rtdsl.problem.matrix import Indices
from rtdsl.tables.ids import names_a_person
from rtdsl.tables.table import Table
from rtdsl.tables.values.dates import same_days

# Missing only where a number or a yes/no is due: as text, "NA" may be North America.
NOT_AVAILABLE = ["na", "n/a", "nan", ".", "#n/a", "null"]
# What MySQL and pandas write for no date.
_NO_DATE = r"^(0+[-/.]0+[-/.]0+([t ][0:.]+)?|nat)$"
# A column with this share of different values names people, as a record number does.
_MOSTLY_DISTINCT = 0.9
GUARDED = r"""^="(.*)"$|^'([^\s']*\d[^\s']*)$"""
SPREADSHEET_ERROR = r"(?i)^#(div/0!|value!|ref!|name\?|num!|null!|spill!|calc!)$"


def fold_cells(cells: pl.Series) -> pl.Series:
    """As `rtdsl.language.semantics.terms.fold` does for the model's own texts."""
    spaced = cells.str.replace_all(r"\s+", " ").str.strip_chars()
    return spaced.str.normalize("NFC").str.to_lowercase()


class Texts:
    def __init__(
        self, table: Table, name: str, span: Span | None, log: Log, codes: Collection[float | str]
    ) -> None:
        """`codes` stand for an empty cell."""
        self._table, self._name, self._span, self._log = table, name, span, log
        self._raw = self._unguarded(table.columns[name])
        self._labels = table.labels.get(name, {})
        self._codes = codes

    def _unguarded(self, raw: pl.Series) -> pl.Series:
        """Exports write `="007"` or `'007` so that a spreadsheet keeps the zeros."""
        if raw.dtype != pl.String or not any(raw.str.starts_with(s).any() for s in ('="', "'")):
            return raw
        bare = raw.str.replace(GUARDED, "${1}${2}")
        if not (guarded := bare != raw).any():
            return raw
        self._note(f"cells such as {raw.filter(guarded)[0]} are read as {bare.filter(guarded)[0]}")
        return bare

    def _note(self, words: str) -> None:
        self._log.note("cells-read-as", self._span, f"`{self._name}`: {words}")

    @cached_property
    def written(self) -> pl.Series:
        """Each cell as the table has it, less its padding."""
        text = self._raw.cast(pl.String)
        if self._raw.dtype.is_float():
            return text.str.strip_suffix(".0")
        if self._raw.dtype != pl.String:
            return text
        stripped = text.str.strip_chars()
        if (lengths := stripped.str.len_bytes()).min() == 0:
            return stripped.replace("", None)
        # A million ids with no padding need no second copy.
        return text if lengths.equals(text.str.len_bytes()) else stripped

    @cached_property
    def shown(self) -> pl.Series:
        """Each cell as a person would see it: by its value label, if it has one."""
        return self.written.replace(self._labels) if self._labels else self.written

    @cached_property
    def texts(self) -> pl.Series:
        if self._folded.equals(self._distinct):
            return self._uncoded(self._plain)
        return self._uncoded(self._folded.gather(self._places))

    @cached_property
    def spellings(self) -> tuple[pl.Series, pl.Series]:
        """Each cell as it is spelt, or null where it is empty; and the different spellings."""
        if not (self._codes or self._folded.null_count()):
            return self._plain, self._distinct
        spelt = self._plain.set(self.texts.is_null(), None)
        return spelt, spelt.unique().drop_nulls()

    @cached_property
    def levels(self) -> tuple[pl.Series, Indices]:
        """The different `texts` in order, and each row's place among them. Empty comes last."""
        levels = self._different.sort()
        if self._codes:
            places = self.texts.cast(pl.Enum(levels)).to_physical()
        else:
            places = self._folded.cast(pl.Enum(levels)).to_physical().gather(self._places)
        return levels, places.cast(pl.UInt8 if len(levels) < 255 else pl.UInt32).fill_null(
            len(levels)
        ).to_numpy()

    # A million people have only a few sexes, so the work is done on the distinct cells.
    @cached_property
    def _plain(self) -> pl.Series:
        return self._raw if self._raw.dtype == pl.String and not self._labels else self.shown

    @cached_property
    def _distinct(self) -> pl.Series:
        return self._plain.unique().drop_nulls()

    @cached_property
    def _places(self) -> pl.Series:
        return self._plain.cast(pl.Enum(self._distinct)).to_physical()

    @cached_property
    def _folded(self) -> pl.Series:
        return fold_cells(self._distinct).replace("", None)

    @cached_property
    def _different(self) -> pl.Series:
        return (self.texts if self._codes else self._folded).unique().drop_nulls()

    def warn_of_errors(self) -> None:
        """As text, a spreadsheet's error would pass for one more value."""
        if len(errors := self._answers.filter(self._answers.str.contains(SPREADSHEET_ERROR))):
            rows = self.texts.is_in(errors.implode())
            message = (
                f"`{self._name}` holds {self.sample(rows.fill_null(False))} in {self.locate(rows)}"
            )
            self._log.warn("error-cells", self._span, message, "mend the spreadsheet's formula")

    @cached_property
    def _answers(self) -> pl.Series:
        """The different texts that are not a way of writing "no value"."""
        return self._different.filter(~self._different.is_in(self._null_words))

    @cached_property
    def _null_words(self) -> list[str]:
        no_dates = self._different.filter(self._different.str.contains(_NO_DATE))
        return [*NOT_AVAILABLE, *no_dates]

    @cached_property
    def names_people(self) -> bool:
        is_distinct = len(self._different) > _MOSTLY_DISTINCT * self.texts.count()
        return is_distinct or names_a_person(self._name)

    def locate(self, among: pl.Series) -> str:
        return self._table.locate(np.flatnonzero(among.fill_null(False)))

    def sample(self, among: pl.Series | None = None) -> str:
        """The commonest values, for a message."""
        cells = (self.shown if among is None else self.shown.filter(among)).drop_nulls()
        counts = (
            cells.rename("cell").value_counts().sort(["count", "cell"], descending=[True, False])
        )
        return listed(quoted(counts["cell"].str.slice(0, 40))) or "only empty cells"

    @cached_property
    def _is_blank(self) -> pl.Series:
        return self.texts.is_in(self._null_words).fill_null(True)

    def _uncoded(self, values: pl.Series) -> pl.Series:
        if not self._codes:
            return values
        texts = [code if isinstance(code, str) else f"{code:.15g}" for code in self._codes]
        numbers = [code for code in self._codes if not isinstance(code, str)]
        as_number = self.written.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        if days := [text for text in texts if re.search(r"\d{4}\D|\D\d{4}|\d{8}", text)]:
            texts += same_days(self._folded.drop_nulls(), days)
        coded = fold_cells(self.shown).is_in(texts) | as_number.is_in(numbers).fill_null(False)
        return values.set(coded.fill_null(False), None)

"""A file that has been read: any of its columns, for the rows that were found to be people.

Those rows are settled once. A column that is asked for later comes from here, and never from a
second reading, which could keep other rows and so give one person another's cells.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import polars as pl


class Source(ABC):
    """A column's place counts from 0, in the file's order."""

    @abstractmethod
    def cells(self, places: Sequence[int]) -> list[pl.Series]:
        """For a model to read: integers, doubles, truths or text."""

    def stored(self, places: Sequence[int]) -> list[pl.Series]:
        """For a list to carry: with the types that the file gives them."""
        return [column.replace("", None) for column in self.cells(places)]

    def labels(self, place: int) -> Mapping[str, str]:
        """The text for each code, if the column has value labels."""
        return {}

    def has_text_numbers(self, place: int) -> bool:
        """Whether a workbook stores numbers as text there, in an unknown convention."""
        return False

    def uncalculated(self, place: int) -> list[int]:
        """The rows in which a workbook has a formula with no value."""
        return []


class TextSource(Source):
    def __init__(self, people: pl.DataFrame) -> None:
        self._people = people

    def cells(self, places: Sequence[int]) -> list[pl.Series]:
        return [self._people.to_series(at) for at in places]

"""The people on a workbook's sheet: their cells as text for a model, and typed for a list."""

import datetime
import re
from collections.abc import Sequence
from functools import cached_property

import polars as pl

from rtdsl.problem.matrix import Indices
from rtdsl.tables.formats.formulas import Place, zero_padded
from rtdsl.tables.source import TextSource
from rtdsl.tables.values.typed import typed_cells

Values = list[list[object]]
_MARKED_NUMBER = re.compile(r"^\W*\d[\d\s]*[.,]\d[\d.,\s]*\W*$")
_TYPES = {
    float: pl.Float64,
    bool: pl.Boolean,
    datetime.date: pl.Date,
    datetime.datetime: pl.Datetime,
    datetime.time: pl.Time,
}


class Sheet(TextSource):
    def __init__(
        self,
        raw: bytes,
        name: str,
        texts: pl.DataFrame,
        values: Values,
        rows: Indices,
        formulas: Sequence[Place],
    ) -> None:
        """`values` and `formulas` are the whole sheet's, and `texts` those of the `rows`."""
        super().__init__(texts)
        self.raw, self._name = raw, name
        self._values = {row: values[row - 1] for row in rows.tolist()}
        self._formulas: dict[int, list[int]] = {}
        for row, column in formulas:
            if row + 1 in self._values:
                self._formulas.setdefault(column, []).append(row + 1)

    def stored(self, places: Sequence[int]) -> list[pl.Series]:
        return [_typed(self._as_shown(at)) for at in places]

    def has_text_numbers(self, place: int) -> bool:
        """Beside real fractions, which are written out with a point, text must use one too."""
        cells = [row[place] for row in self._values.values()]
        has_fractions = any(isinstance(cell, float) and not cell.is_integer() for cell in cells)
        texts = (cell for cell in cells if isinstance(cell, str))
        return not has_fractions and any(map(_MARKED_NUMBER.search, texts))

    def uncalculated(self, place: int) -> list[int]:
        """Libraries store nothing for a formula, or else 0."""
        rows = self._formulas.get(place, [])
        return rows if all(self._values[row][place] in ("", 0) for row in rows) else []

    @cached_property
    def _padded(self) -> dict[Place, str]:
        return zero_padded(self.raw, self._name)

    def _as_shown(self, place: int) -> list[object]:
        unknown, padded = set(self.uncalculated(place)), self._padded
        return [
            "" if row in unknown else padded.get((row - 1, place), cells[place])
            for row, cells in self._values.items()
        ]


def _typed(cells: list[object]) -> pl.Series:
    text = pl.Series([_as_text(cell, ".") or None for cell in cells], dtype=pl.String)
    cells = [float(cell) if type(cell) is int else cell for cell in cells]
    if datetime.datetime in (found := set(map(type, cells))):
        # Among moments, one at midnight is read as a date.
        midnight, moment = datetime.time(), datetime.datetime.combine
        cells = [
            moment(value, midnight) if type(value) is datetime.date else value for value in cells
        ]
    types = [
        pl.Series([cell if type(cell) is kind else None for cell in cells], dtype=dtype)
        for kind, dtype in _TYPES.items()
        if kind in found
    ]
    return typed_cells(text, *map(_whole_if_all_are, types)) if types else text


def _whole_if_all_are(values: pl.Series) -> pl.Series:
    if values.dtype.is_float() and ((values == values.round()) & (values.abs() < 1e18)).all():
        return values.cast(pl.Int64)
    return values


def as_texts(values: Sequence[Sequence[object]], decimal: str | None) -> list[list[str]]:
    mark = decimal or "."
    return [
        [cell if isinstance(cell, str) else _as_text(cell, mark) for cell in row] for row in values
    ]


def _as_text(value: object, decimal: str) -> str:
    """Cells of one column may differ in type, so all are read the way a CSV file's are."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        # Excel itself keeps 15 digits, and shows 0.1 + 0.2 as 0.3.
        return str(int(value)) if value.is_integer() else f"{value:.15g}".replace(".", decimal)
    return value.isoformat() if isinstance(value, datetime.date) else str(value)

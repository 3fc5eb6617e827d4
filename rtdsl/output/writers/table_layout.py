"""A table that fits the terminal without breaking a word, which rich's own cannot promise."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from rich.cells import cell_len
from rich.console import Console, ConsoleOptions
from rich.text import Text

_GAP = "  "
# A table whose numbers leave its labels less room than this is split in two.
_LEAST_LABEL = 12


@dataclass(frozen=True)
class FittedTable:
    """The first `left` columns are words. A label that is too long takes a line of its own."""

    rows: Sequence[Sequence[str]]
    left: int
    has_heading: bool

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Text]:
        widths = self._widths(options.max_width)
        if widths is None:
            middle = len(self.rows[0]) // 2 + 1
            halves = [r[:middle] for r in self.rows], [[r[0], *r[middle:]] for r in self.rows]
            yield from replace(self, rows=halves[0]).__rich_console__(console, options)
            yield Text()
            yield from replace(self, rows=halves[1]).__rich_console__(console, options)
            return
        for number, row in enumerate(self.rows):
            is_heading = self.has_heading and number == 0
            for line in self._lines(row, widths, is_heading):
                yield Text(line.rstrip(), "bold" if is_heading else "")

    def _widths(self, room: int) -> list[int] | None:
        columns = list(zip(*self.rows, strict=True))
        widths = [max(map(cell_len, column)) for column in columns]
        least = [self._least(at, column) for at, column in enumerate(columns)]
        room -= len(_GAP) * (len(columns) - 1)
        if columns and sum(least) > room:
            least[0] = room - sum(least[1:])
            return None if least[0] < _LEAST_LABEL and len(columns) > 2 else least
        # Headings over numbers wrap first, and then the widest words.
        for shrinking in (range(self.left, len(columns)), range(len(columns))):
            while sum(widths) > room and (spare := [k for k in shrinking if widths[k] > least[k]]):
                widths[max(spare, key=widths.__getitem__)] -= 1
        return widths

    def _least(self, at: int, column: Sequence[str]) -> int:
        wrapped = len(column) if at < self.left else int(self.has_heading)
        words = [word for cell in column[:wrapped] for word in cell.split()]
        return max(map(cell_len, [*words, *column[wrapped:]]), default=0)

    def _lines(self, row: Sequence[str], widths: Sequence[int], is_heading: bool) -> Iterator[str]:
        cells = [_wrapped(cell, width) for cell, width in zip(row, widths, strict=True)]
        if any(cell_len(line) > widths[0] for line in cells[0]):
            yield row[0]
            cells[0] = []
        height = max(map(len, cells))
        if is_heading:
            cells = [[""] * (height - len(lines)) + lines for lines in cells]
        for parts in zip_longest(*cells, fillvalue=""):
            pads = (" " * (width - cell_len(p)) for p, width in zip(parts, widths, strict=True))
            yield _GAP.join(
                part + pad if at < self.left else pad + part
                for at, (part, pad) in enumerate(zip(parts, pads, strict=True))
            )


def _wrapped(cell: str, width: int) -> list[str]:
    if cell_len(cell) <= width:
        return [cell]
    return textwrap.wrap(cell, max(1, width), break_long_words=False, break_on_hyphens=False)

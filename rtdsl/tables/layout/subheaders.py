"""Rows under the header that describe the columns: question texts, labels or units."""

import re
from collections import Counter
from collections.abc import Sequence

from rtdsl.tables.layout.header import Row

_MOST = 3
SAMPLE_ROWS = 60
_NUMBER = re.compile(r"[\W]{0,3}\d[\d\s.,:/%-]*\W{0,2}")
NO_ANSWER = {
    *("na", "n/a", "nan", ".", "#n/a", "null", "?", "-", "--", "unknown", "unk", "missing"),
    *("not recorded", "not known", "declined", "refused", "none given", "not asked", "pending"),
}


def count_subheaders(rows: Sequence[Row]) -> int:
    """How many of the first rows below the header cannot be people."""
    rows = [[(cell or "").strip() for cell in row] for row in rows[:SAMPLE_ROWS]]
    # Qualtrics ends its header with a row of these.
    tagged = [at for at, row in enumerate(rows[:_MOST]) if '{"ImportId"' in "".join(row)]
    if tagged:
        return tagged[-1] + 1
    columns = [[cell for cell in column if cell] for column in zip(*rows[_MOST:], strict=False)]
    count = 0
    while count < min(_MOST, len(rows) - 5) and _describes(rows[count], columns):
        count += 1
    return count


def _describes(row: Row, columns: Sequence[Sequence[str]]) -> bool:
    """Words where the others have numbers, with a second sign, and nothing like a person's."""
    if not any(map(str.isalnum, "".join(row))):
        return any(row)  # A rule of dashes, as database tools print.
    signs = Counter(_sign(cell, column) for cell, column in zip(row, columns, strict=False))
    return not signs["person"] and signs["words"] > 0 and signs["words"] + signs["unlike"] > 1


def _sign(cell: str, column: Sequence[str]) -> str | None:
    def most(test: re.Pattern[str]) -> bool:
        return sum(bool(test.fullmatch(other)) for other in column) >= 0.9 * len(column) > 0

    has_digit = re.compile(r".*\d.*", re.DOTALL)
    if not cell:
        return "unlike" if most(has_digit) and len(set(column)) == len(column) else None
    if cell in column or _NUMBER.fullmatch(cell) or cell.lower() in NO_ANSWER:
        return "person"
    if most(_NUMBER):
        return "person" if re.match(r"\W*\d", cell) else "words"
    if most(has_digit):
        return "person" if has_digit.fullmatch(cell) and " " not in cell else "unlike"
    return "unlike" if len(set(column)) <= len(column) / 3 else None

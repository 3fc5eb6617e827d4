"""Find the header among a file's first rows, and the model's columns in it."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from rtdsl.diagnostics.words import counted, listed, ticked
from rtdsl.language.semantics.terms import fold
from rtdsl.tables.table import Request

# How far down the header is looked for.
HEADER_SEARCH_ROWS = 200
Row = Sequence[str]


def tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", " ".join(cell.replace("\ufeff", "").split()))


def filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def matches(row: Row, request: Request) -> int:
    """How many of the wanted columns this row names."""
    cells = {fold(tidy(cell)) for cell in row}
    return sum(fold(name) in cells for name in request.wanted or ())


def find_header(rows: Sequence[Row], request: Request) -> int | None:
    """The first row that names the most wanted columns; failing that, the first full one."""
    if stated := request.layout.header:
        return stated - 1 if stated <= len(rows) and filled(rows[stated - 1]) else None
    rows = rows[:HEADER_SEARCH_ROWS]
    widths = [filled(row) for row in rows]
    if not any(widths):
        return None
    if request.wanted and widths[0] > 1 and matches(rows[0], request) == len(request.wanted):
        return 0
    # A title such as "Age" names a column too, but has no others beside it.
    scores = [(matches(row, request), width > 1) for row, width in zip(rows, widths, strict=True)]
    if max(scores)[0]:
        return scores.index(max(scores))
    usual = Counter(width for width in widths if width).most_common(1)[0][0]
    return next(position for position, width in enumerate(widths) if width >= max(1, 0.7 * usual))


def join_header(rows: Sequence[Row], header: int, request: Request) -> tuple[int, list[str]]:
    """The header's last row and its names. Where it takes two rows, the lower name counts."""
    for upper in () if request.layout.header else (header - 1, header):
        if upper >= 0 and upper + 1 < len(rows):
            pairs = zip_longest(rows[upper], rows[upper + 1], fillvalue="")
            joined = [lower if lower.strip() else above for above, lower in pairs]
            if matches(joined, request) > matches(rows[header], request):
                return upper + 1, joined
    return header, list(rows[header])


def note_title(rows: Sequence[Row], header: int, request: Request) -> None:
    titles = [tidy(" ".join(row)) for row in rows[:header] if filled(row)]
    if titles and not request.is_list:
        message = f"the header is row {header + 1}; passed over {counted(len(titles), 'row')} above"
        request.note("rows-passed-over", f'{message} it, starting "{titles[0][:60]}"')


def place_columns(header: Row, request: Request) -> dict[str, int]:
    """Where each wanted column stands. Letter case counts only if it tells two columns apart."""
    exact: dict[str, list[int]] = {}
    folded: dict[str, list[int]] = {}
    for at, name in enumerate(map(tidy, header)):
        exact.setdefault(name, []).append(at)
        folded.setdefault(fold(name), []).append(at)
    if request.wanted is None:
        return {name: found[0] for name, found in exact.items() if name and len(found) == 1}
    places = {}
    for name in request.wanted:
        found = exact.get(tidy(name)) or folded.get(fold(name), [])
        if len(found) > 1:
            which = listed([at + 1 for at in found])
            message = f"has more than one column called {ticked([name])[0]} (columns {which})"
            request.refuse("column-repeated", message, "give them different names in the table")
        if found:
            places[name] = found[0]
    return places


def place_of_id(header: Row, request: Request) -> int | None:
    return place_columns(header, request).get(request.id or "")

"""Tell the people below a header from blank rows, repeated headers, totals and footers.

A row is passed over only when it cannot be a person, and the user is always told. Only whole rows
and the id decide this, so the answer is the same whichever columns are in use.
"""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from rtdsl.problem.matrix import Indices, Mask
from rtdsl.tables.layout.header import Row, place_of_id, tidy
from rtdsl.tables.layout.subheaders import SAMPLE_ROWS, count_subheaders
from rtdsl.tables.table import Request, name_rows

_TOTAL = r"(grand |sub[- ]?|overall )?totals?|totale|totaal|gesamt|summe|insgesamt"
_STATISTIC = r"sum|average|avg|mean|median|count|min|max|minimum|maximum|sd|std ?dev|overall"
_SUMMARY_LABEL = rf"(?i)^((.+ )?({_TOTAL})|({_TOTAL})[ :(].*|{_STATISTIC}) ?:?$"
_PLAIN_TOTAL = rf"(?i)^({_TOTAL}) ?(:|\(.*\))?$"
_FOOTER = r"(?i)^(\W|source|notes?\b|exported|generated|printed|page \d|end of|\d+ (rows|records))"
_LIKE_AN_ID = r"^ *[^ ]*[0-9][^ ]* *$"
_FOOTER_ROWS = 50
_MOST_TOTALS = 50


def telling_column(first: Sequence[Row], header: Row, request: Request) -> int:
    """The id's place, or else that of the first column that each of the `first` rows fills."""
    if (key := place_of_id(header, request)) is not None:
        return key
    gaps = [sum(not cell for cell in column) for column in zip(*first, strict=False)]
    return int(np.argmin(gaps[: len(header)] or [0]))


def may_hold_others(keys: pl.Series, name: str, first: Sequence[Row], last: Row) -> bool:
    """Cheap signs that `find_people` is needed, which spare a large table from being read whole.

    `keys` and `name` are the `telling_column`'s, and `first` are the first `SAMPLE_ROWS` rows.
    """
    always = [
        all((cell or "").strip() for cell in column_cells)
        for column_cells in zip(*first[1:-1], strict=False)
    ]
    for row in (*first[:1], last):
        cells = [(cell or "").strip() for cell in row]
        has_gap = any(usual and not cell for usual, cell in zip(always, cells, strict=False))
        if has_gap or any(re.match(_SUMMARY_LABEL, cell) for cell in cells):
            return True
    if keys.null_count() or count_subheaders(first):
        return True
    if keys.dtype != pl.String:
        return False
    if keys[:SAMPLE_ROWS].str.contains(_LIKE_AN_ID).to_numpy().mean() > 0.75:
        return not keys.str.contains(_LIKE_AN_ID).all()
    labels = keys.unique().str.strip_chars()
    return labels.is_in(["", tidy(name)]).any() or labels.str.contains(_SUMMARY_LABEL).any()


def find_people(
    cells: pl.DataFrame, rows: Indices, header: Row, request: Request
) -> tuple[Mask, int]:
    """Which rows of `cells`, a frame of text with every column of the file, are people.

    Also gives the number of rows passed over.
    """
    cells = cells.select(pl.all().str.strip_chars().replace("", None))
    counts = cells.select(pl.all().is_not_null()).to_numpy().sum(axis=1)
    people: Mask = counts > 0
    if request.is_list:
        return people, 0
    height = int(np.flatnonzero(people).max(initial=-1)) + 1
    if (blank := ~people & (rows < rows[people].max(initial=0))).any():
        request.note("rows-passed-over", f"passed over blank {name_rows(rows[blank])}")

    def pass_over(found: Sequence[int] | Indices, what: str) -> None:
        if len(found):
            people[found] = False
            text = " ".join(cell for cell in cells.row(int(min(found))) if cell)
            where = name_rows(rows[found])
            request.note("rows-passed-over", f'passed over {where} as {what}: "{text[:60]}"')

    first = np.flatnonzero(people)[:SAMPLE_ROWS]
    pass_over(first[: count_subheaders(cells[first].rows())], "part of the header")
    pass_over(_repeated_headers(cells, header), "the header repeated")
    pass_over(_footers(cells, counts, people), "a footer")
    key = place_of_id(header, request)
    pass_over(_summaries(cells, counts, people, key, rows, request), "a total, not a person")
    pass_over(_unlabelled_totals(cells, people, key), "a total, not a person")
    return people, height - int(people.sum())


def _repeated_headers(cells: pl.DataFrame, header: Row) -> Indices:
    named = [
        (column, tidy(name)) for column, name in zip(cells, header, strict=False) if tidy(name)
    ]
    same = np.logical_and.reduce([column.eq_missing(name).to_numpy() for column, name in named])
    return np.flatnonzero(same)


def _footers(cells: pl.DataFrame, counts: Indices, people: Mask) -> list[int]:
    """Nearly empty rows at the end that hold prose. A lone id could be a person, so it stays."""
    candidates = np.flatnonzero(people)
    usual = np.median(counts[candidates]) if len(candidates) else 0
    tail: list[int] = []
    for row in candidates[::-1][:_FOOTER_ROWS].tolist():
        if counts[row] > max(1, usual / 2) or counts[row] >= usual > 1:
            break
        tail.insert(0, row)
    for position, row in enumerate(tail):
        column, text = next((column, column[row]) for column in cells if column[row])
        above = column[:row].drop_nulls()
        is_prose = " " in text and not (len(above) and above.str.contains(" ", literal=True).any())
        is_labelled = bool(re.match(_FOOTER, text)) and not re.fullmatch(r"\W*[\w.,]+", text)
        set_apart = row > 0 and counts[row - 1] == 0 and len(text.split()) > 3
        if usual > 1 and (is_prose or is_labelled or set_apart or text.endswith(":")):
            return tail[position:]
    return []


def _summaries(
    cells: pl.DataFrame,
    counts: Indices,
    people: Mask,
    key: int | None,
    rows: Indices,
    request: Request,
) -> list[int]:
    """Rows with a label such as "Total". A person may have had a "Total" hip replacement."""
    labelled = [column.str.contains(_SUMMARY_LABEL).fill_null(False).to_numpy() for column in cells]
    suspects = np.logical_or.reduce(labelled) & people
    others = cells.filter(pl.Series(people & ~suspects))
    if not suspects.any() or others.is_empty():
        return []
    always = [at for at, column in enumerate(others) if not column.null_count()]
    gaps = np.zeros(len(people), dtype=int) + sum(
        cells[:, at].is_null().to_numpy() for at in always
    )
    # Real rows lack a value here and there; a total lacks the id, or most of what is not a number.
    wordy = sum(others[:, at].cast(pl.Float64, strict=False).null_count() > 0 for at in always)
    found = suspects & (gaps >= max(1, (wordy - 1) / 2))
    if key is None:
        found &= ~((gaps == 1) & ~labelled[0] & _has_own_name(cells, others))
    else:
        is_plain = (
            cells[:, key].str.contains(f"{_PLAIN_TOTAL}|^(sum|average|mean) ?:?$").fill_null(True)
        )
        found = suspects & (is_plain.to_numpy() | (found & labelled[key]))
    last = int(np.flatnonzero(people)[-1])
    if suspects[last] and not found[last]:
        is_unlike = gaps[last] or labelled[key or 0][last]
        if is_unlike and _adds_up(cells, np.flatnonzero(people & ~found)[:-1], last):
            found[last] = True
        elif key is None and suspects.sum() == 1 and re.match(_PLAIN_TOTAL, cells[last, 0] or ""):
            message = f'ends with a row called "{cells[last, 0]}" that looks like a person too'
            hint = f"if row {rows[last]} is a total, delete it; if it is a person, name the `id`"
            request.refuse("total-row", message, hint)
    return [int(row) for row in np.flatnonzero(found)]


def _has_own_name(cells: pl.DataFrame, people: pl.DataFrame) -> Mask:
    """Rows that begin with a new name, and say nothing of a total. Their "SD" may be a state."""
    names, first = people.to_series(0), cells.to_series(0)
    if names.has_nulls() or not names.is_unique().all():
        return np.zeros(cells.height, dtype=bool)
    says_total = pl.any_horizontal(pl.all().str.contains(rf"(?i)\b({_TOTAL}|all)\b"))
    is_total = cells.select(says_total).to_series().fill_null(False)
    return (~first.is_in(names.implode()) & ~is_total).fill_null(False).to_numpy()


def _unlabelled_totals(cells: pl.DataFrame, people: Mask, key: int | None) -> list[int]:
    """A footer row has no real id, and is empty in columns that are filled for people."""
    filled = cells.select(pl.all().is_not_null()).to_numpy()
    usual = filled[people].mean(axis=0) > 0.75 if people.any() else np.zeros(cells.width, bool)
    odd = people & ~filled[:, usual].all(axis=1)
    label = cells[:, key or 0]
    has_digit = label.str.contains(r"\d").fill_null(False).to_numpy()
    ordinary = people & ~odd
    if ordinary.any() and has_digit[ordinary].mean() > 0.9:
        odd &= ~has_digit | label.str.contains(" ", literal=True).fill_null(False).to_numpy()
    elif key is None:
        odd &= ~label.is_in(label.filter(pl.Series(ordinary)).implode()).fill_null(False).to_numpy()
    suspects, body = np.flatnonzero(odd), np.flatnonzero(people & ~odd)
    suspects = suspects if len(suspects) <= _MOST_TOTALS else suspects[[0, -1]]
    runs = np.split(body, np.searchsorted(body, suspects))
    return [
        row
        for row, above, below in zip(suspects.tolist(), runs, runs[1:], strict=False)
        if any(_adds_up(cells, rows, row) for rows in (body, above, below))
    ]


def _adds_up(cells: pl.DataFrame, parts: Indices, row: int) -> bool:
    """Whether a cell of this row is the sum or the mean of three or more, as far as it is shown."""
    for column in (column for column in cells if column[row]):
        shown = _digits(column[row : row + 1])
        if (total := shown.cast(pl.Float64, strict=False)[0]) is None:
            continue
        texts = column.gather(parts)
        values = texts.cast(pl.Float64, strict=False)
        if values.null_count() > texts.null_count():
            values = _digits(texts).cast(pl.Float64, strict=False)
        known = values.filter(values.is_finite()).to_numpy()
        if not np.isfinite(total) or np.count_nonzero(known) < 3 or np.ptp(known) == 0:
            continue
        rounding = 0.5 / 10 ** len(shown[0].partition(".")[2]) + 1e-9 * abs(total)
        # A small count, or a rough figure near the mean, could be a person's by chance.
        is_sum = abs(known.sum() - total) <= rounding and abs(total) > 2 * np.abs(known).mean()
        is_mean = abs(known.mean() - total) <= rounding < known.std() / 1000
        if is_mean or (is_sum and abs(total) > np.abs(known).max()):
            return True
    return False


def _digits(amounts: pl.Series) -> pl.Series:
    bare = amounts.str.replace_all(r"[\p{Sc}\s]|,(\d{3})\b", "${1}")
    return bare.str.replace(",", ".", literal=True)

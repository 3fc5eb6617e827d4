"""Signs that a table is not what it is taken for: codes among its numbers, and repeated people."""

from collections.abc import Iterator

import numpy as np

from rtdsl.problem.matrix import Floats, Indices
from rtdsl.tables.ids import names_a_person
from rtdsl.tables.table import Table

# Codes that records systems use for "not known".
_SENTINELS = [-1, -7, -8, -9, -77, -88, -99, -999, -9999, 99, 888, 999, 9999, 99999, 999999]
# Forms use these too, for "not asked", "refused" and "not known", but so may a true count.
_FORM_CODES = [7, 8, 9, 77, 88, 97, 98]
# So many people with one value, past a gap that nobody is in, are not the tail of a count.
_FEWEST_IN_A_HEAP = 5


def stray_codes(values: Floats) -> list[float]:
    """The values that look like codes for "not known", since they stand apart from the rest."""
    codes = _SENTINELS + _FORM_CODES
    if not (len(values) and np.isin([values.min(), values.max()], codes).any()):
        return []  # The usual case, which needs no sorting.
    distinct = np.unique(values)
    is_code = np.isin(distinct, codes)
    found: list[float] = []
    for inwards in (slice(None), slice(None, None, -1)):
        # Several codes may stand together at one end, as 8 and 9 do.
        run = distinct[inwards][np.logical_and.accumulate(is_code[inwards])]
        groups = (run[:size] for size in range(len(run), 0, -1))
        found += next((group.tolist() for group in groups if _stand_apart(group, values)), [])
    return sorted(found)


def _stand_apart(codes: Floats, values: Floats) -> bool:
    others = values[~np.isin(values, codes)]
    if len(others) < 3 or len(steps := np.diff(np.unique(others))) == 0:
        return False
    clearance = max(others.min() - codes.max(), codes.min() - others.max())
    if np.isin(codes, _SENTINELS).any():
        return bool(clearance > 2.5 * others.std() or (codes.min() < -1 and others.min() >= 0))
    is_yes_or_no, is_heap = len(steps) == 1, len(values) - len(others) >= _FEWEST_IN_A_HEAP
    return bool(clearance > 2 * steps.max()) and (is_yes_or_no or is_heap)


def repeated_people(table: Table, rows: Indices) -> Iterator[tuple[str, int, int]]:
    """Each column that names a person twice, with how many of `rows` it fills, and its people."""
    for name in filter(names_a_person, table.columns):
        ids = table.columns[name].gather(rows).drop_nulls()
        if (people := ids.n_unique()) < len(ids):
            yield name, len(ids), people

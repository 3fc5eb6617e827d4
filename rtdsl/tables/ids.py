"""Columns that identify something."""

import re
from collections import Counter

import polars as pl

from rtdsl.tables.table import Table

_SAMPLE_ROWS = 1000
_PEOPLE = r"patient|pat|pt|person|member|subject|subj|usubj|participant|pupil|student|client|p|u"
_PERSON = re.compile(
    rf"id|mrn|seqn|ssn|eid|record ?id|nhs ?(number|no)|({_PEOPLE}) ?(id|nbr|no|number|num|key)"
    r"|patient|subject|participant"
)


def name_words(name: str) -> list[str]:
    """`patientID` and `PATIENT_ID` both give `patient` and `id`."""
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def names_a_person(name: str) -> bool:
    return bool(_PERSON.fullmatch(" ".join(name_words(name))))


def is_named_like_id(name: str) -> bool:
    is_word = bool({"id", "nbr", "mrn", "key", "subject", "rownames"} & set(name_words(name)))
    return is_word or names_a_person(name) or bool(re.search(r"[^aeiou]{2}id$", name.lower()))


def own_ids(table: Table) -> dict[str, int]:
    """The columns by which a table seems to know its people, for a model that names no `id`."""
    counts, used = Counter(table.header), set(table.places.values())
    places = {
        name: at
        for at, name in enumerate(table.header)
        if name and counts[name] == 1
        if names_a_person(name) or (at not in used and (at == 0 or is_named_like_id(name)))
    }
    if table.source is None:
        return {}
    columns = zip(places, table.source.cells(list(places.values())), strict=True)
    return {
        name: places[name] for name, column in columns if names_a_person(name) or _are_ids(column)
    }


def _are_ids(cells: pl.Series) -> bool:
    texts = cells.head(_SAMPLE_ROWS).cast(pl.String).str.strip_suffix(".0")
    return texts.is_unique().all() and not texts.str.contains(r"^-?\d*[.,]\d+$").any()

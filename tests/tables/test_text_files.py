"""An ordinary file gives the same decision as a clean one; an ambiguous one is refused."""

import gzip
import re

import numpy as np
import pytest

from rtdsl.tables.formats import decoding, delimited
from tests.support.project import CANDIDATES, PEOPLE, codes, said

HEADER, *ROWS = PEOPLE.splitlines()
BODY = "\n".join(ROWS)


def charges(write):
    """The table, with each charge written another way."""
    return re.sub(r"(?m)(?<=,)[\d.]+$", lambda found: write(float(found[0])), PEOPLE)


def european(amount):
    return f"{amount:,.2f} €".translate(str.maketrans(",.", ".,"))


SAME = {
    "bom": b"\xef\xbb\xbf" + PEOPLE.encode(),
    "utf-16": PEOPLE.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": PEOPLE.encode("utf-16-be"),
    "windows": PEOPLE.replace("north", "nörth").replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": PEOPLE.replace("\n", "\r"),
    "gzip": gzip.compress(PEOPLE.encode()),
    "bars": PEOPLE.replace(",", "|"),
    "semicolons with points": PEOPLE.replace(",", ";"),
    "semicolons with commas": PEOPLE.replace(",", ";").replace(".", ","),
    "excel's sep line": "sep=;\n" + PEOPLE.replace(",", ";"),
    "quoted": re.sub(r"([^,\n]+)", r'"\1"', PEOPLE),
    "quoted and padded": re.sub(r"([^,\n]+)", r' "\1" ', PEOPLE),
    "padded": PEOPLE.replace(",", " , "),
    "upper case": HEADER.upper() + "\n" + BODY.replace("male", "MALE"),
    "dollars": charges(lambda amount: f'"${amount:,.2f}"'),
    "euros": charges(lambda amount: f'"{european(amount)}"'),
    "spaces in thousands": charges(lambda amount: f"{amount:,.2f}".replace(",", "\u00a0")),
    "percent": charges(lambda amount: f"{amount * 100:.0f}%"),
    "trailing separators": PEOPLE.replace("\n", ",\n"),
    "title": f'Autumn extract\n"Age, sex and charges"\n\n{PEOPLE}',
    "blank rows": PEOPLE.replace("p04", "\n,,,,,,,,\n  \np04") + "\n\n",
    "footer": f"{PEOPLE}\nSource: billing, 2024\n8 rows exported",
    "padded footer": f"{PEOPLE}Exported by the records office,,,,,,,,\n",
    "total": f"{PEOPLE}Total,,,,91,,,47,6395.4\n",
    "full total": f"{PEOPLE}TOTAL,all,all,45,91,no,all,47,6395.4\n",
    "total in another column": f"{PEOPLE},,,,,,Grand total,47,6395.4\n",
    "total with no label": f"{PEOPLE},,,,,,,47,6395.4\n",
    "total on top": f"{HEADER}\nTotal (n=8),,,,91,,,47,6395.4\n{BODY}",
    "subtotal and average": PEOPLE.replace("p04", "North total,,,,,,,19,1282.8\np04")
    + "Average,,,45,,,,6,799\n",
    "header repeated": PEOPLE.replace("p04", f"{HEADER}\np04"),
    "a line break in a cell": PEOPLE.replace("north", '"north,\nwing"'),
    "inches": PEOPLE.replace("north", 'north 5"'),
}


@pytest.mark.parametrize("form", SAME)
def test_the_decision_is_that_of_the_clean_file(form, project):
    clean, other = project.solve(), project.solve(people=SAME[form])
    assert (other.eligible, other.selected) == (8, clean.selected)
    assert other.guarantee == pytest.approx(clean.guarantee, rel=1e-12)


@pytest.mark.parametrize("form", [form for form in SAME if re.search("total|footer|title", form)])
def test_passing_over_a_row_is_said_and_needs_no_id(form, project):
    result = project.solve(people=SAME[form], candidates="reward charge", study="effect [1, 2]")
    assert result.eligible == 8
    assert "rows-passed-over" in codes(result)


@pytest.mark.parametrize(
    "last",
    [
        "p09,male,Black,40,5,no,Total,3,50",
        "p09,male,Black,40,5,no,Total Care,3,50",
        "Max,male,,40,5,no,east,3,50",
    ],
)
def test_a_person_is_not_taken_for_a_total(last, project):
    assert project.solve(people=f"{PEOPLE}{last}\n").eligible == 9


@pytest.mark.parametrize(
    ("people", "code", "words"),
    [
        (PEOPLE.replace("1087.63", "1,087.63"), "table-ragged", "10 cells in row 2"),
        (PEOPLE.replace("p03,female,", "p03,"), "table-ragged", "8 cells in row 4"),
        (PEOPLE.replace(",south,5", ",a,b,5").replace("yes,east", "yes"), "table-ragged", "row 3"),
        (f"{PEOPLE}p09\n", "table-ragged", "row 10"),
        (PEOPLE.replace("p03,", 'p03,"'), "table-quotes", "row 4"),
        (
            PEOPLE.replace("north,11", '"north,11').replace("south,5", 'south",5'),
            "table-quotes",
            "row 2",
        ),
        (PEOPLE.replace("visits", "AGE ").replace(",age", ",Age"), "column-repeated", "4 and 5"),
        (PEOPLE.replace("76.87", '"76,87"'), "number-ambiguous", "points and commas"),
        (PEOPLE.replace("76.87", "76%"), "number-ambiguous", "percentages"),
        (PEOPLE.replace("76.87", "$76").replace("95.1", "€95"), "number-ambiguous", "$ and €"),
        (charges(lambda _: "1.234").replace(",", ";"), "number-ambiguous", 'decimal ","'),
        (
            charges(lambda _: "X").replace(",", "\t").replace("X", "1,234"),
            "number-ambiguous",
            "1,234",
        ),
        (PEOPLE.replace("76.87", '"7,6,87"'), "cell-unreadable", "row 3"),
        (PEOPLE.replace("76.87", "inf"), "cell-unreadable", "finite"),
        (PEOPLE.replace("north", "é").encode() + b"p09,\xe9\n", "encoding", "line 10"),
        (HEADER, "table-empty", "no people"),
        ("", "table-empty", "no header"),
        (b"\x00\x01\x02\x03" * 9, "table-unreadable", "not a table"),
        (gzip.compress(PEOPLE.encode())[:-9], "table-unreadable", "gzip"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_a_file_that_could_be_misread_is_refused(people, code, words, project):
    error = project.only(code, people=people)
    assert error.severity == "error"
    assert words in said(error)


def read_charges(project, people, options=""):
    binding = project.bind(
        people=people, candidates=f"reward charge, {options}", study="effect [1, 2]"
    )
    return binding.model.problem.rewards[np.argsort(binding.roster.people)].tolist()


@pytest.mark.parametrize(
    ("people", "options", "values"),
    [
        ("a;charge\nx;1.234\n", 'decimal ","', [1234]),
        ("a;charge\nx;1.234\n", 'decimal "."', [1.234]),
        ("a;charge\nx;1,234\n", "", [1.234]),
        ("a;charge\nx;1.234\ny;2,5\n", "", [1234, 2.5]),
        ('a,charge\nx,"1,234"\ny,"12,34,567"\n', "", [1234, 1234567]),
        ('a,charge\nx,"1,234"\ny,"2,5"\n', "", [1.234, 2.5]),
        ("a,charge\nx,7%\ny,CHF 0\n", "", [0.07, 0]),
        ("a;b,charge\nx;y,1'234.5\n", 'separator ","', [1234.5]),
        ("a,charge\nx,1\na,charge\ny,2\n", "header 3", [2]),
        (
            "a,charge\nŁódź,3\nx,4\n".encode("cp1250"),
            'encoding "windows-1250", where a == "łódź"',
            [3],
        ),
        ("a,charge\nx,-9\ny,5\nz,n.k.\n", 'missing [-9, "N.K."], where not missing(charge)', [5]),
        ("a,charge\n99999999,9\n1,5\n", 'missing a "99999999", where missing(a)', [9]),
        ("a,charge\n9,9\n1,5\n", "missing a 9, where missing(a)", [9]),
    ],
)
def test_what_numbers_are_read_as(people, options, values, project):
    assert read_charges(project, people, options) == values


def test_a_likely_missing_code_is_pointed_out(project):
    warning = project.only("missing-code", people=PEOPLE.replace(",46,", ",-9,"))
    assert "missing age -9" in warning.hint


def test_a_missing_code_is_not_applied_to_ids(project):
    result = project.solve(
        people=PEOPLE.replace("p01", "99"), candidates=f"{CANDIDATES}, missing 99"
    )
    assert result.eligible == 8


@pytest.mark.parametrize("form", ["bom", "quoted", "windows", "gzip", "dollars"])
def test_a_regular_file_is_not_read_row_by_row(form, project, monkeypatch):
    monkeypatch.delattr(delimited, "_read_rows")
    binding = project.bind(people=SAME[form])
    assert set(binding.evaluator.table.columns) == {"id", "charge", "sex", "age"}


def test_a_file_that_unpacks_too_far_is_refused(project, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_TABLE_BYTES", 100)
    assert "unpacks" in project.only("limit", people=SAME["gzip"]).message

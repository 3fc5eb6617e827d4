"""Rows that are not people, and what a workbook hides. The people are synthetic."""

from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from tests.support.project import PEOPLE, cli, codes, said

HEADER, *ROWS = PEOPLE.splitlines()
CELLS = [HEADER.split(",")] + [
    [float(cell) if cell[0].isdigit() else cell for cell in row.split(",")] for row in ROWS
]
SUMS = ",,,358,91,,,47,6395.4"


def lines(*rows):
    return "\n".join([HEADER, *rows]) + "\n"


@pytest.mark.parametrize(
    "people",
    [
        lines(*ROWS, f"Razem{SUMS}"),
        lines(f"合計{SUMS}", *ROWS),
        lines(*ROWS, "Promedio,,,44.75,,,,,799.425"),
        lines(*ROWS[:4], "Ward 1,,,172,,,,,3423.3", *ROWS[4:], "Ward 2,,,186,,,,,2972.1"),
        lines("Record,Sex at birth,Race,Age in years,Visits,Diabetes,Site,Hours,US dollars", *ROWS),
        lines("--,---,----,---,------,--------,----,-----,------", *ROWS),
        lines(",,,years,,,,hours,USD", *ROWS),
    ],
)
@pytest.mark.parametrize("as_frame", [False, True])
def test_a_row_that_is_not_a_person(project, people, as_frame):
    model = project.load(people=people)
    result = model.solve(pd.read_csv("people.csv") if as_frame else None)
    assert (result.eligible, "rows-passed-over" in codes(result)) == (8, True)


@pytest.mark.parametrize("row", ["p09,male,,40,,,,47,12", "p00,male,,unknown,,,,pending,12"])
def test_a_sparse_person_is_still_a_person(project, row):
    for people in (lines(*ROWS, row), lines(row, *ROWS)):
        assert project.solve(people=people, study="effect [1, 2]").eligible == 9


def test_a_header_of_two_rows_in_a_text_file(project):
    people = "id,About,,,,,,,charge\n,sex,race,age,visits,diabetic,site,hours,\n" + "\n".join(ROWS)
    assert project.solve(people=people).selected == project.solve().selected


def workbook(project, change=lambda sheet: None, **parts):
    book = openpyxl.Workbook()
    for row in CELLS:
        book.active.append(row)
    change(book.active)
    book.save("people.xlsx")
    return project.diagnostics(table="people.xlsx", **parts)


def test_an_error_cell_is_not_empty(project):
    found = workbook(project, lambda sheet: sheet.cell(3, 4, "#VALUE!"))
    assert '"#VALUE!" in row 3' in said(found[-1])
    found = workbook(project, lambda sheet: sheet.cell(3, 2, "#REF!"))
    assert [d.code for d in found] == ["error-cells"]


def test_a_formula_matters_only_where_it_is_read_and_has_no_value(project):
    assert not workbook(project, lambda sheet: sheet.cell(3, 5, "=D3*2"))
    (found,) = workbook(project, lambda sheet: sheet.cell(3, 9, "=D3*2"))
    assert (found.code, "`charge` (row 3)" in found.message) == ("formula-uncalculated", True)
    with xlsxwriter.Workbook("people.xlsx") as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(CELLS):
            sheet.write_row(at, 0, row)
        sheet.write_formula(2, 8, "=D3*2", None, 92)
    assert not project.diagnostics(table="people.xlsx")


def test_hidden_rows_and_sheets_are_noted(project):
    def hide(sheet):
        sheet.row_dimensions[4].hidden = True
        sheet.parent.create_sheet("Notes")
        sheet.parent.active, sheet.sheet_state = 1, "hidden"

    notes = " ".join(d.message for d in workbook(project, hide) if d.code == "hidden")
    assert "still count (row 4)" in notes
    assert 'the sheet "Sheet" is hidden' in notes


def test_init_finds_an_id_and_does_not_match_on_it(project):
    rows = "".join(f"{93_700 + n},{n + 1},{20 + n * 7 % 50}\n" for n in range(30))
    project.put("people.csv", f"SEQN,line,age\n{rows}")
    assert cli("init", "people.csv").code == 0
    text = Path("policy.rt").read_text(encoding="utf-8")
    assert ("id SEQN" in text, text.count("placeholder linear")) == (True, 1)

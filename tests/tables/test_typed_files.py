"""Parquet, data frames, workbooks and the files of statistics packages."""

import io

import pandas as pd
import polars as pl
import pyreadstat
import pytest
import xlsxwriter

import rtdsl
from tests.support.project import CANDIDATES, PEOPLE, codes, said

FRAME = pl.read_csv(PEOPLE.encode())
GRID = [FRAME.columns, *FRAME.rows()]


def workbook(**sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in rows.items() if isinstance(rows, dict) else enumerate(rows):
                sheet.write_row(number, 0, row)
    return buffer.getvalue()


def assert_same(result, clean):
    assert result.selected == clean.selected
    assert result.guarantee == pytest.approx(clean.guarantee, rel=1e-12)


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.lazy(),
        FRAME.cast({"sex": pl.Categorical, "charge": pl.Float32, "age": pl.UInt8}),
        FRAME.cast({"charge": pl.Decimal(10, 2)}),
        pd.read_csv(io.StringIO(PEOPLE)),
        pd.read_csv(io.StringIO(PEOPLE), index_col="id").astype(
            {"sex": "category", "age": "Int64"}
        ),
        pd.read_csv(io.StringIO(PEOPLE + "Total,,,,,,,,6395.4\n")),
    ],
    ids=["polars", "lazy", "narrow types", "decimal", "pandas", "indexed", "with a total"],
)
def test_frames(frame, project):
    assert_same(project.load().solve(frame), project.solve())


def test_a_frames_nan_is_missing(project):
    frame = pd.read_csv(io.StringIO(PEOPLE.replace(",46,", ",,")))
    with pytest.raises(rtdsl.ModelError, match=r"`age` is missing for 1 person \(row 2\)"):
        project.load().solve(frame)


def test_something_that_is_no_table_is_refused(project):
    with pytest.raises(rtdsl.ModelError, match="is a list"):
        project.load().solve([1, 2])


def test_parquet(project):
    FRAME.write_parquet(project.folder / "[2024].parquet")
    assert_same(project.solve(table="[2024].parquet"), project.solve())


def test_the_sheet_with_the_models_columns_is_found(project):
    codebook = [["column", "meaning"], *([name, "…"] for name in FRAME.columns)]
    people = [
        ["Autumn extract"],
        [],
        *GRID,
        ["Total", *[None] * 7, 6395.4],
        [],
        [None, "Checked on 3 May"],
    ]
    project.put("book.xlsx", workbook(codebook=codebook, people=people))
    result = project.solve(table="book.xlsx")
    assert_same(result, project.solve())
    assert 'the sheet "people"' in " ".join(d.message for d in result.diagnostics)


def test_two_likely_sheets_need_a_choice(project):
    project.put("book.xlsx", workbook(Spring=GRID[:4], Autumn=GRID))
    assert '"Spring" and "Autumn"' in project.only("sheet", table="book.xlsx").message
    assert "`Autumn`" in project.only("sheet", table="book.xlsx", candidates='sheet "Autum"').hint
    assert (
        project.solve(table="book.xlsx", candidates=f'{CANDIDATES}, sheet "autumn"').eligible == 8
    )


def test_a_workbooks_numbers_are_never_taken_for_thousands(project):
    project.put(
        "book.xlsx", workbook(people=[["id", "charge"], [7, 1.234], ["007", "$2,500"], [8, 1e-12]])
    )
    binding = project.bind(table="book.xlsx", study="effect [1, 2]")
    assert dict(zip(binding.roster, binding.model.problem.rewards, strict=True)) == {
        "7": 1.234,
        "007": 2500,
        "8": 1e-12,
    }


def test_one_far_cell_does_not_exhaust_the_memory(project):
    project.put(
        "book.xlsx", workbook(people={0: GRID[0], 1: GRID[1], 1_000_000: [None] * 16_000 + [1]})
    )
    assert "spans" in project.only("limit", table="book.xlsx").message


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.xlsx", workbook(people=GRID)[:900]),
        ("a.xls", b"\xd0\xcf\x11\xe0 and no more"),
        ("a.parquet", b"PAR1 broken PAR1"),
        ("a.dta", b"not Stata"),
        ("a.pdf", b"%PDF-1.7"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damaged_files(name, content, project):
    project.put(name, content)
    assert name in said(project.only("table-unreadable", table=name))


@pytest.mark.parametrize(
    ("suffix", "write"), [("dta", pyreadstat.write_dta), ("sav", pyreadstat.write_sav)]
)
def test_value_labels_stand_for_their_codes(suffix, write, project):
    coded = FRAME.with_columns(
        sex=pl.col("sex").replace_strict({"male": 1, "female": 2}),
        diabetic=pl.col("diabetic").replace_strict({"no": 1, "yes": 2}),
    )
    labels = {"sex": {1: "Male", 2: "Female"}, "diabetic": {1: "No", 2: "Yes"}}
    write(coded, str(project.folder / f"people.{suffix}"), variable_value_labels=labels)
    rules = "budget count <= 4\nfairness count(diabetic) >= 2"
    assert_same(project.solve(table=f"people.{suffix}", rules=rules), project.solve(rules=rules))
    assert "labelled-number" in codes(
        project.solve(table=f"people.{suffix}", rules="budget count(sex == 1) <= 1")
    )


def test_sas_transport(project):
    pyreadstat.write_xport(FRAME, str(project.folder / "people.xpt"))
    assert_same(project.solve(table="people.xpt"), project.solve())

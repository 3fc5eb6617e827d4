"""Each row of a list holds one person's own cells, as they went in. The people are synthetic."""

import csv
import datetime as dt
import io
import random
from decimal import Decimal
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest
import xlsxwriter

import rtdsl
from rtdsl.diagnostics import Log
from rtdsl.output.files.tables import encode_table
from tests.support.project import PEOPLE, cli, codes

PARTS = {"study": "effect [1, 2]", "rules": "budget count <= 3"}
FILES = ["csv", "tsv", "xlsx", "parquet", "dta", "sav", "xpt"]


def random_table(seed):
    """People, and the rows of an export of them, with empty rows and totals among them."""
    rng = random.Random(seed)
    names = ["id", *rng.sample(["cost", "clinic", "phone", "visits"], 4)]
    people = [
        {
            "id": f"p{n}",
            "cost": float(100 + 7 * n),
            "clinic": rng.choice(["North", "South"]),
            "phone": None if rng.random() < 0.2 else f"0555-{n:04}",
            "visits": None if rng.random() < 0.2 else float(n + 1),
        }
        for n in rng.sample(range(200), rng.choice([8, 20, 90]))
    ]
    rows, empty = list(people), dict.fromkeys(names)
    total = sum(person["cost"] for person in people)
    others = [empty, empty | {"clinic": "Sum", "visits": 18.0}, empty | {"id": "Subtotal"}]
    for other in rng.choices(others, k=rng.randint(1, 3)):
        rows.insert(rng.randrange(1, len(rows)), other)
    rows += [empty | {"id": rng.choice(["Total", None]), "cost": total}] * rng.randint(0, 1)
    return {person["id"]: person for person in people}, pl.DataFrame(rows).select(names)


def saved(frame, kind):
    path = Path(f"table.{kind}")
    if kind in ("csv", "tsv"):
        frame.write_csv(path, separator="," if kind == "csv" else "\t")
    elif kind in ("xlsx", "parquet"):
        (frame.write_excel if kind == "xlsx" else frame.write_parquet)(path)
    else:
        write = getattr(pyreadstat, "write_" + kind.replace("xpt", "xport"))
        write(pd.DataFrame(frame.to_dict(as_series=False)), str(path))
    return path


def read_back(path):
    if path.endswith(".xlsx"):
        header, *rows = openpyxl.load_workbook(path).worksheets[0].values
        return [dict(zip(header, row, strict=True)) for row in rows]
    if path.endswith(".csv"):
        return list(csv.DictReader(io.StringIO(Path(path).read_text("utf-8"))))
    return pl.read_parquet(path).to_dicts()


def assert_own(rows, people):
    for row in rows:
        for name, cell in people[row["id"]].items():
            written = None if pd.isna(row[name]) else row[name] or None
            assert (written and type(cell)(written)) == cell, (name, row)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", [*FILES, "polars", "pandas"])
def test_each_row_holds_that_persons_own_cells(project, kind, seed):
    people, frame = random_table(seed)
    best = sorted(people, key=lambda own: -people[own]["cost"])[:3]
    frames = {"polars": frame, "pandas": pd.DataFrame(frame.to_dict(as_series=False))}
    data = frames[kind] if kind in frames else saved(frame, kind)
    found = project.load(candidates="id id, reward cost", **PARTS).solve(data).people(everyone=True)
    outputs = [found.to_dict("records") if kind == "pandas" else found.to_dicts()]
    if kind in FILES:
        output = "out." + ["csv", "xlsx", "parquet"][seed % 3]
        ran = cli("solve", "--data", data, "-o", output, "--everyone", "--columns", "all")
        assert ran.code == 0, ran.err
        written = read_back(output)
        if output.endswith(".xlsx"):
            # A workbook leads with the selected. Other files keep the table's order.
            assert [row["id"] for row in written[:3]] == best
            written.sort(key=lambda row: list(people).index(row["id"]))
        outputs.append(written)
    for rows in outputs:
        assert [row["id"] for row in rows] == list(people)
        assert {row["id"] for row in rows if row["status"] == "selected"} == set(best)
        assert_own(rows, people)


def test_a_file_that_changes_later_cannot_change_who_is_who(project):
    model = project.load()
    frame = pl.read_csv("people.csv")
    from_csv, from_parquet = model.solve(), model.solve(saved(frame, "parquet"))
    project.put("people.csv", frame.reverse().write_csv())
    saved(frame.reverse().head(7), "parquet")
    assert from_csv.people()["id"].to_list() == from_csv.selected
    with pytest.raises(rtdsl.ModelError, match="has changed since it was read"):
        from_parquet.people()


def test_a_lazy_query_is_run_once(project):
    model = project.load()
    result = model.solve(pl.scan_csv("people.csv").sort(pl.int_range(pl.len()).shuffle()))
    assert result.people()["id"].to_list() == result.selected


def solve_to(output, *arguments):
    ran = cli("solve", "-o", output, "--everyone", *arguments)
    assert ran.code == 0, ran.err
    return read_back(output), ran.err


def test_typed_cells_come_out_as_they_went_in(project):
    cells = {
        "long": 900000000000012351,
        "exact": Decimal("12345678901234567.89"),
        "price": Decimal("1.10"),
        "ratio": float("inf"),
        "born": dt.date(1961, 3, 1),
        "early": dt.date(1899, 12, 30),
        "seen": dt.datetime(2026, 3, 1, 23, 30),
        "consent": True,
        "zip": "02134",
    }
    frame = pl.DataFrame([{"id": "a", **cells}])
    project.write(candidates="id id", table=saved(frame, "parquet"), **PARTS)
    (row,), _ = solve_to("out.parquet", "--columns", "all")
    assert {name: row[name] for name in cells} == cells
    (row,), _ = solve_to("out.csv", "--columns", "all")
    texts = ["900000000000012351", "12345678901234567.89", "1.10", "inf", "1961-03-01"]
    assert [row[name] for name in cells][:5] == texts
    (row,), _ = solve_to("out.xlsx", "--columns", "all")
    assert [row[name] for name in cells] == [
        *(*texts[:2], 1.1, "inf", dt.datetime(1961, 3, 1), "1899-12-30"),
        *(cells["seen"], True, "02134"),
    ]


def test_a_workbooks_cells_keep_their_types(project):
    rows = [[7, 87.6, dt.datetime(1961, 3, 1), "90+", 2134], [8, 50, None, 70, 10001]]
    book = openpyxl.Workbook()
    for row in [["id", "cost", "born", "age", "zip"], *rows]:
        book.active.append(row)
    for cell in book.active["E"]:
        cell.number_format = "00000"
    book.save("table.xlsx")
    project.write(candidates="id id, reward cost", table="table.xlsx", **PARTS)
    rows[0][4] = "02134"
    assert [[*row.values()][:5] for row in solve_to("out.xlsx", "--columns", "all")[0]] == rows
    first = solve_to("out.parquet", "--columns", "all")[0][0]
    assert [*first.values()][:5] == ["7", 87.6, dt.date(1961, 3, 1), "90+", "02134"]


def test_a_code_that_the_model_reads_as_a_number_keeps_its_zero(project):
    where = "id ID, reward cost, where zip in 1000..2999"
    project.write(people="ID,zip,cost\na,02134,87.60\n", candidates=where, **PARTS)
    assert solve_to("out.csv")[0][0]["zip"] == "02134"
    assert Path("out.csv").read_text("utf-8").startswith('"ID"')
    assert solve_to("out.csv", "--columns", "all")[0][0]["cost"] == "87.60"
    (row,), _ = solve_to("out.xlsx", "--columns", "all")
    assert (row["zip"], row["cost"]) == ("02134", 87.6)


def test_a_guard_is_not_written_and_a_long_fraction_is_a_number(project):
    people = 'id,risk\n="007",0.12345678901234568\n'
    project.write(people=people, candidates="id id, reward risk", **PARTS)
    (row,), _ = solve_to("out.xlsx")
    assert (row["id"], row["risk"]) == ("007", pytest.approx(0.12345678901234568))


def test_a_stata_date_with_a_format_of_its_own(project):
    frame = pd.DataFrame({"id": ["a"], "born": [425.0], "seen": [86_400_000.0 + 60_000]})
    formats = {"born": "%tdDD/NN/CCYY", "seen": "%tcCCYY-NN-DD_HH:MM"}
    pyreadstat.write_dta(frame, "table.dta", variable_format=formats)
    project.write(candidates="id id", table="table.dta", **PARTS)
    (row,), _ = solve_to("out.parquet", "--columns", "all")
    assert (row["born"], row["seen"]) == (dt.date(1961, 3, 1), dt.datetime(1960, 1, 2, 0, 1))


def test_no_column_is_dropped(project):
    project.write(people="id,phone,phone,,note,\na,1,2,3,4,\n", candidates="id id", **PARTS)
    (row,), notes = solve_to("out.csv", "--columns", "all")
    names = ["phone", "phone (column 3)", "column 4", "note", "reward"]
    assert [(name, row[name]) for name in row][1:6] == list(zip(names, "12341", strict=True))
    assert "`phone (column 3)` and `column 4`" in notes


@pytest.mark.parametrize(
    ("name", "key"), [("pat_id", "rtdsl_id"), ("NHI", "rtdsl_id"), ("id", "rtdsl_id")]
)
def test_row_numbers_do_not_pass_for_the_tables_ids(project, name, key):
    project.write(people=f"{name},cost\n2,5\n3,6\n", candidates="reward cost", **PARTS)
    rows, notes = solve_to("out.csv")
    assert [(row[key], row[name]) for row in rows] == [("1", "2"), ("2", "3")]
    assert f"add `id {name}`" in notes
    assert cli("lock").code == cli("verify", "--selection", "out.csv").code == 0


def test_a_table_with_no_ids_of_its_own_is_numbered(project):
    result = project.solve(people="cost,sex\n5,f\n6,f\n", candidates="reward cost", **PARTS)
    assert "people-numbered" not in codes(result)
    assert [row["id"] for row in solve_to("out.csv")[0]] == ["1", "2"]


def workbook(change):
    with xlsxwriter.Workbook("table.xlsx") as book:
        sheet = book.add_worksheet()
        frame = pl.read_csv(PEOPLE.encode())
        for at, row in enumerate([frame.columns, *frame.rows()]):
            sheet.write_row(at, 0, row)
        change(sheet)


def test_the_last_persons_uncalculated_formula_is_not_a_zero(project):
    workbook(lambda sheet: sheet.write_formula(8, 8, "=400+500"))
    assert "(row 9)" in project.only("formula-uncalculated", table="table.xlsx").message
    workbook(lambda sheet: sheet.write_formula(8, 4, "=4+5"))
    rows, warnings = solve_to("out.csv", "--columns", "visits")
    assert (rows[-1]["visits"], "left empty for row 9" in warnings) == ("", True)


@pytest.mark.parametrize("cell", ["XFD6001", "AZ1000000", "Z1000000"])
def test_a_stray_far_cell_is_named(project, cell):
    workbook(lambda sheet: sheet.write(cell, "x"))
    assert cell in project.only("limit", table="table.xlsx").message


def test_a_far_cell_on_another_sheet_does_not_matter(project):
    workbook(lambda sheet: None)
    book = openpyxl.load_workbook("table.xlsx")
    book.create_sheet("Notes")["XFD6001"] = "x"
    book.save("table.xlsx")
    assert project.solve(table="table.xlsx", candidates='id id, sheet "Sheet1"').eligible == 8


def test_more_columns_than_excel_holds_are_refused():
    frame = pl.DataFrame({f"c{at}": [at] for at in range(16_385)})
    with pytest.raises(rtdsl.ModelError, match="too large for Excel"):
        encode_table(frame, ".xlsx", Log())

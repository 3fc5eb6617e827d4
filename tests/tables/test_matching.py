"""Ids and codes match one way, wherever they are written. The people are synthetic."""

import json
import re

import openpyxl
import polars as pl
import pytest

import rtdsl
from tests.support.project import cli, codes, said

STUDY = "effect [1, 2]"
FILE = 'file("no.csv")'


def table(**columns):
    size = len(next(iter(columns.values())))
    return pl.DataFrame({"id": [f"q{n}" for n in range(size)], **columns}).write_csv()


def parts(values, column, rule, where=""):
    return {
        "people": table(**{column: values}),
        "candidates": f"id id{where}",
        "study": STUDY,
        "rules": f"budget count <= 99\n{rule}",
    }


def left_out(project, values, column, test):
    """The places of those whom the test excludes, and the result."""
    result = project.solve(**parts(values, column, f"exclude {test}"))
    ids = values if column == "id" else [f"q{n}" for n in range(len(values))]
    return [at for at, own in enumerate(ids) if own not in result.selected], result


def as_test(project, form, column, entry):
    project.put("no.csv", pl.DataFrame({column: [entry]}).write_csv())
    return (
        f"{column} "
        + {"file": f"in {FILE}", "list": f'in ["{entry}"]', "==": f'== "{entry}"'}[form]
    )


CERTAIN = [
    ("12345", ["0012345", "7654321"]),
    ("0012345", ["12345", "7654321"]),
    ("1001.0", ["1001", "1002"]),
    ("1001", ["1001.0", "1002.0"]),
    ("1,001", ["1001", "1002"]),
    ("'00123", ["00123", "00124"]),
    ("10\u200b01", ["1001", "1002"]),
    ("１００１", ["1001", "1002"]),
    ("999 100 4000", ["9991004000", "9991074013"]),
    ("12345678", ["012-34-5678", "012-34-5679"]),
    ("123–45–6789", ["123-45-6789", "123-45-6780"]),
    ("1.23456789012E+11", ["123456789012", "123456789013"]),
    ("1e+05", ["100000", "100001"]),
    ("E11.9", ["E119", "E110"]),
]


@pytest.mark.parametrize(("entry", "values"), CERTAIN)
@pytest.mark.parametrize(
    ("column", "form"), [("id", "file"), ("id", "=="), ("mrn", "file"), ("mrn", "list")]
)
def test_a_certain_match_is_made_and_noted(project, column, form, entry, values):
    places, result = left_out(project, values, column, as_test(project, form, column, entry))
    assert places == [0]
    assert set(codes(result)) - {"no-descriptors"} == {"cells-read-as"}


NEAR = [
    ("1.23457E+11", ["123456789012", "999456789012"]),
    ("123456789012", ["1.23457E+11", "9.99457E+11"]),
    ("100000000123456000", ["100000000123456796", "200000000123456796"]),
    ("123", ["0123", "00123"]),
    ("123", ["0123", "45", "045"]),
    ("12-345", ["123-45", "999-99"]),
    ("p7", ["p07", "p08"]),
    ("MRN 12345", ["12345", "12346"]),
    ("p07 (moved)", ["p07", "p08"]),
    ("7 (moved)", ["7", "8"]),
    ("5551234567", ["(555) 123-4567", "(555) 999-0000"]),
    ("{a1-b2}", ["a1-b2", "a1-b3"]),
    ("Jose", ["José", "Josefa"]),
    ("a0bx1", ["a0Bx1", "a0bX1"]),
]


@pytest.mark.parametrize(("entry", "values"), NEAR)
def test_a_near_match_stops_an_exclusion_and_its_hint_works(project, entry, values):
    error = project.only(
        "near-match", **parts(values, "id", f"exclude {as_test(project, 'file', 'id', entry)}")
    )
    assert (error.severity, entry in error.message, values[0] in error.message) == (
        "error",
        True,
        True,
    )
    assert left_out(project, values, "id", as_test(project, "file", "id", values[0]))[0] == [0]


@pytest.mark.parametrize(
    ("rule", "where", "severity"),
    [
        ('enrolled id == "p7"', "", "error"),
        ('let gone = id in ["p7"]\nexclude gone', "", "error"),
        ("", ', where id not in ["p7"]', "error"),
        ("", ', where id != "p7"', "error"),
        ("", ', where if id == "p7" then false else true', "error"),
        ("", ', where id in ["p7", "p08"]', "warning"),
        ('include id == "p7"', "", "warning"),
    ],
)
def test_a_doubt_stops_the_run_where_it_could_overrule_someone(project, rule, where, severity):
    found = project.only("near-match", **parts(["p07", "p08"], "id", rule, where))
    assert found.severity == severity


@pytest.mark.parametrize(
    ("entry", "values"),
    [
        ("AB-", ["AB+", "O+"]),
        ("1-4", ["14", "5-9"]),
        ("2.5", ["25", "50"]),
        ("-5", ["5", "6"]),
        ("389", ["0389", "4280", "486"]),
        ("E880.9", ["E88.09", "I10"]),
        ("250.1", ["25.01", "401.9"]),
    ],
)
def test_different_codes_stay_different(project, entry, values):
    rules = parts(values, "code", "", f', where code == "{entry}" or id == "q1"')
    assert project.solve(**rules).selected == ["q1"]


@pytest.mark.parametrize("entry", ["MRN12345", "12345 moved"])
def test_a_record_number_beside_the_id_is_doubted_as_the_id_is(project, entry):
    rule = f"exclude {as_test(project, 'file', 'mrn', entry)}"
    assert project.only("near-match", **parts(["12345", "22346"], "mrn", rule)).severity == "error"


def test_an_exact_id_outranks_one_that_looks_like_it(project):
    places, result = left_out(project, ["042", "42", "7"], "id", "id == 42")
    assert (places, "near-match" in codes(result)) == ([1], True)


def test_a_long_id_written_as_a_number_keeps_its_digits(project):
    ids = ["100000000123456796", "100000000123456797"]
    assert left_out(project, ids, "id", f"id == {ids[1]}")[0] == [1]
    assert left_out(project, ids, "mrn", f"mrn == {ids[1]}")[0] == [1]


def test_a_code_of_digits_loses_its_dot_but_an_id_does_not(project):
    values = ["25000", "25001", "2500"]
    assert left_out(project, values, "dx", 'dx in ["250.00", "250.01"]')[0] == [0, 1]
    assert project.only("near-match", **parts(values, "dx", 'exclude dx == "250.00"'))
    assert left_out(project, values, "id", 'id == "250.0"')[0] == []


DIAGNOSES = ["E11.65", "e1165", "I10, E11.65", "I10 J45", "E11.9"]


@pytest.mark.parametrize("test", ['dx == "E11.65"', 'starts(dx, "E11.6")', '"E1165" in [dx, id]'])
def test_a_code_is_found_with_or_without_its_dot_and_among_others(project, test):
    assert left_out(project, DIAGNOSES, "dx", test)[0] == [0, 1, 2]


@pytest.mark.parametrize(
    "content",
    [
        "102\n104\n",
        "102,moved\n104,\n",
        "moved,102\nill,104\n",
        "102\n104\nid\n",
        "Declined in March\n\nid,why\n102,moved\n104\nExported by the clinic\n",
        "why,id\nmoved,102\nwhy,id\nill,104\nExported by the clinic\n",
        'id,why\n="102",moved\n="104",\n',
        "id;calls\n102;1\n104;1\nTotal;2\n",
    ],
)
def test_every_entry_of_a_list_counts(project, content):
    project.put("no.csv", content)
    assert left_out(project, ["101", "102", "103", "104"], "id", f"id in {FILE}")[0] == [1, 3]


def test_an_id_that_is_named_as_the_header_is_still_an_entry(project):
    project.put("no.csv", "102\n104\n")
    test = 'id in file("no.csv", "102")'
    assert left_out(project, ["101", "102", "103", "104"], "id", test)[0] == [1, 3]


@pytest.mark.parametrize("content", ["MRN\n102\n", "102,103\n104,101\n"])
def test_a_lists_column_is_never_guessed(project, content):
    project.put("no.csv", content)
    rules = parts(["101", "102", "103", "104"], "id", f"exclude id in {FILE}")
    assert "give it a header with `id`" in project.only("unknown-column", **rules).hint


def test_a_row_of_a_list_with_no_id_is_pointed_out(project):
    project.put("no.csv", "id,name\n101,Ann\n,Bo\n")
    found = project.only("not-in-table", **parts(["101", "102"], "id", f"exclude id in {FILE}"))
    assert "no `id` in row 3" in found.message


def test_a_record_number_that_the_table_lacks_is_pointed_out_even_if_others_repeat(project):
    project.put("no.csv", "mrn\n101\n999\n")
    rules = parts(["101", "101", "102", "102"], "mrn", f"exclude mrn in {FILE}")
    assert '"999" (row 3 there)' in project.only("not-in-table", **rules).message


def test_a_lists_sheet_can_be_named_as_its_hint_says(project):
    book = openpyxl.Workbook()
    for name, entry in (("Enrolled", 101), ("Declined", 102)):
        sheet = book.create_sheet(name)
        sheet.append(["id"])
        sheet.append([entry])
    book.save("staff.xlsx")
    ids = ["101", "102", "103"]
    hint = project.only("sheet", **parts(ids, "id", 'exclude id in file("staff.xlsx")')).hint
    option = re.findall("`(.*?)`", hint)[-1].replace("…", "declined")
    rules = f'exclude id in file("staff.xlsx", {option})\n'
    rules += 'enrolled id in file("staff.xlsx", "id", sheet("Enrolled"))'
    assert project.solve(**parts(ids, "id", rules)).selected == ["101", "103"]
    assert cli("lock").code == cli("fmt").code == cli("verify").code == 0
    assert len(json.loads((project.folder / "model.rt.lock").read_text("utf-8"))["data"]) == 3


def test_a_lists_encoding_can_be_named(project):
    project.put("no.csv", "town\nŁódź\n".encode("cp1250"))
    test = 'town in file("no.csv", encoding("windows-1250"))'
    assert left_out(project, ["Opole", "Łódź"], "town", test)[0] == [1]
    wrong = parts(["Opole"], "town", f"exclude {test.replace('1250', '12500')}")
    assert "not a known encoding" in said(project.only("setting", **wrong))


def test_verify_compare_and_explain_take_ids_that_lost_their_zeros(project):
    project.write(**parts(["001", "002", "003"], "id", 'exclude id == "002"'))
    assert cli("lock").code == 0
    project.put("list.csv", "1\n3.0\n")
    assert cli("verify", "--selection", "list.csv").code == 0
    assert rtdsl.load("model.rt").verify("model.rt.lock", selection=[1, 3])
    assert not rtdsl.load("model.rt").verify("model.rt.lock", selection=[1, "001"])
    assert "not-eligible" not in cli("compare", "--list", "list.csv").err
    assert "003 is selected" in cli("explain", "--person", "3").out

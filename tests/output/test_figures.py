"""Every output shows the same figures under the same labels. The people are synthetic."""

import json
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from tests.support import clinic
from tests.support.clinic import assert_says
from tests.support.project import cli


@pytest.fixture
def result(project):
    return project.load(clinic.MODEL, people=clinic.people()).solve()


def test_the_json_has_the_figures_of_their_definitions(result):
    found, rows = cli("solve", "--json").json, result.people()
    assert found["expected"] == pytest.approx(rows["expected_benefit"].sum())
    assert found["ledger"]["cost"] == rows["price"].sum()
    assert 0 < found["guarantee"] <= found["bound"] < found["expected"] / 2
    assert found["per_person"] == {name: found[name] / 60 for name in ("guarantee", "expected")}
    plain = found["by_reward"]
    assert plain["guarantee"] < found["guarantee"] < found["expected"] < plain["expected"]
    names = ("guarantee", "expected", "bound", "gap", "reward", "eligible")
    assert [getattr(result, name) for name in names] == [found[name] for name in names]


def workbook():
    cli("solve", "-o", "list.xlsx")
    rows = openpyxl.load_workbook("list.xlsx")["About"].values
    return " ".join(cell for row in rows for cell in row if cell)


@pytest.mark.parametrize("medium", ["terminal", "print", "notebook", "workbook"])
def test_the_summary(result, medium):
    write = {"terminal": lambda: cli("solve").out, "print": result.__str__, "workbook": workbook}
    text, found = write.get(medium, result._repr_html_)(), result.to_dict()
    ledger, plain = found["ledger"], found["by_reward"]
    assert_says(text, "Expected, before harms #", ledger["gross"]["expected"])
    assert_says(text, "Expected, after harms #", found["expected"])
    assert_says(text, "Guarantee, in the worst case #", found["guarantee"])
    assert_says(text, "Falls # #", ledger["harms"][0]["expected"], ledger["harms"][0]["worst"])
    each = ledger["cost_per_benefit_after_harms"]
    assert_says(text, "expected to cost # dollars, and at worst #", each["expected"], each["worst"])
    assert_says(text, "would expect # and guarantee #", plain["expected"], plain["guarantee"])


def test_the_details(result):
    text = cli("solve", "--details").out
    assert_says(text, "Expected # in total", result.expected)
    assert_says(text, "Guarantee # in total", result.guarantee)
    assert_says(text, "no selection can guarantee more than #", result.bound)
    plain = result.to_dict()["by_reward"]
    assert_says(text, "gets # and guarantees #", plain["expected"], plain["guarantee"])


def test_a_lock(result):
    sentence = "with a guarantee of # (optimal) and an expected benefit of #"
    assert_says(cli("lock").out, sentence, result.guarantee, result.expected)
    locked = json.loads(Path("model.rt.lock").read_text(encoding="utf-8"))["decision"]
    printed = cli("lock", "--json").json
    for name in ("guarantee", "bound", "reward"):
        assert locked[name] == printed[name] == pytest.approx(getattr(result, name))
    assert printed["expected"] == result.expected


@pytest.mark.slow
def test_compare(result):
    found, text = cli("compare", "--json").json, cli("compare").out
    today = next(point for point in found["budgets"]["points"] if point["budget"] == 60)
    for row in (found["methods"][0], today):
        assert (row["expected"], row["guarantee"]) == pytest.approx(
            (result.expected, result.guarantee)
        )
    assert_says(text, "Expected Guarantee robust 60 # #", result.expected, result.guarantee)
    figures = today["expected"], today["guarantee"], today["lottery"]
    assert_says(text, "60 (today) 60 # # #", *figures)
    gain = found["budgets"]["gain"]
    sentence = "would add # to the expected benefit, and # to the guarantee"
    assert_says(text, sentence, gain["expected"], gain["guarantee"])


def test_sweep(result):
    cli("sweep", "--vary", "seats=60", "-o", "sweep.csv")
    (row,) = pl.read_csv("sweep.csv").rows(named=True)
    assert (row["expected"], row["guarantee"]) == pytest.approx((result.expected, result.guarantee))


def test_diff(result, project):
    project.put("old.rt", clinic.MODEL.replace("seats = 60", "seats = 30"))
    old, text = cli("solve", "old.rt", "--json").json, cli("diff", "old.rt", "model.rt").out
    found = cli("diff", "old.rt", "model.rt", "--json").json
    for name, title in (("expected", "Expected benefit"), ("guarantee", "own heterogeneity")):
        assert (found["old"][name], found["new"][name]) == (old[name], getattr(result, name))
        assert_says(text, f"{title} # #", old[name], getattr(result, name))


def test_each_programme(project):
    blocks = [
        f"programme {name} {{\n study s {{ effect {effect} }}\n budget count <= 2\n}}\n"
        for name, effect in (("coaching", "3 [1, 5]"), ("tablets", "2 [0.25, 3.75]"))
    ]
    result = project.solve('candidates "people.csv" { id id }\n' + "".join(blocks))
    for name, figures in (("coaching", (6, 2)), ("tablets", (4, 0.5))):
        part = result.to_dict()["programmes"][name]
        assert (part["expected"], part["guarantee"]) == pytest.approx(figures)
        assert_says(str(result), f"{name} 8 2 # #", *figures)
    assert "Selected  Expected  Guarantee" in str(result)

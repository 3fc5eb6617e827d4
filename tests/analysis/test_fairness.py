"""The check on selection rates, its remedies, and even lists. The people are synthetic."""

import json
import re
from pathlib import Path

import pytest
from scipy.stats import fisher_exact

import rtdsl
from rtdsl.analysis.fairness.rates import fisher_tail
from rtdsl.tools.audit.fingerprints import text_hash
from tests.support.project import cli, codes
from tests.test_examples import EXAMPLES

CELLS = {
    ("Black", "F"): 215, ("Black", "M"): 175, ("White", "F"): 770, ("White", "M"): 760,
    ("Asian", "F"): 4, ("Asian", "M"): 3,
}  # fmt: skip
ROWS = [cell for cell, size in CELLS.items() for _ in range(size)]
PEOPLE = "id,race,sex,cost,age\n" + "".join(
    f"p{n},{race},{sex},{100 + n * 37 % 100 - 40 * (race == 'Black')},{40 + n * 7 % 41}\n"
    for n, (race, sex) in enumerate(ROWS)
)
TRIAL = "effect [1, 3], partition sex { F: 24%, else }, partition race { Black: 6%, else }"
PARTS = {
    "people": PEOPLE,
    "candidates": "id id",
    "study": TRIAL,
    "rules": "budget count <= 200",
    "robust": "cv 0.05",
}


def solve(project, **changes):
    return project.solve(**PARTS | changes)


def warning(result):
    (found,) = [d for d in result.diagnostics if d.code == "uneven-selection"]
    return found


def seats(result, by="race, sex"):
    rows = result.to_dict()["selection_rates"]
    return {row["group"]: row["selected"] for row in rows if row["by"] == by}


def test_copying_a_trials_under_enrolment_draws_a_warning(project):
    message = warning(solve(project)).message
    assert "by race, Black is selected at 3.1%, under four fifths of the 12% for White" in message
    assert "copies the trial's mix of" in message


def test_ties_are_spread_over_the_combinations(project):
    """Any list with 48 women and 12 Black people is as good. In proportion, 3 are both."""
    assert seats(solve(project))["Black, F"] == 3


def test_the_order_of_the_rows_does_not_matter(project):
    header, *rows = PEOPLE.splitlines(keepends=True)
    other = solve(project, people=header + "".join(rows[::-1]))
    assert set(other.selected) == set(solve(project).selected)


def test_each_remedy_works_as_it_is_written(project):
    rule, *slopes = re.findall("`((?:fairness|slope) .*?)`", warning(solve(project)).hint)
    for changes in (
        {"rules": f"budget count <= 200\n{rule}"},
        {"study": ", ".join([TRIAL, *slopes])},
    ):
        result = solve(project, **changes)
        assert len(result.selected) == 200
        assert "uneven-selection" not in codes(result)


def test_a_protected_column_is_checked_though_the_model_does_not_use_it(project):
    parts = {"study": "effect [1, 3], linear age: 60 ± 12", "candidates": "id id, reward cost"}
    assert "uneven-selection" not in codes(solve(project, **parts))
    result = solve(project, **parts | {"candidates": "id id, protected race, age, reward cost"})
    assert "Their reward is lower" in warning(result).message
    details = cli("solve", "--details").out
    assert re.search(r"race: Black +390 +0 +0.0% +low", details)
    assert "age: up to 50" in details


def test_people_with_no_record_are_a_group(project):
    people = PEOPLE.replace("Black", "")
    parts = {"candidates": "id id, protected race, reward cost", "study": "effect [1, 3]"}
    found = warning(solve(project, people=people, **parts))
    assert "not recorded is selected at 0%" in found.message
    rule = re.search("`(fairness .*?)`", found.hint)[1]
    result = solve(project, people=people, rules=f"budget count <= 200\n{rule}", **parts)
    assert seats(result, "race")["not recorded"] >= 33


def test_small_numbers_draw_no_warning(project):
    assert "uneven-selection" not in codes(project.solve())


@pytest.mark.parametrize("table", [(0, 8, 20, 20), (12, 180, 390, 1530), (5, 5, 6, 5)])
def test_fishers_test(table):
    own, other, size, other_size = table
    expected = fisher_exact([[own, size - own], [other, other_size - other]], "less").pvalue
    assert fisher_tail(*table) == pytest.approx(expected)


def test_compare_and_the_report_give_the_price(project):
    model = project.write(**PARTS)
    robust, lottery, even = cli("compare", model, "--json").json["methods"]
    assert (lottery["label"], even["method"]) == ("one lottery draw", "even list")
    assert lottery["guarantee"] < even["guarantee"] < robust["guarantee"]
    assert "An even list" in cli("compare", model).out
    assert cli("report", model).code == 0
    assert "An even list" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_explain_names_the_traits_that_decided(project):
    people = solve(project, candidates="id id, reward cost", robust="cv 1").people(everyone=True)
    left = people.filter(~people["reason"].str.contains("draw"), status="not selected")
    dearest = left.filter(sex="F", race="White").sort("cost")["id"][-1]
    said = " ".join(cli("explain", "--person", dearest).out.split())
    assert "the trial says less about people with sex: F" in said


def test_a_flat_slope_is_not_offered_where_it_would_change_nothing():
    result = rtdsl.load(EXAMPLES / "blood-pressure" / "sprint.rt").solve()
    assert "slope" not in warning(result).hint


@pytest.mark.slow
def test_the_price_is_what_adding_the_rule_gives(project):
    """With `give_up` alone, the rule also changes the `cv`."""
    parts = {"candidates": "id id, reward cost", "robust": "give_up 2%"}
    before = solve(project, **parts)
    said = " ".join(cli("compare").out.split())
    rule = re.search("`(fairness .*?)`", warning(before).hint)[1]
    after = solve(project, **parts, rules=f"budget count <= 200\n{rule}")
    found = re.search(r"would expect ([\d,]+) .*? guarantee ([\d,]+) ", said)
    price = [float(figure.replace(",", "")) for figure in found.groups()]
    assert price == pytest.approx([after.expected, after.guarantee], rel=2e-3)
    assert after.cv != before.cv and "heterogeneity that `give_up` would then choose" in said


def test_init_protects_what_it_sees(project):
    project.put("people.csv", PEOPLE)
    assert cli("init", "people.csv").code == 0
    text = Path("policy.rt").read_text(encoding="utf-8")
    assert "\n  protected race, sex\n" in text
    assert "\nfairness impact " in text
    assert len(cli("solve", "--json").json["selected"]) == len(ROWS) // 5


@pytest.mark.parametrize(("release", "code"), [("0.1.0", 0), (None, 1)])
def test_only_another_release_may_have_locked_other_people(project, release, code):
    assert cli("lock", project.write(**PARTS)).code == 0
    lock = json.loads(Path("model.rt.lock").read_text(encoding="utf-8"))
    del lock["checksum"]
    lock["decision"]["selection"] = text_hash("other people")
    lock["versions"] |= {"rtdsl": release} if release else {}
    checksum = text_hash(json.dumps(lock, sort_keys=True))
    project.put("model.rt.lock", json.dumps(lock | {"checksum": checksum}))
    ran = cli("verify")
    assert (ran.code, "other people" in ran.out) == (code, True)

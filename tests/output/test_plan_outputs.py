"""Costs, harms and programmes in every output. The people and the figures are made up."""

import re
from pathlib import Path

import pytest

import rtdsl
from tests.analysis.test_reasons import reasons
from tests.cli.test_programmes import PLAIN, model
from tests.support.project import cli
from tests.tools.report.test_report import cells

BURDENS = {
    "candidates": "id id, baseline visits / 100",
    "study": "effect reduction 50% [40%, 60%] on baseline",
    "rules": 'cost 100 "dollars"\nharm "bleeds" 3.5% [3%, 4%] worth 1',
    "robust": "cv 0, give_up 0%",
}
MANY = "id,sex,age,visits\n" + "".join(
    f"p{n},{['female', 'male'][n % 2]},{30 + n % 31},{5 + n % 17 + 20 * (n % 2)}\n"
    for n in range(200)
)


def said(*arguments):
    ran = cli(*arguments)
    assert ran.code == 0, ran.err
    return " ".join(ran.out.split())


def test_benefit_harm_and_cost_are_shown_apart(project):
    """Six people have risks over 7%, which add up to 0.8."""
    found = reasons(project.solve(**BURDENS))
    assert (
        found["p03"]
        == "Expected to lose on balance, with a benefit of 0.03 less harms worth 0.035."
    )
    assert (
        "from a benefit of 0.1 less harms worth 0.035, is above the cut-off of 0." in found["p06"]
    )
    screen = said("solve")
    assert "before harms 0.400 15 people Expected, after harms 0.190 Guarantee" in screen
    assert "Bleeds 0.21 0.24 28 people" in screen
    money = "costs 600 dollars. One event avoided, after harms, is expected to cost 3,160 dollars"
    assert f"{money}, and at worst 7,500." in screen
    assert "bring a cost of 100 dollars and 0.035 more bleeds" in said("explain", "--person", "p06")
    assert "causes 0.035 more bleeds on average, and at worst 0.04" in said("explain")
    said("report", "--small-counts")
    page = Path("report.html").read_text(encoding="utf-8")
    assert "Is it worth the money?" in page and money in page
    said("report")
    assert "costs from 100 to 1,000 dollars" in Path("report.html").read_text(encoding="utf-8")


def test_the_further_link_that_erases_a_net_guarantee_does(project):
    result = project.solve(**BURDENS)
    link = result.to_dict()["link_to_zero"]
    guarantees = rtdsl.load("model.rt").compare().guarantees(0, link=link)
    assert guarantees["robust"] == pytest.approx(0, abs=1e-9)


def test_a_plan_counts_people_and_shows_each_programme(project):
    result = project.solve(model())
    assert (result.programmes, result.eligible) == (PLAIN, 8)
    screen = said("solve")
    assert screen.startswith("Select 4 of 8 eligible people: p01 in tablets, p02 in coaching")
    assert "Coaching 8 2 0.222 0.185 tablets 8 2 0.078 0.052" in screen
    # Each person has a chance of a quarter for each programme.
    assert result._findings.figures.lottery == (4, pytest.approx(0.91 * (0.6 + 0.3) / 4))
    assert (
        cli("explain", "--json").json["eligible"] == cli("compare", "--json").json["eligible"] == 8
    )
    assert "Coaching" in result._repr_html_()
    assert re.search(r"study trial \(coaching\).*study trial \(tablets\)", said("graph"))


def test_a_reason_says_why_this_programme_and_not_the_other(project):
    text = model(
        "where age in 30..60, budget count <= 2", 'where age > 30, budget "pills" count <= 2'
    )
    found = reasons(project.solve(text))
    assert re.fullmatch(
        r"Coaching: Priority .* Tablets: Priority .* only one programme, .*", found["p06"]
    )
    assert re.fullmatch(r"Tablets: .* is above the cut-off .* Coaching: Priority .*", found["p01"])
    assert found["p05"].endswith("They are eligible for no other programme.")
    assert found["p07"].startswith("Does not meet `age in 30..60` for coaching (age is 29) or")
    explained = said("explain", "--person", "p01", "--person", "p07")
    assert f"p01 is selected for tablets. {found['p01']} In tablets, their" in explained
    assert "In coaching, their expected benefit is 0.084" in explained and found["p07"] in explained


def test_a_group_that_gets_only_the_weaker_programme_is_noticed(project):
    parts = {"tablets": "budget count <= 200", "people": "protected sex"}
    result = project.solve(model("budget count <= 50", **parts), MANY)
    warnings = [d for d in result.diagnostics if d.code == "uneven-selection"]
    assert (
        len(result.selected) == 200
        and "female is selected for `coaching` at 0%" in warnings[0].message
    )
    rates = result.to_dict()["selection_rates"]
    assert {(row["programme"], row["eligible"]) for row in rates} == {
        (name, 100) for name in (None, "coaching", "tablets")
    }
    rule = re.search("add `(.*?)` inside `coaching`", warnings[0].hint)[1]
    even = rtdsl.load("model.rt").compare().table.filter(method="even list")["expected"].item()
    mended = project.solve(model(f"budget count <= 50, {rule}", **parts), MANY)
    assert not any("for `coaching`" in d.message for d in mended.diagnostics)
    assert even == pytest.approx(mended.expected, rel=1e-3)


def test_the_joint_plan_beside_separate_ones(project):
    loaded = project.load(model("cost 3", "cost 1", "budget cost <= 7"))
    comparison = loaded.compare(gap=0)
    found = {row["method"]: row for row in comparison.table.to_dicts()}
    assert {name: found[name]["expected"] for name in list(found)[1:4]} == pytest.approx(
        {"coaching alone": 0.222, "tablets alone": 0.258, "one after another": 0.222 + 0.042}
    )
    assert found["robust"]["expected"] >= 0.264
    findings = comparison._evaluation.findings
    for method in comparison._evaluation.methods:
        assert method.figures.selected == findings.people(method.method.chosen).sum()
    assert comparison.budgets["expected"].is_sorted() and comparison.budgets["budget"].max() == 14


def test_the_report_counts_people_and_hides_a_small_programme(project):
    def page(seats):
        parts = {"coaching": f"cost 9, budget cost <= {9 * seats}", "people": "protected sex"}
        project.write(model(tablets="cost 1, budget count <= 140", **parts), MANY)
        said("report", "--gap", 0.01)
        return Path("report.html").read_text(encoding="utf-8")

    large = page(20)
    assert "Enrol 160 of the 200 eligible" in large and cells(large, "sex: male")[:2] == [
        "100",
        "100",
    ]
    assert cells(large, "Coaching")[:2] == ["200", "20"]
    small = page(4)
    assert cells(small, "Coaching")[:3] == ["200", "1–10", "hidden"]
    assert cells(small, "tablets")[:3] == ["200", "140", "140"]
    assert "The list costs from 150 to 230." in small

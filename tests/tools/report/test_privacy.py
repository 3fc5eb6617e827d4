"""What the report hides and rounds, and what a reader could work out. The people are synthetic."""

import itertools
import re
from pathlib import Path

import pytest

from tests.support.project import cli
from tests.test_examples import EXAMPLES
from tests.tools.report.test_report import cells


def page_of(*arguments):
    ran = cli("report", *arguments, "--gap", 0.01)
    assert ran.code == 0, ran.err
    return Path("report.html").read_text(encoding="utf-8")


def could_be(cell, is_exact=False):
    """The counts for which the page would show this."""
    if cell in ("1–10", "hidden"):
        return range(1, 11) if cell == "1–10" else range(80)
    shown = int(cell)
    return [shown] if is_exact or not shown else range(max(11, shown - 2), shown + 3)


@pytest.mark.parametrize(
    ("sizes", "seats"),
    [
        ((11, 12, 40, 137), 68),
        ((1, 11, 30), 12),
        ((1, 23, 30), 24),
        ((10, 10, 30), 20),
        ((4, 50, 60), 54),
        ((10, 12), 15),
        ((1, 11), 11),
    ],
)
def test_no_hidden_count_follows_exactly_from_the_page(project, sizes, seats):
    """The first sites have the highest rewards, so the seats fill them in turn."""
    sites = [site for site, size in zip("abcd", sizes, strict=False) for _ in range(size)]
    rows = (f"person{n},{site},{1000 - n}\n" for n, site in enumerate(sites))
    model = project.write(
        people="id,site,charge\n" + "".join(rows),
        candidates="id id, reward charge, protected site",
        study="effect [1, 3]",
        rules=f"budget count <= {seats}",
    )
    page = page_of(model)
    selected, about, eligible = re.search(r"<h1>Enrol (\d+) of (about|the) (\d+)", page).groups()
    totals = could_be(eligible, about == "the"), could_be(selected, is_exact=True)
    hidden = 0
    for column, total in enumerate(totals):
        shown = [cells(page, f"site: {site}")[column] for site in sorted(set(sites))]
        tables = [t for t in itertools.product(*map(could_be, shown)) if sum(t) in total]
        for place in (k for k, cell in enumerate(shown) if cell in ("1–10", "hidden")):
            hidden += 1
            assert len({table[place] for table in tables}) > 1, shown
    assert hidden and page.count("sha256:") == 1


def test_large_groups_and_the_charts_are_shown_beside_small_ones(project):
    page = page_of(EXAMPLES / "case-management" / "robust-full-linear.rt")
    size, seats, rate, _ = cells(page, "sex: female")
    assert size == "510" and rate == f"{int(seats) / 510:.0%}"
    assert cells(page, "race: White")[3][0] == "−" and cells(page, "race: Hispanic")[0] == "1–10"
    assert page.count("<svg") == 3


PROGRAMMES = """rt 2
candidates "people.csv" { id id, where age > 20 }
programme a { cost 10 "dollars", budget count <= 60, study s { outcome "x", effect [1, 2] } }
programme b { cost 1400 "dollars", where age > 58, study t { outcome "x", effect [3, 4] } }
exclude name == "Name7 Smith"
"""


def test_neither_the_cost_nor_the_models_text_gives_a_few_people_away(project):
    ages = [20, 20, 59, 59, 59, 59, *[40] * 194]
    people = "id,name,age\n" + "".join(f"p{n},Name{n} Smith,{a}\n" for n, a in enumerate(ages))
    page = page_of(project.write(PROGRAMMES + "robust { cv 0.3 }", people))
    assert cells(page, "b") == ["1–10", "1–10", "hidden", "hidden", "hidden"]
    assert "The list costs from 2,000 to 15,000 dollars." in page
    assert cells(page, "Ruled out by “where age > 20”") == ["1–10", "200"]
    assert "Smith" not in page and "Smith" in page_of("--ids")


def test_a_gap_that_comes_from_the_score_closes_at_equal_risk(project):
    rows = (f"p{n},{'fm'[n % 2]},{(n + 150 * (n % 2)) / 2000}\n" for n in range(600))
    parts = {
        "people": "id,sex,risk\n" + "".join(rows),
        "candidates": "id id, baseline risk, protected sex",
        "study": "effect ratio 0.7 [0.6, 0.8] on baseline lower_is_better",
    }
    for rule, is_closed in (("", True), ('budget count(sex == "f") <= 20', False)):
        page = page_of(project.write(rules=f"budget count <= 200\n{rule}", **parts))
        women, men = ([int(x[:-1]) for x in cells(page, f"sex: {k}")[2:4]] for k in "fm")
        assert men[0] - women[0] > 20 and (abs(men[1] - women[1]) <= 2) == is_closed


def test_groups_have_the_names_that_the_analyst_gave_them(project):
    rules = 'let two = if race == "Black" then race else "Everyone else"\n'
    page = page_of(project.write(rules=f"{rules}fairness impact two >= 50%\nbudget count <= 4"))
    assert cells(page, "two: Black") and cells(page, "two: Everyone else")


def test_those_left_out_as_harmed_are_counted(project):
    page = page_of(EXAMPLES / "aspirin" / "ascend.rt")
    assert cells(page, "Expected to gain less than their harms")[0] == "223"
    assert cells(page, "selected though expected to gain less than their harms") == [
        "at most 0",
        "0",
    ]

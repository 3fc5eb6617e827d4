"""Each figure on the report, and each point that its charts draw, against the JSON."""

import contextlib
import math
import re
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest

from rtdsl.analysis.fairness.equal_risk import rate_at_equal_risk, usual_chances
from tests.support import clinic
from tests.support.clinic import assert_says
from tests.support.project import Project


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("report"))
    with contextlib.chdir(project.folder):
        model = project.load(clinic.MODEL, people=clinic.people())
        result, comparison = model.solve(gap=0.01), model.compare(gap=0.01)
        page = result.report("report.html", small_counts=True).read_text(encoding="utf-8")
        unfloored = project.load(clinic.MODEL.replace(", give_up 10%", ""), people=clinic.people())
        radii = {"heterogeneity": [0.02 * k for k in (0, 0.25, 0.5, 0.75, 1.5, 2, 3)]}
        return SimpleNamespace(
            page=page,
            people=result.people(everyone=True),
            solved=result.to_dict(),
            comparison=comparison,
            compared=comparison.to_dict(),
            frontier=unfloored.sweep(radii, workers=1, gap=0.01).table,
        )


def today(made):
    return next(point for point in made.compared["budgets"]["points"] if point["budget"] == 60)


def test_the_opening(made):
    page, solved = made.page, made.solved
    ledger, plain = solved["ledger"], solved["by_reward"]
    assert_says(page, "Enrol # of the # eligible", len(solved["selected"]), solved["eligible"])
    assert_says(page, "Expected benefit #", solved["expected"])
    assert_says(page, "Guaranteed, at worst #", solved["guarantee"])
    assert_says(page, "Expected by lottery #", today(made)["lottery"])
    assert_says(page, "before that, the expected benefit is #", ledger["gross"]["expected"])
    assert_says(page, "for every # people enrolled", solved["number_needed_to_treat"])
    assert_says(page, "does not predict benefit, it is #", solved["guarantee_if_uniform"])
    assert_says(page, "would expect # and guarantee #", plain["expected"], plain["guarantee"])
    (harm,) = ledger["harms"]
    figures = harm["expected"], harm["worst"], harm["number_needed_to_harm"]
    assert_says(page, "Expected At worst One for every Falls # # # people", *figures)


def test_the_budget_and_the_money(made):
    gain, ledger = made.compared["budgets"]["gain"], made.solved["ledger"]
    sentence = "# more seats would add # to the expected benefit, and # to the guarantee"
    assert_says(made.page, sentence, gain["budget"], gain["expected"], gain["guarantee"])
    assert_says(made.page, "The list costs # dollars", ledger["cost"])
    each = ledger["cost_per_benefit_after_harms"]
    assert_says(made.page, "to cost # dollars, and at worst #", each["expected"], each["worst"])


def test_the_groups_and_the_forest_plot(made):
    (study,) = made.solved["studies"]
    for row, printed in zip(
        study["subgroups"], ("0.72 (0.58 to 0.89)", "0.68 (0.55 to 0.84)"), strict=True
    ):
        assert_says(made.page, f"{row['name']} {printed} # #", row["eligible"], row["selected"])
    people = made.people
    is_seated = (people["status"] == "selected").to_numpy()
    chances = usual_chances(people["risk"].to_numpy(), is_seated)
    for row, group in zip(made.solved["selection_rates"], made.compared["groups"], strict=True):
        gain = round((row["rate"] - group["rates"]["expected benefit"]) * row["eligible"])
        signed = f"{gain:+}".replace("-", "−") if gain else "0"
        figures = row["eligible"], row["selected"], row["rate"]
        members = people["sex"] == row["group"]
        figures += (rate_at_equal_risk(members.to_numpy(), is_seated, chances),)
        assert_says(
            made.page.partition("Who is left out?")[2],
            f"sex: {row['group']} # # # # {signed}",
            *figures,
        )


def test_the_appendix(made):
    page, solved = made.page, made.solved
    assert_says(page, "heterogeneity of at most #", solved["studies"][0]["heterogeneity"])
    assert_says(page, "lower by a further #", solved["link_to_zero"])
    for rule in solved["constraints"]:
        sense = "at most" if rule["sense"] == "<=" else "at least"
        assert_says(page, f"{rule['name']} {sense} # #", rule["limit"], rule["value"])
    table = page.partition("Meets the rules")[2]
    assert "People</th>" in page and re.search("Expected</th>.{0,20}Worst case</th>", page)
    for method in made.compared["methods"]:
        label = method["label"].replace("robust", "This selection")
        figures = [method[name] for name in ("selected", "expected", "guarantee")]
        assert_says(table, f"{label} # # #", *figures)
    robust, plain = made.compared["methods"][:2]
    assert_says(page, "stays above zero up to a heterogeneity of #", robust["zero_at"])
    assert_says(page, "once the heterogeneity passes #", plain["overtaken_at"])


def test_the_balance_plot(made):
    (age,) = (row for row in made.solved["balance"] if row["descriptor"] == "age")
    plot = made.page.partition("<span>age: mean</span>")[2]
    reach = float(re.search(r'class="ends"><span>-([\d.]+)', plot)[1])
    marks = re.findall(r'mark (\w+)" style="left: ([\d.]+)%', plot.partition("</div>")[0])
    drawn = {name: 60 + 10 * reach * (float(place) / 50 - 1) for name, place in marks}
    assert drawn == pytest.approx(
        {name: age[name] for name in ("eligible", "by_reward", "selected")}, abs=0.02
    )


def test_the_forest_plot_s_dots(made):
    plot = made.page.partition('class="dots forest"')[2].partition("</section>")[0]
    places = [
        float(place) / 50 - 1 for place in re.findall(r'selected" style="left: ([\d.]+)', plot)
    ]
    reach = -1.05 * math.log(0.55)
    assert np.exp(np.multiply(places, reach)) == pytest.approx([0.7, 0.72, 0.68], abs=0.002)


def drawn(page, name):
    """Each series of a chart by its label in the legend, read back through the axes' ticks."""
    svg = next(svg for svg in re.findall(r"(?s)<svg.*?</svg>", page) if f'id="{name}-' in svg)
    groups = {
        g.get("id", "").removeprefix(f"{name}-"): g
        for g in ElementTree.fromstring(svg).findall(".//{*}g")
    }
    scales = []
    for axis in "xy":
        ticks = [group for key, group in groups.items() if key.startswith(f"{axis}tick")]
        places = [float(tick.find(".//{*}use").get(axis)) for tick in ticks]
        texts = [tick.find(".//{*}text").text.replace(",", "") for tick in ticks]
        values = [float(text[:-1]) / 100 if "%" in text else float(text) for text in texts]
        scales.append(np.polynomial.Polynomial.fit(places, values, 1))
    labels = [text.text for text in groups["legend_1"].findall(".//{*}text")]
    lines = [group for group in groups["axes_1"] if "line2d" in group.get("id")]
    series = {}
    for label, line in zip(labels, lines, strict=False):
        path, mark = line.find("{*}path"), line.find(".//{*}use")
        numbers = (
            [mark.get("x"), mark.get("y")]
            if path is None
            else re.findall(r"-?[\d.]+", path.get("d"))
        )
        points = np.array(numbers, dtype=float).reshape(-1, 2)
        series[label] = np.column_stack([scale(points[:, k]) for k, scale in enumerate(scales)])
    return series


def test_the_chart_of_budgets(made):
    series, points = drawn(made.page, "budgets"), made.compared["budgets"]["points"]
    for label, name in {
        "Expected": "expected",
        "Guaranteed": "guarantee",
        "Lottery": "lottery",
    }.items():
        wanted = np.array([(point["budget"], point[name]) for point in points])
        assert series[label] == pytest.approx(wanted, abs=1e-3)


def test_the_chart_of_heterogeneities(made):
    series = drawn(made.page, "curves")
    assert len(series) == len(made.compared["methods"])
    for method in made.compared["methods"]:
        for radius, guarantee in series[method["label"].replace("robust", "This selection")][2::6]:
            wanted = made.comparison.guarantees(radius)[method["method"]]
            assert guarantee == pytest.approx(wanted, abs=1e-3)


def test_the_frontier(made):
    series, solved = drawn(made.page, "frontier"), made.solved
    given_up = 1 - solved["expected"] / solved["by_reward"]["expected"]
    zero_at = made.compared["methods"][0]["zero_at"]
    assert series["This decision"][0] == pytest.approx([given_up, zero_at], abs=1e-4)
    swept = np.array(
        [*made.frontier.select("given_up", "zero_at").drop_nulls().rows(), (given_up, zero_at)]
    )
    assert len(series["Other settings"]) >= 3
    for point in series["Other settings"]:
        assert np.abs(swept - point).max(axis=1).min() < 1e-4

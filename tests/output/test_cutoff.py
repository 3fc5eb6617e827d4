"""What the summary says of a ranking is checked against the list. All the people are synthetic."""

import re

import pytest

import rtdsl
from tests.support.project import cli, codes
from tests.support.wards import Ward, is_in


def said(result):
    return " ".join(str(result).split())


def test_the_cutoff_in_the_users_terms_is_true(tmp_path):
    stated = 0
    for seed in range(10):
        ward = Ward(tmp_path, seed, "seats women" if seed % 3 == 2 else "seats")
        result = ward.solve()
        sentence = re.search(r"The list takes (.*?)\. ", said(result))
        for part in sentence[1].split("; ") if sentence else ():
            group = re.search(r"with (\w+): (\w+)", part)
            rows = [row for row in ward.rows(result) if not group or row[group[1]] == group[2]]
            limits = [float(number) / 100 for number in re.findall(r"([\d.]+)%", part)]
            limits = limits or [0 if part.startswith("everyone") else 1]
            assert all(is_in(row) for row in rows if row["risk"] > limits[0] + 1e-12)
            assert not any(is_in(row) for row in rows if row["risk"] < limits[-1] - 1e-12)
            stated += 1
    assert stated >= 10


def test_the_price_of_caution_is_what_no_caution_would_change(tmp_path):
    ward = Ward(tmp_path, 0, "seats", robust="robust { caution 80% }")
    result, ward.text = ward.solve(), ward.text.replace("80%", "0%")
    bold = ward.solve()
    found = re.search(r"moves (\d+) seats?: it costs (\S+) .*? adds (\S+) to", said(result))
    assert int(found[1]) == len(set(result.selected) - set(bold.selected))
    assert float(found[2]) == pytest.approx(bold.expected - result.expected, rel=0.06)
    assert float(found[3]) == pytest.approx(result.guarantee - bold.guarantee, rel=0.06)


def test_an_unproven_programme_has_a_list_and_says_why_seats_are_empty(project):
    study = "effect ratio 0.9 [0.6, 1.35] on baseline lower_is_better, linear age: 45 ± 9"
    parts = {"candidates": "id id, baseline visits / 100", "study": study}
    result = project.solve(robust="caution 10%", **parts)
    assert len(result.selected) == 4 and "guarantee-negative" in codes(result)
    assert "no list can be guaranteed" in said(result) or "unproven" in said(result)
    nobody = project.solve(robust="caution 60%", **parts)
    assert nobody.selected == [] and "lower `caution`" in said(nobody)


def test_the_list_gains_two_columns_only_under_less_than_full_caution(project):
    for robust, last in (("caution 25%", ["priority", "cutoff"]), ("cv 0.3", ["reason"])):
        assert project.solve(robust=robust).people(everyone=True).columns[-len(last) :] == last


def test_every_command_takes_a_ranking(project):
    ward = Ward(project.folder, 1, "seats women")
    result = ward.solve()
    person = ward.rows(result)[0]
    found = cli("explain", "--person", person["id"], "--json").json["person"]
    assert (found["priority"], found["cutoff"]) == pytest.approx(
        (person["priority"], person["cutoff"]), rel=1e-6
    )
    assert "75% of the expected benefit plus 25% of" in " ".join(cli("explain").out.split())
    for command in ("lock", "verify", "compare", "report", "solve -o list.xlsx --reserves 3"):
        assert cli(*command.split()).code == 0
    page = next(project.folder.glob("*.html")).read_text(encoding="utf-8")
    assert "moved 25% of the way" in page
    table = rtdsl.load("ward.rt").sweep({"caution": [0, 0.25, 1]}).table
    assert table["objective"][1] == pytest.approx(result.objective)
    assert table["objective"].to_list()[::2] == pytest.approx(
        [table["expected"][0], table["guarantee"][2]]
    )


def test_only_a_model_whose_meaning_would_change_is_told_of_the_version(project):
    ratio = {"candidates": "id id, baseline visits / 100", "robust": "cv 0.3"}
    ratio["study"] = "effect ratio 0.7 [0.6, 0.8] on baseline lower_is_better"
    assert "version-unstated" in codes(project.solve(**ratio))
    assert "version-unstated" not in codes(project.solve())
    stated = "rt 1\n" + (project.folder / project.write(**ratio)).read_text(encoding="utf-8")
    assert "version-unstated" not in codes(project.solve(stated))


@pytest.mark.parametrize("setting", ["cv 0.3, give_up {}", "caution {}"])
@pytest.mark.parametrize(("worst", "can_be_safe"), [("6%", False), ("2.5%", True)])
def test_the_hint_for_a_safer_list_leads_to_one(setting, worst, can_be_safe, project):
    parts = {
        "candidates": "id id, baseline visits / 100",
        "study": "effect ratio 0.6 [0.4, 0.85] on baseline lower_is_better",
        "rules": f'harm "bleeds" 1% [0%, {worst}] worth 1',
    }
    result = project.solve(robust=setting.format("5%"), **parts)
    assert result.guarantee < 0
    assert ("for a safer list" in said(result)) == can_be_safe
    assert ("no list can be guaranteed" in said(result)) != can_be_safe
    assert (project.solve(robust=setting.format("100%"), **parts).guarantee > 0) == can_be_safe


def test_studies_that_need_a_protected_column_to_agree_keep_it(project):
    result = project.solve("""rt 2
candidates "people.csv" { id id, protected sex }
study a { outcome "x", effect [1.0, 1.2], partition sex { male: 90%, else } }
study b { outcome "x", effect [2.0, 2.2], partition sex { male: 10%, else } }
budget count <= 4
robust { heterogeneity 1, caution 50% }
""")
    assert "protected-steers" in codes(result) and len(result.selected) == 4

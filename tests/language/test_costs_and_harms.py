"""The `cost` and `harm` lines. The people are synthetic, and the figures made up."""

import re

import pytest

from tests.support.project import PEOPLE, cli, codes, said

RISKS = "id id, baseline visits / 100"
HALVES = 'outcome "strokes avoided", effect ratio 0.5 [0.4, 0.8] on baseline lower_is_better'
BLEEDS = 'harm "bleeds" ratio 1.5 [1.1, 2] control 4%'


def solve(project, rules, robust="cv 0.3, give_up 10%"):
    return project.solve(candidates=RISKS, study=HALVES, rules=rules, robust=robust)


def test_the_figures_before_and_after(project):
    """p02 and p06, at risks of 17% and 20%, with 17 and 20 visits."""
    rules = f'budget count <= 2\n{BLEEDS} worth 0.5\ncost 10 * visits "dollars" worth 1 / 100_000'
    result = solve(project, rules)
    ledger = result.to_dict()["ledger"]
    assert ledger["gross"] == pytest.approx({"expected": 0.185, "worst": 0.074})
    assert ledger["after_harms"] == pytest.approx({"expected": 0.165, "worst": 0.034})
    assert (result.expected, result.guarantee) == pytest.approx((0.1613, 0.0303))
    (harm,) = ledger["harms"]
    assert (harm["expected"], harm["worst"]) == pytest.approx((0.04, 0.08))
    assert (harm["number_needed_to_harm"], ledger["cost"]) == (50, 370)
    assert ledger["cost_per_benefit"] == pytest.approx({"expected": 2000, "worst": 5000})
    person = result.people().filter(id="p06").row(0, named=True)
    apart = [person[name] for name in ("gross_benefit", "expected_bleeds", "cost")]
    assert apart == pytest.approx([0.1, 0.02, 200])


def test_without_a_worth_they_change_no_list(project):
    plain, shown = (
        project.solve(rules=f"budget count <= 4\n{x}") for x in ("", f"{BLEEDS}\ncost 9")
    )
    assert (shown.selected, shown.guarantee) == (plain.selected, plain.guarantee)
    assert shown.to_dict()["ledger"]["cost"] == 36


def test_a_worth_finds_the_number_of_seats_itself(project):
    result = solve(project, "cost 1000 worth 5e-5", robust="")
    assert result.selected == ["p01", "p02", "p06"] and result.cv == 0.3
    assert "no-budget" not in codes(result)
    assert "less than their cost" in next(
        d.message for d in result.diagnostics if d.code == "expected-harm"
    )


@pytest.mark.parametrize(
    ("figures", "extra"),
    [
        ("1.2% [0.6%, 1.8%]", (0.012, 0.018)),
        ("12 [6, 18] per 1000 lower_is_better", (0.012, 0.018)),
        ("hazard_ratio [1, 4] control 10%", (0.09, 0.9 - 0.9**4)),
        ("ratio 1.5 [1.1, 2] on own", (0.1, 0.2)),
        ("events 40/1000 vs 20/1000 control 10%", (0.1, 0.23966)),
    ],
)
def test_a_harm_takes_any_form_and_more_is_worse(figures, extra, project):
    rules = f'budget count <= 1\nlet own = visits / 100\nharm "h" {figures}'
    (harm,) = solve(project, rules).to_dict()["ledger"]["harms"]
    assert (harm["expected"], harm["worst"]) == pytest.approx(extra, rel=1e-3)


def test_cost_in_a_constraint_and_an_expectation(project):
    rules = "cost visits\nbudget cost <= 45\nbudget each site: 2 * cost <= 40\nexpect cost == 45"
    result = solve(project, rules, robust="cv 0.3")
    assert result.to_dict()["ledger"]["cost"] == 45
    assert cli("test").code == cli("lock").code == cli("verify").code == 0


def test_a_full_cost_budget_still_has_a_waiting_list(project):
    model = project.load(
        candidates=RISKS, study=HALVES, rules="cost 10\nbudget cost <= 20", robust=""
    )
    assert model.solve(reserves=2).reserves == ["p01", "p05"]


@pytest.mark.parametrize(
    ("rules", "code", "words"),
    [
        ("cost 1\ncost 2", "duplicate", "`cost` is already given"),
        (f"{BLEEDS}\n{BLEEDS}", "duplicate", "already given"),
        ("cost 1 worth -2", "out-of-range", "subtracted already"),
        ("cost 1 worth age - 30", "out-of-range", "negative in row 8"),
        ("cost age - 30", "cost-negative", "row 8"),
        ("budget cost <= 5", "unknown-param", 'cost 1200 "dollars"'),
        ("param cost = 3\ncost cost\nbudget cost <= 5", "name-clash", "rename"),
        ('harm "h" ratio 1.3 [1.1, 1.5]', "ratio-control", "`on` and a column"),
        (
            'harm "h" odds_ratio 1.3 [1.1, 1.5] on age',
            "not-a-risk",
            "`let own = age / 100` and `on own`",
        ),
        ('harm "h" 1.29 [1.09, 1.52]', "may-be-ratio", "ratio 1.29 [1.09, 1.52] control"),
        ('harm "h" ratio 1.29 [1.09, 1.52] control 3.2', "may-be-count", "control 3.2%"),
        ('harm "h" ratio 0.7 [0.6, 0.9] control 3%', "harm-reversed", "treated arm"),
        ("harm 1.2% [1%, 2%]", "syntax", 'harm "bleeds"'),
    ],
)
def test_slips(rules, code, words, project):
    assert words in said(project.only(code, rules=f"budget count <= 4\n{rules}"))


@pytest.mark.parametrize("setting", ["match tv", "reward_error 10%"])
def test_what_refuses_a_worth(setting, project):
    parts = {"study": "effect [1, 2], proportion diabetic: 40%", "robust": f"cv 0.3, {setting}"}
    assert "`worth`" in project.only("setting", rules="cost 1 worth 1", **parts).message
    assert project.solve(rules="budget count <= 2\ncost 1", **parts).selected


@pytest.mark.parametrize("word", ["cost", "harm", "worth", "programme"])
def test_the_new_words_stay_names(word, project):
    text = f"""candidates "people.csv" {{ id id, reward {word} }}
study {word} {{ effect [1, 2], linear {word}: 44 ± 9 }}
budget each site: count <= 2
budget sum({word}) <= 150
"""
    assert project.solve(text, people=PEOPLE.replace("age", word, 1)).selected
    for line in (
        f"param {word} = 3\nbudget count <= {word}",
        f"let {word} = age\nbudget sum({word}) <= 99",
    ):
        assert project.solve(rules=line).selected
    assert project.solve(rules=f"let {word} = 3\ncost {word} worth {word}").to_dict()["ledger"]


@pytest.mark.parametrize("applied", ["control 3.2%", "control 3.2% on baseline"])
def test_a_second_outcome_is_led_to_harm(applied, project):
    effect = f"effect ratio 1.29 [1.09, 1.52] {applied} lower_is_better"
    bleeds = f'study bleeds {{ outcome "bleeds avoided", {effect} }}'
    found = project.diagnostics(
        candidates=RISKS, study=HALVES, rules=f"budget count <= 2\n{bleeds}"
    )
    hints = " ".join(d.hint or "" for d in found)
    assert not re.search("delete `lower_is_better`|same `outcome`", hints)
    line = next(d.hint for d in found if d.code == "outcome-differs").split("`")[1]
    result = solve(project, f"budget count <= 2\n{line}")
    assert result.expected == pytest.approx(0.185 - 2 * 0.29 * 0.032)

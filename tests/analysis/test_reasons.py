"""Every reason is checked against the list and the model's rules. All the people are synthetic."""

import re
from collections import Counter

import pytest

import rtdsl
from tests.support.project import PEOPLE, cli
from tests.support.routes import ROUTES
from tests.support.wards import Ward, is_in, margin
from tests.test_examples import EXAMPLES

NUMBER = r"(-?[\d,]*\.?\d+)"


def number(text):
    return float(text.replace(",", ""))


def stated_figures(ward, row, rows):
    found = re.search(
        rf"Priority {NUMBER}, from a risk of {NUMBER}%.*?, is (\w+) the cut.*? (?:of|to) {NUMBER}",
        row["reason"],
    )
    priority, risk, cutoff = (number(found[k]) for k in (1, 2, 4))
    assert found[3] == ("at" if priority == cutoff else "above" if priority > cutoff else "below")
    assert (priority, cutoff) == pytest.approx((row["priority"], row["cutoff"]), rel=6e-3, abs=1e-9)
    assert risk == pytest.approx(100 * row["risk"], abs=0.051)
    return True


def own_traits(ward, row, rows):
    named = re.findall(r"(?:with|for) (site|age):? (\w+)", row["reason"])
    assert all(str(row[column]) == value for column, value in named)
    if cost := re.search(rf"costs {NUMBER}", row["reason"]):
        assert number(cost[1]) == row["cost"]
    return bool(named and cost)


def a_rule_moved_the_cutoff(ward, row, rows):
    if not (found := re.search(r'the rule "(\w+)" (raise|lower)s', row["reason"])):
        return False
    if found[1] == "women":
        assert row["sex"] == "f" and found[2] == "lower"
    assert found[1] != "young" or (row["age"] > 60) == (found[2] == "raise")
    return True


def a_trait_passed_someone_over(ward, row, rows):
    if not re.search("trial's mix|trial says less", row["reason"]):
        return False
    sign = 1 if is_in(row) else -1
    rivals = (other for other in rows if is_in(other) != is_in(row))
    assert any(sign * (r["expected_benefit"] - row["expected_benefit"]) > 0 for r in rivals)
    return True


def one_more_would_break(ward, row, rows):
    if not (found := re.search(r'(?:for them would break|left of) "(\w+)"', row["reason"])):
        return False
    assert not is_in(row) and found[1] in ward.broken([*filter(is_in, rows), row])
    return True


def a_swap_would_break(ward, row, rows):
    found = re.search(r'anyone (?:lower, they|higher) would break "(\w+)"( or)?', row["reason"])
    if not found:
        return False
    seated, sign = list(filter(is_in, rows)), 1 if is_in(row) else -1
    for rival in rows:
        if is_in(rival) != is_in(row) and sign * (margin(rival) - margin(row)) > 1e-7:
            swapped = [r for r in (*seated, row, rival) if (r in seated) != (r in (row, rival))]
            broken = ward.broken(swapped)
            assert broken if found[2] else found[1] in broken
    return True


def nobody_higher_waits(ward, row, rows):
    if "nobody higher is waiting" not in row["reason"]:
        return False
    assert is_in(row) and all(is_in(other) or margin(other) <= margin(row) for other in rows)
    return True


def a_tie_is_counted(ward, row, rows):
    if not (found := re.search(r"(\d+) people are at this cut-off, and (\d+)", row["reason"])):
        return False
    tied = [r for r in rows if r["priority"] == r["cutoff"] == row["cutoff"]]
    assert (len(tied), sum(map(is_in, tied))) == (int(found[1]), int(found[2]))
    return True


def the_wrong_side_is_admitted(ward, row, rows):
    is_wrong = margin(row) < 0 if is_in(row) else margin(row) > 0
    assert " But " in row["reason"] if is_wrong else True
    return is_wrong


CHECKS = (
    stated_figures,
    own_traits,
    a_rule_moved_the_cutoff,
    a_trait_passed_someone_over,
    one_more_would_break,
    a_swap_would_break,
    a_tie_is_counted,
    the_wrong_side_is_admitted,
)
# With two programmes, these look only at the sentence about the person's own.
OF_OWN_PROGRAMME = (stated_figures, own_traits, a_rule_moved_the_cutoff, the_wrong_side_is_admitted)


@pytest.mark.parametrize("count", [6, pytest.param(70, marks=pytest.mark.slow)])
def test_reasons_are_true_on_random_models(count, tmp_path):
    """Each check returns whether the reason put it to the test, so that none passes emptily."""
    tested = Counter()
    for seed in range(count):
        ward = Ward(tmp_path, seed, robust="robust { caution 90% }" * (seed % 5 == 4))
        rows = ward.rows(ward.solve())
        for row in rows:
            assert re.fullmatch(r"[A-Z][^{}]*\.", row["reason"])
            assert not re.search("has enough|safer with", row["reason"])
            own = row | {"reason": re.split(r" (?:Dear|Cheap): ", row["reason"])[0]}
            checks = OF_OWN_PROGRAMME if ward.has_programmes else CHECKS
            others = [own if other is row else other for other in rows]
            tested.update(check for check in checks if check(ward, own, others))
    assert all(tested[check] for check in CHECKS[: 4 if count < 10 else None]), tested


def test_money_that_is_left_over_goes_to_the_next_in_line():
    result = rtdsl.load(EXAMPLES / "diabetes-prevention" / "dpp.rt").solve()
    rows = result.people(everyone=True).drop_nulls("priority").to_dicts()
    assert [row for row in rows if nobody_higher_waits(None, row, rows)]


def reasons(result):
    return dict(result.people(everyone=True).select("id", "reason").rows())


def test_someone_who_cannot_fit_is_told_of_the_money(project):
    people = "id,charge,cost\na,1000,11\nb,9,5\nc,8,5\nd,1,5\n"
    rules = 'budget "money" sum(cost) <= 10'
    found = reasons(project.solve(people=people, study="effect [1, 3]", rules=rules))
    assert found["a"].endswith('But what is left of "money" would not pay for this seat.')
    assert 'for a seat that takes 5 from "money"' in found["c"]


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_names_the_same_rules(route, project):
    people = "id,charge,sex,home\na,100,m,1\nb,99,m,1\nc,10,m,2\nd,0,f,3\ne,5,m,4\n"
    rules = 'budget count <= 3\nbudget "homes" each home: count <= 1\n'
    rules += 'fairness "a woman" count(sex == "f") >= 1'
    model = project.load(people=people, study="effect [1, 3]", rules=rules)
    found = reasons(model.solve(**ROUTES[route]))
    assert re.search(
        'below the cut-off, which the rule "homes" raises to .* for home: 1', found["b"]
    )
    assert 'the rule "a woman" ' in found["d"]


def test_a_draw_is_named_only_among_people_who_are_alike(project):
    people = "id,charge\na,5\nb,2\nc,2\nd,2\ne,1\n"
    found = reasons(project.solve(people=people, study="effect [1, 3]", rules="budget count <= 2"))
    words = "The model cannot tell them from 2 others, so a draw gave out 1 seat among them."
    assert [name for name, reason in found.items() if reason.endswith(words)] == ["b", "c", "d"]


PROGRAMMES = """rt 2
candidates "people.csv" { id id, where age < 60 }
programme walk { where visits < 15, study a { outcome "x", effect [1, 3] }, %s }
programme swim { where hours > 8, study b { outcome "x", effect [2, 4] } }
budget count <= 2
"""


def test_the_ineligible_are_given_their_own_values(project):
    found = reasons(project.solve(PROGRAMMES % "cost 1"))
    assert found["p05"] == "Does not meet `age < 60` (age is 62)."
    assert found["p02"] == (
        "Does not meet `visits < 15` for walk (visits is 17) or `hours > 8` for swim (hours is 5)."
    )


@pytest.mark.parametrize("line", ["enrolled", "include"])
def test_someone_who_is_placed_by_a_line_is_told_so(line, project):
    reason = reasons(project.solve(PROGRAMMES % f'{line} id == "p01"'))["p01"]
    assert reason.endswith(
        f'Swim: They are placed in another programme by `{line} id == "p01"` in walk.'
    )


def test_explain_opens_with_the_lists_own_reason(project):
    result = project.solve(people=PEOPLE, rules='budget count <= 4\nexclude id == "p04"')
    for name, reason in reasons(result).items():
        assert cli("explain", "--person", name, "--json").json["person"]["sentences"][1] == reason

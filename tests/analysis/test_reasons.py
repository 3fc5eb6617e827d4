"""Every reason is checked against the person's own row and the model's rules. All are synthetic."""

import re
import shutil
from collections import Counter

import pytest

import rtdsl
from tests.support import generate
from tests.support.project import PEOPLE, cli
from tests.support.routes import ROUTES
from tests.test_examples import EXAMPLES

MAKERS = ("one_study", "several_studies", "matched", "uncertain_rewards", "relative_effects")


class Case:
    """A solved random model, with its rules as plain functions that share no code with rtdsl."""

    def __init__(self, folder, seed):
        self.spec = getattr(generate, MAKERS[seed % 5])(seed // 5, 9, 4)
        route = list(ROUTES.values())[seed % 4 if seed < 12 else 0]
        self.result = rtdsl.load(self.spec.write(folder)).solve(gap=0.001, **route)
        self.people = {person["id"]: person for person in self.spec.people}
        self.selected = set(self.result.selected or ())
        rows = self.result.people(everyone=True).to_dicts() if self.selected else []
        self.rows = {row["id"]: row for row in rows}
        forced = ("Selected by", "Left out by", "Expected to be harmed")
        self.open = {row["id"] for row in rows if not row["reason"].startswith(forced)}

    def broken(self, ids):
        chosen = [self.people[name] for name in ids]
        return {rule.text for rule in self.spec.rules if not rule.holds(chosen, self.spec.people)}

    def claim(self, name):
        by_reward = self.result._findings.model.ranks_by_reward
        return self.rows[name]["reward" if by_reward else "expected_benefit"]

    def swaps(self, name):
        """The lists in which they change places with someone, as a plain ranking would have it."""
        sign = 1 if name in self.selected else -1
        others = [o for o in self.open if (o in self.selected) != (name in self.selected)]
        others = [o for o in others if sign * (self.claim(o) - self.claim(name)) >= 0]
        return [self.selected ^ {name, other} for other in others]


def a_named_rule_really_blocks(case, name, reason):
    if not (found := re.search(r"(?:would break|selected to meet) `(.*?)`( or another)?", reason)):
        return False
    broken = [case.broken(ids) for ids in case.swaps(name)]
    blocks_swaps = bool(broken) and all(own if found[2] else found[1] in own for own in broken)
    if name in case.selected or found[2]:
        assert blocks_swaps and any(found[1] in own for own in broken)
    else:
        assert blocks_swaps or found[1] in case.broken(case.selected | {name})
    return True


def a_named_trait_is_theirs(case, name, reason):
    person = case.people[name]
    levels = re.findall(r"(?:with|given|and|for) `?(sex|site): (\w+)", reason)
    assert all(person[column] == level for column, level in levels)
    values = re.findall(
        r"their (\w+) \((\d+)\)(?: is (\w+) the trial's average \((\d+)\))?", reason
    )
    for column, value, side, mean in values:
        assert person[column] == int(value)
        assert side not in ("above", "below") or (int(value) > int(mean)) == (side == "above")
    return bool(levels or values)


def a_draw_was_a_tie(case, name, reason):
    if "the draw decided" not in reason:
        return False
    findings = case.result._findings
    lists = [
        findings.binding.roster.marking(ids) for ids in case.swaps(name) if not case.broken(ids)
    ]
    guarantees = [findings.solution.adversary.worst_case(own).guarantee for own in lists]
    assert any(g == pytest.approx(case.result.guarantee, rel=1e-5) for g in guarantees)
    return True


def enough_others_are_higher(case, name, reason):
    if "enough others are higher" not in reason:
        return False
    higher = [other for other in case.open if case.claim(other) > case.claim(name)]
    assert name not in case.selected and len(higher) >= len(case.selected & case.open)
    return True


def a_spare_seat_would_not_help(case, name, reason):
    if not re.search("would not raise the guarantee|would add nothing", reason):
        return False
    findings, more = case.result._findings, case.selected | {name}
    worst = findings.solution.adversary.worst_case(findings.binding.roster.marking(more))
    assert not case.broken(more) and worst.guarantee <= case.result.bound + findings.noise
    return True


@pytest.mark.slow
def test_reasons_are_true_on_random_models(tmp_path):
    """Each check returns whether the reason put it to the test, so that none passes emptily."""
    checks = (
        a_named_rule_really_blocks,
        a_named_trait_is_theirs,
        a_draw_was_a_tie,
        enough_others_are_higher,
        a_spare_seat_would_not_help,
    )
    tested = Counter()
    for seed in range(50):
        case = Case(tmp_path, seed)
        for name, row in case.rows.items():
            assert re.fullmatch(r"[A-Z`][^{}]*\.", row["reason"]) and ".rt" not in row["reason"]
            tested.update(check for check in checks if check(case, name, row["reason"]))
    assert all(tested[check] >= 3 for check in checks), tested


def reasons(result):
    return dict(result.people(everyone=True).select("id", "reason").rows())


def test_someone_who_cannot_fit_is_not_said_to_lose_a_draw(project):
    people = "id,charge,cost\na,1000,11\nb,9,5\nc,8,5\nd,1,5\n"
    rules = 'budget "money" sum(cost) <= 10'
    found = reasons(project.solve(people=people, study="effect [1, 3]", rules=rules))
    assert found["a"].endswith('but a seat for them would break "money".')
    assert found["c"].endswith('anyone ranked as high would break "money" in their seat.')


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_names_the_same_rules(route, project):
    people = "id,charge,sex,home\na,100,m,1\nb,99,m,1\nc,10,m,2\nd,0,f,3\ne,5,m,4\n"
    rules = (
        'budget count <= 3\nbudget each home: count <= 1\nfairness "a woman" count(sex == "f") >= 1'
    )
    model = project.load(people=people, study="effect [1, 3]", rules=rules)
    found = reasons(model.solve(**ROUTES[route]))
    assert found["b"].endswith("would break `budget each home: count <= 1`.")
    assert found["d"] == '`charge` is 0, and they are selected to meet "a woman".'


def test_nobody_is_given_a_trait_that_they_lack(project):
    shutil.copy(EXAMPLES / "blood-pressure" / "synthetic_hypertension.csv", "patients.csv")
    study = "effect hazard_ratio 0.75 [0.64, 0.89] on baseline lower_is_better"
    rows = project.solve(
        table="patients.csv",
        candidates="id patient, baseline risk",
        study=f"{study}, proportion age >= 75: 28%",
        rules="budget count <= 200",
        robust="cv 0.3, give_up 10%",
    ).people(everyone=True)
    for words, is_true in (("age >= 75", rows["age"] >= 75), ("age < 75", rows["age"] < 75)):
        named = rows["reason"].str.contains(words, literal=True)
        assert named.any() and is_true.filter(named).all()


def test_explain_opens_with_the_lists_own_reason(project):
    result = project.solve(people=PEOPLE, rules='budget count <= 4\nexclude id == "p04"')
    for name, reason in reasons(result).items():
        assert cli("explain", "--person", name, "--json").json["person"]["sentences"][1] == reason

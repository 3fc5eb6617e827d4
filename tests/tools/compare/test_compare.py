"""`compare`, against the paper's statements and against figures worked out here."""

from itertools import combinations

import numpy as np
import polars as pl
import pytest

import rtdsl
from rtdsl.tools.compare.scoring import ScoringRule
from tests.support.project import PEOPLE, cli, model_text
from tests.test_examples import EXAMPLES

TABLE = pl.read_csv(PEOPLE.encode())
CHARGES = TABLE["charge"].to_numpy()
# Each person's sex and age, less the trial's, in its standard deviations.
MALE = (TABLE["sex"] == "male").to_numpy()
SCORES = np.column_stack([(MALE - 0.75) / 0.1875**0.5, (TABLE["age"].to_numpy() - 43.3) / 9.5])
STUDY = 'n 252, effect [0.8, 4.6], proportion sex == "male": 75%, linear age: 43.3 ± 9.5'


def rows(comparison):
    return {row["method"]: row for row in comparison.to_dict()["methods"]}


def share_of_optimum(scores, seats, multipliers):
    benefits = np.sort(scores)[::-1] * multipliers
    return benefits[:seats].sum() / np.sort(benefits)[::-1][:seats].sum()


@pytest.mark.parametrize("seed", range(12))
def test_theorem_1_is_a_bound_and_the_papers_construction_meets_it(seed):
    random = np.random.default_rng(seed)
    scores, seats = random.lognormal(0, seed / 6, 40), int(random.integers(1, 21))
    is_picked = np.arange(40) < seats
    for ratio in (0.01, 0.2, 0.6, 0.95, 1, 3):
        bound = ScoringRule(scores, seats).worst_share(ratio)
        least_and_most = np.where(is_picked, ratio, 1.0)
        assert share_of_optimum(scores, seats, least_and_most) == pytest.approx(bound)
        for slack in random.exponential(0.3, (20, 40)):
            allowed = least_and_most + np.where(is_picked, slack, -slack)
            assert share_of_optimum(scores, seats, allowed) >= bound - 1e-12


def test_remark_1():
    rule = ScoringRule(np.array([1.0, 8, 2, 4, 0.5]), 2)
    assert rule.worst_share(-0.5) == -0.5 * 12 / 3
    assert rule.loss(0.5) == 3 + 0.5 * 12


def test_theorem_1_is_given_only_where_it_applies(project):
    assert project.load().compare().worst_shares(1) == {"reward scoring": 1}
    assert project.load(rules="budget count <= 5").compare().worst_shares(1) == {}
    assert project.load(rules="budget sum(hours) <= 20").compare().worst_shares(1) == {}


@pytest.mark.parametrize("radii", [(0.1, 0, 0), (0.3, 0.05, 0.05), (0.9, 0.3, 0.2)])
def test_corollary_5_holds_for_sampled_effects_and_is_reached(project, radii):
    model = project.load(study=STUDY, robust="norm l2, heterogeneity 0.3, residual 0.05, link 0.05")
    weights = CHARGES * TABLE["id"].is_in(model.solve().selected).to_numpy()
    comparison, (heterogeneity, residual, link) = model.compare(), radii
    promised = comparison.guarantees(*radii)["robust"]

    random = np.random.default_rng(5)
    slopes = random.normal(size=(4000, 2))
    slopes *= heterogeneity / np.linalg.norm(slopes, axis=1, keepdims=True)
    effects = random.uniform(0.8, 1, (4000, 1)) + slopes @ SCORES.T
    effects += sum(radius * random.uniform(-1, 1, effects.shape) for radius in (residual, link))
    assert (effects @ weights).min() >= promised

    mismatch = np.linalg.norm(weights @ SCORES)
    assert promised == pytest.approx(
        (0.8 - residual - link) * weights.sum() - heterogeneity * mismatch
    )
    assert list(rows(comparison)["robust"]["exposure"].values()) == pytest.approx(
        [mismatch, weights.sum(), weights.sum()]
    )


@pytest.mark.parametrize("study", [STUDY, f"{STUDY}, slope age >= -0.02"], ids=["line", "curve"])
def test_where_guarantees_reach_zero_and_are_overtaken(project, study):
    model = project.load(study=study, robust="norm l2, heterogeneity 0.6")
    comparison = model.compare(lists={"old": ["p01", "p05"]})
    old = rows(comparison)["old"]
    before, after = (comparison.guarantees(f * old["zero_at"])["old"] for f in (0.99, 1.01))
    assert before > 0 > after
    assert old["overtaken_at"] == 0
    assert rows(comparison)["robust"]["guarantee"] == pytest.approx(model.solve().guarantee)


def test_the_robust_selection_overtakes_reward_scoring():
    comparison = rtdsl.load(EXAMPLES / "case-management" / "robust-2.rt").compare()
    crossing = rows(comparison)["reward scoring"]["overtaken_at"]
    there, earlier = comparison.guarantees(crossing), comparison.guarantees(crossing / 2)
    assert there["robust"] == pytest.approx(there["reward scoring"])
    assert earlier["robust"] < earlier["reward scoring"]


def test_a_rule_is_shown_plain_and_at_its_best_within_the_rules(project):
    model = project.load(
        candidates="id id, reward charge, baseline visits",
        rules='budget count <= 3\nfairness count(sex == "female") >= 1',
    )
    found = rows(model.compare(scores={"by hours": "hours - 4.5"}))
    for name, scores in {
        "reward scoring": CHARGES,
        "outcome scoring": CHARGES * TABLE["visits"].to_numpy(),
        "by hours": TABLE["hours"].to_numpy() - 4.5,
    }.items():
        triples = sorted(map(list, combinations(range(8), 3)), key=lambda t: -scores[t].sum())
        allowed = next(triple for triple in triples if not MALE[triple].all())
        assert found[name]["reward"] == pytest.approx(CHARGES[triples[0]].sum())
        assert found[f"{name}, within the rules"]["reward"] == pytest.approx(CHARGES[allowed].sum())
        assert (found[name]["meets_rules"], found[f"{name}, within the rules"]["meets_rules"]) == (
            False,
            True,
        )


def test_against_a_stated_effect(project):
    found = project.load().compare().against("1 + b * (visits - 10)", {"b": (-0.2, 0.2)}, draws=5)
    scoring = found.filter(method="reward scoring")
    assert scoring["b"].to_list() == pytest.approx([-0.2, -0.1, 0, 0.1, 0.2])
    for slope, share in scoring.select("b", "share").rows():
        benefits = CHARGES * (1 + slope * (TABLE["visits"].to_numpy() - 10))
        optimum = np.sort(benefits)[-4:].clip(0).sum()
        assert share == pytest.approx(benefits[np.argsort(CHARGES)[-4:]].sum() / optimum)


def test_held_out_intervals_cover_the_true_benefit(project):
    random, trials = np.random.default_rng(1), 60
    people = pl.DataFrame({"charge": random.uniform(1, 3, 400), "age": random.normal(43, 9, 400)})
    arms = random.integers(0, 2, (trials, 400))
    people = people.with_columns(
        **{f"arm{k}": arm for k, arm in enumerate(arms)},
        **{f"y{k}": random.normal(10 + 2 * arm) for k, arm in enumerate(arms)},
    )
    comparison = project.load(
        candidates="reward charge",
        study="effect [1, 3], linear age: 43 ± 9",
        rules="budget count <= 100",
        robust="heterogeneity 0",
    ).compare(people)
    truth = 2 * rows(comparison)["robust"]["reward"]
    found = pl.concat(comparison.held_out(f"y{k}", f"arm{k} == 1").head(1) for k in range(trials))
    assert ((found["low"] < truth) & (truth < found["high"])).mean() >= 0.88
    assert (found["high"] - found["low"]).mean() == pytest.approx(
        2 * 1.96 * found["benefit"].std(), rel=0.25
    )


def test_held_out_leaves_out_the_unknown_and_needs_two_in_each_arm(project):
    people = TABLE.with_columns(y=pl.Series([None, *range(7)]))
    comparison = project.load().compare(people, lists={"all": TABLE["id"]})
    found = comparison.held_out("y", 'sex == "male"')
    assert found.filter(method="all").select("treated", "control").row(0) == (4, 3)
    assert found.filter(method="reward scoring")["benefit"].to_list() == [None]


def test_the_command_takes_scores_models_and_lists(project):
    project.write()
    project.put("other.rt", model_text())
    project.put("now.csv", "id\np02\np03\nnobody\n")
    flags = ["--score", "old=age", "--model", "other.rt", "--list", "now.csv", "--truth", "age"]
    found = cli("compare", "model.rt", *flags, "--json").json
    methods = {row["method"]: row for row in found["methods"]}
    assert list(methods) == ["robust", "reward scoring", "old", "other.rt", "now.csv"]
    assert methods["other.rt"]["guarantee"] == methods["robust"]["guarantee"]
    assert methods["now.csv"]["reward"] == pytest.approx(76.87 + 118.3)
    assert "not-eligible" in [d["code"] for d in found["diagnostics"]]
    held_out = ["--outcome", "hours", "--treated", "diabetic"]
    screen = cli("compare", "model.rt", *flags, *held_out)
    assert screen.code == 0
    assert all(name in screen.out for name in methods)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--score", "agee"], "age"),
        (["--score", "1 +"], "score"),
        (["--score", "robust=age"], "is taken"),
        (["--range", "a=1..2"], "needs `--truth`"),
        (["--truth", "age", "--range", "age=1..2"], "name of a column"),
        (["--truth", "a", "--range", "a=2..1"], "low to high"),
        (["--outcome", "hours"], "--treated"),
        (["--outcome", "hours", "--treated", "age > 1", "--control", "age > 2"], "both arms"),
        (["--heterogeneity", "-1"], "cannot be"),
    ],
)
def test_bad_flags_are_refused(project, flags, words):
    ran = cli("compare", project.write(), *flags)
    assert ran.code != 0
    assert words in ran.err


@pytest.mark.parametrize(("total", "today"), [("count", 4), ("sum(hours)", 20)])
def test_each_budget_gives_what_solving_at_it_gives(total, today, project):
    model = project.load(rules=f"param most = {today}\nbudget {total} <= most")
    comparison = model.compare(gap=0)
    found, points = comparison.to_dict()["budgets"], comparison.budgets.to_dicts()
    assert found["points"] == points and found["today"] == today and len(points) >= 6
    for point in points:
        solved = rtdsl.load("model.rt", {"most": point["budget"]}).solve(gap=0)
        assert (point["selected"], point["expected"], point["guarantee"]) == pytest.approx(
            (len(solved.selected), solved.expected, solved.guarantee)
        )
    now, above = [point for point in points if point["budget"] >= today][:2]
    assert found["gain"] == pytest.approx({name: above[name] - now[name] for name in now})
    share = today / (8 if total == "count" else TABLE["hours"].sum())
    assert now["lottery"] == pytest.approx(share * 2.7 * CHARGES.sum())


def test_a_budget_that_breaks_the_rules_has_no_point(project):
    rules = "budget count <= 4\nfairness each race: count >= 1"
    assert project.load(rules=rules).compare().budgets["budget"].min() == 3


def test_only_a_cap_on_seats_or_cost_has_a_curve(project):
    assert project.load(rules='budget count(sex == "male") <= 2').compare().budgets is None
    assert cli("compare", "--json").json["budgets"] is None


def test_nothing_is_compared_without_a_selection(project):
    with pytest.raises(rtdsl.ModelError, match="no selection"):
        project.load(rules="budget count <= 2\nbudget count >= 3").compare()

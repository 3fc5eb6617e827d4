"""Hundreds of people in dozens of groups, against a backend on the whole problem."""

import json
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.optimize import linprog

from rtdsl import pipeline
from rtdsl.diagnostics import Log
from rtdsl.problem.proportions import ImpactRule, ParityRule
from rtdsl.problem.rules import Groups, TotalRule
from rtdsl.solver.effort import Effort
from rtdsl.solver.local_search.moves import Neighbourhood
from rtdsl.solver.local_search.surrogate import surrogate_for
from rtdsl.solver.options import Options
from rtdsl.solver.screening import thresholds
from rtdsl.solver.screening.thresholds import fill_groups
from tests.support.project import cli

# Unlike the candidates, so that a proof stays quick.
STUDY = "effect [0.8, 4.6], partition sex { male: 90%, else }, linear age: 70 ± 10"
RULES = [
    "budget each home: count <= 1",
    "budget each clinic: count <= places",
    "budget each clinic: sum(age) <= 110",
    "fairness each clinic: count >= 1",
    "budget each clinic: count == 1",
    "budget each home: count <= 1\nbudget each clinic: count <= 2",
    "budget each home: count <= 1\ninclude id == 3\nexclude age "
    "> 75\nfairness count(age < 40) >= 9",
    "budget each home: count <= 1\nassume effect >= 0.1",
    "fairness parity county within 2%",
    "fairness impact county >= 50%",
    "fairness each clinic: mean(age) <= 60",
    'fairness each home: share(sex == "female") >= 30%',
    "budget each home: count <= 1\nfairness parity county within 3%",
]


def people(seed, size=300):
    random = np.random.default_rng(seed)
    clinic = np.arange(size) % 50
    columns = {
        "id": np.arange(size),
        "sex": random.choice(["male", "female"], size),
        "age": random.integers(20, 80, size),
        "charge": random.lognormal(6, 0.8, size).round(2),
        "home": random.integers(size // 2, size=size),
        "clinic": clinic,
        "practice": np.arange(size) % 400,
        "places": clinic % 4,
        "county": random.integers(12, size=size),
    }
    return pl.DataFrame(columns).write_csv()


def load(project, seed, rule, robust="heterogeneity 0.1"):
    rules = f"budget count <= 60\n{rule}"
    return project.load(people=people(seed), study=STUDY, rules=rules, robust=robust)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "rule"), list(enumerate(RULES)))
def test_the_bound_is_valid_and_a_proof_is_exact(project, seed, rule):
    model = load(project, seed, rule, "heterogeneity 0.1, norm l1")
    best = model.solve(gap=0, screen=False).guarantee
    assert model.solve(gap=0).guarantee == pytest.approx(best, rel=1e-6)
    quick = model.solve(gap=0.05)
    assert quick.guarantee <= best * (1 + 1e-7) <= quick.bound * (1 + 1e-6)
    quick.lock("model.rt.lock")
    verdict = model.verify("model.rt.lock", selection=quick.selected)
    assert verdict and "the certificate proves" in verdict.checks[-1].detail


def test_overlapping_studies_under_a_cap_on_each_home(project):
    other = 'study other { outcome "y", where age > 40, effect [1, 4], linear age: 72 ± 9 }'
    rules, robust = f"budget count <= 60\n{RULES[0]}\n{other}", "heterogeneity 0.1, residual 0.2"
    study = f'outcome "y", {STUDY}'
    model = project.load(people=people(0), study=study, rules=rules, robust=f"{robust}, norm l1")
    best, quick = model.solve(gap=0, screen=False).guarantee, model.solve(gap=0.01)
    assert 0.99 * best <= quick.guarantee <= best * (1 + 1e-7)
    assert best * (1 - 1e-7) <= quick.to_dict()["certificate"]["bound"] <= 1.01 * best


@pytest.mark.parametrize(
    "rule",
    [
        "budget each home: sum(age) <= 90",
        "fairness each practice: mean(age) <= 50",
        "budget each home: count <= 1\nbudget each clinic: count <= 45",
    ],
)
def test_rounding_mends_every_group(project, rule):
    """Otherwise the list by reward would stand."""
    study = "effect [0.8, 4.6], partition sex { male: 60%, else }, linear age: 42 ± 10"
    rules = f"budget count <= 2000\n{rule}"
    result = project.load(people=people(0, 8000), study=study, rules=rules).solve(gap=0.1)
    assert (result.status, result.to_dict()["work"]["backend"]) == ("optimal", None)
    assert result.guarantee > 1.03 * result.to_dict()["by_reward"]["guarantee"]


@pytest.mark.parametrize("sense", ["<=", ">=", "=="])
def test_thresholds_solve_each_group_whatever_the_signs(sense):
    random, codes = np.random.default_rng(0), np.arange(240) % 8
    weights, gains = random.normal(size=(2, 240))
    states = random.choice(np.array([-1, 0, 0, 0, 0, 1], dtype=np.int8), 240)
    rule = TotalRule(None, Groups("g", list(range(8)), codes), weights, sense, 0.3, False)
    prices, taken = fill_groups(rule, gains, states)
    rows, sign = (codes == np.arange(8)[:, None]) * weights, -1 if sense == ">=" else 1
    side = "eq" if sense == "==" else "ub"
    limits = {f"A_{side}": sign * rows, f"b_{side}": np.full(8, sign * 0.3)}
    best = -linprog(-gains, bounds=np.column_stack([states == 1, states != -1]), **limits).fun
    net = gains - rule.charges(prices)
    bound = rule.worth(prices) + np.where(states == 0, net.clip(min=0), net * (states == 1)).sum()
    assert (gains @ taken, bound) == pytest.approx((best, best))


def test_a_lock_holds_nothing_about_one_household(project):
    load(project, 0, RULES[0])
    assert cli("lock").code == 0
    prices = json.loads(Path("model.rt.lock").read_text())["certificate"]["multipliers"]
    assert [len(own) for own in prices.values()] == [1]


@pytest.mark.parametrize("seed", range(3))
def test_an_l2_residual_has_a_valid_and_close_bound(project, seed):
    """For a whole selection, no change of one person may pass the bound."""
    result = load(project, seed, "", "heterogeneity 0.1, residual 2 l2").solve(gap=0.01)
    findings = result._findings
    moves = Neighbourhood(findings.chosen, (), surrogate_for(findings.problem))
    nearby = moves.values(np.flatnonzero(findings.chosen), np.flatnonzero(~findings.chosen))
    assert nearby[-1, -1] == pytest.approx(result.guarantee)
    assert nearby[:-1].max() <= result.bound * (1 + 1e-9)
    assert (result.status, result.to_dict()["work"]["backend"]) == ("optimal", None)


@pytest.mark.parametrize("kind", [ParityRule, ImpactRule])
def test_a_move_breaks_a_rule_just_when_the_rule_says_so(project, kind):
    problem = project.bind(people=people(0, 40), study=STUDY).model.problem
    groups = Groups("g", list("abcd"), np.arange(40) % 7 % 4)
    rule = kind(None, groups, np.ones(40), "<=", 0.1 if kind is ParityRule else 0.6, True)
    for seed in range(5):
        chosen = np.random.default_rng(seed).random(40) < 0.5
        drops, adds = np.flatnonzero(chosen), np.flatnonzero(~chosen)
        table = Neighbourhood(chosen, [rule], surrogate_for(problem)).breaches(drops, adds)
        for row, drop in enumerate([*drops, -1]):
            for column, add in enumerate([*adds, -1]):
                moved = chosen ^ np.isin(np.arange(40), [drop, add])
                assert (table[row, column] < 1e-9) == rule.holds(moved)


@pytest.mark.parametrize(
    ("study", "robust"),
    [(STUDY, "residual 3 l1"), (STUDY, "residual 1 l2"), (f"{STUDY}, slope age >= 0", "link 0")],
)
def test_under_reward_error_the_floor_is_near_the_worst_case_found(project, study, robust):
    robust = f"heterogeneity 0.2, reward_error 10%, {robust}"
    model = project.load(people=people(1), study=study, rules="budget count <= 120", robust=robust)
    worst = model.solve(gap=0.2)._findings.worst
    assert 0.95 * worst.ceiling <= worst.guarantee <= worst.ceiling * (1 + 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("robust", ["heterogeneity 0.1, residual 2 l2", "cv 1.2, reward_error 30%"])
def test_progress_states_no_figure_that_is_false(project, robust):
    rules = "budget sum(age) <= 3000"
    binding = project.bind(people=people(0), study=STUDY, rules=rules, robust=robust)
    said = []
    findings = pipeline.solve(binding, Options(gap=0.002), Log(), Effort(progress=said.append))
    bounds, found = (
        [float(x.replace(",", "")) for x in re.findall(f"{words} ([-0-9.,]*[0-9])", " ".join(said))]
        for words in ("no guarantee is above", "so far is")
    )
    assert min(bounds) >= findings.figures.guarantee * (1 - 1e-5)
    assert max(found) <= findings.figures.guarantee * (1 + 1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_one_from_each_group_is_priced_as_sorting_would(seed):
    random = np.random.default_rng(seed)
    groups = Groups("home", [str(k) for k in range(30)], random.integers(30, size=90))
    rule = TotalRule(None, groups, np.ones(90), "<=", 1.0, False)
    gains = random.integers(-2, 6, 90).astype(float)
    states = -(random.random(90) < 0.1).astype(np.int8)
    by_sorting = thresholds._fill(rule, rule.weights, rule.reachable_rhs, gains, states)
    for quick, usual in zip(fill_groups(rule, gains, states), by_sorting, strict=True):
        assert quick.tolist() == usual.tolist()

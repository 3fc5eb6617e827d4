"""Screening on a few hundred people, against the backends on the whole problem."""

import random

import numpy as np
import pytest

import rtdsl
from rtdsl.diagnostics import Log
from rtdsl.problem.hashing import order_of
from rtdsl.solver import limits
from rtdsl.solver.effort import Effort
from rtdsl.solver.guarantee import compact_set
from rtdsl.solver.options import Options
from rtdsl.solver.search.selector import Selector
from tests.support import generate
from tests.support.reference import Condition, Moments, Partition, Spec, Study
from tests.support.routes import mostly_slow


@pytest.fixture(autouse=True)
def pool_people(monkeypatch):
    """Small tables get a cohort for each person. Here they take the path of large ones."""
    monkeypatch.setattr(limits, "UNPOOLED_OPTIONS", 10)


def hospital(seed, rewards, seats=40, size=200, extra=0):
    """A study that the candidates cannot match, so that a proof stays quick."""
    rng = random.Random(seed)
    descriptors = [Partition("sex", {"male": 85, "female": 15}), Moments("age", 62, 11)]
    norm = ["mahalanobis", "l1", "l2", "linf"][seed % 4]
    study = Study("trial", 0.8, 4.6, descriptors, rng.choice([0.1, 0.3]), norm)
    return Spec(generate.people(rng, size, rewards), [study], generate.rules(rng, seats, extra))


def assert_routes_agree(spec, folder):
    model = rtdsl.load(spec.write(folder))
    screened, whole = model.solve(gap=0), model.solve(gap=0, screen=False, backend="scip")
    assert screened.status == whole.status
    if screened.selected is None:
        assert screened.status == "infeasible"
        return
    assert screened.status == "optimal"
    assert screened.guarantee == pytest.approx(whole.guarantee, rel=3e-7)
    assert screened.reward == pytest.approx(whole.reward)
    assert spec.meets_rules(screened.selected)
    assert screened.guarantee == pytest.approx(spec.worst_case()(screened.selected), rel=1e-6)
    assert screened.to_dict()["certificate"]["bound"] >= whole.guarantee * (1 - 1e-7)


@pytest.mark.parametrize("rewards", generate.REWARDS)
@pytest.mark.parametrize("seed", mostly_slow(range(2)))
def test_every_kind_of_reward(seed, rewards, tmp_path):
    assert_routes_agree(hospital(seed + len(rewards), rewards), tmp_path)


@pytest.mark.parametrize("form", mostly_slow(range(13)))
def test_every_kind_of_rule(form, tmp_path):
    spec = hospital(form, "varied")
    spec.rules.append(generate.side_rules(random.Random(form), 40)[form])
    assert_routes_agree(spec, tmp_path)


def test_a_budget_that_does_not_bind(tmp_path):
    spec = hospital(1, "varied", seats=200)
    spec.studies[0].heterogeneity = 0.6
    assert_routes_agree(spec, tmp_path)
    assert 0 < len(rtdsl.load(tmp_path / "model.rt").solve().selected) < 200


@pytest.mark.parametrize("norm", ["l1", "l2"])
def test_a_shared_residual(norm, tmp_path):
    spec = hospital(1, "varied", size=120, seats=15)
    spec.studies[0].residual = (0.3, norm)
    assert_routes_agree(spec, tmp_path)


def test_overlapping_studies(tmp_path):
    spec = hospital(1, "varied", size=100, seats=15)
    spec.studies[0].residual = (0.1, "linf")
    spec.studies.append(
        Study("other", 0.9, 2, [Moments("age", 70, 9)], 0.3, residual=(0.2, "linf"))
    )
    assert_routes_agree(spec, tmp_path)


def test_one_from_each_home(tmp_path):
    spec = hospital(1, "varied", size=1400, seats=300)
    for number, person in enumerate(spec.people):
        person["home"] = number // 2
    spec.rules.append(
        Condition(
            "budget each home: count <= 1", lambda s, _: len({p["home"] for p in s}) == len(s)
        )
    )
    model = rtdsl.load(spec.write(tmp_path))
    screened, whole = model.solve(), model.solve(screen=False)
    assert spec.meets_rules(screened.selected)
    assert screened.guarantee == pytest.approx(whole.guarantee, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2, 20))
def test_large_tables_get_a_true_guarantee_in_any_row_order(seed, tmp_path):
    make = (
        (generate.one_study, generate.several_studies)[seed % 2]
        if seed < 14
        else generate.relative_effects
    )
    spec = make(seed, size=500, seats=100)
    result = rtdsl.load(spec.write(tmp_path)).solve(gap=0.05)
    if result.selected is not None:
        assert spec.meets_rules(result.selected)
        assert result.guarantee == pytest.approx(
            spec.worst_case(0.4)(result.selected), rel=2e-6, abs=1e-4
        )
    random.Random(seed).shuffle(spec.people)
    shuffled = rtdsl.load(spec.write(tmp_path)).solve(gap=0.05)
    assert (shuffled.status, shuffled.guarantee) == (result.status, result.guarantee)
    assert sorted(shuffled.selected or []) == sorted(result.selected or [])


@pytest.mark.parametrize("screen", [True, False])
@pytest.mark.parametrize("seed", range(2))
def test_no_seat_is_left_empty_that_would_raise_the_guarantee(seed, screen, tmp_path):
    spec = hospital(seed, "varied", seats=100, size=100)
    spec.studies[0].heterogeneity = 0.6
    result = rtdsl.load(spec.write(tmp_path)).solve(gap=0.5, screen=screen)
    guarantee = spec.worst_case()
    best_addition = max(guarantee([*result.selected, person["id"]]) for person in spec.people)
    assert best_addition <= result.guarantee * (1 + 1e-6)


def test_the_bound_can_be_checked_from_the_json_alone(tmp_path):
    spec = hospital(2, "varied")
    spec.studies[0].residual = (0.1, "linf")
    spec.rules.append(Condition("budget sum(cost) <= 150.5", None))
    result = rtdsl.load(spec.write(tmp_path)).solve(gap=0.01).to_dict()
    certificate = result["certificate"]
    (study,), (seats, cost) = certificate["studies"], certificate["multipliers"]
    male, age = (term["slope"] for term in study["slopes"])
    # The effect is one that the evidence allows...
    assert 0.8 <= study["level"] <= 4.6 and study["shift"] == -0.1
    assert np.hypot(male * np.sqrt(0.85 * 0.15), age * 11) <= spec.studies[0].heterogeneity + 1e-12
    assert min(seats["values"] + cost["values"]) >= 0
    # ...and against it, no selection does better than the bound.
    bound = seats["values"][0] * 40 + cost["values"][0] * 150.5
    for p in spec.people:
        effect = study["level"] - 0.1 + male * ((p["sex"] == "male") - 0.85) + age * (p["age"] - 62)
        bound += max(0, p["reward"] * effect - seats["values"][0] - cost["values"][0] * p["cost"])
    assert bound == pytest.approx(certificate["bound"])
    assert result["guarantee"] <= result["bound"] <= certificate["bound"] * (1 + 1e-12)


@pytest.mark.parametrize("spread", [3, 2**9, 2**64 - 1])
def test_people_are_ordered_by_their_whole_hash(spread):
    """Hashes that differ only in their last bits are sorted in a second step."""
    random = np.random.default_rng(0)
    hashes = random.integers(spread, size=500, dtype=np.uint64)
    hashes ^= random.integers(4, size=500, dtype=np.uint64) << np.uint64(62)
    assert order_of(hashes).tolist() == np.argsort(hashes, kind="stable").tolist()


def test_a_slow_relaxation_stops_early_with_a_scenario_that_the_studies_allow(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(limits, "SLOW_RELAXATION", 0)
    monkeypatch.setattr(compact_set, "_ROWS_PER_ROUND", 1)
    spec = hospital(0, "varied", size=300)
    spec.studies[0].residual = (0.05, "linf")
    spec.studies.append(
        Study("other", 1, 2, [Moments("visits", 9, 4)], 0.3, residual=(0.05, "linf"))
    )
    problem = rtdsl.load(spec.write(tmp_path))._bind(None, Log()).model.problem
    best = Selector(Options(), Effort(), Log()).select(problem).best.guarantee
    for effort in (Effort(), Effort(interrupted=True)):
        certificate = Selector(Options(gap=0.1), effort, Log()).begin(problem).certificate
        assert compact_set.CompactSet(problem).propose(certificate.scenario.trends).is_allowed
        assert certificate.bound >= best


def test_a_time_limit_that_has_run_out_still_gives_the_first_list(tmp_path):
    problem = rtdsl.load(hospital(0, "varied").write(tmp_path))._bind(None, Log()).model.problem
    solution = Selector(Options(time_limit=1), Effort(0), Log()).select(problem)
    first = Selector(Options(), Effort(), Log()).begin(problem)
    assert solution.backend is None and solution.best.guarantee >= first.best.guarantee > 0

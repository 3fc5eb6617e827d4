"""The searches that only larger tables get, on tables small enough to enumerate."""

import random
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

import rtdsl
from rtdsl.diagnostics import Log, SolverError
from rtdsl.solver import limits
from rtdsl.solver.backend.protocol import SolverAnswer
from rtdsl.solver.branching import branch_and_cut as branching
from rtdsl.solver.branching import decomposition
from rtdsl.solver.branching.branch_and_cut import Branching
from rtdsl.solver.branching.decomposition import Decomposition
from rtdsl.solver.effort import Effort
from rtdsl.solver.guarantee.components import components_of
from rtdsl.solver.guarantee.worst_case import Adversary
from rtdsl.solver.local_search import tabu
from rtdsl.solver.local_search.moves import Neighbourhood
from rtdsl.solver.local_search.surrogate import has_formula, surrogate_for
from rtdsl.solver.options import Options
from rtdsl.solver.proof.core import Core
from rtdsl.solver.search.selector import Selector
from tests.support import generate
from tests.support.generate import OLDER, WOMEN, YOUNGER
from tests.support.reference import Assumption, Moments, Partition, Spec, Study
from tests.support.routes import mostly_slow

# Whom each study covers.
APART = [(YOUNGER, OLDER), (YOUNGER, OLDER, OLDER)]
OVERLAPPING = [(None, None), (None, OLDER), (None, YOUNGER, WOMEN), (None, None, OLDER, WOMEN)]


def model(seed, covers, size=10):
    """Every rule in turn, and studies that can agree."""
    rng = random.Random(seed)
    studies = [generate.study(rng, f"s{j}", knowledge=True) for j in range(len(covers))]
    for study, where in zip(studies, covers, strict=True):
        study.where, study.low, study.high = where, rng.choice([0.8, 1.2]), rng.choice([1.6, 4])
        study.heterogeneity = rng.choice([0.2, 0.5]) / (20 if study.raw else 1)
        study.slopes = [(column, sense, 0) for column, sense, _ in study.slopes]
    rules = [*generate.rules(rng, 5, 0), generate.side_rules(rng, 5)[seed % 13]]
    return Spec(generate.people(rng, size, generate.REWARDS[seed % 2 * 3]), studies, rules)


def problem_of(spec, folder):
    return rtdsl.load(spec.write(folder))._bind(None, Log()).model.problem


@pytest.mark.parametrize("seed", mostly_slow(range(13)))
def test_the_search_on_l2_residuals_gives_a_valid_bound(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SMALL_CORE", 0)
    spec = model(seed, (APART[0], *OVERLAPPING)[seed % 5])
    for number, study in enumerate(spec.studies):
        study.residual, study.link = (
            (0.3 + number / 5, "l2"),
            (seed % 3 / 20, ["linf", "l2"][seed % 2]),
        )
    found = Selector(Options(gap=0.01), Effort(), Log()).begin(problem_of(spec, tmp_path))
    best = spec.best()[1]
    assert found.best.guarantee <= best + 1e-3 <= found.bound + 2e-3
    assert found.bound < found.certificate.bound or len(spec.studies) > 3


@pytest.mark.parametrize("seed", range(4))
def test_overlapping_l2_residuals_have_the_worst_case_of_their_definition(seed, tmp_path):
    spec = model(seed, OVERLAPPING[seed], size=90)
    for number, study in enumerate(spec.studies):
        study.residual, study.link = (1 + number / 2, "l2"), (0.2 * (seed % 2), "l2")
    binding = rtdsl.load(spec.write(tmp_path))._bind(None, Log())
    worst = Adversary(binding.model.problem).worst_case(chosen := np.arange(90) < 25)
    ids = binding.roster.ids(np.flatnonzero(chosen)).to_list()
    assert worst.guarantee == pytest.approx(spec.worst_case()(ids), rel=1e-5)
    assert worst.benefits[chosen].sum() == pytest.approx(worst.guarantee, rel=1e-5)


def decomposition_of(problem):
    """From screening's selection and certificate, with no bound yet."""
    solution = Selector(Options(), Effort(), Log()).begin(problem)
    core = Core.undecided(solution.certificate, solution.best.guarantee)
    solution.bound = np.inf
    whole = Branching.of(solution, core, Options(), Effort(), Log())
    return Decomposition(whole, components_of(problem)), solution


@pytest.mark.parametrize("seed", mostly_slow(range(13)))
def test_decomposition_gives_a_valid_bound(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "VERY_WIDE_GAP", 0)
    spec = model(seed, APART[seed % 2])
    spec.assumptions = [Assumption(">=", 0.1, WOMEN)] * (seed % 3 == 0)
    search, solution = decomposition_of(problem_of(spec, tmp_path))
    assert len(search.components) == 2
    start, relaxed = solution.best.guarantee, solution.certificate.bound
    search.search()
    assert start <= solution.best.guarantee <= spec.best()[1] + 1e-3 <= solution.bound + 2e-3
    assert solution.bound <= relaxed + 0.01 * abs(relaxed)


def test_decomposition_keeps_its_bound_if_the_next_prices_cannot_be_found(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "VERY_WIDE_GAP", -1)
    monkeypatch.setattr(decomposition, "solve_continuous", failing := Mock())
    failing.side_effect = SolverError([])
    search, solution = decomposition_of(problem_of(spec := model(0, APART[0]), tmp_path))
    search.search()
    failing.assert_called_once()
    assert spec.best()[1] - 1e-3 <= solution.bound < np.inf


@pytest.mark.parametrize(("gap", "nodes"), [(0.0005, 500), (0.005, 2000)])
def test_a_large_core_gets_fewer_nodes_if_its_gap_is_slight(gap, nodes, tmp_path, monkeypatch):
    monkeypatch.setattr(branching, "run_isolated", backend := Mock(return_value=SolverAnswer()))
    rng, selector = random.Random(0), Selector(Options(screen=False), Effort(), Log())
    study = Study("trial", 0.8, 4, [Moments("age", 45, 11)], 0.1)
    problem = problem_of(Spec(generate.people(rng, 400), [study], []), tmp_path)
    start = selector.begin(problem, [~problem.nobody])
    selector.finish(replace(start, bound=start.best.guarantee * (1 + gap)))
    assert backend.call_args.args[0].limits.nodes == nodes


@pytest.mark.parametrize("seed", mostly_slow(range(6)))
def test_tabu_search_finds_the_best_from_nobody(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TABU_STEPS", 300)
    spec = model(seed, (*APART, OVERLAPPING[1])[seed % 3])
    start = Selector(Options(), Effort(), Log()).begin(problem := problem_of(spec, tmp_path))
    start.best = replace(start.adversary.worst_case(~problem.nobody), guarantee=-np.inf)
    start.rounded = problem.nobody
    tabu.tabu_search(start, Effort(), limits.TABU_STEPS)
    assert problem.allows(start.best.chosen)
    assert start.best.guarantee == pytest.approx(spec.best()[1], rel=1e-5)


@pytest.mark.parametrize("norm", ["mahalanobis", "l1", "l2", "linf"])
@pytest.mark.parametrize(("sense", "correlation"), [("<=", None), (">=", None), (">=", 0.5)])
def test_a_slope_of_known_sign_has_a_formula(norm, sense, correlation, tmp_path):
    descriptors = [Partition("sex", {"male": 60, "female": 40}), Moments("age", 45, 11)]
    study = Study("trial", 0.8, 4, [*descriptors, Moments("visits", 12, 4)], 0.5, norm)
    study.slopes = [("age", sense, 0)]
    study.correlation = correlation if norm == "mahalanobis" else None
    rng = random.Random(0)
    problem = problem_of(
        Spec(generate.people(rng, 12), [study], generate.rules(rng, 5, 0)), tmp_path
    )
    assert has_formula(problem) == (not study.correlation)
    surrogate, nobody = surrogate_for(problem), np.zeros(0, dtype=int)
    for chosen in np.random.default_rng(0).random((6, 12)) < 0.4:
        surrogate.learn(worst := Adversary(problem).worst_case(chosen))
        value = Neighbourhood(chosen, (), surrogate).values(nobody, nobody)[0, 0]
        assert value == pytest.approx(worst.guarantee, rel=1e-5)

"""The state of a search checks what it is offered, and each step runs where it says it does."""

import random
from contextlib import nullcontext

import numpy as np
import pytest

from rtdsl.diagnostics import Diagnostic, Log, SolverError
from rtdsl.solver import limits
from rtdsl.solver.effort import Effort
from rtdsl.solver.guarantee.worst_case import Adversary
from rtdsl.solver.options import Options
from rtdsl.solver.proof.solution import Solution
from rtdsl.solver.search import steps
from rtdsl.solver.search.selector import Selector
from tests.solver.test_wide_gaps import APART, model, problem_of
from tests.support import generate
from tests.support.reference import Moments, Partition, Spec, Study


def select(problem, **asked):
    return Selector(Options(**asked), Effort(), Log()).select(problem)


def without(monkeypatch, *names):
    for sequence in ("OPENING", "CLOSING"):
        kept = tuple(step for step in getattr(steps, sequence) if step.name not in names)
        monkeypatch.setattr(steps, sequence, kept)


def hard_to_balance(folder, size=90, seats=6):
    """A few seats and much heterogeneity, so that rounding leaves a wide gap."""
    rng = random.Random(3)
    descriptors = [
        Partition("sex", {"male": 55, "female": 45}),
        Partition("site", {"a": 50, "b": 20, "c": 30}),
        Moments("age", 45, 11, quadratic=True),
        Moments("visits", 12, 4.5),
    ]
    study = Study("trial", 0.8, 4, descriptors, 1.5)
    return problem_of(
        Spec(generate.people(rng, size), [study], generate.rules(rng, seats, 0)), folder
    )


def test_a_selection_is_kept_only_if_it_meets_the_rules_and_is_better(project):
    solution = Solution(Adversary(project.bind(robust="heterogeneity 0").model.problem))
    by_reward = np.argsort(-solution.problem.rewards)
    top = {count: np.isin(np.arange(8), by_reward[:count]) for count in (2, 4, 5)}
    assert [solution.offer(top[count]) for count in (5, 2, 4, 2)] == [False, True, True, False]
    assert solution.examine(top[5]).guarantee > solution.best.guarantee
    assert solution.best.guarantee == pytest.approx(0.8 * solution.problem.reward(top[4]))
    assert solution.offer(top[2], at_least=0)


def test_a_bound_below_a_proved_guarantee_is_refused(project):
    solution = Solution(Adversary(project.bind(robust="heterogeneity 0").model.problem))
    solution.offer(np.arange(8) < 4)
    guarantee = solution.best.guarantee
    taken = [solution.offer_bound(factor * guarantee) for factor in (2, 0.9, 3)]
    assert (taken, solution.bound) == ([True, False, True], 2 * guarantee)
    solution.bound = 0.9 * guarantee
    with pytest.raises(SolverError):
        solution.close()


def test_a_quicker_adversary_s_figure_is_recomputed(project):
    problem = project.bind(robust="heterogeneity 0.1").model.problem
    solution = Solution(Adversary(problem))
    trial = solution.judged_by(Adversary(problem.at_heterogeneity(0)))
    trial.offer(chosen := np.arange(8) < 4)
    solution.merge(trial)
    assert solution.best.guarantee == Adversary(problem).worst_case(chosen).guarantee
    assert solution.best.guarantee < trial.best.guarantee


def test_an_easy_model_needs_no_backend(project):
    ran = select(project.bind(robust="heterogeneity 0").model.problem).ran
    assert ran == ["screen", "try the starts", "fill seats", "settle ties"]


def test_without_screening_the_backend_gets_everything(project):
    solution = select(project.bind().model.problem, screen=False)
    assert (solution.ran[:2], solution.core) == (["try the starts", "branch"], 8)


def test_tabu_search_raises_a_guarantee_that_rounding_left_low(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TABU_STEPS", 300)
    without(monkeypatch, "branch")
    searched = select(problem := hard_to_balance(tmp_path))
    without(monkeypatch, "tabu search")
    assert "tabu search" in searched.ran
    assert searched.best.guarantee > 1.01 * select(problem).best.guarantee


def test_a_large_core_is_searched_nearby_and_gives_no_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "LARGE_CORE", 20)
    monkeypatch.setattr(limits, "NEIGHBOURHOOD", 20)
    without(monkeypatch, "tabu search")
    solution = select(hard_to_balance(tmp_path))
    assert ("branch nearby" in solution.ran, "branch" in solution.ran) == (True, False)
    assert solution.core <= 20
    assert solution.bound == solution.certificate.bound


def test_decomposition_lowers_a_very_wide_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SMALL_CORE", 0)
    monkeypatch.setattr(limits, "THRIFTY_GAP", 0)
    without(monkeypatch, "tabu search", "branch")
    solution = select(problem_of(model(4, APART[0]), tmp_path))
    assert "decompose" in solution.ran
    assert solution.bound < 0.99 * solution.certificate.bound


def test_a_proof_branches_without_limits(tmp_path):
    ran = select(hard_to_balance(tmp_path, size=12), gap=0).ran
    assert "branch at length" in ran
    assert not {"branch", "tabu search", "decompose"} & set(ran)


@pytest.mark.parametrize(
    ("code", "position", "stands"),
    [("numerical", 2, True), ("numerical", 0, False), ("backend-unusable", 2, False)],
)
def test_a_selection_that_cannot_be_evaluated_does_not_lose_the_best(
    project, monkeypatch, code, position, stands
):
    def fail(_):
        raise SolverError([Diagnostic("error", code, "failed", None)])

    usual = select(problem := project.bind().model.problem).best.guarantee
    sequence = (*steps.OPENING[:position], steps.Step("fail", lambda _: True, fail))
    monkeypatch.setattr(steps, "OPENING", sequence)
    with nullcontext() if stands else pytest.raises(SolverError):
        assert select(problem).best.guarantee == usual


@pytest.mark.parametrize("name", [step.name for step in steps.OPENING + steps.CLOSING])
def test_leaving_out_any_step_makes_nothing_false(name, tmp_path, monkeypatch):
    without(monkeypatch, name)
    spec = generate.one_study(2, size=6, seats=3)
    solution, best = select(problem_of(spec, tmp_path)), spec.best()[1]
    assert solution.problem.allows(solution.best.chosen)
    assert solution.best.guarantee <= best + 1e-3 <= solution.bound + 2e-3

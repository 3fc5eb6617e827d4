"""Check that the studies still agree once the protected columns' descriptors are left out."""

from dataclasses import replace

from rtdsl.diagnostics import Log
from rtdsl.diagnostics.words import listed, ticked
from rtdsl.problem.heterogeneity import at_cv
from rtdsl.problem.model import BoundModel
from rtdsl.problem.problem import Problem
from rtdsl.solver.guarantee.single_study import with_least_heterogeneity
from rtdsl.solver.guarantee.worst_case import Adversary


def with_consistent_objective(model: BoundModel, log: Log) -> BoundModel:
    """Where they do not, the objective uses the whole evidence after all."""
    if not model.blind_studies:
        return model
    blind = with_least_heterogeneity(replace(model.problem, studies=model.blind_studies))
    if _is_consistent(blind, model):
        return replace(model, blind_studies=blind.studies)
    # If the whole evidence conflicts too, that is reported as an error later.
    if _is_consistent(model.problem, model):
        names = listed(ticked(model.objective.blind_to))
        message = (
            f"without its figures by {names} the evidence contradicts itself, so they stay in, and "
            "the list may copy the trial's mix"
        )
        hint = "a `residual` lets studies differ by more; or check the list's selection rates"
        log.warn("protected-steers", model.protected[0].span, message, hint)
    return replace(model, objective=replace(model.objective, blind_to=()), blind_studies=())


def _is_consistent(problem: Problem, model: BoundModel) -> bool:
    return Adversary(at_cv(problem, model.widest_cv)).is_consistent()

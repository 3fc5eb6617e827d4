"""Warnings and notes about a decision that would otherwise surprise."""

from dataclasses import replace

import numpy as np

from rtdsl.diagnostics import Log
from rtdsl.diagnostics.words import figure, listed, percent
from rtdsl.problem.heterogeneity import best_margin
from rtdsl.problem.model import LIST_ANYWAY, BoundModel
from rtdsl.problem.problem import Problem
from rtdsl.solver import limits
from rtdsl.solver.backend import AUTO
from rtdsl.solver.decision import Selection
from rtdsl.solver.effort import SEARCH_LONGER, Effort
from rtdsl.solver.guarantee.worst_case import guarantee_of
from rtdsl.solver.options import Options
from rtdsl.solver.proof.solution import Solution
from rtdsl.solver.search.selector import Selector


def remark_on(model: BoundModel, selection: Selection, selector: Selector, log: Log) -> None:
    problem, best, plain = selection.problem, selection.worst, selection.plain
    span, count = problem.studies[0].origin.span, np.count_nonzero(best.chosen)
    selection.adversary.note_if_inexact(best, log)
    if not count:
        message = f"nobody is selected: {_why_nobody(model, selection)}"
        log.warn("nobody-selected", span, message, _way_to_a_list(model, selection))
    elif best_margin(problem) <= 0 and best.guarantee <= problem.negligible(0):
        message = f"no benefit is guaranteed: {_no_margin(problem)}"
        if model.expected(best.chosen) >= model.expected(plain) - 1e-8 * abs(model.expected(plain)):
            message += ". This list is the best by expected benefit"
            if model.give_up_floor and not model.give_up_floor.share:
                message += ", and its bound is for `give_up 0%`"
        log.warn(
            "guarantee-negative",
            span,
            message,
            "treat the programme as unproven, and plan to evaluate it",
        )
    elif best.guarantee < 0 and any(d.code == "cv-limit" for d in log.diagnostics):
        message = "the guarantee is negative, at the very large `cv` that `give_up` ran on to"
        log.warn("guarantee-negative", span, message, "write a `cv` beside `give_up`")
    elif best.guarantee < -problem.negligible(0):
        is_beneficial = model.before_cost(best.guarantee, best.chosen) >= -problem.negligible(0)
        risk = "not be worth its cost" if is_beneficial else "do more harm than good"
        message = f"the guarantee is negative: this list may {risk}"
        log.warn("guarantee-negative", span, message, _way_to_safety(model, selection, selector))
    elif count < np.count_nonzero(plain) and not any(r.is_full(best.chosen) for r in problem.rules):
        log.note(
            "seats-empty",
            model.cv_setting.span if model.cv_setting else span,
            f"{count:,} are selected where picking by {model.ranked_by} would take "
            f"{np.count_nonzero(plain):,}; nobody else can be added within the rules "
            f"without lowering the {model.objective.name}",
        )


def remark_on_backend(solution: Solution, options: Options, log: Log) -> None:
    if (
        options.backend != AUTO
        and options.screen
        and not solution.backend
        and solution.gap <= options.gap
    ):
        name = options.solver or {"scip": "SCIP", "highs": "HiGHS"}.get(
            options.backend, options.backend
        )
        message = f"{name} was not needed: screening settled everyone"
        log.note("backend-not-needed", None, message, "`--no-screen` hands it the whole problem")


def _why_nobody(model: BoundModel, selection: Selection) -> str:
    problem, plain = selection.problem, selection.plain
    if any(rule.is_zero_budget for rule in problem.rules):
        return "a budget is zero"
    if best_margin(problem) <= 0 and all(study.estimate <= 0 for study in problem.studies):
        return "the trial's own estimate shows no benefit"
    if not plain.any() and model.harmed.any():
        return "no selection that the rules allow is expected to be worthwhile"
    if not plain.any():
        return "a budget is zero"
    if model.objective.ranks:
        return f"at a caution of {percent(model.objective.caution)}, no list is better than none"
    if problem.reward(plain) == 0:
        return "nobody whom the rules allow has a reward"
    if best_margin(problem) > 0 and _outweighed_at_worst(selection):
        return f"in the worst case, the benefit is less than the {model.deductions}"
    if best_margin(problem) > 0:
        return (
            "every selection that the rules allow is so unlike the study's people that, at this "
            "heterogeneity, its benefit could be zero or less"
        )
    return _no_margin(problem)


def _outweighed_at_worst(selection: Selection) -> bool:
    """Whether the plain list would have a guarantee above zero, but for its harms and cost."""
    problem = selection.problem
    if problem.known is None:
        return False
    return (guarantee_of(problem.without_known, selection.plain) or 0) > problem.negligible(0)


def _way_to_safety(model: BoundModel, selection: Selection, selector: Selector) -> str:
    """A setting is offered only if its far end has been seen to give a guarantee above zero."""
    problem = selection.problem
    if not all(rule.holds(problem.nobody) for rule in model.rules):
        return "loosen the rules that force people to be selected"
    settings = ["`caution`"] * model.objective.ranks + ["`give_up`"] * bool(selection.floor)
    is_beneficial = model.before_cost(selection.worst.guarantee, selection.chosen) > 0
    unproven = f"treat {'its value for money' if is_beneficial else 'the programme'} as unproven"
    if not settings:
        return unproven
    safest, names = _safest(model, selection, selector), listed(settings)
    if safest.best and selection.adversary.worst_case(
        safest.best.chosen
    ).guarantee > problem.negligible(0):
        return f"raise {names} for a safer list"
    if safest.bound > problem.negligible(0):
        return unproven
    return (
        f"no list can be guaranteed, and raising {names} only drops people who are expected to "
        f"gain; {unproven}"
    )


def _safest(model: BoundModel, selection: Selection, selector: Selector) -> Solution:
    """A quick search at full caution, and with no floor."""
    rules = tuple(rule for rule in selection.problem.rules if rule is not selection.floor)
    # The search's own studies lack any descriptors that the objective is blind to.
    studies = (
        selection.solution.problem.studies if model.objective.caution else selection.problem.studies
    )
    problem = replace(selection.problem, rules=rules, studies=studies)
    quick = Selector(Options(gap=limits.VERY_WIDE_GAP), selector.effort, Log())
    with selector.effort.aside("looking for a safer list"):
        return quick.begin(problem)


def _way_to_a_list(model: BoundModel, selection: Selection) -> str | None:
    has_hope = (
        any(study.estimate > 0 for study in model.studies) and model.expected(selection.plain) > 0
    )
    if has_hope and model.objective.ranks:
        return "for a list anyway, lower `caution`; at 0%, people are ranked by expected benefit"
    if has_hope and selection.floor:
        return "for a list anyway, with no benefit guaranteed, lower `give_up` to 0%"
    if not has_hope:
        return None
    return f"for a list anyway, with no benefit guaranteed, write `{LIST_ANYWAY}`"


def _no_margin(problem: Problem) -> str:
    study = max(problem.studies, key=lambda study: study.margin)
    less = "" if study.margin == study.best_lower_end else ", less the residual and the link,"
    return (
        f"the least benefit that the interval allows{less} is {figure(study.margin)} a person, so "
        "the evidence allows that the programme does no good"
    )


def remark_on_stop(model: BoundModel, gap: float | None, effort: Effort, log: Log) -> None:
    """`gap` is None if there is no selection to show."""
    cause = effort.cause
    if gap is None:
        log.warn(
            "no-selection", None, f"the search {cause} before it found a selection", SEARCH_LONGER
        )
    elif effort.is_spent:
        log.warn(
            "stopped", None, f"the search {cause}; this is the best selection so far", SEARCH_LONGER
        )
    else:
        share = figure(100 * gap, 2)
        message = model.objective.shortfall(f"{share}%")
        log.note("gap-open", None, message, SEARCH_LONGER)

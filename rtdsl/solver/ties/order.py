"""Settle what the guarantee leaves open, in the same way whatever found the selection."""

import math
from collections.abc import Sequence

import numpy as np

from rtdsl.problem.matrix import Indices, Mask
from rtdsl.problem.problem import Problem
from rtdsl.problem.rules import Groups
from rtdsl.solver import limits
from rtdsl.solver.guarantee.pooling import pool_interchangeable
from rtdsl.solver.proof.certificate import Certificate
from rtdsl.solver.proof.core import Core
from rtdsl.solver.proof.solution import Solution


def settle_ties(solution: Solution, protected: Sequence[Groups] = ()) -> None:
    """No seat passes from one of the `protected` groups to another."""
    problem, best = solution.problem, solution.best
    assert best
    if best.guarantee <= problem.negligible(0) and problem.allows(problem.nobody):
        chosen = problem.nobody
    else:
        chosen = _without_idle(problem, best.chosen)
        doubtful = _doubtful(problem, chosen, solution.certificate)
        chosen = _first_among_interchangeable(problem, chosen, doubtful, protected)
    # None of these changes lowers the guarantee, except by rounding.
    solution.examine(chosen, at_least=-math.inf)


def _without_idle(problem: Problem, chosen: Mask) -> Mask:
    """An option that can add nothing takes a seat only if a rule needs it."""
    adds_nothing = problem.rewards == 0
    if problem.known is not None:
        adds_nothing &= problem.known <= 0
    idle = np.flatnonzero(chosen & adds_nothing)[::-1]
    for options in [idle, *idle[: limits.IDLE_TRIALS, None]]:
        if chosen[options].any():
            fewer = chosen.copy()
            fewer[options] = False
            chosen = fewer if problem.allows(fewer) else chosen
    return chosen


def _doubtful(problem: Problem, chosen: Mask, certificate: Certificate | None) -> Indices:
    """The options whose reduced cost matches that of an option on the other side."""
    if certificate is None or not problem.is_pointwise:
        return np.arange(problem.size)
    reduced_costs, noise = certificate.reduced_costs, 1e-9 * problem.unit
    lowest_in = reduced_costs.min(initial=np.inf, where=chosen)
    highest_out = reduced_costs.max(initial=-np.inf, where=~chosen)
    return np.flatnonzero(
        (reduced_costs >= lowest_in - noise) & (reduced_costs <= highest_out + noise)
    )


def _first_among_interchangeable(
    problem: Problem, chosen: Mask, options: Indices, protected: Sequence[Groups]
) -> Mask:
    also = [groups.codes for groups in protected]
    cohorts, firsts = pool_interchangeable(problem, options, also)
    if len(firsts) == len(options):
        return chosen
    settled = chosen.copy()
    settled[options] = False
    core = Core(settled, options, cohorts, options[firsts])
    return core.selection(core.counts(chosen))

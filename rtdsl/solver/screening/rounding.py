"""Round parts of cohorts to whole options, by way of a vertex of the relaxation.

Rounding each option at random would unbalance the selection by about the square root of its size.
Instead the few cohorts taken in part are cut into slices, and the program is solved again.
In the end about one option is selected in part for each descriptor and each tight rule.
"""

from collections.abc import Sequence

import numpy as np

from rtdsl.diagnostics import SolverError
from rtdsl.problem.hashing import mix
from rtdsl.problem.matrix import Floats, Indices, Mask
from rtdsl.solver import limits
from rtdsl.solver.effort import Effort
from rtdsl.solver.guarantee.cohort_program import CohortProgram, CohortSolution
from rtdsl.solver.guarantee.cohorts import IN, OPEN, Cohorts
from rtdsl.solver.guarantee.pooling import places

_SLICES = 12
_MOST_SLICES = 600
# Ties are broken by perturbing each member's benefit. The perturbation stays within these limits,
# so that the solver notices it, and in total it aims to cost this share of the guarantee.
_PERTURBATIONS = (1e-5, 1e-2)
_PERTURBATION_COST = 2e-6


def round_to_whole(program: CohortProgram, solution: CohortSolution, effort: Effort) -> Mask:
    """A selection near the relaxation's optimum. It may break a rule by an option or two."""
    cohorts = program.cohorts
    for number in range(limits.SLICING_ROUNDS):
        chosen = _first_of_each(cohorts, program.settle(solution))
        divided = np.flatnonzero(cohorts.states == OPEN)
        if effort.interrupted:
            break
        is_vertex = number > 0 or len(divided) <= program.width
        if not len(divided) or (is_vertex and (cohorts.sizes[divided] == 1).all()):
            break
        if number > 0 and len(divided) > _MOST_SLICES + program.width:
            break  # The solver cannot tell the slices apart, so more would not help.
        _slice(cohorts, max(2, min(_SLICES, _MOST_SLICES // len(divided))))
        try:
            solution = program.solve(
                _perturbations(cohorts, solution.value / program.problem.unit, number)
            )
        except SolverError:
            break  # The last rounding is rougher, but `improve` can work on it.
    return chosen


def _open_options(cohorts: Cohorts) -> Indices:
    return np.flatnonzero((cohorts.states == OPEN)[cohorts.membership])


def _slice(cohorts: Cohorts, slices: int) -> None:
    """Options stand in the order of a hash, so every slice is a fair sample of its cohort."""
    options = _open_options(cohorts)
    membership = cohorts.membership[options]
    parts = places(membership) * slices // cohorts.sizes[membership].astype(np.intp)
    if parts.any():
        cohorts.split(options[parts > 0], parts[parts > 0])


def _perturbations(cohorts: Cohorts, value: float, number: int) -> Floats:
    size = np.clip(
        _PERTURBATION_COST * abs(value) / cohorts.sizes[cohorts.states == OPEN].sum(),
        *_PERTURBATIONS,
    )
    keys = np.arange(cohorts.count, dtype=np.uint64) + np.uint64(number << 32)
    return float(size) * (mix(keys) / 2.0**64 - 0.5)


def _first_of_each(cohorts: Cohorts, taken: Floats) -> Mask:
    """The first members of each cohort. The largest parts round up, to keep the number of seats."""
    chosen: Mask = (cohorts.states == IN)[cohorts.membership]
    is_open = cohorts.states == OPEN
    whole = np.floor(taken) * is_open
    parts = (taken - whole) * is_open
    whole[np.argsort(-parts, kind="stable")[: round(parts.sum())]] += 1
    options = _open_options(cohorts)
    chosen[options] = places(cohorts.membership[options]) < whole[cohorts.membership[options]]
    return chosen


def systematic_sample(chances: Floats, keys: Sequence[Indices | Floats]) -> Mask:
    """Draw along the order of `keys`, so that each combination gets its seats to within one."""
    order = np.lexsort(keys[::-1])
    drawn = np.zeros(len(chances), dtype=bool)
    drawn[order] = np.diff(np.floor(np.cumsum(chances[order]) + 0.5), prepend=0) > 0
    return drawn

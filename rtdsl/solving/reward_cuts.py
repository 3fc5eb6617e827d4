"""Find bad rewards with the relaxation first, since each round with a backend costs far more."""

import math
from dataclasses import dataclass

from rtdsl.conic.continuous import solve_continuous
from rtdsl.conic.program import ConicProgram
from rtdsl.diagnostics import SolverError
from rtdsl.lowering.cuts import cap_by_scenario
from rtdsl.lowering.rules import SELECT
from rtdsl.model.core import Core
from rtdsl.model.effort import Effort
from rtdsl.model.worst_case import Adversary

_MOST_CUTS = 40


@dataclass(frozen=True, eq=False)
class Tightened:
    program: ConicProgram
    bound: float


def add_reward_cuts(
    program: ConicProgram, adversary: Adversary, core: Core, gap: float, effort: Effort
) -> Tightened:
    """Each cut holds for every selection, and is aimed at the relaxation's optimum."""
    bound = math.inf
    for _ in range(_MOST_CUTS):
        try:
            optimum = None if effort.is_spent else solve_continuous(program)
        except SolverError:
            break
        if optimum is None:
            break
        bound, counts = optimum.bound * program.unit, optimum.values[SELECT]
        taken = core.settled.astype(float)
        taken[core.people] = (counts / core.sizes).clip(0, 1)[core.labels]
        benefits = adversary.harm_to_parts(taken)
        if adversary.problem.gap(float(benefits @ taken), bound) <= gap:
            break
        program = cap_by_scenario(program, core, benefits)
    return Tightened(program, bound)

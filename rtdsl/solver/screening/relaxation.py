"""Solve the continuous relaxation, splitting cohorts until the answer holds for single options.

Each step's scenario and dual prices give a certificate, so stopping early only loosens the bound.
"""

from dataclasses import dataclass, replace

from rtdsl.diagnostics import SolverError
from rtdsl.diagnostics.words import figure
from rtdsl.solver import limits
from rtdsl.solver.effort import Effort
from rtdsl.solver.guarantee.cohort_program import CohortProgram, CohortSolution
from rtdsl.solver.guarantee.cohorts import States
from rtdsl.solver.proof.certificate import Certificate

# A price cap that still binds after this many hundredfold rises means the rules cannot be met.
PRICE_RISES = 2


@dataclass(frozen=True, eq=False)
class Relaxation:
    """`certificate` is the lowest bound seen; it is None if the effort ran out first."""

    solution: CohortSolution | None
    certificate: Certificate | None
    steps: int


def relax(program: CohortProgram, states: States, gap: float, effort: Effort) -> Relaxation:
    problem, rules = program.problem, tuple(program.cohorts.rules)
    best: Certificate | None = None
    rises = 0
    for step in range(1, limits.RELAXATION_STEPS + 1):
        try:
            solution = program.solve()
        except SolverError:
            # High prices strain the solver. An earlier bound is as valid as ever.
            if best is None:
                raise
            return Relaxation(None, best, step)
        proposal = solution.proposal
        certificate = Certificate(problem, proposal.scenario, rules, solution.prices, states)
        tolerance = _tolerance(program, solution.value, gap)
        is_close = certificate.bound - solution.value <= tolerance
        valid = certificate if proposal.is_allowed else None
        # Only a scenario in U gives a bound. Moving one inside can save many slow steps.
        is_worth_moving = not valid and ((is_close and program.is_slow) or effort.interrupted)
        if is_worth_moving and (inside := program.uncertainty.pull_inside(proposal)):
            valid = replace(certificate, scenario=inside.scenario)
        if valid and (best is None or valid.bound < best.bound):
            best = valid
        if best:
            effort.progress(
                f"screening, step {step}; no {effort.aim} is above {figure(best.bound, 6)}"
            )
        if step == limits.RELAXATION_STEPS or effort.interrupted:
            break
        is_solved = is_close or not program.refine(solution, certificate.reduced_costs)
        is_bounded = best is not None and best.bound - solution.value <= tolerance
        if is_solved and (proposal.is_allowed or is_bounded):
            if not solution.hits_price_cap or rises == PRICE_RISES:
                break
            program.prices.cap *= 100
            rises += 1
    return Relaxation(solution, best, step)


def _tolerance(program: CohortProgram, value: float, gap: float) -> float:
    """Whatever is left here widens the core, so quick programs go far below the gap asked for."""
    share = gap / 3 if program.is_slow else gap / 200
    return max(share * abs(value), program.problem.negligible(value) / 100)

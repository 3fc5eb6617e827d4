"""Relax the problem to get a certificate, round the relaxation, and improve the result."""

from rtdsl.diagnostics import SolverError
from rtdsl.problem.matrix import Floats
from rtdsl.solver import limits
from rtdsl.solver.effort import Effort
from rtdsl.solver.guarantee.cohort_program import InconsistentError
from rtdsl.solver.guarantee.cohorts import Cohorts
from rtdsl.solver.local_search.improve import improve
from rtdsl.solver.proof.certificate import forced_states
from rtdsl.solver.proof.solution import Solution
from rtdsl.solver.screening.relaxer import Relaxed, Relaxer
from rtdsl.solver.screening.shared_residual import ChargeSearch
from rtdsl.solver.screening.thresholds import has_many_groups


class Screener:
    """Screens problems that differ at most in heterogeneity, each from where the last one ended."""

    def __init__(self, effort: Effort, *, improves: bool = True) -> None:
        """Unless it `improves`, it offers no selection, and leaves one in `Solution.rounded`."""
        self.effort, self.improves = effort, improves
        self._cohorts: Cohorts | None = None

    def screen(self, solution: Solution, gap: float) -> None:
        """Offer a certificate and a selection, unless there are too many rules to price."""
        problem = solution.problem
        rules = tuple(rule for rule in problem.rules if not rule.forces)
        rows = sum(rule.row_count for rule in rules if not has_many_groups(rule))
        if (states := forced_states(problem)) is None or rows > limits.PRICED_ROWS:
            return
        relaxer = Relaxer(rules, states, self.effort)
        for method in (self._with_l2, self._in_two_passes):
            try:
                method(solution, relaxer, gap)
            except SolverError:
                continue  # Screening only saves time, and a backend can do without it.
            except InconsistentError:
                # Rewards far out of scale can make a solver say so wrongly.
                if not solution.adversary.is_consistent():
                    raise
            if solution.certificate:
                return

    def _with_l2(self, solution: Solution, relaxer: Relaxer, gap: float) -> None:
        problem = solution.problem
        if problem.size <= limits.SMALL_CORE or not (search := ChargeSearch.of(problem, relaxer)):
            return
        found, certificate = search.relax_at(search.run(gap), gap), search.certificate(gap)
        if found and certificate:
            solution.steps += search.steps
            solution.offer_certificate(certificate)
            solution.offer_bound(search.bound)
            self._round(solution, found, gap)

    def _in_two_passes(self, solution: Solution, relaxer: Relaxer, gap: float) -> None:
        """A shared residual falls on whoever is selected, so a second pass can price it better."""
        problem, adversary = solution.problem, solution.adversary
        if not adversary.is_compact:
            # With a variable for each option, every group needs a price too.
            rows = sum(rule.row_count for rule in relaxer.rules)
            if rows > limits.PRICED_ROWS or rows * problem.size > limits.UNPOOLED_CELLS:
                return
        self._pass(solution, relaxer, adversary.offsets(None), gap)
        if solution.rounded is None or problem.is_pointwise or self.effort.interrupted:
            return
        if (offsets := adversary.offsets(problem.lowest_rewards * solution.rounded)) is not None:
            self._pass(solution, relaxer, offsets, gap)

    def _pass(
        self, solution: Solution, relaxer: Relaxer, offsets: Floats | None, gap: float
    ) -> None:
        if found := relaxer.relax(solution.adversary, gap, offsets, self._cohorts):
            self._cohorts = found.cohorts or self._cohorts
            solution.steps += found.steps
            solution.offer_certificate(found.certificate)
            solution.offer_bound(found.bound)
            self._round(solution, found, gap)

    def _round(self, solution: Solution, found: Relaxed, gap: float) -> None:
        solution.rounded = found.round()
        if self.improves:
            improve(solution, solution.rounded, found.certificate, gap, self.effort)

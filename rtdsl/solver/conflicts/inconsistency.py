"""Explain evidence that contradicts itself: which studies disagree, and by how much."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, islice

from rtdsl.diagnostics import Log, SolverError
from rtdsl.diagnostics.words import figure, listed, ticked
from rtdsl.problem.evidence import Assumption, Evidence
from rtdsl.problem.heterogeneity import at_cv, best_margin
from rtdsl.problem.norms import Ball
from rtdsl.problem.origin import LineKind
from rtdsl.problem.problem import Problem, power_of_ten
from rtdsl.solver.conflicts.conflict import Conflict, first_passing, minimal
from rtdsl.solver.effort import Effort
from rtdsl.solver.guarantee.worst_case import Adversary

_MOST_GROUP_TESTS = 300
_MOST_GROUPS = 5


def explain_inconsistency(problem: Problem, cv: float | None, effort: Effort, log: Log) -> Conflict:
    """`problem` has its radii set; `cv` is the one that set them, if any did."""
    effort.progress("looking for the studies that conflict")
    parts: list[Evidence | Assumption] = [*problem.studies, *problem.assumptions]
    members = minimal(parts, lambda some: not _agree(problem, some))
    residual, keeps_cv = _reconciling_residual(problem, cv)
    conflict = Conflict(
        tuple(member.origin for member in members),
        residual=residual,
        groups=_agreeing_groups(problem, effort),
    )
    _report(conflict, problem, keeps_cv, log)
    return conflict


def _agree(problem: Problem, parts: Sequence[Evidence | Assumption]) -> bool:
    studies = tuple(part for part in parts if isinstance(part, Evidence))
    assumptions = tuple(part for part in parts if isinstance(part, Assumption))
    return Adversary(replace(problem, studies=studies, assumptions=assumptions)).is_consistent()


def _with_residual(problem: Problem, radius: float) -> Problem:
    return replace(
        problem, studies=tuple(replace(s, residual=Ball(radius)) for s in problem.studies)
    )


def _reconciling_residual(problem: Problem, cv: float | None) -> tuple[float | None, bool]:
    """The residual, and whether it works with the `cv` as written.

    A residual eats into the margin, and so into the heterogeneity that a `cv` gives. That calls for
    a larger residual again, until the two settle or the margin is gone.
    """
    first = residual = _smallest_residual(problem)
    while cv is not None and residual is not None:
        adjusted = _with_residual(problem, residual)
        if best_margin(adjusted) <= 0:
            return first, False
        if Adversary(adjusted := at_cv(adjusted, cv)).is_consistent():
            break
        residual = max(_smallest_residual(adjusted) or math.inf, 1.001 * residual)
    return (residual, True) if residual is not None else (None, True)


def _smallest_residual(problem: Problem) -> float | None:
    """Rounded up to three digits. None if the conflict is one that no residual can mend."""

    def works(radius: float) -> bool:
        try:
            return Adversary(_with_residual(problem, radius)).is_consistent()
        except SolverError:
            return False  # Only a residual that is shown to work is offered.

    smallest = problem.effect_unit * 1e-6
    if (power := first_passing(lambda power: works(smallest * 10**power), 12)) is None:
        return None
    step = power_of_ten(1.5 * smallest * 10**power) / 1000
    return float(f"{step * (first_passing(lambda steps: works(steps * step), 1000) or 1000):.3g}")


def _agreeing_groups(problem: Problem, effort: Effort) -> tuple[tuple[str, ...], ...]:
    """The largest sets of studies that are consistent together, with the assumptions.

    Each lies within a clique of the graph of pairs that agree. Agreeing in pairs is not enough, so
    each clique is tested whole, and one that fails gives way to its subsets.
    """
    import networkx as nx  # Slow to import, and needed only here.

    def agree(group: Sequence[int] | frozenset[int]) -> bool:
        return _agree(problem, [*(problem.studies[j] for j in sorted(group)), *problem.assumptions])

    graph: nx.Graph[int] = nx.Graph()
    graph.add_nodes_from(j for j in range(len(problem.studies)) if agree([j]))
    pairs = combinations(list(graph), 2)
    graph.add_edges_from(pair for pair in pairs if not effort.is_spent and agree(pair))
    waiting = {frozenset(clique) for clique in islice(nx.find_cliques(graph), _MOST_GROUP_TESTS)}
    found: list[frozenset[int]] = []
    for _ in range(_MOST_GROUP_TESTS):
        if not waiting or len(found) == _MOST_GROUPS or effort.is_spent:
            break
        group = min(waiting, key=lambda group: (-len(group), sorted(group)))
        waiting.remove(group)
        if any(group <= larger for larger in found):
            continue
        if agree(group):
            found.append(group)
        else:
            waiting |= {group - {j} for j in group}
    return tuple(tuple(problem.studies[j].origin.name for j in sorted(group)) for group in found)


def _report(conflict: Conflict, problem: Problem, keeps_cv: bool, log: Log) -> None:
    first, *others = conflict.members
    for study in problem.studies:
        if not others and study.origin is first and study.heterogeneity < study.least_heterogeneity:
            _report_rows(study, log)
            return
    names = listed(ticked(origin.name for origin in conflict.members), most=20)
    if others:
        message = f"{names} contradict each other: no effect fits them all within the radii set"
    else:
        message = (
            f"the `slope` lines of {names}, with its other evidence, need "
            "more heterogeneity than it is allowed"
        )
    ways = []
    if sum(origin.kind is LineKind.STUDY for origin in conflict.members) > 1:
        ways.append(
            "if they are different treatments, such as two arms of one trial, give each its own "
            "`programme` block; if one is a side effect, write it as a `harm`. "
            "If they are one effect"
        )
    if conflict.residual is not None:
        ways.append(
            f"`residual {conflict.residual:g}` for every study is the least that reconciles them"
        )
        if not keeps_cv:
            radius = next(study.heterogeneity for study in problem.studies if study.uses_cv)
            ways[-1] += f", with `heterogeneity {figure(radius, 12).replace(',', '')}` written out"
    else:
        ways.append("no `residual` reconciles them")
    ways = [", ".join(ways)]
    if len(problem.studies) > 1 and conflict.groups:
        groups = "; ".join(listed(ticked(group), most=20) for group in conflict.groups)
        ways.append(f"The largest sets of studies that agree as written are: {groups}")
    log.error("inconsistent", first.span, message, ". ".join(ways), *(o.span for o in others))


def _report_rows(study: Evidence, log: Log) -> None:
    name, least = study.origin.name, study.least_heterogeneity
    if least == math.inf:
        message = (
            f"no heterogeneity lets the subgroup rows of `{name}` hold together with its effect"
        )
        hint = "check their scale, signs and sizes against the paper, and any `slope … == 0`"
        if study.baseline:
            hint += ". A ratio averages its rows by their events, so give each row's `control` too"
    else:
        step = power_of_ten(least) / 1000
        enough = f"{math.ceil(least / step) * step:.4g}"
        message = (
            f"the subgroup rows of `{name}` show a heterogeneity of at least {enough}, "
            f"but only {figure(study.heterogeneity)} is allowed"
        )
        hint = f"write `heterogeneity {enough}` or more; or use `cv`, which starts from there"
    log.error("inconsistent", study.origin.span, message, hint)

"""Who is eligible, and for which programmes."""

from collections.abc import Mapping

import numpy as np

from rtdsl.binding.expressions.evaluate import Evaluator
from rtdsl.diagnostics import refuse
from rtdsl.diagnostics.words import counted
from rtdsl.language.semantics.policy import Force, Policy, Programme, Use
from rtdsl.problem.matrix import Mask
from rtdsl.problem.origin import LineKind

# For each programme's name, some of the table's rows.
ByProgramme = Mapping[str | None, Mask]


def find_staying(policy: Policy, evaluator: Evaluator) -> ByProgramme:
    """The rows that an `enrolled` line names, and no `exclude` does."""
    return {
        programme.name: _staying_in(programme.name, policy, evaluator)
        for programme in policy.programmes
    }


def _staying_in(programme: str | None, policy: Policy, evaluator: Evaluator) -> Mask:
    everyone, staying = np.arange(evaluator.table.height), np.zeros(evaluator.table.height, bool)
    lines = [
        line
        for line in policy.constraints
        if isinstance(line, Force) and line.origin.programme in (None, programme)
    ]
    for line in (line for line in lines if line.origin.kind is LineKind.ENROLLED):
        staying |= evaluator.truths(line.who, everyone, line.origin.span)
    for line in (line for line in lines if line.origin.kind is LineKind.EXCLUDE and staying.any()):
        staying[staying] = ~evaluator.truths(line.who, everyone[staying], line.origin.span)
    return staying


def find_eligible(policy: Policy, staying: ByProgramme, evaluator: Evaluator) -> ByProgramme:
    """Those who pass the `where` of `candidates` and the programme's own, or who stay in it."""
    assert policy.candidates
    where, stays = policy.candidates.where, np.logical_or.reduce(list(staying.values()))
    passes = _passing(where, ~stays, evaluator)
    may_stay = ~passes
    if where and stays.any() and policy.candidates.id:
        # With a row for each period, the row that passes `where` is the one that keeps the seat.
        ids = evaluator.column(policy.candidates.id).written
        may_stay = ~ids.is_in(ids.filter(passes).implode()).fill_null(False).to_numpy()
    if where and not (passes | stays).any():
        rows = counted(evaluator.table.height, "row")
        message = f"nobody is eligible: none of the table's {rows} passes"
        refuse("nobody-eligible", where.span, message, "check its limits against the table's units")
    return {
        programme.name: _eligible_for(
            programme, passes, staying[programme.name] & (passes | may_stay), stays, evaluator
        )
        for programme in policy.programmes
    }


def _passing(where: Use | None, needed: Mask, evaluator: Evaluator) -> Mask:
    """A missing value is an error only in the `needed` rows. Any other row with one fails."""
    if where is None:
        return np.ones(len(needed), dtype=bool)
    passes = evaluator.series(where.term, np.flatnonzero(needed), where.span)
    return passes.fill_null(False).to_numpy()


def _eligible_for(
    programme: Programme, passes: Mask, staying: Mask, has_seat: Mask, evaluator: Evaluator
) -> Mask:
    eligible = staying | (passes & _passing(programme.where, passes & ~has_seat, evaluator))
    if not eligible.any():
        span = programme.where.span if programme.where else programme.span
        message = f"nobody is eligible for `{programme.name}`"
        refuse("nobody-eligible", span, message, "correct its `where`, or delete the programme")
    return eligible

"""The flow from a table's rows to the people who can be chosen, as a trial's diagram gives it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rtdsl.binding.bind import Binding
from rtdsl.diagnostics import Span
from rtdsl.language.semantics.policy import Force, Use
from rtdsl.language.semantics.terms import Apply, Term
from rtdsl.problem.matrix import Mask
from rtdsl.problem.origin import LineKind

# `rows`, `eligible` and `open` are totals. `kept` adds people, and the others take them away.
StepKind = Literal[
    "rows",
    "passed_over",
    "where",
    "no_programme",
    "kept",
    "eligible",
    "exclude",
    "enrolled",
    "include",
    "open",
]


@dataclass(frozen=True)
class Step:
    """Each step counts only those whom the steps before it have left."""

    kind: StepKind
    change: int
    remaining: int
    # The clause or the line that makes the change.
    span: Span | None = None


def flow_of(binding: Binding) -> tuple[Step, ...]:
    table = binding.evaluator.table
    steps = [Step("rows", 0, table.height + table.passed_over)]
    if table.passed_over:
        steps.append(Step("passed_over", -table.passed_over, table.height))
    for kind, left, span in _stages(binding):
        count = int(left.sum())
        steps.append(Step(kind, count - steps[-1].remaining, count, span))
    return tuple(steps)


def _stages(binding: Binding) -> Iterator[tuple[StepKind, Mask, Span | None]]:
    evaluator, people = binding.evaluator, binding.roster.people
    left, eligible = np.ones(evaluator.table.height, bool), evaluator.marking(people).to_numpy()
    for clause, fails in where_clauses(binding):
        yield "where", (left := left & ~fails), clause.span
    if (left & ~eligible).any() and binding.policy.has_programmes:
        yield "no_programme", (left := left & eligible), None
    if (left != eligible).any():
        yield "kept", eligible, None
    yield "eligible", (left := eligible), None
    lines = [line for line in binding.policy.constraints if isinstance(line, Force)]
    options = np.ones(len(people), dtype=bool)
    for kind in ("exclude", "enrolled", "include"):
        for line in (line for line in lines if line.origin.kind is LineKind(kind)):
            within = binding.roster.within(line.origin.programme)
            named = evaluator.series(line.who, people[within], line.origin.span).fill_null(False)
            settled = within & named.to_numpy()[people]
            # Someone excluded from one programme is still open to the others.
            options &= ~(
                settled
                if kind == "exclude"
                else evaluator.marking(people[settled]).to_numpy()[people]
            )
            yield kind, (left := evaluator.marking(people[options]).to_numpy()), line.origin.span
    if lines:
        yield "open", left, None


def where_clauses(binding: Binding) -> Iterator[tuple[Term, Mask]]:
    candidates = binding.policy.candidates
    return failed_parts(candidates.where if candidates else None, binding)


def failed_parts(where: Use | None, binding: Binding) -> Iterator[tuple[Term, Mask]]:
    """Each part of `where` that `and` joins, and the rows that fail it."""
    for part in _parts(where.term) if where else ():
        # An unknown part is not why: it is another part, which is false, that settles the whole.
        values = binding.evaluator.series(part, np.zeros(0, dtype=np.intp), part.span)
        yield part, (~values).fill_null(False).to_numpy()


def _parts(condition: Term) -> list[Term]:
    if isinstance(condition, Apply) and condition.operators == ("and",):
        return [part for argument in condition.arguments for part in _parts(argument)]
    return [condition]

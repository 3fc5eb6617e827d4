"""`rtdsl test`: the model's `expect` lines against its decision."""

import math
from dataclasses import dataclass

from rtdsl.analysis.findings import Findings
from rtdsl.binding.bind import Binding
from rtdsl.binding.people.scopes import OptionScope
from rtdsl.binding.rules import aggregate_values
from rtdsl.diagnostics import Log
from rtdsl.language.semantics.constraints import AVERAGES
from rtdsl.language.semantics.policy import Aggregate, Expectation, Side
from rtdsl.language.syntax.names import RESULT_FIGURES
from rtdsl.problem.matrix import Floats

# Which of less, equal and greater each operator takes.
_ACCEPTS = {"<": "<", "<=": "<=", "==": "=", "!=": "<>", ">=": ">=", ">": ">"}


@dataclass(frozen=True)
class Verdict:
    """A side is None if it has no value, as with the mean of nobody. The line then fails."""

    expectation: Expectation
    left: float | None
    right: float | None

    @property
    def passed(self) -> bool:
        if self.left is None or self.right is None:
            return False
        is_equal = math.isclose(self.left, self.right, rel_tol=1e-9, abs_tol=1e-12)
        order = "=" if is_equal else "<" if self.left < self.right else ">"
        return order in _ACCEPTS[self.expectation.operator]

    @property
    def is_percentage(self) -> bool:
        totals = self.expectation.left.aggregates + self.expectation.right.aggregates
        return bool(totals) and all(total.function in ("share", "rate", "gap") for total in totals)


def check_expectations(binding: Binding, log: Log) -> None:
    """Find any fault in what they need from the table, before the time is spent on solving."""
    sides = (side for line in binding.policy.expectations for side in (line.left, line.right))
    totals = [a for side in sides for a in side.aggregates if a.function not in RESULT_FIGURES]
    log.each(
        totals,
        lambda total: _values(total, binding),
    )
    log.stop_if_failed()


def judge(findings: Findings) -> list[Verdict]:
    figures = findings.figures.named(*RESULT_FIGURES)

    def value(side: Side) -> float | None:
        total = side.constant
        for aggregate in side.aggregates:
            own = (
                figures[aggregate.function]
                if aggregate.function in figures
                else _total(aggregate, findings)
            )
            if own is None:
                return None
            total += aggregate.factor * own
        return total

    lines = findings.binding.policy.expectations
    return [Verdict(line, value(line.left), value(line.right)) for line in lines]


def _values(aggregate: Aggregate, binding: Binding) -> Floats:
    if aggregate.function == "cost" and (costs := binding.costs_and_harms.costs) is not None:
        return costs
    everyone = OptionScope(binding.roster)
    return everyone.values(aggregate_values(aggregate, None, everyone.people, binding.evaluator))


def _total(aggregate: Aggregate, findings: Findings) -> float | None:
    total = float(_values(aggregate, findings.binding)[findings.chosen].sum())
    if aggregate.function not in AVERAGES:
        return total
    return total / findings.figures.selected if findings.figures.selected else None

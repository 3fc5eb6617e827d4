"""Each option's cost and harms, and the benefit that they cancel."""

from dataclasses import dataclass

import numpy as np

from rtdsl.binding.evidence.baselines import read_risks
from rtdsl.binding.expressions.evaluate import Evaluator
from rtdsl.binding.people.scopes import OptionScope, Scopes
from rtdsl.diagnostics import refuse
from rtdsl.language.semantics.policy import Cost, Harm, Policy, Use
from rtdsl.problem.matrix import Floats, Indices


@dataclass(frozen=True, eq=False)
class CostOrHarm:
    """One `cost` or `harm` line, with an entry for each option. Other programmes' have 0."""

    line: Cost | Harm
    programme: str | None
    # The amount or the extra events: at the estimate, and at the interval's upper end.
    expected: Floats
    worst: Floats
    # How much benefit one unit cancels. None if the line is only shown.
    worth: Floats | None
    # Whether one unit is one event, so that a number needed to harm has a meaning.
    counts_events: bool = False


@dataclass(frozen=True, eq=False)
class CostsAndHarms:
    lines: tuple[CostOrHarm, ...] = ()

    @property
    def harms(self) -> list[CostOrHarm]:
        return [cost_or_harm for cost_or_harm in self.lines if isinstance(cost_or_harm.line, Harm)]

    @property
    def costs(self) -> Floats | None:
        """Each option's cost. None if the model has no `cost` line."""
        return _total([line.expected for line in self.lines if isinstance(line.line, Cost)])

    @property
    def cost_unit(self) -> str | None:
        lines = (cost_or_harm.line for cost_or_harm in self.lines)
        return next((line.unit for line in lines if isinstance(line, Cost) and line.unit), None)

    @property
    def known_cost(self) -> Floats | None:
        """The part of `known` that is a cost."""
        return CostsAndHarms(tuple(x for x in self.lines if x not in self.harms)).known(False)

    @property
    def deductions(self) -> str:
        """What is subtracted from the benefit, in words."""
        harms = ["harms"] if any(harm.worth is not None for harm in self.harms) else []
        return " and ".join(harms + ["cost"] * (self.known_cost is not None))

    def known(self, at_worst: bool) -> Floats | None:
        """What they add to each option's benefit. None if no line has a `worth`."""
        weighed = [(line, line.worth) for line in self.lines if line.worth is not None]
        return _total(
            [-worth * (line.worst if at_worst else line.expected) for line, worth in weighed]
        )


def _total(parts: list[Floats]) -> Floats | None:
    return sum(parts[1:], parts[0]) if parts else None


def bind_costs_and_harms(policy: Policy, scopes: Scopes, evaluator: Evaluator) -> CostsAndHarms:
    lines = [
        (line, scopes[programme.name])
        for programme in policy.programmes
        for line in (programme.cost, *programme.harms)
        if line
    ]
    return CostsAndHarms(evaluator.log.each(lines, lambda pair: _bind(*pair, evaluator)))


def _bind(line: Cost | Harm, scope: OptionScope, evaluator: Evaluator) -> CostOrHarm:
    programme, people = scope.programme, scope.people
    worth = scope.values(_worth(line.worth, people, evaluator)) if line.worth else None
    if isinstance(line, Cost):
        amounts = scope.values(_amounts(line.amount, people, evaluator))
        return CostOrHarm(line, programme, amounts, amounts, worth)
    effect = line.effect
    untreated = (
        read_risks(effect, line.risk, people, evaluator) if line.risk else effect.control or 0.0
    )
    expected, worst = (
        scope.values(np.full(len(people), effect.benefit(theta, untreated), dtype=float))
        for theta in (effect.estimate.value, effect.estimate.high)
    )
    counts_events = (effect.counts_events or line.is_in_percent) and bool(np.max(untreated) <= 1)
    return CostOrHarm(line, programme, expected, worst, worth, counts_events)


def _amounts(cost: Use, people: Indices, evaluator: Evaluator) -> Floats:
    amounts = evaluator.numbers(cost.term, people, cost.span)
    if len(negative := people[amounts < 0]):
        rows = evaluator.table.locate(negative)
        message = f"the cost is negative in {rows}, and is counted as a saving there"
        hint = "if that is a code for a missing value, declare it as `missing`"
        evaluator.log.warn("cost-negative", cost.span, message, hint)
    return amounts


def _worth(worth: Use, people: Indices, evaluator: Evaluator) -> Floats:
    values = evaluator.numbers(worth.term, people, worth.span)
    if len(negative := people[values < 0]):
        where = "" if len(negative) == len(people) else f" in {evaluator.table.locate(negative)}"
        hint = "it is subtracted already, so write how much benefit one unit cancels"
        refuse("out-of-range", worth.span, f"this `worth` is negative{where}", hint)
    return values

"""A selection's benefit before and after its harms and cost, and whether it is worth the money."""

import math
from dataclasses import dataclass

import numpy as np

from rtdsl.analysis.figures import ListFigures
from rtdsl.binding.evidence.costs_and_harms import CostOrHarm, CostsAndHarms
from rtdsl.language.semantics.policy import Harm
from rtdsl.problem.matrix import Floats, Mask
from rtdsl.problem.model import BoundModel
from rtdsl.problem.problem import Problem


@dataclass(frozen=True)
class Amounts:
    """One amount at the estimates, and in the worst case."""

    expected: float | None
    worst: float | None


@dataclass(frozen=True)
class HarmTotal:
    name: str
    programme: str | None
    # The extra events among the selected, at the estimate and at the interval's upper end.
    expected: float
    worst: float
    # People enrolled for each extra event, rounded down. None unless the harm is an event.
    number_needed_to_harm: int | None
    # Whether it has a `worth`, and so is subtracted from the benefit.
    is_subtracted: bool


@dataclass(frozen=True)
class Ledger:
    """What a selection gives and takes. The result's own figures are `gross` less the rest."""

    gross: Amounts
    # After the harms that have a `worth`, but before the cost.
    after_harms: Amounts
    harms: tuple[HarmTotal, ...]
    cost: float | None
    cost_unit: str | None
    is_cost_subtracted: bool
    # The cost over `gross`, and over `after_harms`. None for a saving, or with no benefit.
    cost_per_benefit: Amounts
    cost_per_benefit_after_harms: Amounts


def ledger_of(figures: ListFigures) -> Ledger | None:
    """The list's benefit, harms and cost apart. None if the model has no `cost` or `harm`."""
    lines, model, chosen = figures.binding.costs_and_harms, figures.binding.model, figures.chosen
    if not lines.lines:
        return None
    problem, harms = figures.adversary.problem, CostsAndHarms(tuple(lines.harms))
    expected = float((problem.rewards * model.expected_effects)[chosen].sum())
    worst = figures.guarantee - problem.known_total(chosen)
    lost, lost_at_worst = (_total(harms.known(at_worst), chosen) for at_worst in (False, True))
    gross, after = Amounts(expected, worst), Amounts(expected + lost, worst + lost_at_worst)
    return Ledger(
        gross,
        after,
        tuple(_harm_total(harm, model, chosen) for harm in lines.harms),
        figures.cost,
        lines.cost_unit,
        any(line.worth is not None for line in lines.lines if line not in lines.harms),
        _cost_per(figures.cost, gross, problem),
        _cost_per(figures.cost, after, problem),
    )


def cost_and_harm_columns(costs_and_harms: CostsAndHarms, model: BoundModel) -> dict[str, Floats]:
    """Each option's expected benefit, harms and cost apart, under the names of a list's columns."""
    columns: dict[str, Floats] = {}
    if model.expected_known is not None:
        columns["gross_benefit"] = model.problem.rewards * model.expected_effects
    for harm in costs_and_harms.harms:
        assert isinstance(harm.line, Harm)
        name = f"expected_{'_'.join(harm.line.name.split())}"
        columns[name] = columns.get(name, 0) + harm.expected
    if (costs := costs_and_harms.costs) is not None:
        columns["cost"] = costs
    return columns


def _total(values: Floats | None, chosen: Mask) -> float:
    return 0.0 if values is None else float(values[chosen].sum())


def _harm_total(harm: CostOrHarm, model: BoundModel, chosen: Mask) -> HarmTotal:
    assert isinstance(harm.line, Harm)
    expected, worst = _total(harm.expected, chosen), _total(harm.worst, chosen)
    people = int(np.count_nonzero(chosen & model.programmes[harm.programme]))
    has_number = harm.counts_events and expected > 0
    needed = math.floor(people / expected + 1e-9) if has_number else None
    return HarmTotal(
        harm.line.name,
        harm.programme,
        expected,
        worst,
        needed,
        harm.worth is not None,
    )


def _cost_per(cost: float | None, benefit: Amounts, problem: Problem) -> Amounts:
    def ratio(amount: float | None) -> float | None:
        return (
            cost / amount
            if cost is not None and cost >= 0 and amount and amount > problem.negligible(0)
            else None
        )

    return Amounts(ratio(benefit.expected), ratio(benefit.worst))

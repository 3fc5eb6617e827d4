"""A list's figures. The JSON, `Result`, locks, `compare`, `sweep` and `diff` all read them here.

Each is worked out when it is first asked for. Benefits are totals over the list, in the model's
unit, and net of any harms and cost that have a `worth`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rtdsl.analysis.benefit import guarantee_if_uniform, number_needed_to_treat
from rtdsl.analysis.forecast import forecast
from rtdsl.analysis.lottery import Lottery, lottery
from rtdsl.binding.bind import Binding
from rtdsl.problem.matrix import Mask
from rtdsl.solver.decision import Decision, Selection, Status
from rtdsl.solver.guarantee.sensitivity import zero_at
from rtdsl.solver.guarantee.worst_case import Adversary


@dataclass(frozen=True, eq=False)
class ListFigures:
    """The figures of any list, whoever chose it."""

    binding: Binding
    # Finds worst cases under the whole evidence, at the radii that were used.
    adversary: Adversary
    chosen: Mask

    def named(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    def of_list(self, chosen: Mask) -> "ListFigures":
        """Another list's figures, under the same model and radii."""
        return ListFigures(self.binding, self.adversary, chosen)

    @property
    def eligible(self) -> int:
        """People, each of whom may have several options."""
        return self.binding.roster.headcount

    @cached_property
    def selected(self) -> int:
        return int(np.count_nonzero(self.chosen))

    @property
    def enrolled(self) -> int:
        """How many of the selected were in the programme already."""
        return int(np.count_nonzero(self.chosen & self.binding.model.enrolled))

    @property
    def joining(self) -> int:
        return self.selected - self.enrolled

    @cached_property
    def reward(self) -> float:
        return self.adversary.problem.reward(self.chosen)

    @cached_property
    def expected(self) -> float:
        return self.binding.model.expected(self.chosen)

    @cached_property
    def guarantee(self) -> float:
        return self.adversary.worst_case(self.chosen).guarantee

    @cached_property
    def forecast(self) -> float:
        return forecast(self.binding, self.chosen)

    @cached_property
    def cost(self) -> float | None:
        """What the seats cost. None if the model has no `cost` line."""
        costs = self.binding.costs_and_harms.costs
        return None if costs is None else float(costs[self.chosen].sum())

    @cached_property
    def lottery(self) -> Lottery:
        """What a lottery would be expected to achieve with the same seats or money."""
        return lottery(self.binding.model, self.chosen)

    def per_person(self, total: float) -> float | None:
        return total / self.selected if self.selected else None


@dataclass(frozen=True, eq=False)
class Figures(ListFigures):
    """The figures of the list that was decided on, with what its search proved."""

    selection: Selection
    status: Status
    cv: float | None

    @staticmethod
    def of(binding: Binding, decision: Decision) -> "Figures":
        selection = decision.selection
        assert selection
        return Figures(
            binding, selection.adversary, selection.chosen, selection, decision.status, decision.cv
        )

    @cached_property
    def guarantee(self) -> float:
        return self.selection.worst.guarantee

    @property
    def objective(self) -> float:
        """The figure that was maximised. `bound` and `gap` refer to it."""
        return self.selection.solution.value

    @property
    def caution(self) -> float:
        return self.binding.model.objective.caution

    @property
    def bound(self) -> float:
        return self.selection.solution.bound

    @property
    def gap(self) -> float:
        return self.selection.solution.gap

    @property
    def heterogeneity(self) -> float:
        return self.adversary.problem.heterogeneity

    @property
    def least_expected(self) -> float | None:
        """Under a `give_up` floor, the expected benefit that had to be kept."""
        floor = self.selection.floor
        return floor.number if floor else None

    @cached_property
    def plain(self) -> ListFigures:
        """Of the list that reward alone would pick, or expected benefit where that is known."""
        return self.of_list(self.selection.plain)

    @property
    def plain_reward(self) -> float:
        """If reward is what the plain list maximises, it is the most that either list has."""
        is_maximised = self.binding.model.ranks_by_reward
        return max(self.plain.reward, self.reward) if is_maximised else self.plain.reward

    @property
    def plain_total(self) -> float:
        """The plain list's total of what it ranks people by."""
        return self.plain_reward if self.binding.model.ranks_by_reward else self.plain.expected

    @cached_property
    def given_up(self) -> float:
        """The share of what the plain list gets from the open seats, by its own measure."""
        model = self.binding.model
        open_seats = model.plain_scores * ~model.enrolled
        kept, most = (float(open_seats[x].sum()) for x in (self.chosen, self.plain.chosen))
        return max(0.0, 1 - kept / most) if most > 0 else 0.0

    @property
    def number_needed_to_treat(self) -> int | None:
        return number_needed_to_treat(self.binding.model, self.chosen)

    @cached_property
    def guarantee_if_uniform(self) -> float | None:
        """The guarantee if `on baseline` is wrong, and the effect is the same at every baseline."""
        return guarantee_if_uniform(self.binding, self.adversary.problem, self.cv, self.chosen)

    @property
    def link_to_zero(self) -> float | None:
        """The further `link` that erases the guarantee. Without a closed form, less may do."""
        problem = self.adversary.problem
        if self.guarantee <= 0 or problem.floor is not None:
            return None
        reward = float(problem.lowest_rewards[self.chosen].sum())
        return self.guarantee / reward if reward else None

    @cached_property
    def zero_at(self) -> float | None:
        """The heterogeneity at which the guarantee reaches zero, if one was found."""
        return zero_at(self.adversary.problem, self.chosen).at

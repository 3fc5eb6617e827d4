"""Each programme's part of a plan."""

from dataclasses import dataclass

import numpy as np

from rtdsl.analysis.figures import ListFigures
from rtdsl.language.semantics.policy import Programme
from rtdsl.problem.matrix import Mask


@dataclass(frozen=True, eq=False)
class ProgrammePart:
    programme: Programme
    options: Mask
    # Of its own seats. They are net of its harms and cost, and add up to the plan's.
    figures: ListFigures

    @property
    def name(self) -> str:
        return self.programme.name or ""

    @property
    def title(self) -> str:
        return self.programme.title or self.name

    @property
    def eligible(self) -> int:
        return int(np.count_nonzero(self.options))

    @property
    def chosen(self) -> Mask:
        return self.figures.chosen


def programme_parts(plan: ListFigures) -> tuple[ProgrammePart, ...]:
    """Nothing learnt about one programme limits another, so each has its own worst case."""
    parts = []
    for programme in plan.binding.policy.programmes:
        options = plan.binding.model.programmes[programme.name]
        has_all_seats = not (plan.chosen & ~options).any()
        figures = plan if has_all_seats else plan.of_list(plan.chosen & options)
        parts.append(ProgrammePart(programme, options, figures))
    return tuple(parts)

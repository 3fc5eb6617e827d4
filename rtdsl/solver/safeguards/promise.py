"""What `give_up` promises: to keep all but a share of the most that the rules allow.

That most comes from a side solve, which can leave a gap. The share is then taken from the side
solve's bound, so the promise still holds. If no selection that was found reaches that, it says so.
"""

from dataclasses import dataclass
from functools import cached_property

from rtdsl.diagnostics import Log, Span
from rtdsl.diagnostics.words import figure, percent
from rtdsl.problem.matrix import Floats, Mask
from rtdsl.problem.model import BoundModel, RankedBy
from rtdsl.problem.origin import LineKind, Origin
from rtdsl.problem.rules import Rule, TotalRule
from rtdsl.solver.effort import SEARCH_LONGER
from rtdsl.solver.search.side_solves import Attempt, SideSolver


@dataclass(frozen=True, eq=False)
class Promise:
    model: BoundModel
    span: Span
    share: float
    # What is kept, in words and for each option.
    measure: RankedBy
    values: Floats
    # The selection with the most of it, and a bound on that total unless it is proved the most.
    best: Mask
    bound: float | None

    @staticmethod
    def of(model: BoundModel, plain: Attempt, solver: SideSolver) -> "Promise | None":
        """None if the model has no `give_up`. `plain` is the best list by `plain_scores`."""
        assert plain.chosen is not None
        problem = solver.problem
        if floor := model.give_up_floor:
            values, attempt = model.expected_benefits, plain
            if model.ranks_by_reward:
                attempt = solver.highest(values, [plain.chosen])
            nobody = problem.nobody if problem.allows(problem.nobody) else None
            found = (each for each in (plain.chosen, nobody, attempt.chosen) if each is not None)
            best, measure = max(found, key=model.expected), RankedBy.EXPECTED_BENEFIT
            return Promise(model, floor.span, floor.share, measure, values, best, attempt.bound)
        if (setting := model.cv_setting) is None or setting.give_up is None:
            return None
        span, share = setting.span, setting.give_up
        return Promise(
            model, span, share, RankedBy.REWARD, problem.rewards, plain.chosen, plain.bound
        )

    @cached_property
    def most_found(self) -> float:
        return float(self.values[self.best].sum())

    @cached_property
    def enough(self) -> float:
        """A selection with this total surely keeps the promise."""
        unproved = 0.0 if self.bound is None else max(0.0, self.bound - self.most_found)
        # Only what the open seats add can be given up.
        enrolled = float(self.values[self.model.enrolled].sum())
        kept = self.most_found - self.share * abs(self.most_found - enrolled)
        return kept + (1 - self.share) * unproved

    @property
    def least(self) -> float:
        """The total to ask of a selection. `best` always has it."""
        return min(self.enough, self.most_found)

    def as_floor(self) -> Rule:
        """The promise as one more rule."""
        if self.enough > self.most_found:
            name = "the most that was found"
        else:
            most = "the most" if self.bound is None else "a bound on the most"
            name = f"{percent(1 - self.share)} of {most} possible"
        # Rounded down a little, so that a lock can hold the very number and `best` meets it.
        least = float(f"{self.least - 1e-9 * abs(self.most_found):.12g}")
        return floor_rule(self.model, least, f"{self.measure}, {name}")

    def warn_if_unproved(self, chosen: Mask, log: Log) -> None:
        total = float(self.values[chosen].sum())
        if self.bound is None or total >= self.enough - 1e-8 * abs(self.enough):
            return
        message = (
            f"the list may give up more than {percent(self.share)} of the {self.measure}: it has "
            f"{figure(total, 6)}, and the most possible is known only to lie between "
            f"{figure(max(total, self.most_found), 6)} and {figure(self.bound, 6)}"
        )
        log.warn("give-up-unproved", self.span, message, SEARCH_LONGER)


def floor_rule(model: BoundModel, least_expected: float, name: str = "expected benefit") -> Rule:
    """The model's `give_up` floor, at this expected benefit."""
    assert model.give_up_floor
    origin = Origin(LineKind.GIVE_UP, name, model.give_up_floor.span)
    return TotalRule(origin, None, model.expected_benefits, ">=", least_expected, False)

"""`reward_error`: the set in which the true rewards lie (the paper's EC.2.3)."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rtdsl.diagnostics import Span
from rtdsl.diagnostics.words import figure
from rtdsl.problem.matrix import Floats, Mask


@dataclass(frozen=True)
class RewardError:
    """Each reward may be off by a `share` of itself or by an `amount`; or all, by a `total`."""

    span: Span
    kind: Literal["share", "amount", "total"]
    size: float

    @property
    def words(self) -> str:
        if self.kind == "total":
            return f"the errors in the rewards add up to at most {figure(self.size)}"
        size = f"{figure(100 * self.size)}%" if self.kind == "share" else figure(self.size)
        return f"each reward is off by at most {size}"

    def times(self, factor: float) -> "RewardError":
        """The same error, once every reward is multiplied by `factor`."""
        return self if self.kind == "share" else replace(self, size=factor * self.size)

    def reach(self, rewards: Floats) -> Floats:
        """How far each reward can be off."""
        return self.size * rewards if self.kind == "share" else np.full(len(rewards), self.size)

    def lowered(self, rewards: Floats, seats: int) -> Floats:
        """Low rewards that lie in the set, whichever `seats` people or fewer are selected."""
        return rewards - self.reach(rewards) / (max(seats, 1) if self.kind == "total" else 1)

    def worst(self, rewards: Floats, effects: Floats, chosen: Mask) -> Floats:
        """The worst rewards if these are the effects: low for the helped, high for the harmed."""
        moves = self.reach(rewards) * np.where(effects < 0, 1, -1)
        if self.kind == "total":
            moves *= np.arange(len(rewards)) == np.argmax(np.where(chosen, np.abs(effects), -1))
        return rewards + moves

"""What the user asks of a solve. Each field is also a flag of every command that solves.

This module loads no numerical library, so that `--help` stays quick.
"""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from rtdsl.diagnostics import refuse
from rtdsl.solver.backend import AUTO

if TYPE_CHECKING:
    from rtdsl.problem.objective import Objective


class _Unstated(float):
    """A gap that the user did not ask for, though they may ask for the very same number."""


DEFAULT_GAP: float = _Unstated(1e-4)
# Where the list is a ranking, it departs from that only to come this near the best.
RANKING_GAP: float = _Unstated(0.005)


def _flag(default: object, name: str, metavar: str | None, about: str) -> Any:
    """A flag with no `metavar` is a switch, which turns the default round."""
    return field(default=default, metadata={"flag": name, "metavar": metavar, "about": about})


@dataclass(frozen=True)
class Options:
    backend: str = _flag(AUTO, "--backend", "NAME", "auto, scip, highs or cvxpy.")
    solver: str | None = _flag(None, "--solver", "NAME", "The solver for the cvxpy backend.")
    gap: float = _flag(
        DEFAULT_GAP,
        "--gap",
        "G",
        "Stop this close to the best possible; 0 asks for a proof. By default 0.005 for a ranking.",
    )
    time_limit: float | None = _flag(
        None,
        "--time-limit",
        "SECONDS",
        "End the command after about this long, with the best so far.",
    )
    screen: bool = _flag(True, "--no-screen", None, "Hand the backend the whole problem.")

    @property
    def is_bounded(self) -> bool:
        """Whether the default limits on steps and nodes apply: no proof or time is asked for."""
        return self.gap > 0 and self.time_limit is None

    @property
    def is_default_effort(self) -> bool:
        """Whether nothing asks for more than the steps that usually pay."""
        return isinstance(self.gap, _Unstated) and self.time_limit is None

    def with_effort(self, *, is_default: bool) -> "Options":
        """The same gap, as if it were the default, or as if it had been stated."""
        return replace(self, gap=_Unstated(self.gap) if is_default else float(self.gap))

    @property
    def on_default_route(self) -> "Options":
        """The same effort, for a side problem whose answer must not depend on the backend."""
        return replace(self, backend=AUTO, solver=None, screen=True)

    def for_objective(self, objective: "Objective") -> "Options":
        """With that objective's default gap, unless a gap was stated."""
        is_default = objective.ranks and isinstance(self.gap, _Unstated)
        return replace(self, gap=RANKING_GAP) if is_default else self

    def validated(self) -> "Options":
        from rtdsl.solver.backend.protocol import load_backend, require_backend

        if not 0 <= self.gap < 1:
            refuse("option", None, f"the gap must be from 0 to below 1, not {self.gap}")
        if self.time_limit is not None and not 0 < self.time_limit < math.inf:
            refuse("option", None, f"the time limit must be above 0 seconds, not {self.time_limit}")
        backend = "cvxpy" if self.solver and self.backend == AUTO else self.backend
        require_backend(backend)
        if self.solver:
            # Screening may never call the solver, and a misspelt name must not pass for that.
            load_backend(backend, self.solver)
        return replace(self, backend=backend)

"""What a backend must do, and how one is found."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from rtdsl.diagnostics import Diagnostic, SolverError
from rtdsl.diagnostics.words import did_you_mean, listed, ticked
from rtdsl.problem.matrix import Floats
from rtdsl.solver.backend import AUTO
from rtdsl.solver.conic.program import ConicProgram

ENTRY_POINTS = "rtdsl.backends"


# In seconds. SCIP refuses a limit above 1e20.
_LONGEST = 1e9


@dataclass(frozen=True)
class Limits:
    """When a solver may stop."""

    gap: float
    # By the wall clock, which the solver's process shares.
    deadline: float | None = None
    nodes: int | None = None

    @property
    def seconds(self) -> float | None:
        """The time left now. Read it just before solving, since building a model takes some."""
        return (
            None if self.deadline is None else min(max(0.01, self.deadline - time.time()), _LONGEST)
        )


@dataclass(frozen=True, eq=False)
class SolverAnswer:
    """What a solver found, and apart from that, what it proved.

    `bound` leaves out the program's `unit`. It is -inf for an infeasible program, and +inf if
    nothing is known. `finished` says that the solver reached the gap, and did not run into a limit.
    """

    values: dict[str, Floats] | None = None
    bound: float = math.inf
    finished: bool = False


class Backend(Protocol):
    """Registered under the entry-point group `rtdsl.backends`."""

    # If false, the compiler makes every cone polyhedral first.
    takes_cones: bool

    def __init__(self, solver: str | None) -> None:
        """`solver` is the user's `--solver`. Raises SolverError if it cannot be used."""

    def build(self, program: ConicProgram) -> object:
        """The modelling library's own object, with the guarantee as its objective."""

    def solve(self, program: ConicProgram, limits: Limits) -> SolverAnswer:
        """Solve, and return the values of the integer variables at least."""

    def export(self, program: ConicProgram, name: str, header: Sequence[str]) -> dict[str, str]:
        """The text of the file called `name`, and of any files that go beside it, by name."""


def backend_names() -> list[str]:
    from importlib.metadata import entry_points

    return sorted(entry_points(group=ENTRY_POINTS).names)


def require_backend(name: str) -> None:
    """Check the name without importing the backend."""
    if name != AUTO and name not in (names := backend_names()):
        hint = did_you_mean(name, names) or f"choose {listed(ticked([AUTO, *names]), joint='or')}"
        raise unusable(f"there is no backend `{name}`", hint)


def load_backend(name: str, solver: str | None) -> Backend:
    from importlib.metadata import entry_points

    require_backend(name)
    try:
        backend: Backend = entry_points(group=ENTRY_POINTS)[name].load()(solver)
    except ImportError as error:
        raise unusable(
            f"the backend `{name}` cannot be loaded: {error}", "reinstall rtdsl"
        ) from error
    return backend


def resolve_backend(name: str, program: ConicProgram) -> str:
    """`auto` takes HiGHS for a plain linear program. SCIP takes cones, and branches on totals."""
    if name != AUTO:
        return name
    has_totals = sum(variable.integer for variable in program.variables.values()) > 1
    return "scip" if program.cones or has_totals else "highs"


def unusable(message: str, hint: str) -> SolverError:
    return SolverError([Diagnostic("error", "backend-unusable", message, hint)])

"""HiGHS through Pyomo and highspy."""

import signal
from typing import Any

from pyomo.contrib.solver.solvers import highs

from . import options
from .pyomo_model import PyomoBackend
from .pyomo_script import SolverText


class _InterruptibleHighs(highs.Highs):  # type: ignore[misc]
    """On Ctrl-C, HiGHS is asked to stop and keeps its selection, as SCIP does unasked."""

    def _solve(self) -> Any:
        previous = signal.signal(signal.SIGINT, lambda *_: self._solver_model.cancelSolve())
        try:
            return super()._solve()
        finally:
            signal.signal(signal.SIGINT, previous)


class Highs(PyomoBackend):
    takes_cones = False
    options = options.HIGHS
    node_option = "mip_max_nodes"

    def interface(self) -> Any:
        return _InterruptibleHighs()

    def interface_text(self) -> SolverText:
        return SolverText(("from pyomo.contrib.solver.solvers.highs import Highs",), "Highs()")

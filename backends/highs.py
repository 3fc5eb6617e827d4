"""HiGHS through Pyomo and highspy."""

from typing import Any

from pyomo.contrib.solver.solvers import highs

from . import options
from .pyomo_model import PyomoBackend
from .pyomo_script import SolverText


class Highs(PyomoBackend):
    takes_cones = False
    options = options.HIGHS
    node_option = "mip_max_nodes"

    def interface(self) -> Any:
        return highs.Highs()

    def interface_text(self) -> SolverText:
        return SolverText(("from pyomo.contrib.solver.solvers.highs import Highs",), "Highs()")

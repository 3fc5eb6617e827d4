"""SCIP through Pyomo and PySCIPOpt. Pyomo's plain `scip` needs an executable that pip lacks."""

import inspect
from typing import Any

from . import options
from .pyomo_model import PyomoBackend
from .pyomo_script import SolverText
from .scip_interface import IMPORTS, LinearScip


class Scip(PyomoBackend):
    takes_cones = True
    options = options.SCIP
    node_option = "limits/totalnodes"

    def interface(self) -> Any:
        return LinearScip()

    def interface_text(self) -> SolverText:
        source = inspect.getsource(LinearScip).replace("  # type: ignore[misc]", "")
        plain = source.replace(": Any", "").replace(" -> Any", "").replace(" -> None", "")
        return SolverText(IMPORTS, "LinearScip()", plain)

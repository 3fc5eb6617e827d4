"""SCIP through Pyomo."""

from . import options
from .pyomo_model import PyomoBackend


class Scip(PyomoBackend):
    takes_cones = True
    # Pyomo's plain `scip` wants an executable that pip does not install.
    solver_name = "scip_direct"
    options = options.SCIP
    node_option = "limits/totalnodes"

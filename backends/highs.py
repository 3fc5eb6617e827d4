"""HiGHS through Pyomo."""

from . import options
from .pyomo_model import PyomoBackend


class Highs(PyomoBackend):
    takes_cones = False
    solver_name = "highs"
    options = options.HIGHS
    node_option = "mip_max_nodes"

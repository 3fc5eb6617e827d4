"""The ways in which a model can be solved."""

BACKENDS = ("scip", "highs", "cvxpy")
ROUTES = {
    "screened": {},
    **{backend: {"backend": backend, "screen": False} for backend in BACKENDS},
}

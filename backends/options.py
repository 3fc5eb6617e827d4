"""Solver options that every route sets, each with its reason."""

SCIP: dict[str, tuple[object, str]] = {
    "nlp/disable": (True, "SCIP's NLP heuristics can corrupt the heap and abort Python"),
    "numerics/feastol": (1e-8, "the default can misjudge close selections"),
}
HIGHS: dict[str, tuple[object, str]] = {
    "mip_feasibility_tolerance": (1e-8, "the default can misjudge close selections"),
}

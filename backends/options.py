"""Solver options that every route sets, each with its reason."""

SCIP: dict[str, tuple[object, str]] = {
    "nlp/disable": (True, "SCIP's NLP heuristics can corrupt the heap and abort Python"),
    "presolving/dualsparsify/maxrounds": (0, "with it, SCIP 10.0 can cut off the optimum"),
    "separating/cmir/freq": (-1, "these are the cuts that did so"),
    "display/verblevel": (0, "nobody reads the log"),
    "numerics/feastol": (1e-8, "the default can misjudge close selections"),
}
HIGHS: dict[str, tuple[object, str]] = {
    "mip_feasibility_tolerance": (1e-8, "the default can misjudge close selections"),
}

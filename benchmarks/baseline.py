"""The baseline: the counterpart as a modeller would write it in CVXPY for SCIP, without rtdsl.

    python baseline.py INSTANCE.json GAP SECONDS

It prints one JSON object. With one study this is the paper's Theorem 3.
"""

import json
import sys
import warnings
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import polars as pl


def whitened(table: pl.DataFrame, study: dict[str, Any]) -> np.ndarray:
    """The centred description functions, scaled so that the Mahalanobis norm is Euclidean."""
    blocks = []
    for column, levels in study["partitions"].items():
        shares = np.array(list(levels.values())[:-1]) / sum(levels.values())
        tests = [pl.sql_expr(f"{column} {sql_level(level)}").alias(level) for level in levels]
        centred = table.select(tests[:-1]).to_numpy() - shares
        root = np.linalg.cholesky(np.diag(shares) - np.outer(shares, shares))
        blocks.append(np.linalg.solve(root, centred.T))
    for column, (mean, sd) in study["means"].items():
        blocks.append((table[column].to_numpy()[None, :] - mean) / sd)
    return np.vstack(blocks)


def sql_level(level: str) -> str:
    return level if level[0] in "<>" else f"= '{level}'"


def worst_case(table: pl.DataFrame, studies: list[dict[str, Any]], cv: float, weights: Any) -> Any:
    radius = cv * max(study["low"] - study["residual"] for study in studies)
    if len(studies) == 1:
        (study,) = studies
        margin = study["low"] - study["residual"]
        return margin * cp.sum(weights) - radius * cp.norm(whitened(table, study) @ weights)
    parts = [cp.Variable(table.height) for _ in studies[1:]]
    return sum(
        cp.minimum(study["low"] * cp.sum(part), study["high"] * cp.sum(part))
        - radius * cp.norm(whitened(table, study) @ part)
        - study["residual"] * cp.norm1(part)
        for study, part in zip(studies, [weights - sum(parts), *parts], strict=True)
    )


def solve(path: Path, gap: float, seconds: float) -> dict[str, float | None]:
    instance = json.loads(path.read_text(encoding="utf-8"))
    table = pl.read_csv(instance["table"], infer_schema_length=None if instance["where"] else 100)
    table = table.filter(pl.sql_expr(instance["where"][1])) if instance["where"] else table
    rewards = table[instance["reward"]].to_numpy() if instance["reward"] else np.ones(table.height)
    select = cp.Variable(table.height, boolean=True)
    weights = cp.multiply(rewards / rewards.mean(), select)
    benefit = worst_case(table, instance["studies"], instance["cv"], weights)
    problem = cp.Problem(cp.Maximize(benefit), [cp.sum(select) <= instance["seats"]])
    limits = {"nlp/disable": True, "limits/gap": gap, "limits/time": seconds}
    try:
        problem.solve(solver="SCIP", scip_params=limits)
    except cp.SolverError:
        return {"guarantee": None, "gap": None}
    reached = min(problem.solver_stats.extra_stats["model"].getGap(), 1.0)
    return {"guarantee": float(benefit.value * rewards.mean()), "gap": reached}


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # CVXPY calls a gap limit "inaccurate".
    print(json.dumps(solve(Path(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3]))))

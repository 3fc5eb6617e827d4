"""A comparison as JSON."""

from dataclasses import asdict
from typing import Any

from rtdsl.output.result_json import balance_json, origin_json
from rtdsl.tools.compare.budgets import BudgetCurve
from rtdsl.tools.compare.evaluation import Evaluated, Evaluation

# Theorem 1 is given at these ratios, and Remark 1 where the picked lose this part of their score.
RATIOS = (0.1, 0.25, 0.5, 0.75)
HARM = 0.1


def comparison_json(evaluation: Evaluation) -> dict[str, Any]:
    return {
        "heterogeneity": evaluation.heterogeneity,
        "methods": [method_json(evaluated) for evaluated in evaluation.methods],
        "balance": [balance_json(row) for row in evaluation.balance],
        "groups": [
            {
                "by": group.subject,
                "group": group.name,
                "eligible": group.size,
                "rates": {j.name: group.count(j.people) / group.size for j in evaluation.methods},
            }
            for group in evaluation.groups
        ],
        "budgets": evaluation.budgets and _budgets(evaluation.budgets),
    }


def _budgets(curve: BudgetCurve) -> dict[str, Any]:
    return origin_json(curve.rule.origin) | {
        "today": curve.today.budget,
        "points": [asdict(point) for point in curve.points],
        "gain": curve.gain and asdict(curve.gain),
    }


def method_json(evaluated: Evaluated) -> dict[str, Any]:
    rule = evaluated.scoring
    return {
        "method": evaluated.name,
        "label": evaluated.method.label,
        **evaluated.figures.named("selected", "reward", "expected"),
        "meets_rules": evaluated.meets_rules,
        "guarantee": evaluated.guarantee,
        "zero_at": evaluated.zero_at.at,
        "overtaken_at": evaluated.overtaken_at and evaluated.overtaken_at.at,
        "exposure": asdict(evaluated.exposure) if evaluated.exposure else None,
        "worst_share": [{"ratio": r, "share": rule.worst_share(r)} for r in RATIOS]
        if rule
        else None,
        "if_harmful": {"harm": HARM, "share": rule.worst_share(-HARM), "loss": rule.loss(HARM)}
        if rule
        else None,
    }

"""The plain way to choose, by risk, benefit or reward, that a list is compared with."""

from dataclasses import dataclass

import numpy as np

from rtdsl.analysis.findings import Findings
from rtdsl.problem.matrix import Floats

# People stand in the order of a hash, so the first of them are a fair sample.
_SAMPLE = 20_000


@dataclass(frozen=True, eq=False)
class PlainMethod:
    """The usual way to choose, which takes no account of the worst case."""

    # What it ranks people by, and each option's value. None if it cannot tell them apart.
    measure: str | None
    values: Floats
    # For a column's heading, and to stand in a sentence.
    heading: str
    phrase: str


def plain_method(findings: Findings) -> PlainMethod:
    model, candidates = findings.model, findings.binding.policy.candidates
    has_rules = any(rule.origin.is_written and not rule.counts_seats for rule in model.rules)
    within = " within the rules" if has_rules else ""
    if not model.ranks_by_reward:
        if (risks := _ranking_risks(findings)) is not None:
            return PlainMethod("risk", risks, "By risk", f"taking the highest risks{within}")
        phrase = f"picking by expected benefit{within or ' alone'}"
        measure = "expected benefit" if model.expected_known is None else "net benefit"
        return PlainMethod(measure, model.plain_scores, "By benefit", phrase)
    if np.ptp(model.plain_scores) == 0 or not (candidates and candidates.reward):
        return PlainMethod(None, model.plain_scores, "By lottery", f"one lottery draw{within}")
    name = f"`{candidates.reward.term.span.phrase}`"
    return PlainMethod(
        name, model.plain_scores, "By reward", f"picking by {name}{within or ' alone'}"
    )


def untreated_risks(findings: Findings) -> Floats | None:
    """Each person's risk without the programme, if the model has one for everybody."""
    problem = findings.problem
    risks = [s.baseline.values for s in problem.studies if s.baseline and s.counts_events]
    if len(risks) < len(problem.studies) or not problem.is_separable:
        return None
    return np.asarray(sum(risks)) if len(risks) > 1 else risks[0]


def _ranking_risks(findings: Findings) -> Floats | None:
    """The risks, if they put people in the same order as the expected benefit does."""
    model = findings.model
    is_plain = not (model.has_subgroups or model.has_programmes) and model.expected_known is None
    if not is_plain or (risks := untreated_risks(findings)) is None:
        return None
    benefits = model.plain_scores
    if (np.diff(benefits[np.argsort(risks[:_SAMPLE])]) < 0).any():
        return None
    return risks if benefits[np.argmax(risks)] == benefits.max() else None

"""What a comparison says in words, on the terminal and in the report."""

from rtdsl.diagnostics.words import counted, figure
from rtdsl.output.sentences import Writer
from rtdsl.problem.origin import rule_name, with_programme
from rtdsl.tools.compare.budgets import BudgetCurve
from rtdsl.tools.compare.evaluation import Evaluation


def price_of_evenness(evaluation: Evaluation, write: Writer) -> str | None:
    """What `solve` would give with the rule that its warning suggests. None if it is even."""
    findings, even = evaluation.findings, evaluation.even
    if not findings.disparities:
        return None
    if findings.disparities[0].is_due_to_harm:
        return "An even list would have to enrol people who are expected to lose by it."
    if even is None and findings.effort.has_left_out:
        return "The search stopped before an even list was found."
    if even is None or even.method.solved is None:
        return "No list was found that meets both the model's rules and the four-fifths rule."
    then, now = even.method.solved.figures, findings.figures
    expected, expected_now = write([then.expected, now.expected])
    guarantee, guarantee_now = write([then.guarantee, now.guarantee])
    words = (
        f"An even list would expect {expected} (against {expected_now}) and guarantee "
        f"{guarantee} (against {guarantee_now})"
    )
    if then.cv == now.cv:
        return f"{words}."
    side = "lower" if (then.cv or 0) < (now.cv or 0) else "higher"
    return f"{words}, at the {side} heterogeneity that `give_up` would then choose."


def budget_heading(curve: BudgetCurve) -> str:
    return with_programme("Seats" if curve.counts_seats else "Budget", curve.rule.origin)


def gain_from_more(curve: BudgetCurve, write: Writer) -> str | None:
    if (gain := curve.gain) is None:
        return None
    origin, more = curve.rule.origin, f"{figure(gain.budget)} more"
    if curve.counts_seats:
        more = with_programme(counted(round(gain.budget), "more seat"), origin)
    elif curve.unit:
        more = with_programme(f"{more} {curve.unit}", origin)
    else:
        more += f" for {rule_name(origin)}"
    if not (gain.selected or gain.expected):
        return f"{more} would add nobody to the list."
    expected, guarantee = write([gain.expected, gain.guarantee])
    return f"{more} would add {expected} to the expected benefit, and {guarantee} to the guarantee."

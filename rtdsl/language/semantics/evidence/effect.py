"""The `effect` line: its measure, its estimate, and the conversions that make it a benefit."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from rtdsl.diagnostics import Log, refuse
from rtdsl.diagnostics.words import did_you_mean, listed, ticked
from rtdsl.language.semantics.evidence.arms import (
    Sizes,
    printed_share,
    require_percent,
    warn_of_other_size,
)
from rtdsl.language.semantics.evidence.estimates import (
    confidence_level,
    divided,
    read_estimate,
    standard_error,
)
from rtdsl.language.semantics.evidence.pooling import pool, predict
from rtdsl.language.semantics.measures import (
    DIFFERENCE,
    MEASURES,
    RISK_RATIO,
    Effect,
    Estimate,
    Measure,
    MetaAnalysis,
    Ratio,
    Reduction,
)
from rtdsl.language.semantics.params import Params
from rtdsl.language.semantics.uniqueness import once
from rtdsl.language.syntax import ast

# What papers call each measure.
_ALIASES = {
    "a?or": "odds_ratio",
    "a?hr": "hazard_ratio",
    "i?rr|(risk|rate)_ratio|relative_risk": "ratio",
    "rrr|efficacy": "reduction",
}


def with_measure(effect: ast.Effect, params: Params) -> ast.Effect:
    """In `effect odds_ratio [1.1, 2.2]`, the name is a measure unless it is a param."""
    match effect:
        case ast.Effect(measure=None, form=ast.Interval(estimate=ast.Name() as name) as form) if (
            name.text in MEASURES and name.text not in params.values
        ):
            return replace(effect, form=replace(form, estimate=None), measure=name)
    return effect


def check_effect(node: ast.Effect, sizes: Sizes, params: Params, log: Log) -> Effect:
    given = once(node.conversions, _keyword, log)
    measure = _measure(node, is_relative="control" in given or "on baseline" in given)
    estimate, z, pooled = _estimate(node, measure, sizes, params, log)
    if node.per and has_events(node.form):
        refuse(
            "measure", node.per.span, "`events` already give a risk for one person", "delete `per`"
        )
    per = check_per(node.per, measure, params) if node.per else 1.0
    factor = -1.0 if "lower_is_better" in given or isinstance(measure, Reduction) else 1.0
    if isinstance(scale := given.get("scale"), ast.Conversion) and scale.factor:
        factor *= params.positive(scale.factor, "`scale`", "negate with `lower_is_better`")
    control = _control(node, measure, given, params)
    is_of_events = _counts_events(node, measure, given, params)
    effect = Effect(
        node.span,
        measure,
        divided(estimate, per),
        control,
        factor,
        is_of_events and abs(factor) == 1,
        per,
        z=z,
        pooled=pooled,
        is_of_risks=is_of_events and isinstance(measure, Ratio),
    )
    if "on baseline" in given:
        return replace(effect, control=None, trial_control=control or estimate.control_risk)
    return effect


def _estimate(
    node: ast.Effect, measure: Measure, sizes: Sizes, params: Params, log: Log
) -> tuple[Estimate, float, MetaAnalysis | None]:
    """The interval that the study stands for, the z of its mean, and any trials that it pools."""
    tau, pooled = next((c for c in node.conversions if isinstance(c, ast.Tau)), None), None
    if isinstance(node.form, ast.Pooled):
        pooled, estimate = pool(node.form, tau, measure, params, log)
        error = standard_error(pooled.mean, measure)
    else:
        estimate, level = (
            read_estimate(node.form, measure, sizes, params, log),
            confidence_level(node.form, params),
        )
        warn_of_other_size(estimate.size, sizes, node.form.span, log)
        error = standard_error(estimate, measure, level)
        estimate = predict(estimate, tau, measure, level, params, log) if tau else estimate
    return estimate, measure.to_normal(estimate.value) / error if error else math.inf, pooled


def check_per(per: ast.Quantity, measure: Measure, params: Params) -> float:
    if isinstance(measure, Ratio):
        hint = "give the control arm's rate instead, as in `control 11 per 1000`"
        refuse("measure", per.span, "`per` goes with a difference, and this is a ratio", hint)
    return params.positive(per, "`per`")


def check_control(node: ast.Control, measure: Measure, params: Params) -> float:
    amount = params.positive(node.amount, "the control mean")
    per = params.positive(node.per, "`per`") if node.per else 1.0
    if node.percent and not node.per:
        params.whole(node.amount, "the count before a percentage", least=1)
        params.positive(node.percent, "the control risk")
        return printed_share(node.percent, params)
    if node.percent:
        require_percent(amount, per, node.percent, params)
    control = amount / per
    if measure.needs_risk and control > 1:
        written = params.number(node.amount)
        hint = f"for {written} events among 4683 people, write `control {written} of 4683`"
        refuse(
            "not-a-risk",
            node.span,
            f"the {measure.words} applies to a risk, from 0 to 1, but the control is {control:g}",
            f"did you mean `control {written}%`? Or {hint}" if control <= 100 else hint,
        )
    return control


def _keyword(conversion: ast.Node) -> str:
    if isinstance(conversion, ast.Conversion):
        return "scale" if conversion.factor else "lower_is_better"
    return {ast.Control: "control", ast.OnBaseline: "on baseline"}.get(type(conversion), "tau")


def has_events(form: ast.Printed | ast.Arms | ast.Pooled) -> bool:
    if isinstance(form, ast.Pooled):
        return any(has_events(trial.result) for trial in form.trials)
    arms = [s.result for s in form.strata] if isinstance(form, ast.Strata) else [form]
    arms += [form.arms] if isinstance(form, ast.FromArms) else []
    return any(
        isinstance(a, ast.Arms) and not isinstance(a.treated.outcome, ast.Spread) for a in arms
    )


def _measure(node: ast.Effect, is_relative: bool) -> Measure:
    if (name := node.measure) is None:
        is_risk_ratio = (
            is_relative
            and isinstance(node.form, ast.FromArms | ast.Pooled)
            and has_events(node.form)
        )
        return RISK_RATIO if is_risk_ratio else DIFFERENCE
    if name.text not in MEASURES:
        meant = [
            measure for alias, measure in _ALIASES.items() if re.fullmatch(alias, name.text.lower())
        ]
        hint = did_you_mean(name.text, MEASURES) or f"write {listed(ticked(MEASURES), joint='or')}"
        message = f"`{name.text}` is not a measure of effect that rtdsl knows"
        refuse("measure", name.span, message, f"write `{meant[0]}`" if meant else hint)
    return MEASURES[name.text]


def _control(
    node: ast.Effect, measure: Measure, given: Mapping[str, ast.Node], params: Params
) -> float:
    """The control arm's outcome, or 0 if the line gives none."""
    control, on_baseline = given.get("control"), given.get("on baseline")
    if not isinstance(measure, Ratio):
        if stray := control or on_baseline:
            hint = (
                "if these figures are one, name it: `effect ratio …`, `odds_ratio`, "
                "`hazard_ratio` or `reduction`"
            )
            refuse("measure", stray.span, f"`{_keyword(stray)}` goes only with a ratio", hint)
        return 0.0
    if not (control or on_baseline):
        own_risk = "`on baseline`" if node.span.text.startswith("effect") else "`on` and a column"
        refuse(
            "ratio-control",
            node.span,
            "a ratio alone does not say how large the effect is",
            f"add {own_risk} to apply it to each person's own risk; or add the control arm's "
            "risk or mean, as in `control 12%` or `control 6.4`",
        )
    return check_control(control, measure, params) if isinstance(control, ast.Control) else 0.0


def _counts_events(
    node: ast.Effect, measure: Measure, given: Mapping[str, ast.Node], params: Params
) -> bool:
    if measure.needs_risk or node.per or has_events(node.form):
        return True
    if isinstance(control := given.get("control"), ast.Control):
        return bool(control.per or control.percent) or params.number(control.amount).percent
    # Binding then checks that every baseline could be a risk.
    return "on baseline" in given

"""An estimate and its interval, from any form in which a paper prints them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import NoReturn

from rtdsl.diagnostics import Log, Span, refuse
from rtdsl.language.semantics.evidence.arms import Sizes, combine, compare_arms, normal_quantile
from rtdsl.language.semantics.measures import DIFFERENCE, Estimate, Measure, Ratio, Reduction
from rtdsl.language.semantics.params import Params
from rtdsl.language.semantics.uniqueness import once
from rtdsl.language.syntax import ast
from rtdsl.language.syntax.mistakes import NOT_ESTIMABLE_HINT

LEVEL = 0.95


def read_estimate(
    form: ast.Printed | ast.Arms, measure: Measure, sizes: Sizes, params: Params, log: Log
) -> Estimate:
    match form:
        case ast.Interval():
            return _from_interval(form, measure, params, log)
        case ast.PValue():
            return _from_p(form, measure, params)
        case ast.StandardError():
            return _from_error(form, measure, confidence_level(form, params), params, log)
        case ast.Arms():
            return compare_arms(form, measure, sizes, LEVEL, params)
        case ast.FromArms():
            return compare_arms(form.arms, measure, sizes, confidence_level(form, params), params)
        case ast.Strata():
            return _from_strata(form, params, log)


def confidence_level(form: ast.Printed | ast.Arms | ast.Subgroups, params: Params) -> float:
    confidence = None if isinstance(form, ast.PValue | ast.Arms) else form.confidence
    level = params.fraction(confidence, "the confidence level") if confidence else LEVEL
    if confidence and not 0.5 <= level <= 0.999999:
        message = f"the confidence level must be from 50% to below 100%, not {level:.0%}"
        refuse("out-of-range", confidence.span, message, "write the level itself, as in `at 95%`")
    return level


def divided(estimate: Estimate, per: float) -> Estimate:
    return replace(
        estimate, value=estimate.value / per, low=estimate.low / per, high=estimate.high / per
    )


def standard_error(estimate: Estimate, measure: Measure, level: float = LEVEL) -> float:
    """On the normal scale, as the interval implies it."""
    width = measure.to_normal(estimate.high) - measure.to_normal(estimate.low)
    return width / 2 / normal_quantile(level)


def _from_interval(form: ast.Interval, measure: Measure, params: Params, log: Log) -> Estimate:
    low, high = params.number(form.bounds.low), params.number(form.bounds.high)
    estimate = params.number(form.estimate) if form.estimate else None
    if estimate and _shares_its_sign(estimate, low, high):
        low, high = replace(low, percent=True), replace(high, percent=True)
    _warn_of_mixed_signs([low, high, *filter(None, [estimate])], form.span, log)
    if low.value > high.value:
        hint = f"write `[{high}, {low}]`; if a minus sign was lost in copying, put it back"
        refuse("reversed", form.bounds.span, f"the interval [{low}, {high}] is reversed", hint)
    if estimate and not low.value <= estimate.value <= high.value:
        message = f"the estimate {estimate} lies outside its interval [{low}, {high}]"
        refuse("estimate-outside", estimate.span, message, "check the signs against the paper")
    if isinstance(measure, Ratio) and not isinstance(measure, Reduction) and low.value < 0:
        _refuse_log_ratio(form.span, measure, [x.value for x in (estimate, low, high) if x])
    ends = sorted(_theta(end, measure) for end in (low, high))
    middle = measure.from_normal(sum(map(measure.to_normal, ends)) / 2)
    return Estimate(_theta(estimate, measure) if estimate else float(middle), ends[0], ends[1])


def _shares_its_sign(estimate: ast.Number, low: ast.Number, high: ast.Number) -> bool:
    """Journals print `21.5% (14.7 to 28.4)`, with one percent sign for all three."""
    fits = low.digits <= estimate.digits <= high.digits
    return (
        estimate.percent
        and not (low.percent or high.percent)
        and fits
        and not low.value <= estimate.value <= high.value
    )


def _warn_of_mixed_signs(numbers: list[ast.Number], span: Span, log: Log) -> None:
    plain = [number for number in numbers if number.value and not number.percent]
    if plain and any(number.percent for number in numbers):
        message = (
            f"some of these figures have a `%` and {plain[0]} has none, so it is read as "
            f"{100 * plain[0].value:g}%"
        )
        log.warn("mixed-percent", span, message, f"if it is a percentage too, write `{plain[0]}%`")


def _theta(printed: ast.Number, measure: Measure) -> float:
    theta = measure.from_printed(printed.value)
    if theta > 0 or not isinstance(measure, Ratio):
        return theta
    if isinstance(measure, Reduction):
        hint = "write 99.9% for 100%" if printed.percent else f"did you mean `{printed}%`?"
        refuse("out-of-range", printed.span, f"a reduction must be below 100%, not {printed}", hint)
    message = f"a ratio must be above 0, not {printed}"
    if theta == 0:
        refuse(
            "not-estimable",
            printed.span,
            f"{message}, so it is rounded or has too few events",
            NOT_ESTIMABLE_HINT,
        )
    hint = f"if it is a log ratio, write {from_logs([theta])}; for a difference, name no ratio"
    refuse("out-of-range", printed.span, message, hint)


def _refuse_log_ratio(span: Span, measure: Measure, figures: Sequence[float]) -> NoReturn:
    hint = (
        f"if so, write exp() of each figure: `{from_logs(figures)}`. If they are a difference, "
        f"the `effect` line should not say `{measure.name}`"
    )
    refuse("out-of-range", span, "a ratio cannot be negative, so this may be a log ratio", hint)


def from_logs(figures: Sequence[float]) -> str:
    """An estimate, an interval or both, as a model writes the ratio that they are the logs of."""
    ratios = [f"{math.exp(min(figure, 200)):.3g}" for figure in figures]
    if len(ratios) == 1:
        return ratios[0]
    return " ".join([*ratios[:-2], f"[{ratios[-2]}, {ratios[-1]}]"])


def _from_p(form: ast.PValue, measure: Measure, params: Params) -> Estimate:
    """`p < x` is read as x, which gives the widest interval that it allows."""
    theta, p = _theta(params.number(form.estimate), measure), params.value(form.p)
    distance = abs(measure.to_normal(theta))
    if form.operator not in (None, "<", "<=", "==") or not 1e-300 < p < 1 or not distance:
        message = (
            "a p-value gives an interval only if it is between 0 and 1, and there is an effect"
        )
        refuse("out-of-range", form.span, message, "copy the paper's interval or standard error")
    half_width = normal_quantile(LEVEL) * distance / -NormalDist().inv_cdf(p / 2)
    return measure.around(theta, half_width, half_width)


def _from_error(
    form: ast.StandardError, measure: Measure, level: float, params: Params, log: Log
) -> Estimate:
    estimate, error = params.number(form.estimate), params.number(form.error)
    half_width = normal_quantile(level) * params.not_negative(form.error, "a standard error")
    if isinstance(measure, Ratio):
        if estimate.value < 0 and not isinstance(measure, Reduction):
            figures = [estimate.value + side * half_width for side in (0, -1, 1)]
            _refuse_log_ratio(form.span, measure, figures)
        message = "the standard error of a ratio may be on its own scale or on the log scale"
        refuse("measure", form.span, message, "copy its interval or its p-value instead")
    if form.is_bracketed and error.percent and not estimate.percent:
        message = f"`{form.span.text}` looks like one arm's events, and an effect needs both arms"
        refuse("arms", form.span, message, f"write `events {form.span.text} vs …`")
    _warn_of_mixed_signs([estimate, error], form.span, log)
    return measure.around(estimate.value, half_width, half_width)


def _from_strata(form: ast.Strata, params: Params, log: Log) -> Estimate:
    if not form.strata:
        refuse("effect-missing", form.span, "`strata` lists no stratum", "add one line for each")
    once(form.strata, lambda stratum: stratum.label.span.phrase, log)
    level = confidence_level(form, params)
    return combine([_stratum(stratum, level, params, log) for stratum in form.strata])


def _stratum(stratum: ast.Stratum, level: float, params: Params, log: Log) -> Estimate:
    result = stratum.result
    if isinstance(result, ast.Arms):
        return compare_arms(result, DIFFERENCE, (), level, params)
    assert stratum.size
    size = params.whole(stratum.size, "a stratum's size", least=1)
    if result.confidence:
        refuse("setting", result.span, "strata share one level", "write `at` after the `}`")
    if isinstance(result, ast.Interval):
        return replace(_from_interval(result, DIFFERENCE, params, log), size=size)
    return replace(_from_error(result, DIFFERENCE, level, params, log), size=size)

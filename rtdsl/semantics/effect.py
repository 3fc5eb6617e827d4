"""Every form of `effect`, as an interval for the average benefit."""

import math
from statistics import NormalDist

from rtdsl.diagnostics import Log, refuse
from rtdsl.semantics.items import once
from rtdsl.semantics.params import Params
from rtdsl.syntax import ast

Interval = tuple[float, float]


def benefit_interval(effect: ast.Effect, params: Params, log: Log) -> Interval:
    match effect.form:
        case ast.Interval() as form:
            low, high = _published(form, params)
            _warn_if_ratio(form, params, log)
        case ast.Ratio() as form:
            low, high = _from_ratio(form, params)
        case ast.StandardError() as form:
            error = params.not_negative(form.error, "a standard error")
            low, high = normal_interval(params.value(form.estimate), error, form.confidence, params)
    conversions = once(
        effect.conversions, lambda c: "scale" if c.factor else "lower_is_better", log
    )
    for conversion in conversions.values():
        if conversion.factor:
            factor = params.positive(conversion.factor, "`scale`", "negate with `lower_is_better`")
            low, high = low * factor, high * factor
        else:
            low, high = -high, -low
    return low, high


def normal_interval(
    estimate: float, error: float, confidence: ast.Quantity | None, params: Params
) -> Interval:
    level = params.fraction(confidence, "the confidence level") if confidence else 0.95
    if confidence and not 0.5 <= level <= 0.999999:
        message = f"the confidence level must be from 50% to below 100%, not {level:.0%}"
        refuse("out-of-range", confidence.span, message, "write the level itself, as in `at 95%`")
    half_width = NormalDist().inv_cdf((1 + level) / 2) * error
    return estimate - half_width, estimate + half_width


def _published(form: ast.Interval | ast.Ratio, params: Params) -> Interval:
    low, high = params.number(form.bounds.low), params.number(form.bounds.high)
    if low.value > high.value:
        hint = f"write `[{high}, {low}]`; if a minus sign was lost in copying, put it back"
        refuse("reversed", form.bounds.span, f"the interval [{low}, {high}] is reversed", hint)
    estimate = params.number(form.estimate) if form.estimate else None
    if estimate and not low.value <= estimate.value <= high.value:
        message = f"the estimate {estimate} lies outside its interval [{low}, {high}]"
        refuse("estimate-outside", estimate.span, message, "check the signs against the paper")
    return low.value, high.value


def _from_ratio(form: ast.Ratio, params: Params) -> Interval:
    low, high = _published(form, params)
    params.positive(form.bounds.low, "a ratio", "for a difference, leave out `ratio`")
    if form.control is None:
        hint = "add the control arm's mean outcome or risk, as in `control 6.4` or `control 12%`"
        refuse(
            "ratio-control", form.span, "a ratio alone does not say how large the effect is", hint
        )
    control = params.positive(form.control, "the control mean")
    return (low - 1) * control, (high - 1) * control


def _warn_if_ratio(form: ast.Interval, params: Params, log: Log) -> None:
    """A ratio's interval is symmetric on the log scale; a difference's is symmetric as it is."""
    if form.estimate is None:
        return
    numbers = [params.number(q) for q in (form.bounds.low, form.estimate, form.bounds.high)]
    low, estimate, high = (number.value for number in numbers)
    if low <= 0:
        return
    rounding = numbers[1].last_digit / 2 + (numbers[0].last_digit + numbers[2].last_digit) / 4
    off_centre = abs(estimate - (low + high) / 2)
    off_log_centre = abs(estimate - math.sqrt(low * high))
    explained = off_log_centre <= max(rounding, 0.02 * estimate)
    if off_centre > rounding * (1 + 1e-9) and off_log_centre < off_centre / 2 and explained:
        log.warn(
            "may-be-ratio",
            form.span,
            "this interval is symmetric only on the log scale, so it may be a ratio, "
            "but it is read as a difference",
            f"for a risk or rate ratio write `effect ratio {form.span.phrase} control …`",
        )

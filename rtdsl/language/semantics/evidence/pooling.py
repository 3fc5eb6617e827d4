"""A random-effects meta-analysis, and the interval in which one more site's effect should lie."""

import math
from dataclasses import replace

import numpy as np

from rtdsl.diagnostics import Log, refuse
from rtdsl.diagnostics.words import figure
from rtdsl.language.semantics.evidence.arms import normal_quantile, t_quantile
from rtdsl.language.semantics.evidence.estimates import (
    LEVEL,
    confidence_level,
    read_estimate,
    standard_error,
)
from rtdsl.language.semantics.measures import Estimate, Measure, MetaAnalysis, Ratio
from rtdsl.language.semantics.params import Params
from rtdsl.language.semantics.uniqueness import once
from rtdsl.language.syntax import ast
from rtdsl.problem.matrix import Floats

_STATE_TAU = (
    "write `tau x` after the `}`. For a ratio, typical values are 0.12 for deaths under non-drug "
    "programmes, and 0.28 in general (Turner and others 2015)"
)


def pool(
    form: ast.Pooled, tau: ast.Tau | None, measure: Measure, params: Params, log: Log
) -> tuple[MetaAnalysis, Estimate]:
    """The trials with their mean, and the prediction interval."""
    once(form.trials, lambda trial: trial.label.span.phrase, log)
    trials = [trial for trial in form.trials if _has_a_result(trial, measure, params, log)]
    _require_enough(form, len(trials), tau, log)
    estimates, errors = zip(*(_read(trial, measure, params, log) for trial in trials), strict=True)
    values = np.array([measure.to_normal(estimate.value) for estimate in estimates])
    variances = np.square(errors)
    spread = _stated_variance(tau, params) if tau else _restricted_likelihood(values, variances)
    weights = 1 / (variances + spread)
    centre = float(measure.from_normal(float(weights @ values / weights.sum())))
    error = float(weights.sum()) ** -0.5
    quantile = normal_quantile(LEVEL) if tau else t_quantile(len(trials) - 2, LEVEL)
    mean, prediction = (
        measure.around(centre, half_width, half_width)
        for half_width in (normal_quantile(LEVEL) * error, quantile * math.sqrt(spread + error**2))
    )
    labels = (t.label.value if isinstance(t.label, ast.Text) else t.label.text for t in trials)
    return MetaAnalysis(tuple(zip(labels, estimates, strict=True)), mean, spread), prediction


def predict(
    mean: Estimate, tau: ast.Tau, measure: Measure, level: float, params: Params, log: Log
) -> Estimate:
    """From a printed meta-analysis: estimate ± t(k − 2)·√(τ² + se²)."""
    if tau.trials is None:
        message = f"`{tau.keyword}` needs the number of trials"
        refuse(
            "pooling", tau.span, message, f"write `{tau.span.phrase} trials 12`, with your number"
        )
    trials = params.whole(tau.trials, "the number of trials", least=3)
    error = standard_error(mean, measure, level)
    if tau.keyword == "I2":
        spread = params.fraction(tau.value, "`I2`") * trials * error**2
        message = f"τ² is taken as I² × trials × se², which is approximate: {figure(spread, 3)}"
        log.note("tau-approximate", tau.span, message, "if the paper prints τ², write `tau2`")
    else:
        spread = _stated_variance(tau, params)
    half_width = t_quantile(trials - 2, level) * math.sqrt(spread + error**2)
    around = measure.around(mean.value, half_width, half_width)
    return replace(mean, low=around.low, high=around.high)


def _stated_variance(tau: ast.Tau, params: Params) -> float:
    spread = params.not_negative(tau.value, f"`{tau.keyword}`")
    return spread if tau.keyword == "tau2" else spread**2


def _has_a_result(trial: ast.Trial, measure: Measure, params: Params, log: Log) -> bool:
    if not (isinstance(arms := trial.result, ast.Arms) and isinstance(measure, Ratio)):
        return True
    counts = arms.treated.outcome, arms.control.outcome
    if any(isinstance(count, ast.Spread) or params.value(count) for count in counts):
        return True
    message = "nobody in either arm had the event, so this trial gives no ratio and is left out"
    log.note("trial-left-out", trial.span, message)
    return False


def _require_enough(form: ast.Pooled, count: int, tau: ast.Tau | None, log: Log) -> None:
    if count < 2:
        refuse("pooling", form.span, "pooling takes two trials or more", "write one as `effect …`")
    if tau and (tau.trials or tau.keyword == "I2"):
        message = "`pooled` counts its own trials, and takes only `tau` or `tau2`"
        refuse("pooling", tau.span, message, "write `tau x`, or delete this")
    if not tau and count == 2:
        refuse("pooling", form.span, "two trials cannot show how much sites differ", _STATE_TAU)
    if not tau and count == 3:
        message = "with three trials, Student's t is 12.7, so the interval is very wide"
        log.note("pooling", form.span, message, _STATE_TAU)


def _read(trial: ast.Trial, measure: Measure, params: Params, log: Log) -> tuple[Estimate, float]:
    estimate = read_estimate(trial.result, measure, (), params, log)
    error = standard_error(estimate, measure, confidence_level(trial.result, params))
    if not error > 1e-50:
        refuse("out-of-range", trial.span, "this trial's interval has no width", "copy more digits")
    return estimate, error


def _restricted_likelihood(values: Floats, variances: Floats) -> float:
    """τ² by restricted maximum likelihood. It can have two peaks, so a grid finds the higher."""
    from scipy.optimize import minimize_scalar  # Slow to import, and few models need it.

    def deviance(tau: float) -> float:
        weights = 1 / (variances + tau**2)
        residuals = values - weights @ values / weights.sum()
        return float(weights @ residuals**2 + np.log(weights.sum()) - np.log(weights).sum())

    grid = np.linspace(0, 2 * np.ptp(values), 201)
    best = int(np.argmin([deviance(tau) for tau in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, 200)]
    found = minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-9 * (grid[-1] or 1)})
    return float(found.x) ** 2

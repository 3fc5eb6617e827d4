"""One study in words and in formulas."""

import numpy as np

from rtdsl.diagnostics.words import figure, listed
from rtdsl.problem.descriptors import Feature
from rtdsl.problem.distances import Distance
from rtdsl.problem.evidence import Evidence
from rtdsl.problem.heterogeneity import margin_of
from rtdsl.problem.model import BoundModel
from rtdsl.problem.norms import Ball, Norm
from rtdsl.tools.explain.section import Section

_DUALS = {Norm.L1: "max |w|", Norm.L2: "√Σ w²", Norm.LINF: "Σ |w|"}
_SENSITIVITY = (
    "The average and the slopes are then multiplied by u: how much the person stands to gain or "
    "lose at their baseline, over the mean among the candidates. A ratio is an average over "
    "events, so the means below are over the trial's events, and not its people."
)


def study_sections(study: Evidence, written: BoundModel) -> list[Section]:
    return [_study(study, written), *([_subgroups(study)] if study.subgroups else [])]


def _subgroups(study: Evidence) -> Section:
    least = study.least_heterogeneity
    sentences = (
        "Each row's interval is widened for the number of rows, and turned into the benefit for a "
        "person at average risk. The effect in that subgroup must lie within it. Other traits are "
        "assumed to go with each subgroup as they do among the candidates.",
        f"The least heterogeneity at which they all hold, Γ₀, is {figure(least)}."
        if least < np.inf
        else "No heterogeneity lets them all hold.",
    )
    rows = ((row.name, *map(figure, (row.low, row.high, row.lead))) for row in study.subgroups)
    return Section(
        f"Subgroups of {study.origin.name}", sentences, (("Row", "From", "To", "Lead"), *rows)
    )


def _study(study: Evidence, written: BoundModel) -> Section:
    covered = int(np.count_nonzero(study.covers))
    whom = (
        "every candidate" if covered == written.problem.size else f"{covered:,} of the candidates"
    )
    whom += f", in `{study.origin.programme}`" if study.origin.programme else ""
    by_search = study.uses_cv and written.searches_for_cv
    radius = (
        f"cv × {figure(max(margin_of(written.problem, study.origin.programme), 0))}"
        if by_search
        else figure(study.heterogeneity)
    )
    is_distance = isinstance(study.penalty, Distance)
    sentences, formulas = (_by_distance if is_distance else _by_norm)(study, radius)
    opening = (
        f"Its people gained from {figure(study.low)} to {figure(study.high)} on average. It speaks "
        f"of {whom}."
    )
    if study.baseline:
        opening = (
            f"Its {study.baseline.claim}. It speaks of {whom}, who would gain from "
            f"{figure(study.low)} to {figure(study.high)} on average."
        )
    if study.baseline and study.subgroups:
        sentences.insert(1, _SENSITIVITY)
        formulas[0] = "effect:            u·(I + Σ β·(function − mean)) + ε + v"
        formulas[-1] = formulas[-1].replace("Σ w·(", "Σ w·u·(")
    elif study.baseline:
        sentences[0] = sentences[0].replace("that average", "their own point between those ends")
        formulas[:2] = [
            "effect:            lo + λ·(hi − lo) + Σ β·(function − mean) + ε + v",
            "position λ:        0 ≤ λ ≤ 1, with lo and hi at each person's own baseline",
        ]
        if study.scales_slopes and study.described and not is_distance:
            sentences.insert(1, _SENSITIVITY.replace("The average and the slopes", "The slopes"))
            formulas[0] = formulas[0].replace("+ Σ β", "+ u·Σ β")
            formulas[-1] = formulas[-1].replace("Σ w·(", "Σ w·u·(")
    formulas += [
        f"residual Γ₂:       {_ball('ε', study.residual)}",
        f"link κ:            {_ball('v', study.link)}",
        *(f"known:             {span.phrase}" for span in study.slope_lines),
    ]
    # Under `match` the scale is only a means of writing the distance.
    rows = [_function(feature, study)[: 2 if is_distance else 3] for feature in study.described]
    title = f"Study {study.origin.name}" + (f": {study.citation}" if study.citation else "")
    table = (("Function", "Study mean", "Scale s")[: len(rows[0])], *rows) if rows else ()
    return Section(title, (opening, *sentences), table, tuple(formulas))


def _by_norm(study: Evidence, radius: str) -> tuple[list[str], list[str]]:
    bounds, dual, words = study.penalty.bounded, study.penalty.formula, study.penalty.words
    sentences = [
        "A person's effect is that average, plus a slope β times each of the description "
        "functions below less its study mean, plus a residual ε and a link v.",
        f"The norm on the slopes is {study.penalty.label}, so the penalty uses its dual, {words}.",
    ]
    if study.penalty.whitens:
        sentences.append(
            "Σ is the covariance of the functions in the study, with s² on its diagonal."
        )
    described = {feature.span for feature in study.described}
    if flat := [f"`{p.name}`" for p in study.profiles if p.span not in described]:
        sentences.append(f"The effect does not vary with {listed(flat)}.")
    return sentences, [
        "effect:            I + Σ β·(function − mean) + ε + v",
        f"average I:         {figure(study.low)} ≤ I ≤ {figure(study.high)}",
        f"heterogeneity Γ₁:  {bounds} ≤ {radius}",
        f"mismatch:          m = Σ w·(function − mean),   ‖m‖* = {dual}",
    ]


def _by_distance(study: Evidence, radius: str) -> tuple[list[str], list[str]]:
    formula, words = study.penalty.formula, study.penalty.words
    sentence = (
        f"The selected may gain less than the lower end, by the heterogeneity times {words} "
        "between q, each level's share of their reward, and μ, its share of the study. Each "
        "person's effect may also have a residual ε and a link v."
    )
    return [sentence], [
        f"heterogeneity Γ₁:  {radius}",
        f"distance:          d = {formula}",
        "mismatch:          ‖m‖* = Σw · Σ weight·d, over the partitions",
    ]


def _function(feature: Feature, study: Evidence) -> tuple[str, str, str]:
    return (
        feature.name,
        figure(feature.mean + feature.offset),
        figure(feature.scale / study.raw_scale),
    )


def _ball(symbol: str, ball: Ball) -> str:
    if not ball.radius:
        return f"{symbol} = 0"
    dual = _DUALS[ball.norm]
    return f"‖{symbol}‖ ≤ {figure(ball.radius)} in {ball.norm.value}, whose dual is {dual}"

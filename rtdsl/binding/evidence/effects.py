"""A study's effect, applied to the candidates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtdsl.binding.evidence.baselines import Block
from rtdsl.binding.evidence.forest_plot import Sensitivities, with_forest_plot, with_scaled_slopes
from rtdsl.diagnostics.words import figure
from rtdsl.language.semantics.measures import Effect
from rtdsl.language.semantics.policy import Descriptor, Subgroups, Use
from rtdsl.problem.descriptors import LevelProfile, MomentProfile
from rtdsl.problem.evidence import Baseline, Evidence, PerPerson, for_everyone
from rtdsl.problem.matrix import Mask


def plotted(
    descriptors: Sequence[Descriptor], profiles: Sequence[LevelProfile | MomentProfile]
) -> list[Block]:
    return [
        (descriptor, profile)
        for descriptor, profile in zip(descriptors, profiles, strict=True)
        if isinstance(descriptor, Subgroups) and isinstance(profile, LevelProfile)
    ]


def with_effect(
    study: Evidence,
    descriptors: Sequence[Descriptor],
    sensitivities: Sensitivities,
    scales_slopes: bool = False,
) -> Evidence:
    """`study` with its interval, its subgroup rows and its expected effects."""
    effect, untreated = sensitivities.effect, sensitivities.untreated
    blocks = plotted(descriptors, study.profiles)
    theta = effect.measure.to_normal(effect.estimate.value) + sum(
        np.array([row.lead for row in block.rows])[profile.codes] for block, profile in blocks
    )
    expected = effect.benefit(effect.measure.from_normal(theta), untreated)
    study = replace(
        study,
        estimate=sensitivities.least_gain(effect.estimate.value),
        expected=for_everyone(expected, study.covers),
        counts_events=effect.counts_events and bool(np.max(untreated) <= 1),
    )
    if blocks:
        return with_forest_plot(study, descriptors, sensitivities)
    if scales_slopes:
        study = with_scaled_slopes(study, descriptors, sensitivities)
    return _with_interval(study, effect, untreated)


def _with_interval(study: Evidence, effect: Effect, untreated: PerPerson) -> Evidence:
    """As the average runs from end to end, each person runs between their own two ends."""
    lows, highs = effect.ends(effect.estimate, untreated)
    low, high = float(np.mean(lows)), float(np.mean(highs))
    if np.ndim(untreated) == 0:
        return replace(study, low=low, high=high)
    gains = (highs - lows) / (high - low) if high > low else 1.0
    intercepts = lows - gains * low
    # A risk ratio has none. Left in, rounding would pass for one more way in which effects vary.
    if np.abs(intercepts).max() <= 1e-12 * max(abs(low), abs(high)):
        intercepts = 0.0
    intercepts, gains = (for_everyone(x, study.covers) for x in (intercepts, gains))
    return replace(study, low=low, high=high, intercepts=intercepts, gains=gains)


def describe_baseline(
    sensitivities: Sensitivities, score: Use | None, covers: Mask
) -> Baseline | None:
    """The baseline that the ratio applies to. None if the model gives everyone the same one."""
    effect, untreated = sensitivities.effect, sensitivities.untreated
    if np.ndim(untreated) == 0:
        return None
    name = score.term.span.phrase if score and effect.control is None else None
    whose = f"each person's own `{name}`" if name else "the control risk of each person's subgroups"
    ends = f"from {figure(effect.estimate.low, 3)} to {figure(effect.estimate.high, 3)}"
    claim = f"{effect.measure.words} is {ends}, and applies to {whose}"
    return Baseline(name, np.asarray(for_everyone(untreated, covers)), claim, sensitivities.mean)

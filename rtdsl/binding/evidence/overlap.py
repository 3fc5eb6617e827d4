"""Warn when a column looks unlike the study's, before that silently costs the guarantee."""

import numpy as np

from rtdsl.diagnostics import Log
from rtdsl.diagnostics.words import figure
from rtdsl.language.semantics.policy import Descriptor, Moments
from rtdsl.problem.descriptors import LevelProfile, MomentProfile

# A mean this many times the study's, and this many sds from it, suggests other units.
_UNIT_RATIO = 2
_UNIT_SDS = 3
# An sd this many times smaller than the candidates' suggests a standard error.
_ERROR_RATIO = 5


def warn_of_distance(
    descriptor: Descriptor, profile: LevelProfile | MomentProfile, log: Log
) -> None:
    if not (isinstance(descriptor, Moments) and isinstance(profile, MomentProfile)):
        return
    values, mean, name = profile.values, descriptor.mean, descriptor.name
    typical, low, high = float(values.mean()), float(values.min()), float(values.max())
    small, large = sorted((abs(typical), abs(mean)))
    # Candidates may truly earn ten times what the study's people did, but then they vary widely.
    far = abs(typical - mean) > _UNIT_SDS * min(descriptor.sd or np.inf, float(values.std()))
    rare = min((values <= mean).mean(), (values >= mean).mean()) < 0.02
    if large > _UNIT_RATIO * small and far and rare:
        log.warn(
            "units",
            descriptor.span,
            f"`{name}` averages {figure(typical)} in the table but {figure(mean)} in the study, "
            "so the two may be in different units",
            f"if so, convert the column, as in `linear {descriptor.subject.span.phrase} / 12: …`",
        )
    elif descriptor.sd and values.std() > _ERROR_RATIO * descriptor.sd:
        log.warn(
            "may-be-error",
            descriptor.span,
            f"the sd of `{name}` is {figure(descriptor.sd)} in the "
            f"study but {figure(values.std())} "
            "in the table, so the paper may have printed a standard error",
            "if so, multiply it by the square root of the number of people that it rests on",
        )
    elif not low <= mean <= high:
        log.warn(
            "out-of-reach",
            descriptor.span,
            f"the study's mean `{name}` is {figure(mean)}, but candidates run from {figure(low)} "
            f"to {figure(high)}, so no selection can match it",
            "the guarantee allows for this, but rests on extending a straight line that far",
        )

"""Warn when the study had far more of some kind of people than any selection could hold."""

import numpy as np

from rtdsl.diagnostics import Log
from rtdsl.diagnostics.words import percent
from rtdsl.problem.descriptors import LevelProfile
from rtdsl.problem.problem import Problem

# A shortfall is worth a warning when the seats cannot hold this part of the study's share.
_WITHIN_REACH = 0.5


def warn_of_scarce_levels(problem: Problem, log: Log) -> None:
    seats = _typical_seats(problem)
    for study in problem.studies:
        for profile in study.profiles:
            if not isinstance(profile, LevelProfile):
                continue
            # A subgroup's study can expect only its part of the seats.
            filled = seats * len(profile.codes) / problem.size
            sizes = np.bincount(profile.codes, minlength=len(profile.labels)).tolist()
            for label, share, size in zip(profile.labels, profile.shares, sizes, strict=True):
                if 0 < size < _WITHIN_REACH * share * filled:
                    log.warn(
                        "out-of-reach",
                        profile.span,
                        f"{percent(share)} of the study had `{profile.name}` {label}, but only "
                        f"{size:,} of {len(profile.codes):,} candidates do, so no selection of "
                        f"{filled:,.0f} can match it",
                        "the guarantee allows for this mismatch, and is lower for it",
                    )


def _typical_seats(problem: Problem) -> int:
    """About how many people the budgets allow, at average cost."""
    limits = [
        float(rule.numbers.sum()) / rule.values.mean()
        for rule in problem.rules
        if rule.is_cap and rule.values.min() > 0
    ]
    return max(0, round(min([problem.size, *limits])))

"""The balance table: the study's people beside the candidates, weighted by reward."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rtdsl.diagnostics import Span
from rtdsl.diagnostics.words import plain_level
from rtdsl.problem.descriptors import LevelProfile, MomentProfile
from rtdsl.problem.evidence import Evidence
from rtdsl.problem.matrix import Floats, Indices, Mask, sum_by
from rtdsl.problem.problem import Problem


@dataclass(frozen=True)
class BalanceRow:
    """`groups` has the statistic for each group of candidates; None where it has no reward."""

    source: str
    descriptor: str
    level: str | None
    statistic: Literal["share", "mean", "sd"]
    study: float
    groups: dict[str, float | None]
    span: Span
    # The sd against which a difference is measured.
    scale: float
    # Whether it is the second of two levels, and so says nothing new.
    is_mirror: bool = False

    def is_of(self, study: Evidence) -> bool:
        """Studies of different programmes may have one name."""
        return any(profile.span == self.span for profile in study.profiles)

    @property
    def label(self) -> str:
        return f"{self.descriptor}: {plain_level(self.level or self.statistic)}"


def balance_table(problem: Problem, groups: Mapping[str, Mask]) -> tuple[BalanceRow, ...]:
    """A study with a `where` is compared only with the people it covers."""
    rows: list[BalanceRow] = []
    for study in problem.studies:
        covered = slice(None) if study.covers.all() else study.covers
        rewards = problem.rewards[covered]
        weights = {name: _weighted(rewards, chosen[covered]) for name, chosen in groups.items()}
        for profile in study.profiles:
            if isinstance(profile, LevelProfile):
                rows += _shares(study.origin.name, profile, weights)
            else:
                rows += _moments(study.origin.name, profile, weights)
    return tuple(rows)


# Some of the covered people, and their rewards.
_Weighted = tuple[Indices | slice, Floats]


def _weighted(rewards: Floats, chosen: Mask) -> _Weighted:
    people = slice(None) if chosen.all() else np.flatnonzero(chosen)
    return people, rewards[people]


def _shares(
    source: str, profile: LevelProfile, weights: Mapping[str, _Weighted]
) -> Iterator[BalanceRow]:
    count = len(profile.labels)
    totals = {
        name: sum_by(profile.codes[who].astype(int), rewards, count)
        for name, (who, rewards) in weights.items()
    }
    for code, (label, share) in enumerate(zip(profile.labels, profile.shares, strict=True)):
        groups = {name: float(t[code] / t.sum()) if t.any() else None for name, t in totals.items()}
        scale, is_mirror = math.sqrt(share * (1 - share)), code == 1 and len(profile.labels) == 2
        yield BalanceRow(
            source, profile.name, label, "share", share, groups, profile.span, scale, is_mirror
        )


def _moments(
    source: str, profile: MomentProfile, weights: Mapping[str, _Weighted]
) -> Iterator[BalanceRow]:
    means = {name: _mean(profile.values, weighted) for name, weighted in weights.items()}
    yield BalanceRow(
        source, profile.name, None, "mean", profile.mean, means, profile.span, profile.scale
    )
    if profile.sd is not None:
        sds = {
            name: None
            if mean is None
            else math.sqrt(_mean((profile.values - mean) ** 2, weights[name]) or 0)
            for name, mean in means.items()
        }
        yield BalanceRow(
            source, profile.name, None, "sd", profile.sd, sds, profile.span, profile.scale
        )


def _mean(values: Floats, weighted: _Weighted) -> float | None:
    people, weights = weighted
    total = weights.sum()
    return float(values[people] @ weights / total) if total else None

"""Which trait sets a person apart, in the worst case, from those who got the other outcome."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rtdsl.analysis.findings import Findings
from rtdsl.problem.descriptors import LevelProfile, MomentProfile
from rtdsl.problem.evidence import Evidence
from rtdsl.problem.matrix import Floats, Mask


@dataclass(frozen=True, eq=False)
class Trait:
    """One descriptor. `shifts` is what it adds to each person's effect in the worst case."""

    study: Evidence
    profile: LevelProfile | MomentProfile
    shifts: Floats

    @property
    def values(self) -> Floats:
        """Each person's value, or the number of their level. NaN for those not covered."""
        profile, values = self.profile, np.full(len(self.shifts), np.nan)
        own = profile.codes if isinstance(profile, LevelProfile) else profile.values
        values[self.study.covers] = own
        return values


def deciding_traits(
    findings: Findings, people: Mask, rivals: Mask, sign: int
) -> Iterator[tuple[Trait, Mask]]:
    """Each trait, and those of `people` whom it helps (`sign` 1) or holds back (-1) the most."""
    traits = list(_traits(findings)) if people.any() and rivals.any() else []
    most = np.full(len(people), 1e-6 * findings.problem.effect_unit)
    leader = np.full(len(people), -1)
    for number, trait in enumerate(traits):
        push = sign * (trait.shifts - trait.shifts[rivals].mean())
        leads = people & trait.study.covers & (push > most)
        if sign < 0:
            leads &= trait.shifts < 0
        leader[leads], most[leads] = number, push[leads]
    for number, trait in enumerate(traits):
        yield trait, leader == number


def _traits(findings: Findings) -> Iterator[Trait]:
    """Those descriptors to which the worst case gives any slope."""
    problem = findings.problem
    for study, trend in zip(problem.studies, findings.solution.scenario.trends, strict=True):
        slopes = trend.slopes @ study.whitening
        for profile in study.profiles:
            own = [k for k, feature in enumerate(study.described) if feature.span == profile.span]
            if np.abs(slopes[own]).max(initial=0) > 1e-6 * problem.effect_unit:
                yield Trait(study, profile, slopes[own] @ study.features[own])

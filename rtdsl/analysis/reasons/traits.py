"""Where the worst case, and not the expected benefit, put someone on their side of the cut-off."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rtdsl.analysis.findings import Findings
from rtdsl.analysis.reasons.phrases import Phrase, each_of
from rtdsl.diagnostics.words import figure, level_name
from rtdsl.problem.descriptors import LevelProfile, MomentProfile
from rtdsl.problem.evidence import Evidence
from rtdsl.problem.matrix import Floats, Indices, Mask
from rtdsl.solver.ranking.cutoffs import Ranking

# A trait is weighed against those of this many options nearest the cut-off, or a tenth of all.
_NEAREST = 20


@dataclass(frozen=True, eq=False)
class _Trait:
    """One descriptor. `shifts` is what it adds to each effect in the scenario, beyond the guess."""

    study: Evidence
    profile: LevelProfile | MomentProfile
    shifts: Floats

    @property
    def values(self) -> Floats:
        """Each option's value, or the number of its level. NaN for those not covered."""
        profile, values = self.profile, np.full(len(self.shifts), np.nan)
        values[self.study.covers] = (
            profile.codes if isinstance(profile, LevelProfile) else profile.values
        )
        return values


def by_traits(findings: Findings) -> Iterator[Phrase]:
    """Only for those who rank against their expected benefit, and whom a trait moved across."""
    ranking = findings.selection.ranking
    if not (traits := list(_traits(findings))):
        return
    unusual = _beyond_the_usual(findings)
    without = ranking.margins - unusual(ranking.priorities - findings.model.expected_benefits)
    now, otherwise = (_over_next_best(margins, ranking) for margins in (ranking.margins, without))
    signs = np.where(findings.chosen, 1, -1)
    moved = _out_of_order(findings) & (signs * now >= 0) & (signs * otherwise < -ranking.noise)
    most = np.full(len(moved), ranking.noise)
    for trait in traits:
        push = signs * unusual(findings.problem.rewards * trait.shifts)
        leads, most = moved & trait.study.covers & (push > most), np.maximum(most, push)
        kept = f" Some seats are kept to match the trial's mix of {trait.profile.name}"
        # With a cut-off of zero there is a seat for anyone, so nobody takes another's.
        is_scarce = ranking.cutoffs > 0
        yield leads & is_scarce, [f"{kept}, and go to people with less to gain."]
        yield from _rare_in_trial(trait, leads & ~findings.chosen)
        yield leads & is_scarce & findings.chosen, [f"{kept}, which counts for them."]


def _out_of_order(findings: Findings) -> Mask:
    """Those who have a seat that someone with more to gain lacks, or who are that someone."""
    benefits, found = findings.model.expected_benefits, findings.problem.nobody
    for options in findings.model.programmes.values():
        is_open = options & findings.selection.ranking.is_open
        seated, others = is_open & findings.chosen, is_open & ~findings.chosen
        found |= seated & (benefits < benefits.max(initial=-np.inf, where=others))
        found |= others & (benefits > benefits.min(initial=np.inf, where=seated))
    return found


def _beyond_the_usual(findings: Findings) -> Callable[[Floats], Floats]:
    """Takes from each option's amount what is usual, for its size, near its programme's cut-off."""
    ranking, sizes = findings.selection.ranking, _sizes(findings)
    margins = _over_next_best(ranking.margins, ranking)
    parts = [
        (options, _nearest(margins, options & ranking.is_open))
        for options in findings.model.programmes.values()
    ]

    def unusual(amounts: Floats) -> Floats:
        rates = (own * amounts[near].sum() / (sizes[near].sum() or 1.0) for own, near in parts)
        return np.asarray(amounts - sizes * sum(rates))

    return unusual


def _over_next_best(margins: Floats, ranking: Ranking) -> Floats:
    """Each margin less the best of the same person's others, since they can have only one."""
    owners = ranking.owners
    if owners[-1] + 1 == len(owners):
        return margins
    starts = np.flatnonzero(np.diff(owners, prepend=-1))
    worth = np.where(ranking.is_open, margins, 0).clip(min=0)
    best = np.maximum.reduceat(worth, starts)[owners]
    second = np.maximum.reduceat(np.where(worth < best, worth, 0), starts)[owners]
    return np.asarray(margins - np.where(worth < best, best, second))


def _rare_in_trial(trait: _Trait, people: Mask) -> Iterator[Phrase]:
    """Those in a level with under half an even share, or over one sd from the trial's mean."""
    profile, values = trait.profile, trait.values
    opening = " It is lowered, since the trial says less about people with "
    if isinstance(profile, MomentProfile):
        is_far = np.abs(values - profile.mean) > profile.scale
        yield people & is_far, [f"{opening}{profile.name} ", each_of(values, figure), "."]
        return
    for code, (label, share) in enumerate(zip(profile.labels, profile.shares, strict=True)):
        if share < 0.5 / len(profile.shares):
            yield people & (values == code), [f"{opening}{level_name(profile.name, label)}."]


def _nearest(margins: Floats, competing: Mask) -> Indices:
    options = np.flatnonzero(competing)
    distances, count = np.abs(margins[options]), max(_NEAREST, len(options) // 10)
    if len(options) <= count:
        return options
    return np.asarray(options[distances <= np.partition(distances, count)[count]])


def _sizes(findings: Findings) -> Floats:
    """What each option's loss in the worst case would be in proportion to, but for its traits."""
    sizes = findings.problem.rewards
    if any(study.tells_people_apart for study in findings.model.studies):
        return sizes * np.abs(findings.model.expected_effects)
    return sizes


def _traits(findings: Findings) -> Iterator[_Trait]:
    """The descriptors to which the certificate's scenario gives any slope."""
    certificate = findings.selection.ranking.certificate
    problem = certificate.problem
    for study, trend in zip(problem.studies, certificate.scenario.trends, strict=False):
        slopes = trend.slopes @ study.whitening
        for profile in study.profiles:
            own = [k for k, feature in enumerate(study.described) if feature.span == profile.span]
            if np.abs(slopes[own]).max(initial=0) > 1e-6 * problem.effect_unit:
                shifts = slopes[own] @ study.features[own]
                for row in (row for row in study.subgroups if row.profile is profile):
                    shifts -= study.members(row) * study.gains * (row.guess - study.estimate)
                yield _Trait(study, profile, shifts)

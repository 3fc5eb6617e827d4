"""Among selections with the same guarantee, take one that treats like options alike.

The guarantee depends on a few sums over the selected, such as the number of women. Of all the ways
to reach those sums among options that tie, the most even gives option i the chance

    xᵢ = 1 / (1 + exp(−aᵢᵀθ)),   with θ such that Σ xᵢaᵢ equals the sums,

where aᵢ is what it adds to each (maximum entropy, or logit calibration). Seats are then drawn by
systematic sampling along the combinations of traits, and swaps restore the sums.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from rtdsl.problem.descriptors import LevelProfile
from rtdsl.problem.evidence import of_people
from rtdsl.problem.hashing import label_alike
from rtdsl.problem.matrix import Floats, Indices, Mask, sum_by
from rtdsl.problem.norms import lengths
from rtdsl.problem.problem import Problem
from rtdsl.problem.rules import Groups, Rule
from rtdsl.solver import limits
from rtdsl.solver.guarantee.cohorts import OPEN
from rtdsl.solver.guarantee.worst_case import WorstCase
from rtdsl.solver.local_search.improve import climb
from rtdsl.solver.local_search.moves import Neighbourhood
from rtdsl.solver.proof.certificate import Certificate
from rtdsl.solver.screening.rounding import systematic_sample

_NEWTON_STEPS = 40
# Newton's steps use a sample of this many options, and are then corrected on all of them.
_SAMPLE = 20_000
_POOL = 120
_MOST_POOLS = 12
# While swaps restore the sums, a protected group's count matters this much, and a sum matters 1.
_GROUP_WEIGHT = 0.02


def even_selection(
    certificate: Certificate, chosen: Mask, protected: Sequence[Groups], gap: float
) -> Mask | None:
    """A more even selection with nearly the same sums; None if this one is even already."""
    problem = certificate.problem
    tied = _tied(certificate, chosen, gap)
    if not limits.TIED_SHARE * chosen.sum() < chosen[tied].sum() < len(tied):
        return None
    if (calibrated := _calibrate(certificate, chosen, tied)) is None:
        return None
    sums, chances = calibrated
    cells = [codes[tied] for codes in _combinations(problem, protected)]
    if not cells or _is_even(cells, chances, chosen[tied]):
        return None
    drawn = chosen.copy()
    drawn[tied] = systematic_sample(chances, [*cells, *_continuous(sums)])
    groups = _GROUP_WEIGHT * _indicators(cells[: len(protected)], len(tied))
    targets = np.concatenate([sums @ chosen[tied], groups @ chances])
    return _restore(certificate, drawn, tied, _Distance(tied, np.vstack([sums, groups]), targets))


def _tied(certificate: Certificate, chosen: Mask, gap: float) -> Indices:
    """The options whose reduced cost is zero, as far as the gap can tell."""
    noise = (
        gap * abs(certificate.bound) / (2 * max(1, chosen.sum())) + 1e-5 * certificate.problem.unit
    )
    return np.flatnonzero(
        (np.abs(certificate.reduced_costs) <= noise) & (certificate.states == OPEN)
    )


def _combinations(problem: Problem, protected: Sequence[Groups]) -> Iterator[Indices]:
    """Each option's level of each trait, the protected ones first."""
    yield from (groups.codes for groups in protected)
    for study in problem.studies:
        for profile in (p for p in study.profiles if isinstance(p, LevelProfile)):
            codes = np.full(problem.size, -1)
            codes[study.covers] = profile.codes
            yield codes


def _calibrate(
    certificate: Certificate, chosen: Mask, tied: Indices
) -> tuple[Floats, Floats] | None:
    """The sums to keep, a row each, and the chances. A rule's total is kept only if it must be."""
    pairs = list(zip(certificate.rules, certificate.prices, strict=True))
    noise = 1e-6 * certificate.problem.unit
    kept = [
        r
        for r, price in pairs
        if r.sense == "==" or np.abs(price).max(initial=0) * r.typical > noise
    ]
    while sum(rule.group_count for rule in kept) <= limits.EVEN_SUMS:
        sums = _sums(certificate.problem, kept, tied)
        parts = chosen.astype(float)
        parts[tied] = _most_even_chances(sums, chosen[tied])
        broken = [rule for rule, _ in pairs if rule not in kept and not rule.holds_in_part(parts)]
        if not broken:
            return sums, parts[tied]
        kept += broken
    return None


def _sums(problem: Problem, rules: Sequence[Rule], tied: Indices) -> Floats:
    rewards = problem.lowest_rewards[tied] / problem.reward_unit
    rows = [np.ones(len(tied)), rewards]
    if problem.known is not None:
        rows.append(problem.known[tied] / problem.unit)
    for study in problem.studies:
        own = rewards * study.covers[tied]
        rows += [own, own * of_people(study.gains, tied)]
        if study.heterogeneity:
            rows += list(study.whitening @ study.features[:, tied] * rewards)
    for rule in rules:
        members = (
            _indicators([rule.groups.codes[tied]], len(tied)) if rule.groups else np.ones((1, 1))
        )
        rows += list(members * rule.weights[tied] / rule.typical)
    return np.array(rows)


def _indicators(codes: Sequence[Indices], size: int) -> Floats:
    """A row for each combination that occurs; none if there are too many to be worth keeping."""
    labels, firsts = label_alike(codes, size)
    count = len(firsts) if codes and len(firsts) <= limits.EVEN_SUMS else 0
    return np.asarray(labels == np.arange(count)[:, None], dtype=float)


def _most_even_chances(sums: Floats, chosen: Mask) -> Floats:
    """Newton's method, with steps cut short since θ runs to infinity where a sum is extreme."""
    target, log_odds = sums @ chosen, np.zeros(len(chosen))
    sample = sums[:, :_SAMPLE]
    for _ in range(_NEWTON_STEPS):
        chances: Floats = 1 / (1 + np.exp(-log_odds))
        missed = target - sums @ chances
        if np.abs(missed).max() < 0.01:
            break
        spread = (chances * (1 - chances))[:_SAMPLE] * len(chosen) / sample.shape[1]
        hessian = (sample * spread) @ sample.T + 1e-3 * np.eye(len(sums))
        step = np.linalg.solve(hessian, missed) @ sums
        log_odds += step / max(1.0, float(np.abs(step[np.abs(log_odds) < 15]).max(initial=0)) / 3)
        log_odds = log_odds.clip(-40, 40)
    return chances


def _is_even(cells: Sequence[Indices], chances: Floats, chosen: Mask) -> bool:
    labels, firsts = label_alike(cells, len(chosen))
    return bool(np.abs(sum_by(labels, chosen - chances, len(firsts))).max() <= 1)


def _continuous(sums: Floats) -> list[Floats]:
    """The row with the most values. Sampling along it keeps its sum near the target."""
    return [max(sums, key=lambda row: len(np.unique(row[:1000])))]


class _Distance:
    """A surrogate that is highest where the sums over the tied options meet their targets."""

    def __init__(self, tied: Indices, sums: Floats, targets: Floats) -> None:
        self.tied, self.sums, self.targets = tied, sums, targets

    def traits(self, options: Indices) -> Floats:
        places = np.searchsorted(self.tied, options).clip(max=len(self.tied) - 1)
        return np.asarray(self.sums[:, places] * (self.tied[places] == options))

    def value(self, sums: Iterator[Floats]) -> Floats:
        return -lengths((own - target for own, target in zip(sums, self.targets, strict=True)), 2)

    def learn(self, worst: WorstCase) -> None:
        """The targets are fixed."""


def _restore(certificate: Certificate, drawn: Mask, tied: Indices, distance: _Distance) -> Mask:
    """Swaps among fresh samples of the tied, for as long as they bring the sums nearer."""
    moves = Neighbourhood(drawn, certificate.rules, distance)
    for number in range(_MOST_POOLS):
        before = moves.chosen.copy()
        sides = (np.roll(tied[before[tied] == side], -number * _POOL) for side in (True, False))
        if (
            climb(moves, np.concatenate([side[:_POOL] for side in sides]), 300, 1e-3) == before
        ).all():
            break
    return moves.chosen

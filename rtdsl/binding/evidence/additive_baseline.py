"""One baseline for each person, from the control risks that several blocks of a forest plot print.

Adding up the rows' leads would count related traits twice. So an additive model is fitted, on the
logit scale for risks and the log scale otherwise, whose mean in each row is the printed one. The
candidates show how the traits go together, and are reweighted to the trial's shares (raking).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtdsl.problem.descriptors import LevelProfile
from rtdsl.problem.hashing import label_alike, mix
from rtdsl.problem.matrix import Floats, Indices, sum_by

# People stand in the order of a hash, so the first of them are a fair sample.
_SAMPLE = 20_000
# A few candidates show chance patterns, so made-up people are mixed in. They weigh as much as
# this many candidates, and never less than this share of the whole.
_PRIOR_PEOPLE, _LEAST_PRIOR = 10, 0.02
_MADE_UP = 4096
# Nobody is further from the mean than this many times the furthest that the rows' leads add up to.
_REACH = 1.25
_RAKING_ROUNDS, _NEWTON_STEPS = 30, 30


@dataclass(frozen=True, eq=False)
class _Trait:
    """One block: each row's control and share of the trial, and each person's row."""

    controls: Floats
    shares: Floats
    codes: Indices


@dataclass(frozen=True)
class _Link:
    is_logit: bool

    def of(self, means: Floats | float) -> Floats:
        odds = means / np.maximum(1 - np.asarray(means), 1e-9) if self.is_logit else means
        return np.asarray(np.log(odds))

    def mean(self, scores: Floats) -> Floats:
        return np.asarray(1 / (1 + np.exp(-scores)) if self.is_logit else np.exp(scores))

    def slope(self, means: Floats) -> Floats:
        return means * (1 - means) if self.is_logit else means


def fit_baselines(blocks: Sequence[tuple[Floats, LevelProfile]]) -> Floats:
    """`blocks` holds each block's controls, row by row. One block gives its own figures."""
    traits = _merged([_Trait(c, np.array(p.shares), p.codes.astype(np.intp)) for c, p in blocks])
    if len(traits) == 1:
        return traits[0].controls[traits[0].codes]
    link = _Link(all(trait.controls.max() <= 1 for trait in traits))
    centre = float(link.of(float(np.mean([trait.shares @ trait.controls for trait in traits]))))
    # Blocks disagree a little on the overall mean, through rounding and missing values.
    leads = [link.of(t.controls) - link.of(float(t.shares @ t.controls)) for t in traits]
    targets = [link.mean(centre + by_row) for by_row in leads]
    terms = _newton(*_population(traits), targets, centre, link)
    scores = np.sum(
        [by_row[trait.codes] for by_row, trait in zip(terms, traits, strict=True)], axis=0
    )
    lowest, highest = (_REACH * sum(end(by_row) for by_row in leads) for end in (np.min, np.max))
    return link.mean(centre + np.clip(scores, lowest, highest))


def _merged(traits: Sequence[_Trait]) -> list[_Trait]:
    """Blocks that divide both the candidates and the trial in the same way describe one trait."""
    kept: list[_Trait] = []
    for trait in traits:
        for position, other in enumerate(kept):
            if (rows := _matching_rows(other, trait)) is not None:
                controls = np.where(rows < 0, other.controls, trait.controls[rows])
                kept[position] = _Trait(
                    np.sqrt(other.controls * controls), other.shares, other.codes
                )
                break
        else:
            kept.append(trait)
    return kept


def _matching_rows(first: _Trait, second: _Trait) -> Indices | None:
    """The second's row for each of the first's, or -1 where there is no candidate to tell."""
    if len(first.shares) != len(second.shares):
        return None
    rows = np.full(len(first.shares), -1)
    rows[first.codes] = second.codes
    seen = rows[rows >= 0]
    is_one_to_one = len(np.unique(seen)) == len(seen) and (rows[first.codes] == second.codes).all()
    has_same_shares = np.allclose(first.shares[rows >= 0], second.shares[seen], atol=0.02)
    return rows if is_one_to_one and has_same_shares else None


def _population(traits: Sequence[_Trait]) -> tuple[list[Indices], Floats]:
    """A stand-in for the trial's people: the combinations of rows, and the share in each."""
    size = min(len(traits[0].codes), _SAMPLE)
    prior = max(_PRIOR_PEOPLE / (_PRIOR_PEOPLE + size), _LEAST_PRIOR)
    codes = [np.concatenate([t.codes[:size], _made_up(t, seed)]) for seed, t in enumerate(traits)]
    weights = np.repeat([(1 - prior) / size, prior / _MADE_UP], [size, _MADE_UP])
    cells, firsts = label_alike(codes, len(weights))
    codes, weights = [by_person[firsts] for by_person in codes], sum_by(cells, weights, len(firsts))
    for _ in range(_RAKING_ROUNDS):
        for trait, by_person in zip(traits, codes, strict=True):
            weights *= (trait.shares / sum_by(by_person, weights, len(trait.shares)))[by_person]
    return codes, weights


def _made_up(trait: _Trait, seed: int) -> Indices:
    """Rows in the trial's shares, each at least once.

    Half of what orders them is common to all traits, so risky rows tend to go together. Taking
    them as unrelated would give the most extreme values that the rows allow.
    """
    rows, size = np.argsort(trait.controls, kind="stable"), _MADE_UP - len(trait.shares)
    ranks = np.searchsorted(np.cumsum(trait.shares[rows])[:-1], (np.arange(size) + 0.5) / size)
    people = np.arange(size, dtype=np.uint64)
    common, personal = (mix(people + np.uint64(k * _MADE_UP)).astype(float) for k in (0, seed + 1))
    return np.concatenate([rows, rows[ranks][np.argsort(np.argsort(common + personal))]])


def _newton(
    codes: Sequence[Indices], weights: Floats, targets: Sequence[Floats], centre: float, link: _Link
) -> list[Floats]:
    """Each row's term in the model. The equations are those of a generalised linear model."""
    design = np.hstack(
        [
            by_person[:, None] == np.arange(len(t))
            for by_person, t in zip(codes, targets, strict=True)
        ]
    )
    wanted, terms = (weights @ design) * np.concatenate(targets), np.zeros(design.shape[1])
    for _ in range(_NEWTON_STEPS):
        means = link.mean(centre + design @ terms)
        curvature = (design.T * (weights * link.slope(means))) @ design
        step = np.linalg.lstsq(curvature, wanted - (weights * means) @ design, rcond=1e-10)[0]
        terms += step / max(1.0, float(np.abs(design @ step).max()))
        if np.abs(step).max() < 1e-9:
            break
    return np.split(terms, np.cumsum([len(target) for target in targets])[:-1])

"""Of two people who differ only in risk or reward, the one with more to gain comes first."""

from collections.abc import Iterator

import numpy as np

from rtdsl.problem.descriptors import LevelProfile
from rtdsl.problem.evidence import for_everyone
from rtdsl.problem.hashing import label_alike
from rtdsl.problem.matrix import Floats, Indices, Mask, sum_by
from rtdsl.problem.model import BoundModel
from rtdsl.problem.origin import LineKind
from rtdsl.solver.guarantee.pooling import places
from rtdsl.solver.ranking.cutoffs import Ranking

# Twins differ in what they add to these, and trading one for a twin with more to gain keeps them.
_NOT_TRAITS = (LineKind.GIVE_UP, LineKind.ONE_PROGRAMME)


def with_twins_in_order(model: BoundModel, ranking: Ranking, chosen: Mask) -> Mask:
    """Each set of twins keeps its seats. They go by expected benefit, and then by the hash.

    Where a rule needs people whose priority is negative, the least of them do least harm, so those
    are left as they are.
    """
    movable, benefits = ranking.is_open & ranking.adds_value, model.expected_benefits
    while True:
        before = chosen
        # Someone who loses one programme's seat may then come before a twin in another.
        for options in model.programmes.values():
            seated = movable & options & chosen
            waiting = movable & options & ~ranking.is_seated(chosen)
            seated &= benefits <= benefits.max(initial=-np.inf, where=waiting)
            waiting &= benefits >= benefits.min(initial=np.inf, where=seated)
            if seated.any():
                chosen = _reordered(model, np.flatnonzero(seated | waiting), chosen)
        if len(model.programmes) == 1 or (chosen == before).all():
            return chosen


def _reordered(model: BoundModel, options: Indices, chosen: Mask) -> Mask:
    options = options[np.argsort(-model.expected_benefits[options], kind="stable")]
    twins, firsts = label_alike((trait[options] for trait in _traits(model)), len(options))
    seats, reordered = sum_by(twins, chosen[options], len(firsts)), chosen.copy()
    reordered[options] = places(twins) < seats[twins]
    return reordered


def _traits(model: BoundModel) -> Iterator[Floats | Indices | Mask]:
    """All that the model knows of an option, apart from its risk and its reward."""
    problem = model.problem
    for study in problem.studies:
        yield study.covers
        for profile in study.profiles:
            values = profile.codes if isinstance(profile, LevelProfile) else profile.values
            yield np.asarray(for_everyone(values.astype(float), study.covers))
    yield from (assumption.bounds for assumption in problem.assumptions)
    yield from (known for known in (problem.known, model.expected_known) if known is not None)
    for rule in (rule for rule in problem.rules if rule.kind not in _NOT_TRAITS):
        yield rule.weights
        if rule.groups:
            yield rule.groups.codes

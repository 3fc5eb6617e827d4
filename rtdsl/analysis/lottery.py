"""What a lottery would be expected to achieve with the same budgets."""

from typing import NamedTuple

import numpy as np

from rtdsl.problem.matrix import Floats, Indices, sum_by
from rtdsl.problem.model import BoundModel
from rtdsl.problem.rules import Rule

_ROUNDS = 4


class Lottery(NamedTuple):
    people: int
    expected: float


def lottery(model: BoundModel, count: int) -> Lottery:
    chances = _chances(model, count)
    return Lottery(round(chances.sum()), float(chances @ model.expected_benefits))


def _chances(model: BoundModel, count: int) -> Floats:
    """Each option's chance of being taken, in a draw that fills the caps on average.

    It keeps those whom a line names, and ignores the fairness floors. With no budget that limits
    it, it draws `count` people.
    """
    is_named = model.forced(">=")
    caps = [rule for rule in model.rules if rule.is_cap]
    # The caps on part of the people come first, so that the others can take up what they leave.
    caps.sort(key=lambda cap: (not cap.forces, not cap.groups, bool(cap.values.all())))
    chances, is_open = is_named.astype(float), ~is_named
    for cap in caps:
        is_open &= cap.values <= _room(cap, chances)[_codes(cap)]
    # Each round shares out what is left, among those whom no full cap stops.
    for _ in range(min(len(caps), _ROUNDS) or 1):
        more = (1 - chances) * is_open
        for cap in caps:
            room, wanted = (
                _room(cap, chances),
                sum_by(_codes(cap), more * cap.values, cap.group_count),
            )
            share = np.divide(room, wanted, out=np.ones(len(room)), where=wanted > room)
            more = np.where(cap.values > 0, more * share[_codes(cap)], more)
        chances += more
        for cap in caps:
            is_open &= (cap.values == 0) | (_room(cap, chances)[_codes(cap)] > 1e-9 * cap.typical)
    has_budget = any(cap.origin.is_written and not cap.forces for cap in caps)
    if not has_budget and (drawn := chances[~is_named].sum()):
        chances[~is_named] *= (count - np.count_nonzero(is_named)) / drawn
    return chances


def _codes(cap: Rule) -> Indices:
    return cap.groups.codes if cap.groups else np.zeros(len(cap.values), dtype=np.intp)


def _room(cap: Rule, chances: Floats) -> Floats:
    used = sum_by(_codes(cap), chances * cap.values, cap.group_count)
    return (cap.reachable_rhs - used).clip(min=0)

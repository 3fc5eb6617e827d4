"""The lottery that a list is set beside.

In each programme it draws as many seats as the list has there, or spends as much where money is
what binds. It keeps those whom a line names, stays within every cap, and ignores fairness floors.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from rtdsl.problem.matrix import Floats, Indices, Mask, sum_by
from rtdsl.problem.model import BoundModel
from rtdsl.problem.rules import Rule

_ROUNDS = 8


class Lottery(NamedTuple):
    people: int
    expected: float


class _Cap(NamedTuple):
    """What each option uses, its group, and each group's limit."""

    uses: Floats
    groups: Indices
    limits: Floats

    def room(self, taken: Floats | Mask) -> Floats:
        return (self.limits - sum_by(self.groups, taken * self.uses, len(self.limits))).clip(min=0)


def lottery(model: BoundModel, chosen: Mask) -> Lottery:
    """Every option's chance rises at the same rate, until some cap stops it.

    With only seats this is exactly the mean of the draws. With costs that differ it is near that.
    """
    caps, chances = _caps(model, chosen), model.forced(">=").astype(float)
    is_open = _fitting(caps, chances > 0)
    for _ in range(_ROUNDS):
        more = (1 - chances) * is_open
        for cap in caps:
            room, wanted = cap.room(chances), sum_by(cap.groups, more * cap.uses, len(cap.limits))
            share = np.divide(room, wanted, out=np.ones(len(room)), where=wanted > room)
            more = np.where(cap.uses > 0, more * share[cap.groups], more)
        chances += more
        for cap in caps:
            is_open &= (cap.uses == 0) | (cap.room(chances) > 1e-9 * cap.limits)[cap.groups]
        if not is_open.any():
            break
    return Lottery(round(chances.sum()), float(chances @ model.expected_benefits))


def one_draw(model: BoundModel, chosen: Mask) -> Mask:
    """One outcome of that lottery, in the order of the people's hash."""
    caps, drawn = _caps(model, chosen), model.forced(">=").copy()
    for options in model.programmes.values():
        # Caps on part of the people go first, so that the others can take up what they leave.
        caps.sort(key=lambda cap: len(cap.limits) == 1 and bool(cap.uses[options].all()))
        for _ in range(_ROUNDS):
            next_up = np.flatnonzero(options & _fitting(caps, drawn))
            for cap in caps:
                used = _running_totals(cap.uses[next_up], cap.groups[next_up])
                next_up = next_up[used <= cap.room(drawn)[cap.groups[next_up]] * (1 + 1e-12)]
            drawn[next_up] = True
            if not len(next_up):
                break
    return drawn


def _running_totals(values: Floats, groups: Indices) -> Floats:
    """Within each group."""
    frame = pl.DataFrame({"value": values, "group": groups})
    return frame.select(pl.col("value").cum_sum().over("group")).to_series().to_numpy()


def _fitting(caps: list[_Cap], taken: Mask) -> Mask:
    fits = (cap.uses <= cap.room(taken)[cap.groups] * (1 + 1e-12) for cap in caps)
    return np.asarray(np.logical_and.reduce([~taken, *fits]))


def _caps(model: BoundModel, chosen: Mask) -> list[_Cap]:
    """The list's own seats or spending come first, and then the model's caps."""
    alone = np.zeros(len(chosen), dtype=np.intp)
    own = [_Cap(uses, alone, np.array([uses[chosen].sum()])) for uses in _matched(model, chosen)]
    return own + [
        _Cap(rule.values, rule.groups.codes if rule.groups else alone, rule.reachable_rhs)
        for rule in model.rules
        if rule.is_cap
    ]


def _matched(model: BoundModel, chosen: Mask) -> Iterator[Floats]:
    """For each programme, what the lottery uses as much of as the list does."""
    for options in model.programmes.values():
        binding = [rule for rule in model.rules if _binds(rule, options, chosen)]
        yield from [rule.values * options for rule in binding] or [options.astype(float)]


def _binds(rule: Rule, options: Mask, chosen: Mask) -> bool:
    """Whether it is money, and what is left would not pay for an average seat of these."""
    if not (rule.is_money and (options & chosen).any()):
        return False
    return bool(rule.number - rule.values[chosen].sum() < rule.values[options].mean())

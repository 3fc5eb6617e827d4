"""Step 2: from parts of cohorts to whole people, by way of a vertex.

Rounding each person at random would unbalance the selection by about the square root of its size.
Instead the few cohorts taken in part are cut into slices, and the game is played again over those.
What is left in the end is about one part-person for each descriptor and each tight rule.
"""

import numpy as np

from rtdsl.conic.matrix import Floats, Indices, Mask
from rtdsl.diagnostics import SolverError
from rtdsl.model.cohorts import IN, OPEN, Cohorts
from rtdsl.model.core import places
from rtdsl.model.game import Game, Reply
from rtdsl.model.hashing import mix

_SLICES = 12
_MOST_SLICES = 600
_MOST_ROUNDS = 25
# Enough for the solver to tell tied cohorts apart, and too little to cost anything.
_NUDGE = 1e-5


def round_to_people(game: Game, reply: Reply) -> Mask:
    """A selection near the relaxation's optimum. It may break a rule by a person or two."""
    cohorts = game.cohorts
    for number in range(_MOST_ROUNDS):
        game.settle(reply)
        divided = np.flatnonzero(cohorts.states == OPEN)
        is_vertex = number > 0 or len(divided) <= game.width
        if not len(divided) or (is_vertex and (cohorts.sizes[divided] == 1).all()):
            break
        _slice(cohorts, max(2, min(_SLICES, _MOST_SLICES // len(divided))))
        try:
            reply = game.play(_nudges(cohorts.count, number))
        except SolverError:
            return _first_of_each(cohorts, cohorts.sizes / 2)  # Crude, and `improve` mends it.
    return _first_of_each(cohorts, reply.selected.sum(axis=1))


def _open_people(cohorts: Cohorts) -> Indices:
    return np.flatnonzero((cohorts.states == OPEN)[cohorts.labels])


def _slice(cohorts: Cohorts, slices: int) -> None:
    """People stand in the order of a hash, so every slice is a fair sample of its cohort."""
    people = _open_people(cohorts)
    labels = cohorts.labels[people]
    ways = places(labels) * slices // cohorts.sizes[labels].astype(np.intp)
    if ways.any():
        cohorts.split(people[ways > 0], ways[ways > 0])


def _nudges(count: int, number: int) -> Floats:
    noise = mix(np.arange(number * count, (number + 1) * count, dtype=np.uint64)) / 2.0**64
    return _NUDGE * (noise - 0.5)


def _first_of_each(cohorts: Cohorts, taken: Floats) -> Mask:
    """The largest parts are rounded up, so that the same number of seats is taken."""
    chosen: Mask = (cohorts.states == IN)[cohorts.labels]
    is_open = cohorts.states == OPEN
    whole = np.floor(taken) * is_open
    parts = (taken - whole) * is_open
    whole[np.argsort(-parts, kind="stable")[: round(parts.sum())]] += 1
    people = _open_people(cohorts)
    chosen[people] = places(cohorts.labels[people]) < whole[cohorts.labels[people]]
    return chosen

"""A selection's benefit in the figures that clinicians use, and what it rests on."""

import math
from dataclasses import replace

import numpy as np

from rtdsl.binding.bind import Binding
from rtdsl.binding.evidence.studies import at_mean_baseline
from rtdsl.problem.heterogeneity import at_cv
from rtdsl.problem.matrix import Mask
from rtdsl.problem.model import BoundModel
from rtdsl.problem.problem import Problem
from rtdsl.solver.guarantee.single_study import with_least_heterogeneity
from rtdsl.solver.guarantee.worst_case import guarantee_of


def number_needed_to_treat(model: BoundModel, chosen: Mask) -> int | None:
    """People enrolled for each event avoided, rounded up. None unless the outcome is an event."""
    events = float(model.expected_effects[chosen].sum())
    if events <= 0 or not all(study.counts_events for study in model.studies):
        return None
    return people_per_event(events / np.count_nonzero(chosen))


def people_per_event(events_each: float) -> int:
    return math.ceil(1 / events_each - 1e-9)


def guarantee_if_uniform(
    binding: Binding, problem: Problem, cv: float | None, chosen: Mask
) -> float | None:
    """The guarantee if `on baseline` is wrong, and the effect is the same at every baseline."""
    pairs = zip(binding.policy.studies, problem.studies, strict=True)
    studies = tuple(at_mean_baseline(*pair) for pair in pairs)
    if studies == problem.studies:
        return None
    uniform = with_least_heterogeneity(replace(problem, studies=studies))
    if cv is not None and binding.model.has_subgroups:
        uniform = at_cv(uniform, cv)
    # The rows may need more heterogeneity on this scale than the model states.
    radii = (max(s.heterogeneity, s.least_heterogeneity) for s in uniform.studies)
    if any(study.least_heterogeneity == math.inf for study in uniform.studies):
        return None
    return guarantee_of(uniform.at_radii(radii), chosen)

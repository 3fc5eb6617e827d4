"""A φ-divergence, such as `kl`, as linear rows, so that every solver can take them.

Each level's term is convex in the reward selected there and in all, so it lies above its tangents.
The program can only overstate a selection's guarantee, so its bound stays valid.
"""

import numpy as np

from rtdsl.problem.distances import Divergence
from rtdsl.problem.evidence import Evidence
from rtdsl.problem.matrix import Floats, Matrix
from rtdsl.problem.problem import Problem
from rtdsl.solver.conic.program import Builder
from rtdsl.solver.lowering.integer_totals import common_step
from rtdsl.solver.lowering.rules import SELECT
from rtdsl.solver.proof.core import Core


def penalise_divergence(
    builder: Builder, problem: Problem, study: Evidence, core: Core, error: float
) -> None:
    """Each partition's divergence is understated by `error` at most."""
    divergence, rewards = study.divergence, problem.lowest_rewards / problem.reward_unit
    assert divergence
    # One row for each level, and a last one for everyone.
    members = np.vstack([study.features + divergence.shares[:, None] > 0.5, study.covers])
    coefficients, settled = core.total(members * rewards)
    step, names = common_step(rewards[core.firsts]), [f.name for f in study.described]
    held = builder.define(
        "held",
        {SELECT: Matrix.dense(np.rint(coefficients / step) if step else coefficients)},
        integer=step is not None,
        about=f"the reward selected in each level and in all, in steps of {step or 1:g}",
        labels=[*names, "everyone"],
    )
    about = "each level's part of the divergence, times the reward"
    parts = builder.variable("divergence", len(names), 0, about=about, labels=names)
    builder.gain(parts, -study.heterogeneity * divergence.weights / problem.effect_unit)
    most = settled + coefficients @ core.sizes
    for level, share in enumerate(divergence.shares):
        own = coefficients[level]
        least = settled[level] or own.min(initial=np.inf, where=own > 0)
        ratios = (least / (most[-1] or 1), most[level] / (settled[-1] + own @ core.sizes or 1))
        slopes, heights = _lines(divergence, np.divide(ratios, share), not settled[level], error)
        lines = np.zeros((len(slopes), len(members)))
        lines[:, level], lines[:, -1] = slopes, heights * share
        terms = {
            parts: Matrix.picking(np.full(len(lines), level), len(names)),
            held: Matrix.dense(-lines * (step or 1)),
        }
        about = "lines that lie under one level's part, and touch it"
        builder.require(f"tangents_{names[level]}", terms, ">=", lines @ settled, about=about)


def _lines(
    divergence: Divergence, span: Floats, may_be_empty: bool, error: float
) -> tuple[Floats, Floats]:
    """Slopes and heights at 0, for the ratios in `span` that selections can reach."""
    least, most = span if np.isfinite(span[0]) else (1.0, 1.0)
    ratios = divergence.grid(min(least, most), most, error)
    slopes, values = divergence.derivative(ratios), divergence.phi(ratios)
    heights = values - slopes * ratios
    if not may_be_empty:
        return slopes, heights
    # No tangent reaches φ(0). The chord from there to the least ratio does. It is above φ only in
    # between, where no selection of whole options has its ratio.
    at_zero = divergence.phi(np.zeros(1))
    return np.append(slopes, (values[0] - at_zero) / ratios[0]), np.append(heights, at_zero)

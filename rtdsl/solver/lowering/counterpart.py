"""The robust counterpart: the worst case, turned by duality into something to maximise.

    max  Σⱼ [ min(loⱼ·Σwʲ, hiⱼ·Σwʲ) − Γ₁ⱼ‖Dⱼᵀwʲ‖* − Γ₂ⱼ‖wʲ‖*_res − κⱼ‖wʲ‖*_link ],   Σⱼ wʲ = z∘r

The known amounts of the selected are added to that. Where one study alone covers each option, wʲ is
simply its part of z∘r, and is not negative. Each `slope` line and subgroup row adds a multiplier.
docs/internals/mathematics.md derives the rest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rtdsl.problem.evidence import Evidence, SubgroupBound, TrendBound
from rtdsl.problem.matrix import Matrix
from rtdsl.problem.problem import Problem
from rtdsl.solver.conic.program import Builder, ConicProgram
from rtdsl.solver.lowering.divergence import penalise_divergence
from rtdsl.solver.lowering.rules import SELECT, declare_selection, lower_rule
from rtdsl.solver.lowering.weights import Linear, OwnWeights, Weights, share_weights
from rtdsl.solver.proof.core import Core

# Tangents understate a divergence by no more than this.
TANGENT_ERROR = 1e-5
# Each multiplier's variable, and the bound that it prices.
Multipliers = dict[str, TrendBound]


def lower(problem: Problem, core: Core, ids: Sequence[str] | None = None) -> ConicProgram:
    """A program over the core's undecided options, whose optimum is the best guarantee.

    Unless `problem.lowest_rewards_are_worst`, that optimum is only a bound, which cuts then lower.
    """
    builder = Builder()
    declare_selection(builder, core, ids)
    for rule in problem.rules:
        lower_rule(builder, rule, core, is_exported=ids is not None)
    if problem.known is not None:
        coefficients, constant = core.total(problem.known / problem.unit)
        builder.gain(SELECT, coefficients)
        builder.gain_constant(float(constant))
    for study, own in zip(problem.studies, _weights(builder, problem, core), strict=True):
        multipliers = _declare_multipliers(builder, study, problem.effect_unit)
        _gain_average(builder, study, own, multipliers, problem.effect_unit)
        if not study.divergence:
            _penalise_mismatch(builder, study, own, multipliers, problem.effect_unit)
        elif study.heterogeneity:
            penalise_divergence(builder, problem, study, core, TANGENT_ERROR)
        own.penalise_residuals(builder)
    if not problem.lowest_rewards_are_worst:
        about = "what worse rewards take from the guarantee; each cut holds it up"
        builder.gain(builder.variable("lost_to_rewards", 1, 0, about=about), -1)
    return replace(builder.program(), unit=problem.unit, notes=tuple(_notes(problem)))


def _notes(problem: Problem) -> Iterator[str]:
    yield (
        f"To keep the numbers near 1, rewards are in units of {problem.reward_unit:g} "
        f"and effects in units of {problem.effect_unit:g}."
    )
    if problem.lowest_rewards is not problem.rewards:
        yield "Each reward is at its lowest, which is the worst since no effect can be negative."
    for study in problem.studies:
        if (divergence := study.divergence) and study.heterogeneity:
            most = TANGENT_ERROR * study.heterogeneity * (divergence.shares @ divergence.weights)
            yield (
                f"`match {divergence.name}` is replaced by its tangents. The optimum "
                f"here exceeds the true guarantee by at most {most:.2g} times the selected reward."
            )


def _weights(builder: Builder, problem: Problem, core: Core) -> Sequence[Weights]:
    if problem.is_separable:
        return [OwnWeights(problem, study, core) for study in problem.studies]
    return share_weights(builder, problem, core)


def _declare_multipliers(builder: Builder, study: Evidence, unit: float) -> Multipliers:
    """+bᵀy, for the rows A·(average, β) ≥ b of the study's `slope` lines and subgroups."""
    multipliers = {}
    for bound in study.bounds:
        stem = f"row {bound.name}" if isinstance(bound, SubgroupBound) else "slope"
        for sense, limit in bound.sides:
            least, most = 0 if sense == ">=" else -np.inf, 0 if sense == "<=" else np.inf
            end = {">=": "lower", "<=": "upper", "==": "only"}[sense]
            about = f"the multiplier of the {end} limit from `{bound.span.phrase}`"
            name = builder.variable(f"{stem[:50]} {end}", 1, least, most, about=about)
            builder.gain(name, limit / unit)
            multipliers[name] = bound
    return multipliers


def _gain(builder: Builder, linear: Linear) -> None:
    for name, row in linear[0].items():
        builder.gain(name, row.to_dense()[0])
    builder.gain_constant(float(linear[1][0]))


def _gain_average(
    builder: Builder, study: Evidence, weights: Weights, multipliers: Multipliers, unit: float
) -> None:
    """wᵀintercepts + min(lo·t, hi·t), where t = wᵀgains less the multipliers' part."""
    # Against weights that are never negative, a `linf` ball takes its radius from every effect.
    shift = 0.0 if weights.is_signed else study.pointwise_radius
    if not (weights.is_signed or study.subgroups):
        _gain(builder, weights.total((study.before_slopes(study.low) - shift) / unit))
        return
    if np.any(study.intercepts) or shift:
        _gain(builder, weights.total((study.intercepts - shift) / unit))
    name, (terms, constant) = study.origin.name, weights.total(study.gains)
    terms |= {own: Matrix.diagonal(1, -bound.gain) for own, bound in multipliers.items()}
    total = builder.define(f"total_{name}", terms, constant)
    about = f"the total weight times whichever end of the interval of `{name}` is worse"
    level = builder.variable(f"level_{name}", about=about)
    builder.gain(level, 1)
    for word, end in (("lower", study.low), ("upper", study.high)):
        terms = {level: Matrix.diagonal(1), total: Matrix.diagonal(1, -end / unit)}
        builder.require(f"{word}_end_{name}", terms, "<=")


def _penalise_mismatch(
    builder: Builder, study: Evidence, weights: Weights, multipliers: Multipliers, unit: float
) -> None:
    """−Γ₁‖Dᵀw − Aᵀy‖*."""
    if not len(study.features) or not study.slope_ball.radius:
        return
    name, size = study.origin.name, len(study.features)
    terms, constant = weights.mismatch(builder)
    terms |= {own: Matrix.column(size, -bound.coefficients) for own, bound in multipliers.items()}
    about = f"how far the selected are from the people of `{name}`, weighted by reward"
    labels = [feature.name for feature in study.described]
    mismatch = builder.define(f"mismatch_{name}", terms, constant, about=about, labels=labels)
    if not np.allclose(study.whitening, np.eye(size), rtol=0, atol=1e-13):
        about = "the same with the descriptors' correlations taken out, for the Mahalanobis norm"
        terms = {mismatch: Matrix.dense(study.whitening)}
        mismatch = builder.define(f"whitened_{name}", terms, about=about)
    about = f"{study.penalty.norm.dual_words} of `{mismatch}`; each unit costs the heterogeneity"
    imbalance = builder.norm(
        f"imbalance_{name}", mismatch, study.penalty.norm.dual_order, about=about
    )
    builder.gain(imbalance, -study.slope_ball.radius / unit)

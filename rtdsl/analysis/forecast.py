"""The expected benefit, less what a trial's estimate usually overstates.

The prior for the signal-to-noise ratio is that of van Zwet, Schwab and Senn (arXiv:2011.15004),
from the trials in the Cochrane database: a mixture of normals about zero.
"""

import numpy as np

from rtdsl.binding.bind import Binding
from rtdsl.problem.matrix import Mask

_WEIGHTS, _SDS = np.array([0.32, 0.31, 0.30, 0.07]), np.array([0.61, 1.42, 2.16, 5.64])
# Beyond this z, only the widest normal has any weight.
_LARGEST_Z = 30.0


def share_kept(z: float) -> float:
    """The posterior mean of the effect, as a share of an estimate with this z."""
    variances = 1 + _SDS**2
    density = (
        _WEIGHTS / np.sqrt(variances) * np.exp(-(min(abs(z), _LARGEST_Z) ** 2) / variances / 2)
    )
    return float(density @ (1 - 1 / variances) / density.sum())


def forecast(binding: Binding, chosen: Mask) -> float:
    """Each study's part of the expected benefit is scaled. Costs and harms stay whole."""
    model, shares = binding.model, (share_kept(study.effect.z) for study in binding.policy.studies)
    pairs = zip(shares, model.studies, strict=True)
    lost = sum((1 - share) * study.covers * study.expected for share, study in pairs)
    covering = np.maximum(sum(study.covers for study in model.studies), 1)
    return model.expected(chosen) - float((model.problem.rewards * lost / covering)[chosen].sum())

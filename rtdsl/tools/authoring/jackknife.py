"""A 95% interval for the gap between two arms, when people come in clusters.

The variance is the cluster jackknife's (CR3), which holds up when clusters differ in size. It runs
high, and rests on few clusters if a few are large. So it is scaled to be unbiased for independent
people, and has Satterthwaite's degrees of freedom.
"""

import math
from collections.abc import Sequence

import numpy as np

from rtdsl.language.semantics.evidence.arms import t_quantile
from rtdsl.language.semantics.evidence.estimates import LEVEL
from rtdsl.problem.matrix import Floats, Indices


def jackknife_half_width(residuals: Sequence[Floats], clusters: Sequence[Indices]) -> float:
    """From each arm's outcomes less their mean, and their clusters. A cluster may be in both."""
    count = 1 + max(int(own.max()) for own in clusters)
    sizes = np.array([np.bincount(own, minlength=count) for own in clusters], float)
    sums = np.array([np.bincount(*arm, count) for arm in zip(clusters, residuals, strict=True)])
    # How far each arm's mean moves when each cluster is left out.
    treated, control = sums / (sizes.sum(axis=1, keepdims=True) - sizes)
    variance = float(((treated - control) ** 2).sum())
    inflation, freedom = _if_independent(sizes, np.array([arm.var() for arm in residuals]))
    return t_quantile(freedom, LEVEL) * math.sqrt(variance / inflation)


def _if_independent(sizes: Floats, variances: Floats) -> tuple[float, float]:
    """The jackknife's mean variance over the true one, and its degrees of freedom.

    The clusters' moves then have the covariance diag(own) − sharedᵀ·shared. Only its trace and
    its sum of squares are needed, so it is never formed.
    """
    totals = sizes.sum(axis=1, keepdims=True)
    of_means = variances[:, None] / totals
    own = (variances[:, None] * sizes / (totals - sizes) ** 2).sum(axis=0)
    shared = np.sqrt(of_means) * sizes / (totals - sizes)
    trace = own.sum() - (shared**2).sum()
    squares = own @ own - 2 * (own * shared**2).sum() + ((shared @ shared.T) ** 2).sum()
    return float(trace / of_means.sum()), float(trace**2 / squares)

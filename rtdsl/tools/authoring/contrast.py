"""The difference or ratio between a trial's arms, written as a paper would print it."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import polars as pl

from rtdsl.language.semantics.evidence.arms import t_quantile, why_no_ratio
from rtdsl.language.semantics.evidence.estimates import LEVEL
from rtdsl.problem.matrix import Floats, Indices, Mask
from rtdsl.tools.authoring.describe import mean_and_sd
from rtdsl.tools.authoring.jackknife import jackknife_half_width

Column = TypeVar("Column", Floats, Indices)


@dataclass(frozen=True, eq=False)
class Contrast:
    """The trial's rows with an outcome. Each array has an entry for every row of the table."""

    outcomes: Floats
    treated: Mask
    control: Mask
    is_event: bool
    as_ratio: bool
    clusters: Indices | None

    @property
    def everyone(self) -> Mask:
        return self.treated | self.control

    def size(self, among: Mask) -> int:
        return int(np.count_nonzero(among & self.everyone))

    def obstacle(self, among: Mask) -> str | None:
        """Why these rows give no estimate, if they do not."""
        arms = self._by_arm(self.outcomes, among)
        if min(map(len, arms)) < 2:
            return "each arm needs two or more people"
        counts = [(float(arm.sum()), len(arm)) for arm in arms]
        if self.as_ratio and self.is_event and (reason := why_no_ratio(counts)):
            return reason
        if not self._has_counts and min(map(np.ptp, arms)) == 0:
            return "each arm needs two or more different outcomes"
        if self.clusters is not None and min(map(np.ptp, self._by_arm(self.clusters, among))) == 0:
            return "each arm needs two or more clusters"
        return None

    def effect(self) -> str:
        """The figures of the `effect` line."""
        measure = "ratio" if self.as_ratio else "difference"
        figures = self._arms(self.everyone) or f"{measure} {self._estimate(self.everyone)}"
        return figures + self._untreated(self.everyone)

    def row(self, among: Mask) -> str:
        """The figures of a row of `subgroups`."""
        return self._arms(among) or (
            f"{self._estimate(among)} n {self.size(among)}{self._untreated(among)}"
        )

    @property
    def _has_counts(self) -> bool:
        return self.is_event and self.clusters is None

    def _by_arm(self, values: Column, among: Mask) -> list[Column]:
        return [values[arm & among] for arm in (self.treated, self.control)]

    def _arms(self, among: Mask) -> str | None:
        """Each arm's own result, if a model can work out the right interval from that."""
        arms = self._by_arm(self.outcomes, among)
        if self._has_counts:
            return "events " + " vs ".join(f"{arm.sum():.0f} of {len(arm)}" for arm in arms)
        if self.clusters is None and not self.as_ratio:
            return "means " + " vs ".join(
                f"{mean_and_sd(pl.Series(arm))} n {len(arm)}" for arm in arms
            )
        return None

    def _untreated(self, among: Mask) -> str:
        """The control arm's risk or mean, if there is a ratio to apply to it."""
        mean = self.outcomes[self.control & among].mean()
        if not (self.as_ratio and mean):
            return ""
        if self.is_event:
            return f" control {100 * mean:.4g}%"
        # A model doubts a whole number, and a row above 1 in a trial whose mean could be a risk.
        decimals = max(1, 4 - math.floor(math.log10(mean)))
        is_in_doubt = self.outcomes[self.control].mean() <= 1 < mean
        return f" control {mean:.{decimals}f}" + (" per 1" if is_in_doubt else "")

    def _estimate(self, among: Mask) -> str:
        return "{:.5g} [{:.5g}, {:.5g}]".format(*self._interval(among))

    def _interval(self, among: Mask) -> Floats:
        """A ratio's is on the log scale, by the delta method. Clusters never make it narrower."""
        arms, count = self._by_arm(self.outcomes, among), self.size(among)
        treated, control = (math.log(arm.mean()) if self.as_ratio else arm.mean() for arm in arms)
        residuals = [(arm - arm.mean()) / (arm.mean() if self.as_ratio else 1) for arm in arms]
        variance = sum(arm.var() / len(arm) for arm in residuals) * count / (count - 1)
        half_width = t_quantile(count - 1, LEVEL) * math.sqrt(variance)
        if self.clusters is not None:
            clusters = self._by_arm(self.clusters, among)
            half_width = max(half_width, jackknife_half_width(residuals, clusters))
        ends = treated - control + np.array([0, -1, 1]) * half_width
        return np.asarray(np.exp(ends) if self.as_ratio else ends)

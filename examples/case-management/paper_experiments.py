"""The experiments of Gupta et al.'s sections 3.3 and 5, on the synthetic patients."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl
from scipy.stats import beta

import rtdsl

HERE = Path(__file__).parent
PATIENTS = pl.read_csv(HERE / "synthetic_patients.csv")
MODELS = {"Robust-2": "robust-2.rt", "Robust-Full-Linear": "robust-full-linear.rt"}
METHODS = ["reward scoring", "outcome scoring", *MODELS]
# The trial's effect in each stratum of past visits, and its share of the trial's patients.
BY_STRATUM = "if ed_visits <= 11 then psi1 else psi2"
ESTIMATES = {"psi1": (2.1, 2.1), "psi2": (3.3, 3.3)}
INTERVALS = {"psi1": (0.1, 4.1), "psi2": (0.2, 6.4)}
SHARES = (121 / 252, 131 / 252)
LOWEST_EFFECT = 0.8


class Setting:
    """The four methods' selections, for one number of seats and one table."""

    def __init__(
        self,
        seats: int = 200,
        patients: pl.DataFrame = PATIENTS,
        models: Sequence[str] = (*MODELS,),
    ) -> None:
        self.patients, params = patients, {"seats": seats}
        self.selections = {
            name: rtdsl.load(HERE / MODELS[name], params).solve(patients, gap=1e-3).selected or []
            for name in models
        }
        judge = rtdsl.load(HERE / "demographics.rt", params)
        self.comparison = judge.compare(patients, lists=self.selections)

    def by_stratum(self, ranges: dict[str, tuple[float, float]], draws: int) -> pl.DataFrame:
        """Section 5.4: each method's share of the optimum, and the cv in the trial."""
        first, second = pl.col("psi1"), pl.col("psi2")
        mean = SHARES[0] * first + SHARES[1] * second
        cv = (SHARES[0] * SHARES[1]) ** 0.5 * (first - second).abs() / mean
        found = self.comparison.against(BY_STRATUM, ranges, draws).with_columns(cv=cv)
        return found.filter(pl.col("method").is_in(METHODS))

    def by_demographics(self, cvs: Sequence[float]) -> pl.DataFrame:
        """Section 5.5: each worst case, as a share of reward scoring's when effects are equal."""
        unit = self.comparison.guarantees(0)["reward scoring"] or 1
        rows = [
            (cv, method, guarantee / unit)
            for cv in cvs
            for method, guarantee in self.comparison.guarantees(cv * LOWEST_EFFECT).items()
            if method in METHODS and guarantee is not None
        ]
        return pl.DataFrame(rows, ["cv", "method", "share"], orient="row")

    def advantage(self) -> pl.DataFrame:
        """Section 5.6: Robust-Full-Linear less reward scoring, under both truths."""
        strata = self.by_stratum(INTERVALS, 400).with_columns(cv=binned(0.3))
        truths = {"strata": strata, "demographics": self.by_demographics([0.0, 0.3, 0.6, 0.9])}
        return pl.concat(
            found.pivot("method", index="cv", values="share", aggregate_function="mean").select(
                "cv",
                truth=pl.lit(truth),
                advantage=pl.col("Robust-Full-Linear") - pl.col("reward scoring"),
            )
            for truth, found in truths.items()
        )

    def table_4(self) -> pl.DataFrame:
        model = rtdsl.load(HERE / MODELS["Robust-Full-Linear"])
        comparison = model.compare(self.patients, lists=self.selections, gap=1e-3)
        label = pl.concat_str("descriptor", pl.coalesce("level", "statistic"), separator=": ")
        balance = comparison.balance.select(label.alias("row"), "study", "eligible", *METHODS)
        averages = [
            {"row": f"mean {column}", "eligible": self.patients[column].mean()}
            | self._means(comparison, column)
            for column in ("avg_charge", "next_visits")
        ]
        return pl.concat([balance, pl.DataFrame(averages)], how="diagonal")

    @staticmethod
    def _means(comparison: rtdsl.Comparison, column: str) -> dict[str, float]:
        # With this effect, a selection's benefit is its total of the column.
        totals = comparison.against(f"{column} / avg_charge").join(comparison.table, on="method")
        means = totals.select("method", pl.col("benefit") / pl.col("selected")).rows()
        return {method: mean for method, mean in means if method in METHODS}


def binned(width: float) -> pl.Expr:
    return ((pl.col("cv") / width).round() * width).round(2)


def scoring_bounds(seats: Sequence[int]) -> pl.DataFrame:
    rows = []
    for count in seats:
        comparison = Setting(count, models=()).comparison
        for ratio in np.linspace(-0.3, 1, 53).tolist():
            rows.append((count, ratio, comparison.worst_shares(ratio)["reward scoring"]))
    return pl.DataFrame(rows, ["seats", "ratio", "share"], orient="row")


def with_beta_rewards(shape: float) -> pl.DataFrame:
    """Equation 21. Ranks are divided by one more than the count, so that the top one is not 1."""
    ranks = PATIENTS["avg_charge"].rank().to_numpy() / (PATIENTS.height + 1)
    return PATIENTS.with_columns(avg_charge=beta.ppf(ranks, shape, 10))

"""Draw the paper's Figures 1 to 5 and 7, and write its Table 4, for the synthetic patients."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from paper_experiments import (
    ESTIMATES,
    HERE,
    INTERVALS,
    PATIENTS,
    Setting,
    binned,
    scoring_bounds,
    with_beta_rewards,
)

OUT = HERE / "figures"
SHARE = "Share of the full-information optimum"
ROBUST = ["Robust-Full-Linear"]


def lines(axes: Any, table: pl.DataFrame, x: str, y: str, by: str, labels: Sequence[str]) -> None:
    """One line for each value of `by`, with bars if there is a column `sd`."""
    groups = table.sort(by, x).partition_by(by, as_dict=True).items()
    for ((name,), rows), style in zip(groups, cycle(["o-", "s-", "^--", "x:"])):
        label = name if by == "method" else f"{by} {name}"
        bars = rows.get_column("sd", default=None)
        axes.errorbar(rows[x], rows[y], bars, fmt=style, label=label, markersize=4, capsize=2)
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.grid(color="#e4e4e4")
    axes.legend(frameon=False, fontsize=8)


def figure(name: str, title: str, table: pl.DataFrame, *panels: Any) -> None:
    """Each panel is a filter and the arguments of `lines`. The figures behind it go in a .csv."""
    page = Figure((5.2 * len(panels), 3.9), layout="constrained")
    page.suptitle(f"{title} (synthetic patients)", fontsize=10)
    for position, (rows, *arguments) in enumerate(panels, 1):
        lines(page.add_subplot(1, len(panels), position), table.filter(rows), *arguments)
    page.savefig(OUT / f"{name}.png", dpi=110)
    table.write_csv(OUT / f"{name}.csv", float_precision=4)


def figure_1() -> None:
    panel = (True, "ratio", "share", "seats", ["Least effect if picked ÷ most if not", SHARE])
    figure("figure-1", "Reward scoring's worst case", scoring_bounds([50, 100, 200, 400]), panel)


def figure_2(setting: Setting) -> None:
    draws = setting.by_stratum(INTERVALS, 2000).group_by("method", cv=binned(0.1))
    table = draws.agg(pl.col("share").mean(), sd=pl.col("share").std()).sort("method", "cv")
    panel = (True, "cv", "share", "method", ["cv of the true effect", SHARE])
    figure("figure-2", "Both strata's effects vary", table, panel)


def figure_3(setting: Setting) -> None:
    table = pl.concat(
        setting.by_stratum(ESTIMATES | {name: (-3, 7)}, 21).with_columns(varied=pl.lit(name))
        for name in ESTIMATES
    )
    panels = [
        (pl.col("varied") == name, name, "share", "method", [f"Effect in stratum {k}", SHARE])
        for k, name in enumerate(ESTIMATES, 1)
    ]
    figure("figure-3", "One stratum's effect varies", table, *panels)


def figure_4(setting: Setting) -> None:
    table = setting.by_demographics(np.linspace(0, 1.2, 13).tolist())
    panel = (True, "cv", "share", "method", ["True adjusted cv", "Worst case, normalised"])
    figure("figure-4", "Effects depend on demographics", table, panel)


def sensitivity(name: str, dial: str, settings: dict[float, Setting]) -> None:
    table = pl.concat(
        setting.advantage().with_columns(dial=value) for value, setting in settings.items()
    )
    panels = [
        (pl.col("truth") == truth, "dial", "advantage", "cv", [dial, f"Advantage, by {truth}"])
        for truth in ("strata", "demographics")
    ]
    figure(name, "Robust-Full-Linear less reward scoring", table, *panels)


def main(
    seats: Sequence[int] = (10, 30, 50, 100, 200, 300, 400, 600, 800),
    shapes: Sequence[float] = (0.5, 1.0, 2.0, 4.0, 7.0, 10.0),
) -> None:
    OUT.mkdir(exist_ok=True)
    setting = Setting()
    setting.table_4().write_csv(OUT / "table-4.csv", float_precision=3)
    figure_1()
    for draw in (figure_2, figure_3, figure_4):
        draw(setting)
    by_seats = {count / PATIENTS.height: Setting(count, models=ROBUST) for count in seats}
    sensitivity("figure-5", "Seats ÷ patients", by_seats)
    by_shape = {shape: Setting(200, with_beta_rewards(shape), ROBUST) for shape in shapes}
    sensitivity("figure-7", "Shape of the rewards (larger: shorter tail)", by_shape)
    print(f"Wrote six figures and Table 4 in {OUT.name}/.")


if __name__ == "__main__":
    main()

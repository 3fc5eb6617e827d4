"""Would the guarantee have held? Summarise half of STAR's schools, and choose among the others.

Class sizes were randomised within every school, so the chosen pupils' own scores give an estimate
of what the selection was worth.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
from fetch_tables import HERE, kindergarten, study

import rtdsl

COLUMNS = ["pupil", "sex", "black", "free_lunch", "stark", "score"]


def one_split(pupils: pd.DataFrame, seed: int, folder: Path) -> pl.DataFrame:
    random = np.random.default_rng(seed)
    schools = random.permutation(np.sort(pupils["school"].unique()))
    is_evidence = pupils["school"].isin(schools[: len(schools) // 2])
    (folder / "trial.rt").write_text(study("sampled", pupils[is_evidence]), encoding="utf-8")
    # Ties go by a hash of the id. New ids stop every split from favouring the same pupils.
    others = pupils[~is_evidence].assign(pupil=lambda rows: random.permutation(len(rows)))
    others[COLUMNS].to_csv(folder / "pupils.csv", index=False)
    comparison = rtdsl.load(folder / "backtest.rt").compare(
        scores={"Black pupils first": "black"},
        lists={"lottery": random.permutation(len(others))[:600].tolist()},
        gap=0.01,
    )
    estimates = comparison.held_out("score", treated='stark == "small"')
    return comparison.table.join(estimates, on="method").with_columns(split=seed)


def backtest(splits: int) -> pl.DataFrame:
    pupils = kindergarten().query("stark != 'regular+aide'").dropna(subset="score")
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(HERE / "backtest.rt", folder)
        return pl.concat(one_split(pupils, seed, Path(folder)) for seed in range(splits))


def summary(rows: pl.DataFrame) -> pl.DataFrame:
    """Over the splits in which the robust rule selects anyone, so that all are judged alike."""
    acted = rows.filter((pl.col("method") == "robust") & (pl.col("selected") > 0))
    both = rows.join(acted.select("split", robust="benefit"), on="split")
    benefit, guarantee = pl.col("benefit"), pl.col("guarantee")
    return both.group_by("method", maintain_order=True).agg(
        splits=pl.len(),
        guarantee=guarantee.mean().round(),
        benefit=benefit.mean().round(),
        held=(benefit >= guarantee).sum(),
        refuted=(pl.col("high") < guarantee).sum(),
        beat_robust=(benefit > pl.col("robust")).sum(),
    )


if __name__ == "__main__":
    with pl.Config(tbl_formatting="MARKDOWN", tbl_hide_column_data_types=True, tbl_width_chars=120):
        print(summary(backtest(int(sys.argv[1]) if len(sys.argv) > 1 else 200)))

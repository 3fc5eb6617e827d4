"""Write synthetic frequent users of an emergency department. No row is a real person.

    python make_patients.py [COUNT [FILE]]

The margins follow the candidate population in Tables 2 and 3 of Gupta, Han, Kim and Paek,
"Maximizing Intervention Effectiveness". Those tables give no joint distribution, so the links from
age and race to charges are made up, with the directions that their Table 4 suggests.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl

SEED = 2014
SEXES = {"male": 442, "female": 509}
RACES = {"African American": 475, "Hispanic": 7, "White": 283, "Other": 186}
VISITS = {"5 to 11": 860, "12 or more": 91}
CHARGE_MEAN = 3324


def deal(counts: dict[str, int], size: int, rng: np.random.Generator) -> np.ndarray:
    """Each label in the published proportion, shuffled; at 951 people, the published counts."""
    ends = np.cumsum(list(counts.values())) * size // sum(counts.values())
    codes = rng.permutation(np.searchsorted(ends, np.arange(size), side="right"))
    return np.array(list(counts))[codes]


def make_patients(size: int = 951, seed: int = SEED) -> pl.DataFrame:
    rng = np.random.default_rng(seed)
    sex, race = deal(SEXES, size, rng), deal(RACES, size, rng)
    is_heavy_user = deal(VISITS, size, rng) == "12 or more"
    # This beta distribution on 18 to 64 has a mean near 38.3 and an sd near 12.5.
    age = np.floor(18 + 47 * rng.beta(1.1, 1.385, size))
    visits = np.where(
        is_heavy_user, 11 + rng.geometric(0.16, size), 5 + rng.binomial(6, rng.beta(0.8, 2.6, size))
    )
    drivers = (
        0.017 * (age - 38)
        + 0.22 * (race == "White")
        + 0.06 * (sex == "male")
        - 0.05 * is_heavy_user
    )
    skewed = np.exp(drivers + rng.normal(0, 0.72, size))
    return pl.DataFrame(
        {
            "patient_id": pl.select(
                "s" + pl.int_range(1, size + 1).cast(pl.String).str.zfill(4)
            ).to_series(),
            "sex": sex,
            "race": race,
            "age": age.astype(int),
            "ed_visits": visits,
            "avg_charge": np.round(skewed * CHARGE_MEAN / skewed.mean(), 2),
            "next_visits": rng.poisson(0.3 * visits * rng.gamma(2, 0.5, size)),
        }
    )


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 951
    path = (
        Path(sys.argv[2])
        if len(sys.argv) > 2
        else Path(__file__).with_name("synthetic_patients.csv")
    )
    patients = make_patients(count)
    (patients.write_parquet if path.suffix == ".parquet" else patients.write_csv)(path)
    print(f"Wrote {count:,} synthetic patients to {path}.")

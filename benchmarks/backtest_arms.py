"""Does a joint plan beat the best single programme? Choose within trials that have several arms.

    python benchmarks/backtest_arms.py FOLDER [--splits N] [--seed S]

docs/internals/backtest.md gives the method. Each table has `arm` in place of `treated`, and 0 is
the control.
"""

import argparse
import re
from pathlib import Path

import numpy as np
import pandas as pd
from backtest import SEAT_SHARE, divide, outcome_of, prepare, publish, read_trials, select


def readings(people: pd.DataFrame) -> pd.DataFrame:
    """For each person and programme, a noisy but unbiased reading of their benefit from it."""
    gain = (people[outcome_of(people)] - people.forecast) * (-1 if "event" in people else 1)
    weights = pd.get_dummies(people.arm, dtype=float)
    weights /= weights.mean()
    each = weights.drop(columns=0).sub(weights[0], axis=0).mul(gain - gain.mean(), axis=0)
    return each.rename(columns="arm_{}".format).set_index(people.person)


def one_split(trial: pd.DataFrame, random: np.random.Generator) -> dict[str, float]:
    paper, people = divide(trial, trial.arm == 0, random)
    groups, seats = ",".join(paper.filter(regex="^g_")), round(SEAT_SHARE * len(people))
    flags = ["--arm", "arm", "--control", "0", "--subgroups", groups, "--describe", groups]
    evidence = publish(paper, *flags, *(["--ratio"] if "event" in paper else []))
    blocks, gains = re.findall(r"(?ms)^programme .*?^}$", evidence or ""), readings(people)

    def solve(text: str) -> dict:
        return select(text, people, seats).to_dict()

    def benefit(plan: dict) -> float:
        parts = plan["programmes"].items()
        return sum(gains.loc[own["selected"], name].sum() for name, own in parts) / seats

    joint = solve("\n".join(blocks))
    # The best single programme is the one that the paper favours, as hindsight is not on offer.
    single = max(map(solve, blocks), key=lambda plan: plan["expected"])
    return {
        "lottery": gains.to_numpy().mean(),
        "lottery for the best programme": gains[next(iter(single["programmes"]))].mean(),
        "best single programme": benefit(single),
        "joint plan": benefit(joint),
        "its guarantee": joint["guarantee"] / seats,
        "largest share": max(len(own["selected"]) for own in joint["programmes"].values()) / seats,
    }


def backtest(trials: dict[str, pd.DataFrame], count: int, seed: int) -> pd.DataFrame:
    """Means over the splits, as multiples of a lottery for both the seat and the programme."""
    rows = {}
    for name, trial in trials.items():
        trial, random = prepare(trial), np.random.default_rng(seed)
        found = pd.DataFrame(one_split(trial, random) for _ in range(count))
        means = found.mean() / found.lottery.mean()
        rows[name] = {**means.drop("lottery"), "largest share": found["largest share"].mean()}
    return pd.DataFrame(rows).T


def main() -> None:
    parser = argparse.ArgumentParser(description="Backtest rtdsl on trials with several arms.")
    parser.add_argument("folder", type=Path, help="holds a .csv or .csv.gz a trial")
    parser.add_argument("--splits", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    print(backtest(read_trials(given.folder), given.splits, given.seed).round(2).to_string())


if __name__ == "__main__":
    main()

"""Seeded `rt 2` models of a synthetic ward, with rules, costs and programmes.

Each rule is also a plain function of the list's rows, which shares no code with rtdsl.
"""

import random
from collections import Counter

import polars as pl

import rtdsl

_EFFECT = 'outcome "events avoided", effect ratio {} on baseline lower_is_better'
_MIX = "linear age: 62 ± 10, partition sex { f: 30%, else }"
_ROWS = "subgroups site { a: 0.6 [0.5, 0.72] n 900, b: 0.85 [0.75, 0.96] n 1500 }"
SEATS, MONEY = 30, 170


def _most_at_a_site(rows):
    return max(Counter(row["site"] for row in rows).values(), default=0)


RULES = {
    "seats": (f"budget {{}} count <= {SEATS}", lambda rows: len(rows) <= SEATS),
    "money": (
        f"budget {{}} cost <= {MONEY}",
        lambda rows: sum(row["cost"] for row in rows) <= MONEY,
    ),
    "women": (
        'fairness {} count(sex == "f") >= 18',
        lambda rows: sum(row["sex"] == "f" for row in rows) >= 18,
    ),
    "sites": ("budget {} each site: count <= 16", lambda rows: _most_at_a_site(rows) <= 16),
    "young": (
        "fairness {} mean(age) <= 60",
        lambda rows: sum(row["age"] - 60 for row in rows) <= 0,
    ),
}
_SETS = (
    "seats",
    "seats women",
    "money",
    "seats sites",
    "seats money",
    "seats young",
    "money women",
)


class Ward:
    """Everyone has a twin who differs in risk alone. Every third model has two programmes."""

    def __init__(self, folder, seed, rules=None, version=2, robust=""):
        rng, self.folder = random.Random(seed), folder
        self.rules = (rules or _SETS[seed % len(_SETS)]).split()
        self.has_programmes = not rules and seed % 3 == 2
        kinds = [
            {
                "sex": rng.choice("fm"),
                "site": rng.choice("ab"),
                "age": rng.randint(40, 90),
                "price": rng.randint(3, 12),
            }
            for _ in range(70)
        ]
        # Risks in a few bands, and ages in a few decades, make many people tie.
        is_banded = seed % 4 == 3
        kinds = [kind | {"age": kind["age"] // 20 * 20} if is_banded else kind for kind in kinds]
        risks = range(1000, 4001, 1000) if is_banded else range(200, 4001)
        self.people = pl.DataFrame(
            {"id": f"p{k:03}", "risk": rng.choice(risks) / 10_000} | kind
            for k, kind in enumerate(kinds * 2)
        )
        rows = f", {_ROWS}" * (seed % 2)
        body = f"cost price\nstudy one {{ {_EFFECT.format('0.75 [0.66, 0.85]')}, {_MIX}{rows} }}"
        if self.has_programmes:
            other = f"cost 3\nstudy two {{ {_EFFECT.format('0.85 [0.76, 0.95]')}, {_MIX} }}"
            body = f"programme dear {{\n{body}\n}}\nprogramme cheap {{\n{other}\n}}"
        lines = [f"rt {version}", 'candidates "ward.csv" { id id, baseline risk }', body, robust]
        lines += [RULES[name][0].format(f'"{name}"') for name in self.rules]
        self.text = "\n".join(lines) + "\n"

    def solve(self, people=None, more="", **options):
        (self.people if people is None else people).write_csv(self.folder / "ward.csv")
        (self.folder / "ward.rt").write_text(self.text + more, encoding="utf-8")
        return rtdsl.load(self.folder / "ward.rt").solve(**options)

    def rows(self, result):
        """The list for everyone, with every column of the table."""
        listed = result.people(everyone=True)
        table = self.people.select("id", *set(self.people.columns) - set(listed.columns))
        return listed.join(table, on="id").to_dicts()

    def broken(self, rows):
        return {name for name in self.rules if not RULES[name][1](rows)}


def is_in(row):
    return row["status"] in ("selected", "enrolled")


def margin(row):
    return row["priority"] - row["cutoff"]

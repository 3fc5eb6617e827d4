"""A synthetic clinic whose figures all differ, so that none can pass for another."""

import re

import numpy as np

MODEL = """param seats = 60
candidates "people.csv" { id id, baseline risk, protected sex }
study trial {
  outcome "events avoided"
  effect ratio 0.7 [0.6, 0.82] on baseline lower_is_better
  linear age: 60 ± 10
  subgroups sex { female: 0.72 [0.58, 0.89] n 2400, male: 0.68 [0.55, 0.84] n 2600 }
}
harm "falls" 1.2% [0.6%, 1.8%] worth 0.2
cost price "dollars"
budget "seats" count <= seats
robust { heterogeneity 0.02, give_up 10% }
"""


def people(size=240, seed=1):
    rng = np.random.default_rng(seed)
    ages = rng.integers(40, 90, size)
    risks = (rng.beta(4, 16, size) * ages / 65).round(4)
    rows = zip(
        rng.choice(["female", "male"], size), ages, risks, rng.integers(50, 150, size), strict=True
    )
    return "id,sex,age,risk,price\n" + "".join(
        f"c{number:03},{','.join(map(str, row))}\n" for number, row in enumerate(rows)
    )


def shows(text, value):
    """Whether `text` is `value`, rounded to the digits that it has."""
    digits = text.strip().replace(",", "").replace("−", "-")
    if digits.endswith("%"):
        digits, value = digits[:-1], 100 * value
    whole, _, decimals = digits.partition(".")
    zeros = len(whole) - len(whole.rstrip("0")) if len(whole) > 3 else 0
    return abs(float(digits) - value) <= 0.5001 * 10.0 ** (-len(decimals) or zeros)


def assert_says(text, sentence, *values):
    """`sentence` has a `#` for each value. Tags, rules and line breaks in `text` do not count."""
    words = " ".join(re.sub(r"<[^>]*>|\|", " ", text).split())
    found = re.search(re.escape(sentence).replace(r"\#", r"(-?\d[\d,]*(?:\.\d+)?%?)"), words)
    assert found, f"{sentence!r} is not in {words!r}"
    assert all(shows(*pair) for pair in zip(found.groups(), values, strict=True)), (
        found[0],
        values,
    )

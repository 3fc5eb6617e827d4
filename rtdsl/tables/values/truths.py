"""The words that exports use for yes and no."""

import polars as pl

from rtdsl.language.semantics.evidence.levels import TRUTH_WORDS

TRUTHS = TRUTH_WORDS | {"1": True, "0": False, "1.0": True, "0.0": False}
# These count only in a column that holds nothing else.
_PAIRS = (
    "checked unchecked", "positive negative", "present absent", "ja nein", "ja nee", "ja nej",
    "oui non", "sí no", "si no", "sì no", "sim não", "tak nie", "wahr falsch", "vrai faux",
    "verdadero falso",
)  # fmt: skip


def read_truths(answers: pl.Series) -> dict[str, bool]:
    """What each word means in a column with these distinct lower-case answers."""
    words = set(answers.head(3))
    # A lone "f" is more likely a sex.
    pairs = [pair.split() for pair in _PAIRS] + [["t", "f"]] * ("t" in words)
    fitting = (pair for pair in pairs if len(answers) <= 2 and words <= set(pair))
    return TRUTHS | dict(zip(next(fitting, ()), (True, False), strict=False))

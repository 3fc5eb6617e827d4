"""Bands as tables print them: `[70-80)`, `70 to 79`, `70 to <80`, `$10,000-$19,999`."""

from collections.abc import Callable

import polars as pl

_NUMBER = r"-?\d(?:[\d.,'’]|\s\d{3}\b)*"
_BETWEEN = r"\s*(?:-|to|\.\.|;)\s*(?:<=?|≤|under|less than)?\s*"
_UNIT = r"(?:years?|yrs?|y|months?|mos?|weeks?|wks?|days?)?"
_BAND = (
    rf"^[\[(]?\s*(?:ages? )?(?:>=?|≥)?\s*(?P<low>{_NUMBER}?)\s*(?P<low_unit>{_UNIT}){_BETWEEN}"
    rf"(?P<high>{_NUMBER})\s*[\])\[]?\s*(?P<unit>{_UNIT})(?: old)?$"
)
_ALONE = rf"^(?P<high>{_NUMBER})\s*(?P<unit>{_UNIT})(?: old)?$"
# By each unit's first letter, the longest first.
_DAYS = {"y": 365.25, "m": 365.25 / 12, "w": 7.0, "d": 1.0}
_UNITS = {"y": "years", "m": "months", "w": "weeks", "d": "days"}
OPEN_BAND = (
    r"(?i)^\s*(?:[<>≤≥]=?|under|over|less than|more than)\s*\p{Sc}?\d"
    r"|\d\s*(?:\+|(?:years? )?(?:and|or) (?:over|above|older|more|under|less))"
)


def is_band(texts: pl.Series) -> pl.Series:
    return _bare(texts).str.contains(_BAND)


def _bare(texts: pl.Series) -> pl.Series:
    bare = texts.str.replace_all("[−–—]", "-").str.replace_all(r"\p{Sc}", "").str.strip_chars()
    # Inside brackets, the ends are parted by a comma and a space, or by the only comma.
    spaced, alone = r"^([\[(].*\d),(\s.*)$", r"^([\[(]\s*-?[\d.]+)\s*,(\s*-?[\d.]+\s*[\])\[].*)$"
    return bare.str.replace(spaced, "${1};${2}").str.replace(alone, "${1};${2}")


def midpoints(
    texts: pl.Series, read: Callable[[pl.Series], pl.Series], note: Callable[[str], None]
) -> pl.Series:
    """Null for a band that is open or backwards. A lone number is its own midpoint.

    `read` turns the ends into numbers. Where units differ, all are given in the longest.
    """
    bare = _bare(texts)
    band, alone = (bare.str.extract_groups(form).struct.unnest() for form in (_BAND, _ALONE))
    high, high_unit = (band[name].fill_null(alone[name]) for name in ("high", "unit"))
    low_unit = band["low_unit"].replace("", None).fill_null(high_unit)
    ends = read(pl.concat([band["low"].fill_null(high), high]))
    units = pl.concat([low_unit, high_unit]).str.head(1)
    if len(found := [unit for unit in _DAYS if unit in units]) > 1:
        note(f"its bands have several units, so their midpoints are all in {_UNITS[found[0]]}")
        ends *= (units.replace_strict(_DAYS, default=None) / _DAYS[found[0]]).fill_null(1.0)
    low, high = ends[: len(texts)], ends[len(texts) :]
    return pl.select(pl.when(low <= high).then((low + high) / 2)).to_series()

"""What spreadsheets and people do to an id or a code, each as a function that undoes it.

From `visible` to `bare_digits`, each also undoes all that the one before it does.
"""

from collections.abc import Callable

import polars as pl

from rtdsl.tables.values.texts import GUARDED

Undo = Callable[[pl.Series], pl.Series]
SCIENTIFIC = r"^(\d)(?:[.,](\d+))?[eE]\+(\d\d?)$"
# As in E11.65 and 250.01: the dot of a diagnosis follows its third character.
CODE_DOT = r"^([a-z\d]\d[a-z\d])\.([a-z\d]*)$"
_SEVERAL_CODES = (
    r"(?i)^[a-z]\d\d[a-z\d.]*([,;|\s]+[a-z]\d\d[a-z\d.]*)+[,;|\s]*$"
    r"|^[ev]?\d{2,5}(\.\d+)?((\s*[;|]\s*|,\s+)[ev]?\d{2,5}(\.\d+)?)+[,;|\s]*$"
)


def _only(pattern: str, texts: pl.Series, undo: Undo) -> pl.Series:
    """Most of a million ids need no change, and a test is quicker than one."""
    at = texts.str.contains(pattern).arg_true()
    return texts.clone().scatter(at, undo(texts.gather(at))) if len(at) else texts


def visible(texts: pl.Series) -> pl.Series:
    """Without guards, padding and invisible characters."""

    def undo(odd: pl.Series) -> pl.Series:
        odd = odd.str.normalize("NFKC").str.replace_all(r"\s+", " ")
        odd = odd.str.replace_all(r"[\p{Cf}\p{Cc}]", "").str.strip_chars()
        return odd.str.replace(GUARDED, "${1}${2}").str.replace(r"^'([=+\-@])", "${1}")

    return _only(r"[^A-Za-z0-9._\-]", texts, undo)


def uncased(texts: pl.Series) -> pl.Series:
    return visible(texts).str.to_lowercase()


def undotted(texts: pl.Series) -> pl.Series:
    """E11.65 as E1165. A code with no letter may be a number, whose point matters."""
    return _only(r"^[a-z].*\.", uncased(texts), lambda t: t.str.replace(CODE_DOT, "${1}${2}"))


def whole(texts: pl.Series) -> pl.Series:
    """1001.0 as 1001, and 1.001E+03 too, since it has kept every digit."""

    def undo(odd: pl.Series) -> pl.Series:
        return pl.Series([*map(_written_out, odd.str.extract_groups(SCIENTIFIC), odd)])

    bare = _only(r"^\d+[.,]0+$", undotted(texts), lambda t: t.str.replace(r"(\.0+|,00?)$", ""))
    return _only(SCIENTIFIC, bare, undo)


def _written_out(parts: dict[str, str | None], text: str) -> str:
    first, rest, power = (part or "" for part in parts.values())
    # R writes a round number, such as 100000, as 1e+05.
    is_exact = len(rest) == int(power) or (not rest and int(power) < 10)
    return first + rest.ljust(int(power), "0") if is_exact else text


def unspaced(texts: pl.Series) -> pl.Series:
    """999 100 4000 as 9991004000. A short value keeps its marks, since 1-4 is not 14."""
    grouped = r"^[a-z\d]+([ ,/\p{Pd}]+[a-z\d]+)+$|^\d{1,3}([.'’]\d{3})+(-\d+)?$"

    def undo(odd: pl.Series) -> pl.Series:
        bare = odd.str.replace_all(r"[^a-z\d]", "")
        is_long = bare.str.count_matches(r"\d") >= 5
        return bare.zip_with(is_long | odd.str.contains(r"^\d[,.]\d{3}$"), odd)

    return _only(grouped, whole(texts), undo)


def unpadded(texts: pl.Series) -> pl.Series:
    return _only("^0", unspaced(texts), lambda t: t.str.replace(r"^0+([a-z\d])", "${1}"))


def unmarked(texts: pl.Series) -> pl.Series:
    """With no accents, brackets, inner marks or zeros that a number loses. A- is still not A+."""
    bare = _only(r"^\d+\.\d+$", unpadded(texts), lambda t: t.str.replace(r"(\.\d+?)0+$", "${1}"))
    bare = bare.str.replace_all(r"(^|\D)0+(\d)", "${1}${2}")
    bare = bare.str.replace_all(r"^[#'\"({\[]+|[.,;'\")}\]]+$", "")
    return _unaccented(bare).str.replace_all(r"([\pL\pN])[^\pL\pN]+\b|_", "${1}")


def _unaccented(texts: pl.Series) -> pl.Series:
    return texts.str.normalize("NFD").str.replace_all("[\u0300-\u036f]", "")


def bare_digits(texts: pl.Series) -> pl.Series:
    """MRN-0123 as 123."""
    return unmarked(texts).str.extract(r"^\pL*(\d{3,})$")


def all_undotted(texts: pl.Series) -> pl.Series:
    """250.00 as 25000 too, for texts that are known to be codes."""
    return uncased(texts).str.replace(CODE_DOT, "${1}${2}")


def skeleton(texts: pl.Series) -> pl.Series:
    """What is left when all of the above is undone, and more: a quick way to rule values out."""
    bare = _only(r"[eE]\+", visible(texts), whole)
    digits = bare.str.replace_all("[^1-9]+", "")
    if not len(wordy := (digits == "").arg_true()):
        return digits
    letters = _unaccented(bare.gather(wordy).str.to_lowercase()).str.replace_all(r"\PL", "")
    return digits.scatter(wordy, letters)


def each_code(cells: pl.Series, *, may_be_several: bool) -> pl.DataFrame:
    """Each `value` beside its `text`: itself, and each code in a cell such as "I10, E11.9"."""
    whole_cells = pl.DataFrame({"value": cells, "text": cells})
    if not may_be_several:
        return whole_cells
    several = whole_cells.filter(cells.str.contains(_SEVERAL_CODES))
    codes = several.with_columns(pl.col("text").str.extract_all(r"[\w.]+")).explode("text")
    return pl.concat([whole_cells, codes])

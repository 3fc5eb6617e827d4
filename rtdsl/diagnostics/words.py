"""Phrases that many messages share."""

import math
import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches


def did_you_mean(word: str, known: Iterable[str]) -> str | None:
    """A hint that names the nearest spelling, if one is near."""
    by_case = {name.casefold(): name for name in known}
    near = get_close_matches(word.casefold(), by_case, n=1, cutoff=0.65)
    return f"did you mean `{by_case[near[0]]}`?" if near else None


def listed(items: Sequence[object], most: int = 8, joint: str = "and") -> str:
    """`a, b and c`, cut short after `most` items."""
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most:,} more")
    return f"{', '.join(words[:-1])} {joint} {words[-1]}" if len(words) > 1 else "".join(words)


def ticked(names: Iterable[str]) -> list[str]:
    return [f"`{name}`" for name in names]


def quoted(texts: Iterable[object]) -> list[str]:
    return [f'"{text}"' for text in texts]


def counted(count: int, one: str, many: str | None = None) -> str:
    """`1 row`, `2 rows`."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def figure(value: float, digits: int = 4) -> str:
    """A number for people: about `digits` significant digits, and never fewer than its units."""
    if value == 0 or not math.isfinite(value):
        return f"{abs(value) if value == 0 else value:g}"
    magnitude = math.floor(math.log10(abs(value)))
    if not -6 <= magnitude < 15:
        return f"{value:.{digits}g}"
    text = f"{value:,.{max(0, digits - 1 - magnitude)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(share: float, decimals: int = 1) -> str:
    """Never rounded to none or all: more decimals are given where it would be."""
    while decimals < 4 and 1e-6 < min(abs(share), abs(1 - share)) <= 0.005 / 10**decimals:
        decimals += 1
    return f"{round(100 * share, decimals) + 0.0:g}%"


def plain_level(label: str) -> str:
    """A level as a reader would name it, and not as a model does."""
    if label.startswith("else (") and label.endswith(")"):
        return label[6:-1]
    return {"true": "yes", "false": "no", "else": "other"}.get(label, label)


def printable(text: str) -> str:
    """With a space for each control character, so that users' text cannot drive a terminal."""
    return "".join(c if c.isprintable() or c in "\u200c\u200d" else " " for c in text)


def rounded(values: Sequence[float], noise: float = 0.0) -> list[str]:
    """Figures to be read together: two or three digits, or four to tell two apart.

    Anything smaller than `noise` is a solver's rounding, and is written as 0.
    """
    values = [value if abs(value) > noise else 0.0 for value in values]
    sizes = [math.floor(math.log10(abs(value))) for value in values if value]
    if not sizes:
        return ["0"] * len(values)
    usual = min(size - (2 if size >= 2 else 1) for size in sizes)
    distinct = len({round(value, 3 - max(sizes)) for value in values})
    place = max(usual, max(sizes) - 4)
    while len({round(value, -place) for value in values}) < distinct:
        place -= 1
    return [
        f"{round(value, -place):,.{max(0, -place)}f}" if round(value, -place) else figure(value, 2)
        for value in values
    ]


def share_text(share: float) -> str:
    """With one decimal, so that a column lines up, unless that would round it to none or all."""
    return f"{share:.1%}" if share in (0, 1) or 0.0005 < share < 0.9995 else percent(share)


def capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]


_OPPOSITES = {">=": "<", "<=": ">", ">": "<=", "<": ">=", "==": "!=", "!=": "=="}


def level_name(subject: str, label: str) -> str:
    """What the people in one level have: `age >= 75`, `age < 75` or `sex: female`."""
    if subject.isidentifier() and label in ("true", "false"):
        return f"{subject}: {plain_level(label)}"
    if label == "true":
        return subject
    if label == "false":
        if simple := re.fullmatch(r'(\w+) ([<>]=?|[=!]=) ([\w.%]+|"[^"]*")', subject):
            return f"{simple[1]} {_OPPOSITES[simple[2]]} {simple[3]}"
        return f"not ({subject})"
    return (
        f"{subject} {label}" if re.match(r"[<>]=? ", label) else f"{subject}: {plain_level(label)}"
    )

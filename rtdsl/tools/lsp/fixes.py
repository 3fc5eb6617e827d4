"""Quick fixes: the text that a hint puts in place of what its diagnostic underlines.

A hint may be about a part of the underlined text, or about a table. So each code has its own
rule, and a code with no rule has no fix.
"""

import re
from collections.abc import Callable

from rtdsl.diagnostics import Diagnostic
from rtdsl.language.syntax.tokens import written_name, written_text

# One suggestion, with no alternative after it.
_SUGGESTION = re.compile(r"(?:.*; )?did you mean `(.+)`\?")
# Elsewhere "write `x`" gives an example, or more than the underlined text.
_CORRECTION = re.compile(r"write (?:it as )?`([^`]+)`")
_CORRECTED = ("level-syntax", "measure")
_NAME = re.compile(r"\w+|`[^`]+`")
_TEXT = re.compile(r'"(?:[^"]|"")*"')


def replacement(found: Diagnostic) -> str | None:
    """What to write over the diagnostic's span, if its hint leaves no doubt."""
    span, rule, meant = found._span, _RULES.get(found.code), _suggestion(found)
    fixed = rule(span.text, meant, found.message) if span and rule and meant else None
    return fixed if span and fixed != span.text else None


def _suggestion(found: Diagnostic) -> str | None:
    match = _SUGGESTION.fullmatch(found.hint or "")
    if not match and found.code in _CORRECTED:
        match = _CORRECTION.fullmatch(found.hint or "")
    return match[1] if match else None


def _name(written: str, meant: str, message: str) -> str | None:
    is_at_fault = _NAME.fullmatch(written) and f"`{written.strip('`')}`" in message
    return written_name(meant) if is_at_fault and "`" not in meant else None


def _word(written: str, meant: str, message: str) -> str | None:
    """A word of the language, which takes no backticks even if it is reserved."""
    return meant if meant.isidentifier() and _name(written, meant, message) else None


def _percentage(written: str, meant: str, _: str) -> str | None:
    return meant if meant == f"{written}%" else None


def _value(written: str, meant: str, message: str) -> str | None:
    """Not for `starts`, where the hint names a whole value and the model only its beginning."""
    is_whole = _TEXT.fullmatch(written) and f"{written} as " in message
    return written_text(meant) if is_whole else None


def _file(written: str, meant: str, _: str) -> str | None:
    """The hint names a file in the same folder, so the folders stay."""
    path = re.fullmatch(r'"([^"]*[/\\])?[^"/\\]+"', written)
    return written_text((path[1] or "") + meant) if path else None


def _verbatim(written: str, meant: str, message: str) -> str | None:
    """The hint is in the model's own syntax. A comment in it would swallow the rest of the line."""
    return meant if f"`{written}`" in message and "#" not in meant else None


_RULES: dict[str, Callable[[str, str, str], str | None]] = {
    "file-not-found": _file,
    "level-syntax": _verbatim,
    "measure": _word,
    "out-of-range": _percentage,
    "setting": _word,
    "syntax": _word,
    "text-absent": _value,
    "unknown-column": _name,
    "unknown-descriptor": _verbatim,
    "unknown-function": _word,
    "unknown-param": _name,
}

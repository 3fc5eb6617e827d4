"""The names of text encodings, which a table and a list can each be given."""

from rtdsl.diagnostics import Span, refuse


def known_encoding(name: str, span: Span) -> str:
    if not is_encoding(name):
        hint = 'common ones are "utf-8", "utf-16", "windows-1252", "windows-1250" and "mac-roman"'
        refuse("setting", span, f'"{name}" is not a known encoding', hint)
    return name


def is_encoding(name: str) -> bool:
    """Python's registry also holds codecs such as zlib, which cannot encode text."""
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        return False
    return True

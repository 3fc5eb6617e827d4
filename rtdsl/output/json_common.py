"""The fields that every JSON document has, whether or not the command got anywhere."""

import json
import math
from collections.abc import Iterable
from typing import Any

from rtdsl.diagnostics import Diagnostic

SCHEMA = 1
_FIGURES = ("guarantee", "bound", "gap", "reward", "cv", "eligible", "selected")
_DIAGNOSTIC_FIELDS = ("severity", "code", "message", "hint", "file", "line", "column")


def common_fields(status: str, diagnostics: Iterable[Diagnostic]) -> dict[str, Any]:
    return {
        "schema": SCHEMA,
        "status": status,
        **dict.fromkeys(_FIGURES),
        "conflict": [],
        "diagnostics": [
            {name: getattr(d, name) for name in _DIAGNOSTIC_FIELDS} for d in diagnostics
        ],
        "expected": None,
    }


def dump(document: dict[str, Any]) -> str:
    """One field a line: readable, and still quick for a million ids."""
    fields = (f"  {json.dumps(name)}: {json.dumps(plain(v))}" for name, v in document.items())
    return "{\n" + ",\n".join(fields) + "\n}"


def plain(value: Any) -> Any:
    """With NumPy's scalars as Python's, and null for the infinities that JSON cannot hold."""
    if isinstance(value, dict):
        return {key: plain(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        # A list of ids or of prices may be a million long.
        kinds = set(map(type, value))
        is_plain = kinds == {str} or (kinds == {float} and math.isfinite(sum(value)))
        return list(value if is_plain else map(plain, value))
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value

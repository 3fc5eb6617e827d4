"""Hashes of a model's meaning, of the data it uses, and of a selection.

Lock files hold them, so they must never change. tests/releases pins each.
"""

import hashlib
import json
from collections.abc import Iterable

import numpy as np
import polars as pl

from rtdsl.binding.bind import Binding
from rtdsl.diagnostics import Log
from rtdsl.language.semantics.policy import Policy
from rtdsl.language.semantics.terms import Kind
from rtdsl.language.syntax import ast
from rtdsl.tables.values.cells import Cells
from rtdsl.tools.audit.stored_format import stored_node


def meaning(part: object) -> object:
    """A syntax tree as JSON, under the names of `stored_format`."""
    if isinstance(part, ast.Number):
        return [repr(part.value + 0.0), part.percent, part.is_whole]
    if isinstance(part, tuple):
        return [meaning(member) for member in part]
    if not isinstance(part, ast.Node):
        return part
    name, given = stored_node(part)
    if isinstance(part, ast.Candidates | ast.Study | ast.Robust | ast.Programme):
        given["items"] = _in_standard_order(part.items)
    return {name: {key: meaning(value) for key, value in given.items() if value}}


def _in_standard_order(items: Iterable[ast.Node]) -> tuple[ast.Node, ...]:
    """Descriptors keep their order, since a certificate's slopes follow it."""
    described = [item for item in items if isinstance(item, ast.Descriptor | ast.Placeholder)]
    return (
        *sorted((item for item in items if item not in described), key=statement_hash),
        *described,
    )


def statement_hash(node: ast.Node) -> str:
    return text_hash(json.dumps(meaning(node), sort_keys=True))


def model_hash(policy: Policy) -> str:
    """An `allow` changes no decision, so it does not count."""
    statements = (line for line in policy.statements if not isinstance(line, ast.Allow))
    return text_hash("\n".join(sorted(map(statement_hash, statements))))


def selection_hash(ids: Iterable[str]) -> str:
    return text_hash(json.dumps(sorted(ids)))


def text_hash(text: str) -> str:
    return f"sha256:{hashlib.sha256(text.encode()).hexdigest()}"


def data_hashes(binding: Binding) -> dict[str, str]:
    """A hash for each column and list used, of its values as the model reads them.

    So the file's format, its other columns and, with an id, the order of its rows do not count.
    """
    cells, candidates = binding.evaluator.cells, binding.policy.candidates
    key = candidates.id.name if candidates and candidates.id else None
    names = sorted(cells, key=lambda name: (name != key, name))
    frame = pl.DataFrame(
        {name: cells[name].written if name == key else _values(cells[name]) for name in names}
    )
    frame = frame.sort(names) if key else frame
    # Each hash takes in the ids, so that it cannot be matched by trying out a few values.
    people = hashlib.sha256(_bytes(frame[key]) if key else b"")
    hashes = {}
    for name in sorted(names):
        own = people.copy()
        own.update(_bytes(frame[name]))
        hashes[name] = f"sha256:{own.hexdigest()}"
    for test in binding.policy.lists:
        own, file = people.copy(), test.file
        own.update(_bytes(binding.evaluator.lookup(test).entries.sort()))
        sheet = f", sheet {file.sheet}" if file.sheet else ""
        part = f", programme {file.programme}" if file.programme else ""
        hashes[f"{file.column} in {file.written}{sheet}{part}"] = f"sha256:{own.hexdigest()}"
    return hashes


def _values(cells: Cells) -> pl.Series:
    """By what the cells hold and not by their use, so that a change of model is not one of data."""
    with Log().recover():
        if cells.kind is not Kind.TEXT and not cells.unreadable(cells.kind).any():
            return cells.view(cells.kind).cast(pl.Float64)
    return cells.texts


def _bytes(column: pl.Series) -> bytes:
    parts = [column.is_null().to_numpy().astype(np.uint8).tobytes()]
    if column.dtype == pl.String:
        texts = column.fill_null("")
        parts.append(texts.str.len_bytes().to_numpy().astype("<u4").tobytes())
        parts.append(texts.str.join("").cast(pl.Binary).item())
    else:
        parts.append((column.fill_null(0).to_numpy() + 0.0).astype("<f8").tobytes())
    return b"".join(parts)

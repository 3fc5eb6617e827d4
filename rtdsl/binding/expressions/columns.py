"""Open the table that a policy needs, and find its columns."""

import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from rtdsl.binding.expressions.evaluate import Evaluator
from rtdsl.binding.expressions.lookups import strict_tests
from rtdsl.diagnostics import Log
from rtdsl.diagnostics.words import did_you_mean, listed, ticked
from rtdsl.language.semantics.policy import Layout, Policy
from rtdsl.language.semantics.terms import Column, Kind
from rtdsl.tables.reading import read_table
from rtdsl.tables.table import Request, Table
from rtdsl.tables.values.cells import Cells


def open_table(policy: Policy, data: object, log: Log) -> Table:
    """`data` is a path or a frame to use in place of the model's own table, or None."""
    candidates = policy.candidates
    assert candidates
    source = candidates.path if data is None else data
    wanted = list(dict.fromkeys(column.name for column in policy.columns))
    name = str(source) if isinstance(source, Path) else "data"
    key = candidates.id.name if candidates.id else None
    request = Request(name, wanted, log, candidates.span, candidates.layout, key)
    table = read_table(source, request)
    _report_clashes(policy, table, log)
    return table


def evaluator_for(table: Table, policy: Policy, names: Sequence[str], log: Log) -> Evaluator:
    """An evaluator for the policy's columns, and for any of `names` that the table has."""
    layout = policy.candidates.layout if policy.candidates else Layout()
    uses: dict[str, list[Column]] = {name: [] for name in names}
    for column in policy.columns:
        uses.setdefault(column.name, []).append(column)
    cells = {}
    for name, columns in uses.items():
        if name not in table.columns:
            _report_absent(name, columns, table, policy, log)
            continue
        codes = [code for column, code in layout.missing if column in (name, None)]
        typed = [
            column for column in columns if column.kind in (Kind.NUMBER, Kind.TRUTH, Kind.DATE)
        ]
        span = (typed or columns)[0].span if columns else None
        cells[name] = Cells(
            table, name, span, log, codes=codes, is_typed=bool(typed), order=layout.dates
        )
    programmes = [programme.name for programme in policy.programmes if programme.name]
    return Evaluator(table, cells, log, strict_tests(policy), programmes)


@contextmanager
def reading_ahead(policy: Policy, evaluator: Evaluator) -> Iterator[None]:
    """Convert the columns on a second core meanwhile, as polars lets go of the interpreter."""
    uses = {(c.name, c.kind) for c in policy.columns if c.kind in (Kind.NUMBER, Kind.TEXT)}
    key = policy.candidates and policy.candidates.id and policy.candidates.id.name
    with ThreadPoolExecutor(1) as pool:
        for name, kind in uses:
            if name in evaluator.cells and name != key:
                pool.submit(evaluator.cells[name].read_ahead, kind)
        yield


def _report_clashes(policy: Policy, table: Table, log: Log) -> None:
    for name, span in policy.declared.items():
        if name in table.header:
            message = f"`{name}` is also a column of `{table.name}`"
            log.error("name-clash", span, message, "give this one another name")


def _report_absent(
    name: str, columns: list[Column], table: Table, policy: Policy, log: Log
) -> None:
    header = [cell for cell in table.header if cell]
    hint = did_you_mean(name, [*header, *policy.declared])
    hint = hint or f'it has {listed(ticked(header), most=15)}; text needs quotes: "{name}"'
    if not table.columns and any(re.fullmatch(r"[\d.,/: -]+", cell) for cell in header):
        hint = (
            f"its first row, {listed(ticked(header), most=3)}, is a "
            "person's; export it with a header"
        )
    for column in columns:
        log.error("unknown-column", column.span, f"`{table.name}` has no column `{name}`", hint)

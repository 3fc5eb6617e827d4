"""A grid of points to a tidy table, and to how often each person is selected."""

import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

import polars as pl

from rtdsl.binding.bind import Binding
from rtdsl.diagnostics import Log, refuse
from rtdsl.diagnostics.words import did_you_mean, listed, ticked
from rtdsl.language.semantics.params import as_setting
from rtdsl.language.syntax import ast
from rtdsl.language.syntax.parser import parse_constant
from rtdsl.output.notebook import frame_html
from rtdsl.problem.origin import LineKind
from rtdsl.solver.options import Options
from rtdsl.tools.audit.fingerprints import data_hashes, model_hash, text_hash
from rtdsl.tools.sweep.journal import Journal
from rtdsl.tools.sweep.points import (
    FIGURES,
    RADIUS_SETTINGS,
    SETTINGS,
    Job,
    Point,
    PointRecord,
    read_lists,
)
from rtdsl.tools.sweep.runners import run_points
from rtdsl.version import VERSION

MAX_POINTS = 100_000
# Every other figure is a float.
_DTYPES = {"status": pl.String, "eligible": pl.Int64, "selected": pl.Int64}


@dataclass(frozen=True, eq=False)
class Sweep:
    """`table` has a row for each point, and `people` one for each person who was ever selected."""

    table: pl.DataFrame
    people: pl.DataFrame

    def _repr_html_(self) -> str:
        return frame_html(self.table)


@dataclass(frozen=True)
class Running:
    workers: int | None = None
    scheduler: str | None = None
    journal: Path | None = None
    progress: Callable[[str], None] = lambda _: None
    log: Log = field(default_factory=Log)


def sweep(
    binding: Binding,
    grid: Mapping[str, Iterable[object]],
    options: Options,
    running: Running,
) -> Sweep:
    points, policy = _points(binding, grid), binding.policy
    stamp = (
        f"{VERSION} {model_hash(policy)} {data_hashes(binding)} {options}"
        if running.journal
        else ""
    )
    rules = [c.origin for c in policy.constraints if c.origin.kind is LineKind.FAIRNESS]
    journal = Journal(running.journal, text_hash(f"{stamp} {[rule.name for rule in rules]}"))
    waiting = [point for point in points if journal.get(point) is None]
    # Only the columns in use go to the workers, which may be on other machines.
    table = replace(binding.evaluator.table, source=None)
    job = Job(policy, table, _for_each_point(options, len(waiting), running))
    read_lists(job, waiting)
    if done := len(points) - len(waiting):
        message = f"resumed from `{running.journal}`, which held {done:,} of {len(points):,} points"
        running.log.note("sweep-resumed", None, message)
    running.progress(f"solved {done:,} of {len(points):,} points")
    for point, record in run_points(job, waiting, running.workers, running.scheduler):
        journal.add(point, record)
        running.progress(f"solved {(done := done + 1):,} of {len(points):,} points")
    records = [journal.get(point) or {} for point in points]
    names = [
        rule.name
        if sum(o.name == rule.name for o in rules) == 1
        else f"{rule.name} ({rule.span.place})"
        for rule in rules
    ]
    return Sweep(_tidy(points, records, names), _frequencies(records))


def _for_each_point(options: Options, count: int, running: Running) -> Options:
    """A time limit is for the whole sweep, so the points that a worker solves share it."""
    if options.time_limit is None:
        return options
    turns = math.ceil(count / (running.workers or os.cpu_count() or 1))
    return replace(options, time_limit=options.time_limit / max(1, turns))


def _points(binding: Binding, grid: Mapping[str, Iterable[object]]) -> list[Point]:
    params = [s.name.text for s in binding.policy.statements if isinstance(s, ast.Param)]
    for name in grid:
        if name not in (*params, *SETTINGS):
            hint = (
                did_you_mean(name, params)
                or f"vary {listed(ticked([*params, *SETTINGS]), joint='or')}"
            )
            refuse("unknown-param", None, f"the model has no param `{name}` to vary", hint)
    if sum(name in RADIUS_SETTINGS and name not in params for name in grid) > 1:
        refuse("option", None, "only one of `cv`, `give_up` and `heterogeneity` can be varied")
    axes = [list(dict.fromkeys(map(as_setting, values))) for values in grid.values()]
    if not axes or not 0 < math.prod(map(len, axes)) <= MAX_POINTS:
        refuse("limit", None, f"a sweep must have from 1 to {MAX_POINTS:,} points")
    return [dict(zip(grid, values, strict=True)) for values in product(*axes)]


def _tidy(
    points: Sequence[Point], records: Sequence[PointRecord], rules: Sequence[str]
) -> pl.DataFrame:
    columns = {name: _axis([point[name] for point in points]) for name in points[0]}
    has_objective = any(record.get("objective") != record.get("guarantee") for record in records)
    for name in (*FIGURES, *["objective"] * has_objective):
        # Varying `cv` gives that column already; any other clash keeps both.
        if name not in columns or name not in SETTINGS:
            title = f"{name}_found" if name in columns else name
            values = [record.get(name) for record in records]
            columns[title] = pl.Series(values, dtype=_DTYPES.get(name, pl.Float64))
    for position, rule in enumerate(rules):
        prices = [record["prices"][position] if "prices" in record else None for record in records]
        columns[f"price of {rule}"] = pl.Series(prices, dtype=pl.Float64)
    messages = pl.Series([record.get("message") for record in records], dtype=pl.String)
    return pl.DataFrame(
        columns | {"message_found" if "message" in columns else "message": messages}
    )


def _axis(written: Sequence[str]) -> pl.Series:
    constants = {text: parse_constant(text) for text in set(written)}
    numbers = {text: c for text, c in constants.items() if isinstance(c, ast.Number)}
    if len(numbers) < len(constants):
        return pl.Series(written)
    values = pl.Series([numbers[text].value for text in written])
    are_whole = all(number.is_whole and abs(number.value) < 2**53 for number in numbers.values())
    return values.cast(pl.Int64) if are_whole else values


def _frequencies(records: Sequence[PointRecord]) -> pl.DataFrame:
    solved = [record["ids"] for record in records if "ids" in record]
    times = Counter(name for ids in solved for name in ids)
    frame = pl.DataFrame(
        {"id": list(times), "times": list(times.values())}, {"id": pl.String, "times": pl.Int64}
    )
    return frame.with_columns(share=pl.col("times") / max(1, len(solved))).sort(
        "times", "id", descending=[True, False]
    )

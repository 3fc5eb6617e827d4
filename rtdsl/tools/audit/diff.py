"""What a change of model does to people: who enters and leaves, and to the guarantee."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from rtdsl.analysis.findings import Findings
from rtdsl.problem.problem import Problem
from rtdsl.solver.guarantee.worst_case import guarantee_of
from rtdsl.tools.audit.changes import Change, changes

# A column with more values than this is not shown by group unless it is asked for.
MOST_GROUPS = 12


@dataclass(frozen=True)
class Movement:
    group: str
    old: int
    new: int
    enter: int
    leave: int


@dataclass(frozen=True)
class Transfer:
    """Those who keep a seat, but in another programme."""

    old: str
    new: str
    ids: Sequence[str]


@dataclass(frozen=True, eq=False)
class Difference:
    """Unless both models have a selection, it holds only the changes."""

    old: Findings
    new: Findings
    changes: list[Change]
    entering: Sequence[str] = ()
    leaving: Sequence[str] = ()
    movements: Sequence[Movement] = ()
    # By study; and each selection's guarantee there, under its own model's evidence.
    heterogeneity: Mapping[str, float] | None = None
    guarantees: tuple[float | None, float | None] = (None, None)
    transfers: Sequence[Transfer] = ()


def compare_models(
    before: Findings, after: Findings, by: Sequence[str], heterogeneity: float | None
) -> Difference:
    changed = changes(before.binding.policy, after.binding.policy)
    if not (before.has_selection and after.has_selection):
        return Difference(before, after, changed)
    was, now = set(before.ids), set(after.ids)
    entering, leaving = (
        [i for i in after.ids if i not in was],
        [i for i in before.ids if i not in now],
    )
    movements = [
        Movement(
            "everyone", before.figures.selected, after.figures.selected, len(entering), len(leaving)
        )
    ]
    seats = _programme_of(before), _programme_of(after)
    movements += _by_programme(*seats)
    for column in by or _group_columns(before, after):
        movements += _by_group(column, before, after)
    old, new = _at_common_heterogeneity(before.problem, after.problem, heterogeneity)
    radii = {study.origin.name: study.heterogeneity for study in (*old.studies, *new.studies)}
    guarantees = (guarantee_of(old, before.chosen), guarantee_of(new, after.chosen))
    return Difference(
        before, after, changed, entering, leaving, movements, radii, guarantees, _transfers(*seats)
    )


def _programme_of(findings: Findings) -> dict[str, str]:
    """For each selected id. It is empty for a model with no `programme` block."""
    parts = findings.programmes if findings.model.has_programmes else ()
    return {own: part.name for part in parts for own in findings.ids_of(part.chosen)}


def _by_programme(old: Mapping[str, str], new: Mapping[str, str]) -> Iterator[Movement]:
    for name in dict.fromkeys([*old.values(), *new.values()]):
        was, now = ({own for own, seat in side.items() if seat == name} for side in (old, new))
        yield Movement(f"programme: {name}", len(was), len(now), len(now - was), len(was - now))


def _transfers(old: Mapping[str, str], new: Mapping[str, str]) -> list[Transfer]:
    moved: dict[tuple[str, str], list[str]] = {}
    for own in (own for own in new if old.get(own, new[own]) != new[own]):
        moved.setdefault((old[own], new[own]), []).append(own)
    return [Transfer(*programmes, ids) for programmes, ids in moved.items()]


def _group_columns(before: Findings, after: Findings) -> list[str]:
    candidates, shared = after.binding.policy.candidates, before.binding.evaluator.cells
    key = candidates.id.name if candidates and candidates.id else None
    return [
        name
        for name, cells in sorted(after.binding.evaluator.cells.items())
        # With a value for nearly everyone, a group would point at one person.
        if name != key
        and name in shared
        and 1 < cells.texts.n_unique() <= min(MOST_GROUPS, len(cells.texts) / 2)
    ]


def _members(column: str, findings: Findings, others: Findings) -> pl.DataFrame:
    binding = findings.binding
    people = binding.roster.people[binding.roster.in_table_order(findings.chosen)]
    cells = binding.evaluator.cells[column]
    return pl.DataFrame(
        {
            "group": cells.texts.gather(people).fill_null(""),
            "shown": cells.shown.gather(people).fill_null("(missing)"),
            "moves": ~pl.Series(findings.ids, dtype=pl.String).is_in(others.ids),
        }
    )


def _by_group(column: str, before: Findings, after: Findings) -> list[Movement]:
    sides = [
        _members(column, before, after).with_columns(old=True),
        _members(column, after, before).with_columns(old=False),
    ]
    old, moves = pl.col("old"), pl.col("moves")
    counts = {"was": old, "now": ~old, "enter": ~old & moves, "leave": old & moves}
    groups = (
        pl.concat(sides)
        .group_by("group")
        .agg(pl.col("shown").min(), **{k: v.sum() for k, v in counts.items()})
    )
    return [
        Movement(f"{column}: {shown}", *numbers)
        for _, shown, *numbers in groups.sort("group").rows()
    ]


def _at_common_heterogeneity(
    old: Problem, new: Problem, given: float | None
) -> tuple[Problem, Problem]:
    """Unless one is given, the new model's, since `give_up` and `cv` give each model its own."""
    if given is not None:
        return old.at_heterogeneity(given), new.at_heterogeneity(given)
    radii = {study.origin.name: study.heterogeneity for study in new.studies}
    return old.at_radii(radii.get(s.origin.name, new.heterogeneity) for s in old.studies), new

"""The result of `rtdsl diff`, as a document for a pull request and as JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from rtdsl.analysis.findings import Findings
from rtdsl.diagnostics.words import counted, figure, listed
from rtdsl.output.document import Block, Heading, Lines, Paragraph, Table
from rtdsl.tools.audit.changes import Change
from rtdsl.tools.audit.diff import Difference

# The figures that are set side by side, and their rows' titles.
_TITLES = {
    "status": "Status",
    "eligible": "Eligible",
    "selected": "Selected",
    "enrolled": "of whom already enrolled",
    "joining": "of whom joining",
    "reward": "Reward",
    "cv": "cv",
    "expected": "Expected benefit",
    "cost": "Cost",
    "guarantee": "Guarantee at its own heterogeneity",
}


def changes_json(changes: Sequence[Change]) -> dict[str, Any]:
    return {"changes": [asdict(change) for change in changes]}


def difference_json(difference: Difference, with_ids: bool) -> dict[str, Any]:
    sides = zip((difference.old, difference.new), difference.guarantees, strict=True)
    old, new = (_figures(side) | {"guarantee_at_common": at_common} for side, at_common in sides)
    return changes_json(difference.changes) | {
        "old": old,
        "new": new,
        "common_heterogeneity": difference.heterogeneity,
        "groups": [asdict(movement) for movement in difference.movements],
        "entering": list(difference.entering) if with_ids else None,
        "staying": difference.new.figures.selected - len(difference.entering)
        if difference.movements
        else None,
        "leaving": list(difference.leaving) if with_ids else None,
        "transfers": [
            {
                "from": own.old,
                "to": own.new,
                "count": len(own.ids),
                "ids": list(own.ids) if with_ids else None,
            }
            for own in difference.transfers
        ],
    }


def _figures(findings: Findings) -> dict[str, Any]:
    known = {"status": findings.status, "eligible": findings.binding.roster.headcount}
    if findings.has_selection:
        return known | findings.figures.named(*_TITLES)
    return known | {name: None for name in _TITLES if name not in known}


def difference_document(difference: Difference, with_ids: bool) -> Iterator[Block]:
    yield from changes_document(difference.changes)
    yield Heading("The decision")
    yield _side_by_side(difference)
    if difference.movements:
        enter, leave = len(difference.entering), len(difference.leaving)
        stay = counted(difference.new.figures.selected - enter, "person stays", "people stay")
        yield Paragraph(
            f"{stay}, {counted(enter, 'enters', 'enter')} and {counted(leave, 'leaves', 'leave')}."
        )
    yield from _movements(difference, with_ids)


def changes_document(changes: Sequence[Change]) -> list[Block]:
    lines, where = [], ""
    for change in sorted(changes, key=lambda change: change.where):
        if change.where != where:
            lines.append(f"  {(where := change.where)}:")
        indent = "  " if where else ""
        lines += [
            f"{sign} {indent}{text}"
            for sign, text in (("-", change.old), ("+", change.new))
            if text
        ]
    body = Lines(lines, language="diff") if changes else Paragraph("Nothing in meaning.")
    return [Heading("What changed"), body]


def _side_by_side(difference: Difference) -> Table:
    old, new = _figures(difference.old), _figures(difference.new)
    names = ["status", "eligible", "selected"]
    if difference.old.has_enrolled or difference.new.has_enrolled:
        names += ["enrolled", "joining"]
    names += ["reward", "cv", *(["cost"] if {old["cost"], new["cost"]} != {None} else [])]
    names += [name for name in _TITLES if name not in (*names, "enrolled", "joining", "cost")]
    rows: list[Sequence[str]] = [(_TITLES[n], _cell(old[n]), _cell(new[n])) for n in names]
    if not (radii := difference.heterogeneity):
        return Table(("", "Old", "New"), rows)
    each = [f"{figure(radius)} for {name}" for name, radius in radii.items()]
    common = figure(next(iter(radii.values()))) if len(set(radii.values())) == 1 else listed(each)
    rows.append((f"Guarantee at heterogeneity {common}", *map(_cell, difference.guarantees)))
    return Table(("", "Old", "New"), rows, stressed_row=len(rows) - 1)


def _movements(difference: Difference, with_ids: bool) -> Iterator[Block]:
    if difference.entering or difference.leaving or difference.transfers:
        yield Heading("Who enters and leaves")
        rows = [
            (m.group, *(f"{n:,}" for n in (m.old, m.new, m.enter, m.leave)))
            for m in difference.movements
        ]
        yield Table(("Selected", "Old", "New", "Enter", "Leave"), rows)
    elif difference.movements:
        yield Paragraph("The same people are selected.")
    for verb, ids in (("Entering", difference.entering), ("Leaving", difference.leaving)):
        if with_ids and ids:
            yield Paragraph(f"{verb}: {', '.join(ids)}")
    for transfer in difference.transfers:
        who = counted(len(transfer.ids), "person changes", "people change")
        ending = f": {', '.join(transfer.ids)}" if with_ids else "."
        yield Paragraph(f"{who} from {transfer.old} to {transfer.new}{ending}")


def _cell(value: object) -> str:
    return figure(value, 6) if isinstance(value, int | float) else str(value or "none")

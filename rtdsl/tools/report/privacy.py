"""One rule for a page that will be passed around: hide small counts, and round the others."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtdsl.analysis.findings import Findings
from rtdsl.analysis.flow import flow_of
from rtdsl.binding.bind import Binding
from rtdsl.diagnostics.words import figure, rounded
from rtdsl.problem.matrix import Mask
from rtdsl.tools.compare.evaluation import Evaluation
from rtdsl.tools.compare.groups import Group
from rtdsl.tools.report.masking import Masker

SMALL, STEP = 10, 5
FEW, HIDDEN = f"1–{SMALL}", "hidden"


@dataclass(frozen=True, eq=False)
class Privacy:
    evaluation: Evaluation
    with_ids: bool = False
    with_small_counts: bool = False

    @property
    def findings(self) -> Findings:
        return self.evaluation.findings

    @property
    def binding(self) -> Binding:
        return self.findings.binding

    @cached_property
    def masker(self) -> Masker:
        return Masker(
            self.binding, self.with_ids, most_named=0 if self.with_small_counts else SMALL
        )

    def words(self, text: str) -> str:
        return self.masker.words(text)

    def hides(self, count: float) -> bool:
        return not self.with_small_counts and 0 < count <= SMALL

    def shown(self, count: int) -> int | None:
        """The number that stands for a group's count on the page. None if it is hidden."""
        if self.with_small_counts:
            return count
        return None if self.hides(count) else STEP * round(count / STEP)

    def count(self, count: int) -> str:
        return FEW if (shown := self.shown(count)) is None else f"{shown:,}"

    def total(self, count: int) -> str:
        """Exact, unless the page hides some count, which an exact total could give away."""
        return self.count(count) if self.hides_any else f"{count:,}"

    def seats(self, count: int, programme: str | None = None) -> str:
        """A list's length, or a programme's. One that the model states says nothing of anybody."""
        if self.is_stated(count, programme):
            return f"{count:,}"
        return self.count(count) if programme else self.total(count)

    def is_stated(self, count: int, programme: str | None = None) -> bool:
        rules = (rule for rule in self.binding.model.rules if rule.origin.programme == programme)
        return any(r.counts_seats and not r.forces and r.number == count for r in rules)

    def hides_seats(self, count: int, programme: str | None = None) -> bool:
        return self.seats(count, programme) == FEW

    def amounts(self, values: Sequence[float]) -> list[str]:
        """Benefits and costs, to two significant figures."""
        if self.with_small_counts:
            return rounded(values, self.findings.noise)
        return [
            _two_figures(value) if abs(value) > self.findings.noise else "0" for value in values
        ]

    def counts(self, options: Mask) -> tuple[str, str]:
        """How many people these options belong to, and how many of them are selected."""
        findings = self.findings
        people, seated = findings.people(options), findings.people(options & findings.chosen)
        size, seats = (int(np.count_nonzero(own)) for own in (people, seated))
        if np.array_equal(seated, people & self.selections[1]):
            if people.all():
                return self.total(size), self.seats(seats)
            for group in self.evaluation.groups:
                if np.array_equal(group.members, people):
                    return self.cells[group][0], self.cells[group][1]
        whole = (part.name for part in findings.programmes if np.array_equal(part.options, options))
        programme = next(whole, None)
        return self.count(size), self.seats(seats, programme) if programme else self.count(seats)

    @cached_property
    def selections(self) -> list[Mask]:
        """Everyone eligible, those whom the list takes, and those whom the usual way would."""
        findings = self.findings
        return [
            findings.people(x) for x in (~findings.problem.nobody, findings.chosen, findings.plain)
        ]

    @cached_property
    def cells(self) -> dict[Group, list[str]]:
        """Each group's count among each of `selections`."""
        found: dict[Group, list[str]] = {group: [] for group in self.evaluation.groups}
        for subject in dict.fromkeys(group.subject for group in found):
            groups = [group for group in found if group.subject == subject]
            for people in self.selections:
                counts = [group.count(people) for group in groups]
                is_pinned = self._pins_a_hidden_count(counts)
                for group, count in zip(groups, counts, strict=True):
                    found[group].append(HIDDEN if is_pinned else self.count(count))
        return found

    def _pins_a_hidden_count(self, counts: Sequence[int]) -> bool:
        """Rounding leaves no doubt only if a total is at the very end of what the counts allow."""
        total, (least, most) = sum(counts), np.sum([self._range(count) for count in counts], axis=0)
        low, high = (total, total) if self.is_stated(total) else self._range(total)
        return (
            any(map(self.hides, counts))
            and not self.hides(total)
            and (high == least or low == most)
        )

    def _range(self, count: int) -> tuple[int, int]:
        """What a reader knows of a count."""
        if (shown := self.shown(count)) is None:
            return 1, SMALL
        return (max(SMALL + 1, shown - STEP // 2), shown + STEP // 2) if count else (0, 0)

    @cached_property
    def hides_any(self) -> bool:
        findings, groups = self.findings, self.evaluation.groups
        counts = [group.count(people) for group in groups for people in self.selections]
        counts += [abs(step.change) for step in flow_of(self.binding)]
        counts += [findings.figures.joining] * findings.has_enrolled
        rows = (study.members(row) for study in findings.problem.studies for row in study.subgroups)
        for options in (*rows, findings.model.harmed):
            counts += [int(findings.people(options & x).sum()) for x in (options, findings.chosen)]
        for part in findings.programmes:
            seats = part.figures.selected
            counts += [part.eligible, 0 if self.is_stated(seats, part.name or None) else seats]
        return any(map(self.hides, counts))


def _two_figures(value: float) -> str:
    """With a trailing zero where it is one of the two."""
    short = float(f"{value:.2g}")
    return f"{short:#.2g}" if 1e-4 <= abs(short) < 10 else figure(short, 2)

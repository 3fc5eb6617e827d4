"""Keep single people out of a page that will be passed around."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rtdsl.analysis.fairness.disparity import furthest_apart
from rtdsl.analysis.findings import Findings
from rtdsl.binding.bind import Binding
from rtdsl.diagnostics import Source, Span
from rtdsl.diagnostics.words import figure, rounded
from rtdsl.language.syntax import ast
from rtdsl.language.syntax.names import mentions, walk
from rtdsl.problem.hashing import label_alike
from rtdsl.problem.matrix import Mask
from rtdsl.problem.problem import power_of_ten
from rtdsl.problem.rules import Rule
from rtdsl.tools.compare.evaluation import Evaluation
from rtdsl.tools.compare.groups import Group
from rtdsl.tools.report.merging import Merged, merge_small
from rtdsl.tools.report.suppression import SMALL, Shown, suppress

HIDDEN = "hidden"
_FEW = f"1–{SMALL}"
_FEW_KINDS = 100
_MASK = "•••"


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

    def hides(self, count: float) -> bool:
        return not self.with_small_counts and 0 < count <= SMALL

    def count(self, count: int, shown: Shown | None = None) -> str:
        if shown is Shown.NOT:
            return HIDDEN
        return _FEW if self.hides(count) else f"{count:,}"

    def seats(self, count: int) -> str:
        """A list's length. One that fills the model's own budget says nothing of any person."""
        rules = self.binding.model.rules
        is_budget = any(r.counts_seats and not r.forces and r.number == count for r in rules)
        return f"{count:,}" if is_budget else self.count(count)

    def counts(self, options: Mask) -> tuple[str, str]:
        """How many people these options belong to, and how many of them are selected."""
        findings = self.findings
        people, seated = findings.people(options), findings.people(options & findings.chosen)
        size, seats = (int(np.count_nonzero(own)) for own in (people, seated))
        if any(part.name and np.array_equal(options, part.options) for part in findings.programmes):
            return (HIDDEN, HIDDEN) if self.hides_seats else (f"{size:,}", f"{seats:,}")
        if np.array_equal(seated, people & self._selections[0]):
            if people.all():
                return self.count(size), self.seats(seats)
            for group in self.merged.groups:
                if np.array_equal(group.members, people):
                    return self.group_counts(group)
        # No table vouches for these, so nothing that they could be set against may be small.
        return (
            (HIDDEN, HIDDEN)
            if self.hides_any or self._has_small_part
            else (f"{size:,}", f"{seats:,}")
        )

    def seats_of(self, group: Group) -> tuple[int, int]:
        """On this list, and by the usual way to choose."""
        return group.count(self._selections[0]), group.count(self._selections[1])

    def group_counts(self, group: Group) -> tuple[str, str]:
        size, seats, _ = self.shown[group]
        return self.count(group.size, size), self.count(self.seats_of(group)[0], seats)

    @cached_property
    def _has_small_part(self) -> bool:
        """Among the studies' rows and the programmes' groups, or beside one of them."""
        findings, studies = self.findings, self.findings.problem.studies
        parts = [study.covers for study in studies]
        parts += [study.members(row) for study in studies for row in study.subgroups]
        parts += [own for d in findings.disparities for own in furthest_apart(d.plainest)]
        for part in parts:
            size, seats, anywhere = (
                np.count_nonzero(findings.people(part & own))
                for own in (part, findings.chosen, findings.is_seated)
            )
            rest = (
                findings.figures.eligible - size,
                findings.figures.selected - seats,
                anywhere - seats,
            )
            if any(self.hides(int(count)) for count in (size, seats, *rest)):
                return True
        return False

    @cached_property
    def hides_seats(self) -> bool:
        """Whether some programme has few people. Its cost or its harms would then tell how few."""
        return any(
            self.seats(part.figures.selected) == _FEW or self.hides(part.eligible)
            for part in self.findings.programmes
        )

    def is_exact(self, options: Mask) -> bool:
        return not {HIDDEN, _FEW} & set(self.counts(options))

    @cached_property
    def _selections(self) -> list[Mask]:
        """The people whom the list takes, and those whom the usual way would."""
        return [self.findings.people(own) for own in (self.findings.chosen, self.findings.plain)]

    @cached_property
    def merged(self) -> Merged:
        return merge_small(self.evaluation.groups, self._selections, self.hides)

    @cached_property
    def shown(self) -> dict[Group, list[Shown]]:
        """Each group's size, its seats, and its seats by reward alone."""
        groups, rules = self.merged.groups, self._rules_on_people
        if self.with_small_counts:
            return {group: [Shown.EXACTLY] * 3 for group in groups}
        shown = suppress(groups, self._selections, rules, self.merged.withheld)
        return {group: shown[group] for group in groups}

    @property
    def _rules_on_people(self) -> list[Rule]:
        """Those that do not depend on which programme a person gets, with an entry a person."""
        rules, firsts = self.binding.model.rules, self.binding.roster.firsts
        if firsts.all():
            return list(rules)
        return [
            replace(
                rule,
                values=rule.values[firsts],
                groups=rule.groups
                and replace(rule.groups, codes=rule.groups.codes[firsts], heads=None),
            )
            for rule in rules
            if rule.origin.is_written and rule.origin.programme is None and not rule.is_on_cost
        ]

    @cached_property
    def hides_any(self) -> bool:
        cells = {how for row in self.shown.values() for how in row}
        is_merged = bool(self.merged.merged or self.merged.dropped)
        return is_merged or bool(cells - {Shown.EXACTLY}) or self._hides_a_total

    @property
    def _hides_a_total(self) -> bool:
        return self.hides_seats or any(
            self.hides(m.figures.selected) for m in self.evaluation.methods
        )

    @cached_property
    def is_coarse(self) -> bool:
        """Whether benefits are sums over so few kinds of people that they would tell the counts."""
        if not self.hides_any:
            return False
        problem = self.findings.problem
        few = min(_FEW_KINDS, problem.size / 2)
        traits = [row for study in problem.studies for row in study.features]
        kinds = len(label_alike([problem.rewards, *traits], problem.size)[1])
        benefits = len(np.unique(self.findings.model.expected_benefits))
        return kinds <= few or (benefits <= few and (benefits > 1 or self._hides_a_total))

    def amounts(self, benefits: Sequence[float]) -> list[str]:
        """Where `is_coarse`, rounded down to a step that several exchanges of people fit in."""
        if not (self.is_coarse and (step := self._step)):
            return rounded(benefits, self.findings.noise)
        return [figure(math.floor(benefit / step) * step, 6) for benefit in benefits]

    @cached_property
    def _step(self) -> float:
        problem = self.findings.problem
        centres = self.findings.model.expected_benefits
        exchange = np.ptp(centres) + (np.abs(centres).max() if self._hides_a_total else 0)
        for study in problem.studies:
            deviations = (study.before_slopes(study.low) - study.least_effects)[study.covers]
            exchange += 2 * problem.rewards.max() * (deviations.max() - study.pointwise_radius)
        if exchange <= problem.negligible(0):
            return 0.0
        unit = power_of_ten(3 * exchange)
        return next(k * unit for k in (1, 2, 5, 10) if k * unit >= 3 * exchange)

    def source(self, source: Source) -> str:
        return self.span(Span(source, 0, len(source.text)))

    def span(self, span: Span) -> str:
        """The text, less any value that is compared with the id, and any word that is an id."""
        text = span.text
        for secret in self._compared_with_id:
            if secret.source == span.source and span.start <= secret.start < span.end:
                text = text[: secret.start - span.start] + _MASK + text[secret.end - span.start :]
        return self._without_ids(text)

    def words(self, text: str) -> str:
        """As a reader who has not seen the model should get it: no id, and no backticks."""
        return self._without_ids(text).replace("`", "")

    def _without_ids(self, text: str) -> str:
        if self.with_ids:
            return text
        # A bare number is more often a figure than somebody's id, unless it is long.
        words = {
            word for word in re.findall(r"\w[\w-]*", text) if not word.isdigit() or len(word) > 5
        }
        ids = self.binding.roster.all_ids
        known = set(ids.filter(ids.is_in(list(words))))
        return re.sub(r"\w[\w-]*", lambda found: _MASK if found[0] in known else found[0], text)

    @cached_property
    def _compared_with_id(self) -> list[Span]:
        """Last first, so that replacing one does not move the others."""
        policy = self.binding.policy
        if self.with_ids or not (policy.candidates and policy.candidates.id):
            return []
        tests = [
            node
            for statement in policy.statements
            for node in walk(statement)
            if isinstance(node, ast.Compare | ast.InList | ast.InRange)
            and any(name.text == policy.candidates.id.name for name in mentions(node))
        ]
        params = {name.text for test in tests for name in mentions(test)}
        declared = [
            s.value for s in policy.statements if isinstance(s, ast.Param) and s.name.text in params
        ]
        spans = {
            n.span
            for part in (*tests, *declared)
            for n in walk(part)
            if isinstance(n, ast.Text | ast.Number)
        }
        return sorted(spans, key=lambda span: -span.start)

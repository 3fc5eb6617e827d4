"""An uneven list: who falls short, why, and what can be done about it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtdsl.analysis.fairness.even_rule import even_rule
from rtdsl.analysis.fairness.rates import FOUR_FIFTHS, Rates, among, selection_rates, whose
from rtdsl.binding.people.scopes import OptionScope
from rtdsl.diagnostics import Log
from rtdsl.diagnostics.words import listed, percent, ticked
from rtdsl.language.syntax.tokens import written_name
from rtdsl.problem.distances import Distance
from rtdsl.problem.matrix import Indices, Mask, sum_by
from rtdsl.problem.model import BoundModel, RankedBy
from rtdsl.problem.rules import Groups, Rule, crossed
from rtdsl.solver.decision import Selection

# A ratio of rates this much lower than another has a cause of its own.
_NOTABLY = 0.9
# People stand in the order of a hash, so the first of them are a fair sample.
_SAMPLE = 20_000
_LOWER = {
    RankedBy.EXPECTED_BENEFIT: "Their expected benefit is lower; check that it truly is.",
    RankedBy.REWARD: "Their reward is lower; one such as past cost can reflect access to care, "
    "not need.",
}


@dataclass(frozen=True, eq=False)
class Disparity:
    model: BoundModel
    selection: Selection
    # Those in which some group falls short, single columns first. They have one scope.
    tables: Sequence[Rates]

    @property
    def scope(self) -> OptionScope:
        return self.tables[0].scope

    @cached_property
    def rule(self) -> Rule | None:
        uneven = {column.subject for table in self.tables for column in table.columns}
        columns = [among(c, self.scope) for c in self.model.protected if c.subject in uneven]
        rule = even_rule(columns, int(np.count_nonzero(self.selection.chosen & self.scope.within)))
        if rule is None or self._needs_the_harmed(rule.groups):
            return None
        origin = replace(rule.origin, programme=self.scope.programme)
        return self.scope.rule(replace(rule, origin=origin))

    def _needs_the_harmed(self, groups: Groups) -> bool:
        """Whether some group has too few others to reach four fifths of the overall rate."""
        others = sum_by(groups.codes, whose(~self.model.harmed, self.scope), len(groups.names))
        rate = whose(self.selection.chosen, self.scope).mean()
        return bool((others < FOUR_FIFTHS * rate * groups.sizes).any())

    @cached_property
    def is_due_to_harm(self) -> bool:
        """Whether an even list of this size would have to hold people expected to be harmed."""
        tables = self.tables if self.model.harmed.any() else ()
        return not self.rule and any(self._needs_the_harmed(crossed(t.columns)) for t in tables)

    @cached_property
    def _named_tables(self) -> list[Rates]:
        """The `plainest` table, and the other single columns."""
        singles = [table for table in self.tables if len(table.columns) == 1]
        return list(dict.fromkeys([self.plainest, *singles]))

    @cached_property
    def descriptors(self) -> list[str]:
        """The descriptors whose mix in a study pulls the list away from a group that is short."""
        names = (name for table in self._named_tables for name in self._pulling(_Pair.of(table)))
        return list(dict.fromkeys(names))

    def _pulling(self, pair: "_Pair") -> list[str]:
        before = pair.ratio(self.selection.plain)
        # If the usual list is uneven already, the study is named only if it adds much.
        notably = FOUR_FIFTHS if before < FOUR_FIFTHS else _NOTABLY
        if pair.ratio(self.selection.chosen) > notably * min(1, before):
            return []
        usual, pulls = np.flatnonzero(self.selection.plain)[:_SAMPLE], dict[str, float]()
        # These lack the descriptors that the objective is blind to.
        studies = self.selection.solution.problem.studies
        for study in (study for study in studies if study.heterogeneity):
            names = {profile.span: profile.name for profile in study.profiles}
            for feature, row in zip(study.described, study.features, strict=True):
                pull = (row[pair.behind].mean() - row[pair.ahead].mean()) * row[usual].mean()
                pulls[names[feature.span]] = pulls.get(names[feature.span], 0) + float(pull)
        most = max(pulls.values(), default=0)
        return sorted((n for n in pulls if pulls[n] > max(0, most / 4)), key=lambda n: -pulls[n])

    @cached_property
    def _unruled_ratio(self) -> float:
        """The ratio of the two groups' rates if a plain ranking filled as many seats."""
        scores, within = self.model.plain_scores, self.scope.within
        cut = np.quantile(scores[within][: 5 * _SAMPLE], 1 - self.selection.chosen[within].mean())
        return _Pair.of(self.plainest).ratio(scores >= cut)

    @property
    def cause(self) -> str:
        """In whole sentences."""
        if self.is_due_to_harm:
            return f"Many of them are expected {self.model.fate(self.model.harmed)}."
        model, unruled, causes = self.model, self._unruled_ratio, []
        if self.descriptors:
            causes.append(
                f"The list copies the trial's mix of {listed(ticked(self.descriptors))}, "
                "and so whom the trial under-enrolled."
            )
        if unruled < FOUR_FIFTHS or (unruled < _NOTABLY and not causes):
            causes.append(_LOWER[model.ranked_by])
        has_rules = any(r.origin.is_written and not r.counts_seats for r in model.rules)
        usual = _Pair.of(self.plainest).ratio(self.selection.plain)
        if has_rules and usual < FOUR_FIFTHS * min(1, unruled):
            causes.append("The model's rules hold them back.")
        return " ".join(causes) or "The cause is the model's rules, or who is eligible for what."

    @property
    def remedies(self) -> str:
        if self.is_due_to_harm:
            return "an even list would enrol some of them; have a clinician check the evidence"
        where = f" inside `{self.scope.programme}`" if self.scope.programme else ""
        remedies = [f"to even it out, add `{self.rule.origin.name}`{where}"] if self.rule else []
        if self._flat_slopes_would_do:
            lines = listed([f"`slope {written_name(name)} == 0`" for name in self.descriptors])
            remedies.append(
                f"write {lines} in the study, which assumes that the effect does not differ by "
                f"{listed(self.descriptors, joint='or')}"
            )
        return "; or ".join(remedies) or "set a floor, as in `fairness count(…) >= 1`"

    @property
    def _flat_slopes_would_do(self) -> bool:
        """Without those descriptors the list tends to a plain ranking, so that must be even."""
        if not self.descriptors or any(isinstance(s.penalty, Distance) for s in self.model.studies):
            return False
        usual = selection_rates(self.model.protected, self.selection.plain, self.scope)
        is_ranked_evenly = self._unruled_ratio >= _NOTABLY
        return is_ranked_evenly and not any(table.behind for table in usual)

    @property
    def plainest(self) -> Rates:
        """The most uneven single column, or failing that the most uneven combination."""
        return min(self.tables, key=lambda table: (len(table.columns) > 1, _ratio(table)))

    def fact(self, shown: Callable[[int], int | None] = int) -> str:
        """The lowest rate in the `plainest` table, and which other columns are uneven.

        The rates come from the counts as they are `shown`, and are left out if one is hidden.
        """
        table = self.plainest
        assert table.comparison
        low, high = table.behind[0], table.comparison[0]
        subject = listed([column.subject for column in table.columns])
        where = f" for `{table.programme}`" if table.programme else ""
        words = f"by {subject}, {table.label(low)} is selected{where} at "
        counts = [[shown(int(x[k])) for k in (low, high)] for x in (table.selected, table.eligible)]
        shares = np.divide(*np.array(counts, dtype=float))
        if shares[0] < FOUR_FIFTHS * shares[1]:
            rates = [percent(rate, 0 if rate >= 0.1 else 1) for rate in shares]
            words += f"{rates[0]}, under four fifths of the {rates[1]} for {table.label(high)}"
        else:
            words += f"under four fifths of the rate for {table.label(high)}"
        others = [other.subject for other in self._named_tables[1:]]
        return f"{words}. It is uneven by {listed(others)} too" if others else words

    def warn(self, log: Log) -> None:
        # The line is not at fault, so the message points at it without quoting it.
        span = self.plainest.columns[0].span
        message = f"{self.fact()}. {self.cause.removesuffix('.')}"
        log.warn("uneven-selection", replace(span, end=span.start), message, self.remedies)


def furthest_apart(table: Rates) -> tuple[Mask, Mask]:
    """The options of the group that falls shortest, and of the group that it is set against."""
    assert table.comparison
    return table.members(table.behind[0]), table.members(table.comparison[0])


class _Pair(NamedTuple):
    """A sample of the options of each of those two groups, and how many people each stands for."""

    behind: Indices
    ahead: Indices
    sizes: tuple[int, ...]

    @classmethod
    def of(cls, table: Rates) -> "_Pair":
        behind, ahead = (np.flatnonzero(members)[:_SAMPLE] for members in furthest_apart(table))
        return cls(behind, ahead, tuple(table.scope.heads[x].sum() for x in (behind, ahead)))

    def ratio(self, chosen: Mask) -> float:
        behind_rate, other = (
            chosen[self.behind].sum() / self.sizes[0],
            chosen[self.ahead].sum() / self.sizes[1],
        )
        return float(behind_rate / other) if other else np.inf


def _ratio(table: Rates) -> float:
    assert table.comparison
    return float(table.rates[table.behind[0]] / table.rates[table.comparison[0]])

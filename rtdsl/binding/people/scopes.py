"""From a rule on people to a rule on their options.

A rule is first bound to the people whom it speaks of: everyone, or one programme's. Its arrays then
have an entry for each of those people, and are spread here over the options.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from rtdsl.binding.people.roster import Roster
from rtdsl.problem.matrix import Floats, Indices, Mask
from rtdsl.problem.rules import Groups, Rule, TotalRule

_Groups = TypeVar("_Groups", bound=Groups)


@dataclass(frozen=True, eq=False)
class OptionScope:
    """The options of one programme; with no `programme`, those of everyone."""

    roster: Roster
    programme: str | None = None

    @cached_property
    def within(self) -> Mask:
        return self.roster.within(self.programme)

    @cached_property
    def heads(self) -> Mask:
        """One option for each person."""
        return self.roster.firsts if self.programme is None else self.within

    @cached_property
    def people(self) -> Indices:
        """Their places in the table."""
        return self.roster.people if self._is_whole else self.roster.people[self.heads]

    def values(self, values: Floats) -> Floats:
        return values if self._is_whole else np.where(self.within, values[self._owners], 0.0)

    def groups(self, groups: _Groups) -> _Groups:
        if self._is_whole:
            return groups
        return replace(groups, codes=groups.codes[self._owners], heads=self.heads)

    def rule(self, rule: Rule) -> Rule:
        if self._is_whole:
            return rule
        if isinstance(rule, TotalRule) and rule.opposite is not None:
            rule = replace(rule, opposite=self.values(rule.opposite))
        return replace(
            rule,
            values=self.values(rule.values),
            groups=rule.groups and self.groups(rule.groups),
            within=None if self.within.all() else self.within,
        )

    @cached_property
    def _is_whole(self) -> bool:
        """Whether the options are just these people."""
        return bool(self.heads.all())

    @cached_property
    def _owners(self) -> Indices:
        """Each option's place among `people`. An option outside the scope gets a neighbour's."""
        return np.asarray(np.maximum(np.cumsum(self.heads) - 1, 0))


# By programme. A model with no blocks has one, named None.
Scopes = Mapping[str | None, OptionScope]

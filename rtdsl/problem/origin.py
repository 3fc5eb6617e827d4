"""Where a study, a rule or an assumption comes from, and what it is called."""

from dataclasses import dataclass
from enum import StrEnum

from rtdsl.diagnostics import Span

_LONGEST_QUOTE = 60


class LineKind(StrEnum):
    """The values appear in JSON, locks and exports, so they must not change."""

    STUDY = "study"
    ASSUME = "assume"
    EXPECT = "expect"
    BUDGET = "budget"
    FAIRNESS = "fairness"
    INCLUDE = "include"
    EXCLUDE = "exclude"
    ENROLLED = "enrolled"
    # rtdsl adds these rules itself.
    GIVE_UP = "give_up"
    HARMED = "harmed"
    LEAST_HARM = "least_harm"
    ONE_PROGRAMME = "one_programme"


_ADDED = (LineKind.GIVE_UP, LineKind.HARMED, LineKind.LEAST_HARM, LineKind.ONE_PROGRAMME)


@dataclass(frozen=True)
class Origin:
    """The statement that a study, rule or assumption comes from."""

    kind: LineKind
    name: str
    span: Span
    # The `programme` block that it stands in, if any.
    programme: str | None = None

    @property
    def is_written(self) -> bool:
        """False for the rules that rtdsl adds, such as the `give_up` floor."""
        return self.kind not in _ADDED


def with_programme(name: str, origin: Origin) -> str:
    return f"{name} in {origin.programme}" if origin.programme else name


def bare_name(origin: Origin) -> str:
    """A rule's label or text, without the programme that messages put before it."""
    return origin.name.removeprefix(f"{origin.programme}: ") if origin.programme else origin.name


def rule_name(origin: Origin) -> str:
    """A rule as a sentence quotes it: by its label, or else by its text."""
    if (name := bare_name(origin)) != origin.span.phrase:
        return with_programme(f'"{name}"', origin)
    text = name if len(name) <= _LONGEST_QUOTE else f"{name[:_LONGEST_QUOTE]}…"
    return with_programme(f"`{text}`", origin)

"""Diagnostics, the exceptions that carry them, and the log that gathers them."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Literal, NoReturn, TypeVar

from rtdsl.diagnostics.allowing import FROM_SOLVING, OCCASIONAL, Allowance
from rtdsl.diagnostics.source import Span

Severity = Literal["error", "warning", "note"]
Item = TypeVar("Item")
Handled = TypeVar("Handled")


@dataclass(frozen=True)
class Diagnostic:
    """One error, warning or note, with the place in the model that it is about."""

    severity: Severity
    code: str
    message: str
    hint: str | None = None
    _span: Span | None = field(default=None, repr=False)
    _related: tuple[Span, ...] = field(default=(), repr=False)
    # For a warning that the model allows, the analyst's reason.
    _reason: str | None = field(default=None, repr=False)

    @property
    def file(self) -> str | None:
        return self._span.source.name if self._span else None

    @property
    def line(self) -> int | None:
        return self._span.line if self._span else None

    @property
    def column(self) -> int | None:
        return self._span.column if self._span else None

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}:{self.column}: " if self._span else ""
        hint = f" ({self.hint})" if self.hint else ""
        return f"{place}{self.severity}: {self.message}{hint}"


class RtdslError(Exception):
    """The base of every error that rtdsl raises. `diagnostics` says what is wrong, and where."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n".join(str(d) for d in self.diagnostics if d.severity == "error")


class ModelError(RtdslError):
    """A fault in the model, its table, or the options given with them."""


class SolverError(RtdslError):
    """A solver is not installed, or failed before anything could be proved."""


def refuse(
    code: str, span: Span | None, message: str, hint: str | None = None, *related: Span
) -> NoReturn:
    """Give up on the item at hand. `Log.recover` records why, and goes on to the next."""
    raise ModelError([Diagnostic("error", code, message, hint, span, related)])


class Log:
    """Gathers diagnostics, so that one run reports every fault it can find."""

    def __init__(self, diagnostics: Iterable[Diagnostic] = ()) -> None:
        self._found = dict.fromkeys(diagnostics)
        self._allowed: dict[str, Allowance] = {}

    def allow(self, allowances: Iterable[Allowance]) -> None:
        """Warnings with these codes, found so far or later, become notes."""
        self._allowed |= {allowance.code: allowance for allowance in allowances}

    def warn_of_idle_allowances(self, *, has_solved: bool) -> None:
        used = {found.code for found in self.diagnostics if found._reason is not None}
        unknown = OCCASIONAL if has_solved else OCCASIONAL | FROM_SOLVING
        for code, allowance in self._allowed.items():
            if code not in used | unknown:
                message = f"there is no warning `{code}` to allow"
                hint = "delete this line, or copy the code from the brackets after `warning`"
                self.warn("allow-unused", allowance.span, message, hint)

    def _as_allowed(self, found: Diagnostic) -> Diagnostic:
        if found.severity != "warning" or (allowance := self._allowed.get(found.code)) is None:
            return found
        message = f"{found.message} (allowed: {allowance.reason})"
        return replace(found, severity="note", message=message, hint=None, _reason=allowance.reason)

    def error(
        self, code: str, span: Span | None, message: str, hint: str | None = None, *related: Span
    ) -> None:
        self._found[Diagnostic("error", code, message, hint, span, related)] = None

    def warn(self, code: str, span: Span | None, message: str, hint: str | None = None) -> None:
        self._found[Diagnostic("warning", code, message, hint, span)] = None

    def note(self, code: str, span: Span | None, message: str, hint: str | None = None) -> None:
        self._found[Diagnostic("note", code, message, hint, span)] = None

    @contextmanager
    def recover(self) -> Iterator[None]:
        """Record a refusal raised in the block, and carry on after it."""
        try:
            yield
        except ModelError as refusal:
            self._found.update(dict.fromkeys(refusal.diagnostics))

    def each(self, items: Iterable[Item], handle: Callable[[Item], Handled]) -> tuple[Handled, ...]:
        """Handle every item, and leave out those that are refused."""
        handled = []
        for item in items:
            with self.recover():
                handled.append(handle(item))
        return tuple(handled)

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Everything found, in reading order."""
        found = dict.fromkeys(map(self._as_allowed, self._found))
        return tuple(sorted(found, key=lambda d: (d.file is None, d.file, d.line, d.column)))

    @property
    def failed(self) -> bool:
        return any(d.severity == "error" for d in self._found)

    def stop_if_failed(self) -> None:
        if self.failed:
            raise ModelError(self.diagnostics)

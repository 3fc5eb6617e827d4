"""One command's clock, which all its solves share, and what they tell the user meanwhile.

A solve's first list, from the relaxation and its rounding, is found whatever the clock says. Only a
Ctrl-C cuts that short.
"""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from rtdsl.diagnostics import Log
from rtdsl.diagnostics.words import figure, percent

SEARCH_LONGER = "to search for longer, give a larger `--time-limit`, or `--gap 0` for a proof"


@dataclass
class Effort:
    seconds: float | None = None
    progress: Callable[[str], None] = lambda _: None
    interrupted: bool = False
    # What the search maximises, as progress names it.
    aim: str = "guarantee"
    # Whether a further solve, such as a point on a chart, was left out for want of time.
    has_left_out: bool = False
    _started: float = field(default_factory=time.monotonic)
    # When the part of the command that is now running has to end.
    _part_ends: float = math.inf

    @property
    def seconds_left(self) -> float | None:
        end = min(
            self._part_ends, math.inf if self.seconds is None else self._started + self.seconds
        )
        return None if end == math.inf else max(0.0, end - time.monotonic())

    @property
    def is_spent(self) -> bool:
        return self.interrupted or self.seconds_left == 0

    @contextmanager
    def using(self, share: float) -> Iterator[None]:
        """At most this share of the time that is left. With none, a solve gives its first list."""
        before, left = self._part_ends, self.seconds_left
        if left is not None or not share:
            self._part_ends = time.monotonic() + share * (left or 0)
        try:
            yield
        finally:
            self._part_ends = before

    def has_time_for_more(self) -> bool:
        """Ask before a solve that the command can do without."""
        self.has_left_out |= self.is_spent
        return not self.is_spent

    @property
    def cause(self) -> str:
        """Why the search ended, to follow "the search"."""
        if not self.is_spent:
            return "ended"
        return "was interrupted" if self.interrupted else "reached its time limit"

    def warn_if_left_out(self, log: Log) -> None:
        if self.has_left_out:
            message = f"the search {self.cause}, so some comparisons or chart points are left out"
            log.warn("left-out", None, message, "run it again, and allow it more time")

    def tell(self, step: str, guarantee: float, gap: float) -> None:
        so_far = f"the best {self.aim} so far is {figure(guarantee, 6)}"
        with_gap = f", with a gap of {percent(gap, 2)}" if gap < math.inf else ""
        self.progress(f"{step}; {so_far}{with_gap}")

    @contextmanager
    def aside(self, step: str) -> Iterator[None]:
        """Show only `step` during a side problem, whose figures would pass for guarantees."""
        self.progress(step)
        shown, self.progress = self.progress, lambda _: None
        try:
            yield
        finally:
            self.progress = shown

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C asks for the best selection so far; a second one stops at once."""
        is_main = threading.current_thread() is threading.main_thread()
        if (
            not is_main
            or self.interrupted
            or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
        ):
            yield
            return

        def interrupt(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

"""How long a solve may go on, and what it tells the user meanwhile."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from rtdsl.diagnostics.words import figure, percent

SEARCH_LONGER = "to search for longer, give a larger `--time-limit`, or `--gap 0` for a proof"


@dataclass
class Effort:
    seconds: float | None = None
    progress: Callable[[str], None] = lambda _: None
    interrupted: bool = False
    # What the search maximises, as progress names it.
    aim: str = "guarantee"
    _started: float = field(default_factory=time.monotonic)

    @property
    def seconds_left(self) -> float | None:
        if self.seconds is None:
            return None
        return max(0.0, self._started + self.seconds - time.monotonic())

    @property
    def is_spent(self) -> bool:
        return self.interrupted or self.seconds_left == 0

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
        if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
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

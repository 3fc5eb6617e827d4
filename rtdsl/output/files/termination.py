"""Let a process that is told to stop remove its drafts first."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def termination_deferred() -> Iterator[None]:
    """A signal that would end the process does so after the block, which must be brief."""
    is_main = threading.current_thread() is threading.main_thread()
    fatal = [kind for kind in _SIGNALS if is_main and signal.getsignal(kind) == signal.SIG_DFL]
    received: list[int] = []
    for kind in fatal:
        signal.signal(kind, lambda number, _: received.append(number))
    try:
        yield
    finally:
        for kind in fatal:
            signal.signal(kind, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])

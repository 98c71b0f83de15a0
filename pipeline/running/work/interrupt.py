"""Ctrl-C and SIGTERM, held back until the work is at a point where it can stop cleanly."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


def stop_signals() -> list[signal.Signals]:
    """Ctrl-C, SIGTERM, and a closed terminal unless under `nohup`."""
    hang_up = getattr(signal, "SIGHUP", None)
    heeded = hang_up is not None and signal.getsignal(hang_up) is not signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([hang_up] if hang_up and heeded else [])]


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Set the event on a first signal, and raise `KeyboardInterrupt` at the end of the block.

    A second signal raises at once.
    """
    received = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield received
        return

    def note(*_: object) -> None:
        if received.is_set():
            raise KeyboardInterrupt
        received.set()

    previous = {number: signal.signal(number, note) for number in stop_signals()}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    if received.is_set():
        raise KeyboardInterrupt

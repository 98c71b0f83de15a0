"""Ctrl-C and SIGTERM, held back until the work is at a point where it can stop cleanly."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


def stop_signals() -> list[signal.Signals]:
    """Ctrl-C, SIGTERM, Windows' Ctrl-Break, and a closed terminal unless under `nohup`."""
    others = [getattr(signal, name) for name in ("SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    heeded = [number for number in others if signal.getsignal(number) is not signal.SIG_IGN]
    return [signal.SIGINT, signal.SIGTERM, *heeded]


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

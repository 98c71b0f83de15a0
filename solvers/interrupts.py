"""Ctrl-C, held back until the solver is in plain Python.

Numba runs Python code while it hands a kernel's result over, and does not check for an exception
there. A signal handler that raises at that moment crashes the interpreter.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_waiting: list[Callable[[], object]] = []


def heed() -> None:
    """Run the handlers of the signals that were held back. Ctrl-C's raises `KeyboardInterrupt`."""
    while _waiting and threading.current_thread() is threading.main_thread():
        _waiting.pop(0)()


@contextmanager
def held_back() -> Iterator[None]:
    """Let signal handlers run only in `heed`, and at the end of the block."""
    handlers: dict[int, Any] = {}
    active = True

    def note(number: int, _: object) -> None:
        _waiting[:] = [partial(handlers[number], number, None)]
        if not active:
            heed()

    try:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                if callable(handler := signal.getsignal(number)):
                    handlers[number] = handler
                    signal.signal(number, note)
        yield
    finally:
        try:
            for number, handler in reversed(handlers.items()):
                signal.signal(number, handler)
        finally:
            active = False
        heed()

"""This module holds Ctrl-C back until the solver is in plain Python.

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
    getattr(signal, name)
    for name in ("SIGINT", "SIGBREAK", "SIGTERM", "SIGHUP")  # SIGBREAK is Windows' Ctrl-Break.
    if hasattr(signal, name)
]
_waiting: list[Callable[[], object]] = []
_is_holding = False


def check_interrupt() -> None:
    """Run the handlers of the signals that were held back. Ctrl-C's raises `KeyboardInterrupt`."""
    while _waiting and threading.current_thread() is threading.main_thread():
        _waiting.pop(0)()


@contextmanager
def holding_interrupts() -> Iterator[None]:
    """Let signal handlers run only in `check_interrupt`, and at the end of the block."""
    global _is_holding
    if _is_holding or threading.current_thread() is not threading.main_thread():
        yield
        return
    handlers: dict[int, Any] = {}

    def note(number: int, _: object) -> None:
        _waiting[:] = [partial(handlers[number], number, None)]
        if not _is_holding:
            check_interrupt()

    try:
        _is_holding = True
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
            _is_holding = False
        check_interrupt()

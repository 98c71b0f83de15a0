"""The entry point of the `siteduel` command."""

import _thread
import atexit
import gc
import io
import logging
import os
import signal
import sys
import threading

from pipeline.commands import on_markets, on_stores  # noqa: F401 - they register the commands
from pipeline.commands.app import app
from pipeline.running.work.interrupt import stop_signals


def main() -> None:
    # No matrix here is large enough for threads, and starting a pool of them takes time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries bring so many objects that frequent garbage collection, and the last one at
    # exit, cost more than a small solve and most of a driver's time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    log = logging.getLogger("siteduel")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every encoding has every name.
    for number in stop_signals():
        signal.signal(number, signal.default_int_handler)
    sys.unraisablehook = _interrupt_again
    try:
        app(prog_name="siteduel")
    finally:
        for number in stop_signals():  # All is said, and a traceback would add nothing.
            signal.signal(number, signal.SIG_DFL)


def _interrupt_again(lost: "sys.UnraisableHookArgs") -> None:
    """Raise again a Ctrl-C that Python has dropped.

    Python drops one that lands in a finaliser or a callback, and imports run many of those.
    """
    if isinstance(lost.exc_value, KeyboardInterrupt):
        threading.Timer(0.01, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(lost)

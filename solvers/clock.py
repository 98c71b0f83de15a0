"""Time limits go by this clock, which stands still for all that only a first use costs."""

import threading
import time
from collections.abc import Callable

from solvers.interrupts import check_interrupt


class _Pause(threading.local):
    """`_Pause` counts the time that this thread spends on uncompiled kernels, and on imports."""

    def __init__(self) -> None:
        self.total, self.since, self.depth = 0.0, 0.0, 0

    def __enter__(self) -> None:
        if self.depth == 0:
            self.since = time.perf_counter()
        self.depth += 1

    def __exit__(self, *_: object) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.total += time.perf_counter() - self.since


off_the_clock = _Pause()


def clock() -> float:
    """Return the seconds of solving. A first run's compilation does not count.

    Whatever watches the clock can stop, so this is also where a Ctrl-C takes effect.
    """
    check_interrupt()
    return time.perf_counter() - off_the_clock.total


def keep_to(deadline: float) -> None:
    """Raise `TimeoutError` once the clock has reached the deadline."""
    if clock() >= deadline:
        raise TimeoutError


def this_threads_clock() -> Callable[[], float]:
    """Return the clock of the calling thread, for another thread to read."""
    pause = vars(off_the_clock)
    return lambda: float(
        (pause["since"] if pause["depth"] else time.perf_counter()) - pause["total"]
    )

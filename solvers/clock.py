"""The clock that time limits go by. It stands still while code is compiled or loaded."""

import threading
import time

from solvers.interrupts import check_interrupt


class _Pause(threading.local):
    """Time that this thread has spent on compiling and on importing libraries."""

    total = 0.0
    since = 0.0
    depth = 0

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
    """Seconds of solving: a first run's compilation does not count against a time limit.

    Whatever watches the clock can stop, so this is also where a Ctrl-C takes effect.
    """
    check_interrupt()
    return time.perf_counter() - off_the_clock.total

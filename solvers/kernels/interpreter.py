"""This module runs kernels as plain Python, which answers a small market sooner than compiling.

That is hundreds of times slower, so a process does it for a few seconds at most. The call in which
they run out is undone, and starts again compiled.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.clock import off_the_clock
from solvers.interrupts import check_interrupt

_MOST_CELLS = 25_000
"""With more numbers than this in one argument, the work is sure to repay compiling."""


class TooSlow(Exception):
    """It is time to compile. The arguments are as they were before the call."""


class Interpreter:
    """The `Interpreter` keeps account of its time, which counts against no time limit."""

    def __init__(self) -> None:
        self.seconds_left, self._deadline = 8.0, 0.0

    def run(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        """Call a `watched` function, with numba's arithmetic and numba's types of results."""
        arrays = list(_arrays_in(arguments))
        if self.seconds_left <= 0 or any(array.size > _MOST_CELLS for array in arrays):
            self.give_up()
            raise TooSlow
        before = [(array, array.copy()) for array in arrays if array.flags.writeable]
        start = time.perf_counter()
        self._deadline = start + self.seconds_left
        try:
            with off_the_clock, np.errstate(all="ignore"):
                return _plain(function(*arguments))
        except TooSlow:
            for array, values in before:
                array[...] = values
            raise
        finally:
            self.seconds_left -= time.perf_counter() - start

    def watched(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Return the function, which first heeds a Ctrl-C and the time."""

        def call(*arguments: Any) -> Any:
            check_interrupt()
            if time.perf_counter() > self._deadline:
                raise TooSlow
            return function(*arguments)

        return call

    def give_up(self) -> None:
        """Compile from now on, as there is much to do."""
        self.seconds_left = 0.0


interpreter = Interpreter()


def _arrays_in(value: Any) -> Iterator[NDArray[Any]]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple):
        for each in value:
            yield from _arrays_in(each)


def _plain(value: Any) -> Any:
    """Return the value with Python's numbers in place of NumPy's."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_plain, value))
    return value.item() if isinstance(value, np.generic) else value

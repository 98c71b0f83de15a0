"""CBC runs in a process of its own, as it heeds no Ctrl-C, overruns its limit, and can crash.

Each thread has one such process, which starts on first use and ends with the thread.
"""

import math
import threading
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from solvers import child_process
from solvers.cbc import session
from solvers.cbc.session import Answer, Request, Session
from solvers.child_process import ChildProcess, Lost
from solvers.clock import clock, off_the_clock
from solvers.errors import CbcUnavailable

STALL_SECONDS = 30.0
_SMALL = 20_000
"""Coefficients in a model on which CBC keeps to its time limit well enough."""

_of_thread = threading.local()
_is_watched = False
_load_once = cache(session.load)


def in_this_process(watched: bool = True) -> None:
    """Spare small models the second process, since this one is watched and can be killed."""
    global _is_watched
    _is_watched = watched


def connect(coefficients: int) -> Callable[[Request, float], Answer | None]:
    """Return a function that puts requests to CBC. After None or `Lost`, the model is gone."""
    with off_the_clock:
        if _is_watched and coefficients <= _SMALL:
            _check(_load_once())
            here = Session()
            return lambda request, _: here.answer(request)
        if not (hasattr(_of_thread, "cbc") and _of_thread.cbc.is_usable):
            _of_thread.cbc = _start()
    return partial(_ask, _of_thread.cbc)


def _check(complaint: object) -> None:
    if complaint:
        raise CbcUnavailable(f"CBC cannot be loaded; the oracle `search` needs none. {complaint}")


def _start() -> ChildProcess:
    cbc = ChildProcess(session.__file__, child_process.__file__)
    try:
        _check(_ask(cbc, "load", math.inf))
    except Lost as lost:
        _check(f"CBC {lost}")
    return cbc


def _ask(cbc: ChildProcess, request: object, deadline: float) -> Any:
    try:
        cbc.send(request)
        return cbc.receive(STALL_SECONDS, is_late=lambda: clock() >= deadline)
    except TimeoutError:
        cbc.close()
        return None
    except BaseException:
        cbc.close()
        raise

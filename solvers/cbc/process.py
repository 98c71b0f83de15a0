"""CBC in a process of its own, as it heeds no Ctrl-C, overruns its time limit, and can crash.

Each thread has one such process, which starts on first use and ends with the thread. It is a
fresh interpreter, as CBC can hang after a fork.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import IO, Any

from solvers.cbc import session
from solvers.cbc.session import Answer, Request, Session
from solvers.clock import clock, off_the_clock
from solvers.errors import CbcUnavailable, SolverError

STALL_SECONDS = 30.0
_POLL_SECONDS = 0.05
_SMALL = 20_000
"""Coefficients in a model on which CBC keeps to its time limit well enough."""

_GONE = object()
_of_thread = threading.local()
_is_watched = False


class Lost(SolverError):
    """CBC crashed or hung, and its model is gone."""


def in_this_process(watched: bool = True) -> None:
    """Spare small models the second process, since this one is watched and can be killed."""
    global _is_watched
    _is_watched = watched


def connect(coefficients: int) -> Callable[[Request, float], Answer | None]:
    """A function that answers a request, or gives None at a deadline, when the model is gone."""
    if _is_watched and coefficients <= _SMALL:
        with off_the_clock:
            _check(_load_once())
        here = Session()
        return lambda request, _: here.answer(request)
    helper = getattr(_of_thread, "helper", None)
    if helper is None or not helper.is_usable:
        with off_the_clock:
            helper = _of_thread.helper = _Helper()
    return helper.answer


_load_once = cache(session.load)


def _check(complaint: str | None) -> None:
    if complaint:
        raise CbcUnavailable(f"CBC cannot be loaded; the oracle `search` needs none. {complaint}")


class _Helper:
    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the process
        # Apart from our process group, so that a Ctrl-C reaches only us.
        self._process = subprocess.Popen(
            [sys.executable, "-P", session.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._owner = os.getpid()
        self._end = weakref.finalize(self, _end, self._process, self._log, self._owner)
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        pipe = self._process.stdout
        threading.Thread(target=_listen, args=(pipe, self._inbox), daemon=True).start()
        try:
            complaint = self._receive(float("inf"))
        except Lost as lost:
            complaint = str(lost)
        if complaint:
            self._end()
        _check(complaint)

    @property
    def is_usable(self) -> bool:
        return self._owner == os.getpid() and self._process.poll() is None

    def answer(self, request: Request, deadline: float) -> Answer | None:
        assert self._process.stdin
        with suppress(OSError, ValueError):  # `_receive` reports a process that has gone.
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
        answer: Answer | None = self._receive(deadline)
        return answer

    def _receive(self, deadline: float) -> Any:
        """The next message. Without one, for whatever reason, the process is ended."""
        message, polls, used = _GONE, 0, -1.0
        try:
            while clock() < deadline:
                with suppress(queue.Empty):
                    if (message := self._inbox.get(timeout=_POLL_SECONDS)) is _GONE:
                        raise Lost(f"CBC crashed {self._last_words()}")
                    return message
                # Time is counted in polls, so a sleeping laptop is no hang.
                if (polls := polls + 1) * _POLL_SECONDS >= STALL_SECONDS / 2:
                    polls, before, used = 0, used, self._processor_seconds()
                    if used == before:
                        raise Lost("CBC hung, and was ended")
            return None
        finally:
            if message is _GONE:
                self._end()

    def _last_words(self) -> str:
        code = self._process.wait()
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 300))
        lines = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
        how = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"status {code}"
        return ": ".join([f"with {how}", *lines])

    def _processor_seconds(self) -> float:
        """Of the whole family, as on Windows the process that we start is only a launcher."""
        import psutil

        with suppress(psutil.Error):
            parent = psutil.Process(self._process.pid)
            return sum(sum(each.cpu_times()[:2]) for each in (parent, *parent.children(True)))
        return -1.0


def _listen(pipe: IO[bytes], inbox: "queue.SimpleQueue[Any]") -> None:
    with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(pipe))
    inbox.put(_GONE)


def _end(process: "subprocess.Popen[bytes]", log: IO[bytes], owner: int) -> None:
    if os.getpid() == owner:
        process.kill()
        with suppress(OSError):
            assert process.stdin
            process.stdin.close()  # Behind a launcher, this is what ends it.
        process.wait()
        log.close()

"""This module runs a watched Python process, which talks in pickles over its standard streams.

A crash or a hang there is an error with a cause here. The child is a fresh interpreter, as CBC can
hang after a fork. This module imports nothing of ours, so that it can travel to Dask workers.
"""

import math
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
from typing import IO, Any

import psutil

_POLLS_A_SECOND = 20
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Lost(Exception):
    """The child died or hung. The message says how, as in "died with status 1"."""


class ChildProcess:
    """A `ChildProcess` runs Python. In its `own_session`, no terminal's Ctrl-C reaches it."""

    def __init__(self, *arguments: str, own_session: bool = True) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the child
        # -P keeps the working folder, and any pipeline.py or solvers.py in it, off the path.
        self._process = psutil.Popen(
            [sys.executable, "-P", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | _ONE_THREAD,
            start_new_session=own_session,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._parent, self._inbox = os.getpid(), _listen(self._process.stdout, lambda: None)
        self.close = weakref.finalize(self, _close, self._process, self._log, self._parent)

    @property
    def is_usable(self) -> bool:
        return self._parent == os.getpid() and self._process.poll() is None

    def send(self, message: object) -> None:
        with suppress(OSError, ValueError):  # `receive` reports a child that has gone.
            pickle.dump(message, self._process.stdin, pickle.HIGHEST_PROTOCOL)
            self._process.stdin.flush()

    def receive(
        self, stall: float, patience: float = math.inf, is_late: Callable[[], bool] = lambda: False
    ) -> Any:
        """Return the next message. Time is counted in waits, so a sleeping laptop is no hang.

        Raises:
            Lost: After `stall` seconds without using a processor, or `patience` seconds in all.
            TimeoutError: Once it `is_late`.
        """
        polls, stalled, used = 0, 0, [0.0]
        while not is_late():
            with suppress(queue.Empty):
                if (message := self._inbox.get(timeout=1 / _POLLS_A_SECOND)) is EOFError:
                    raise Lost(self._death())
                return message
            if (polls := polls + 1) >= patience * _POLLS_A_SECOND:
                raise Lost(f"hung, with no answer in {patience:.0f} s")
            if polls % _POLLS_A_SECOND == 0:
                before, used = used, [_processor_seconds(self._process)]
                if used[0] == before[0]:  # Only then, as finding them means listing every process.
                    used += map(_processor_seconds, _descendants(self._process))
                if (stalled := stalled + 1 if used == before else 0) >= stall:
                    raise Lost(f"hung, doing nothing for {stalled} s")
        raise TimeoutError

    def kill(self) -> None:
        """End the child, from any thread. That makes `receive` raise `Lost`."""
        _kill(self._process)

    def _death(self) -> str:
        code = int(self._process.wait() or 0)
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 300))
        last_words = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
        how = f"status 0x{code:X}" if code > 255 else f"status {code}"  # Windows' are known in hex.
        how = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else how
        return ": ".join([f"died with {how}", *last_words])


def connect_to_parent() -> tuple[Callable[[], Any], IO[bytes]]:
    """Return, in the child, a function that gives the parent's next message, and the pipe back.

    The child ends when its parent does. Solvers release the GIL, so that works in mid-solve.
    """
    if hasattr(signal, "SIGBREAK"):  # Windows' Ctrl-Break reaches every process of a console.
        signal.signal(signal.SIGBREAK, signal.SIG_IGN)
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", buffering=2**20)
    # On Windows, a library that looks at standard input as it loads waits for whoever reads it.
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)  # CBC prints at times, whatever it is told.
    return _listen(incoming, lambda: os._exit(0)).get, outgoing


def send_to_parent(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))  # In one write, so that threads cannot interleave.
    pipe.flush()


def _listen(pipe: IO[bytes], at_end: Callable[[], None]) -> "queue.SimpleQueue[Any]":
    """Return a queue of the messages from a pipe, which ends with `EOFError` itself."""
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def relay() -> None:
        with pipe, suppress(Exception):
            while True:
                inbox.put(pickle.load(pipe))
        at_end()
        inbox.put(EOFError)

    threading.Thread(target=relay, daemon=True).start()
    return inbox


def _descendants(process: psutil.Process) -> list[psutil.Process]:
    """Return a process's descendants. They do the work if Python is a launcher, or CBC is apart."""
    with suppress(psutil.Error):
        return process.children(recursive=True)
    return []


def _processor_seconds(process: psutil.Process) -> float:
    with suppress(psutil.Error):
        return sum(process.cpu_times()[:4])
    return 0.0


def _kill(process: psutil.Popen) -> None:
    with suppress(psutil.Error):
        process.suspend()  # Or it could start another while we list them.
    for each in (*_descendants(process), process):
        with suppress(psutil.Error):
            each.kill()


def _close(process: psutil.Popen, log: IO[bytes], parent: int) -> None:
    if os.getpid() == parent:  # A fork has copies of the handles, but does not own the child.
        _kill(process)
        process.wait()
        for file in (log, process.stdin):
            with suppress(OSError):
                file.close()

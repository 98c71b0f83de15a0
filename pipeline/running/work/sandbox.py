"""What runs on a Dask worker: it hands each item to a child process, and watches it.

A crash or a hang in CBC then costs one item, has a known cause, and is never confused with a job
that reached its walltime. The child is a fresh interpreter, as CBC can hang after a fork.

This module travels to workers by value and imports nothing of ours. So it works, and can say what
is wrong, even where siteduel is absent, of another version, or shadowed by a user's file.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from typing import Any

import psutil
from distributed import WorkerPlugin

ATTEMPTS = 3
_START_SECONDS = 600.0
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Lost(Exception):
    """The child died or went silent."""


class _Child:
    def __init__(self, stall: int) -> None:
        self._stall = stall
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the child
        # -P keeps the working folder, and any pipeline.py or solvers.py in it, off the path.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "pipeline.running.work.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | _ONE_THREAD,
        )
        self._watched = psutil.Process(self._process.pid)
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, message: object) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):  # `receive` reports a child that has gone.
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    def receive(self, patience: float) -> Any:
        if (message := self._wait(patience)) is None:
            code = self._process.wait()
            self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 300))
            last_words = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
            how = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"status {code}"
            raise _Lost(": ".join([f"died with {how}", *last_words]))
        return message

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        self.kill()
        self._log.close()
        with suppress(OSError):
            assert self._process.stdin
            self._process.stdin.close()

    def _wait(self, patience: float) -> Any:
        """Time is counted in waits, so a suspended job or a sleeping laptop is no hang."""
        waited, stalled, used = 0, 0, 0.0
        while waited < patience:
            with suppress(queue.Empty):
                return self._inbox.get(timeout=1)
            before = used
            with suppress(psutil.Error):
                used = sum(self._watched.cpu_times()[:2])
            waited, stalled = waited + 1, stalled + 1 if used == before else 0
            if stalled >= self._stall:
                raise _Lost(f"hung, doing nothing for {stalled} s")
        raise _Lost(f"hung, with no answer in {patience:.0f} s")

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._inbox.put(pickle.load(pipe))
        self._inbox.put(None)


class Sandbox(WorkerPlugin):
    """Runs a pickled job on batches of items, with one child for each of the worker's threads.

    A child has hung after `patience` seconds on one item, or `stall` without using the processor.
    """

    def __init__(self, build: str, job: bytes, patience: float, stall: int = 60) -> None:
        self._build, self._job, self._patience, self._stall = build, job, patience, stall
        self._children: dict[int, _Child] = {}
        self._stopped = False

    def teardown(self, worker: object = None) -> None:
        """Kill the children, which makes running batches return what they have."""
        self._stopped = True
        for child in list(self._children.values()):
            child.kill()

    def run(self, items: list[Any], seconds: float) -> tuple[list[Any], str | None]:
        """Work for about `seconds` at most. Returns answers, and why this worker is unfit, if so.

        The answers are for the first of `items`. Each is the job's pickled result and the time it
        took, or the reason for giving up.
        """
        answers: list[Any] = []
        deadline, attempt, one_by_one = time.monotonic() + seconds, 1, False
        thread = threading.get_ident()
        while len(answers) < len(items) and not self._stopped:
            if thread not in self._children and (complaint := self._start(thread)):
                return answers, None if self._stopped else complaint
            child = self._children[thread]
            child.send((items[len(answers) :], deadline - time.monotonic(), one_by_one))
            try:
                while answer := child.receive(self._patience):
                    answers.append(answer)
                    attempt = 1
                break
            except _Lost as lost:
                self._children.pop(thread).close()
                if attempt == ATTEMPTS and not self._stopped:
                    answers.append(f"the solver's process {lost} (tried {ATTEMPTS} times)")
                    break
                # With each answer sent at once, the next loss is known to be the next item's.
                attempt, one_by_one = attempt + 1, True
                if answers and time.monotonic() > deadline:
                    break
        return answers, None

    def _start(self, thread: int) -> str | None:
        complaint = None
        for _ in range(ATTEMPTS):
            child = self._children[thread] = _Child(self._stall)
            try:
                build = child.receive(_START_SECONDS)
                if build == self._build:
                    child.send(self._job)
                    return None
                complaint = f"has siteduel {build}, but this run has {self._build}"
            except _Lost as lost:
                complaint = f"cannot start siteduel with {sys.executable}, which {lost}"
            self._children.pop(thread).close()
            if self._stopped:
                break
        return complaint

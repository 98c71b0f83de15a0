"""What runs on a Dask worker: it hands each instance to a child process, and watches it.

A crash or a hang in CBC then costs one instance, has a known cause, and is never confused with a
job that reached its walltime. The child is a fresh interpreter, as CBC can hang after a fork.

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
from distributed import SchedulerPlugin, WorkerPlugin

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
            # On Windows, Ctrl-C would otherwise reach it before it can choose to ignore that.
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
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
            raise _Lost(": ".join([f"died with {_ending(code)}", *last_words]))
        return message

    def kill(self) -> None:
        for process in self._descendants():
            with suppress(psutil.Error):
                process.kill()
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
        waited, stalled, used = 0, 0, [0.0]
        while waited < patience:
            with suppress(queue.Empty):
                return self._inbox.get(timeout=1)
            before, used = used, [_processor_seconds(self._watched)]
            if used[0] == before[0]:  # Only then, as finding them means listing every process.
                used += map(_processor_seconds, self._descendants())
            waited, stalled = waited + 1, stalled + 1 if used == before else 0
            if stalled >= self._stall:
                raise _Lost(f"hung, doing nothing for {stalled} s")
        raise _Lost(f"hung, with no answer in {patience:.0f} s")

    def _descendants(self) -> list[psutil.Process]:
        """They do the work if Python is a launcher, as in a venv on Windows, or if CBC is apart."""
        with suppress(psutil.Error):
            return self._watched.children(recursive=True)
        return []

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._inbox.put(pickle.load(pipe))
        self._inbox.put(None)


def _processor_seconds(process: psutil.Process) -> float:
    with suppress(psutil.Error):
        return sum(process.cpu_times()[:4])
    return 0.0


def _ending(code: int) -> str:
    if code < 0:
        return f"signal {-code} ({signal.strsignal(-code)})"
    return f"status 0x{code:X}" if code > 255 else f"status {code}"  # Windows' are known in hex.


class _Batch:
    """The lots that are `left`, and the `answers` for what came before them.

    An answer is the reason for giving up one instance, or else a number of instances from one lot,
    their seconds, and their pickled results: packed as one, or a list if the child was cut short.
    """

    def __init__(self, lots: list[Any]) -> None:
        self.left, self.answers = list(lots), list[Any]()
        self._loose: list[tuple[bytes, float]] = []

    def note(self, message: tuple[bytes, float] | bytes) -> None:
        if isinstance(message, bytes):
            self.settle(message)
        else:
            self._loose.append(message)

    def settle(self, packed: bytes | None) -> None:
        if count := len(self._loose):
            results, seconds = zip(*self._loose, strict=True)
            self.answers.append((count, sum(seconds), packed or list(results)))
            self._loose.clear()
            scenario, instances, work = self.left[0]
            self.left[:1] = [(scenario, instances[count:], work)] * (count < len(instances))


class Sandbox(WorkerPlugin):
    """Runs a pickled job on batches of lots, with one child for each of the worker's threads.

    A child has hung after `patience` seconds on one instance, or `stall` without using a core.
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

    def run(self, lots: list[Any], seconds: float) -> tuple[list[Any], str | None]:
        """Work for about `seconds` at most. Returns answers, and why this worker is unfit, if so.

        The answers are for the first instances of `lots`, as `_Batch` describes.
        """
        batch, thread = _Batch(lots), threading.get_ident()
        deadline, attempt, one_by_one = time.monotonic() + seconds, 1, False
        while batch.left and not self._stopped:
            if thread not in self._children and (complaint := self._start(thread)):
                return batch.answers, None if self._stopped else complaint
            child = self._children[thread]
            child.send((batch.left, deadline - time.monotonic(), one_by_one))
            try:
                while message := child.receive(self._patience):
                    if isinstance(message, str):
                        batch.settle(None)
                        self._children.pop(thread).close()
                        return batch.answers, message
                    batch.note(message)
                    attempt = 1
                break
            except _Lost as lost:
                batch.settle(None)
                self._children.pop(thread).close()
                if attempt == ATTEMPTS and not self._stopped:
                    batch.answers.append(f"the solver's process {lost} (tried {ATTEMPTS} times)")
                    break
                # With each answer sent at once, the next loss is known to be the next instance's.
                attempt, one_by_one = attempt + 1, True
                if batch.answers and time.monotonic() > deadline:
                    break
        return batch.answers, None

    def _start(self, thread: int) -> str | None:
        complaint = None
        for _ in range(ATTEMPTS):
            child = self._children[thread] = _Child(self._stall)
            try:
                build = child.receive(_START_SECONDS)
                if build == self._build:
                    child.send(self._job)
                    child.receive(_START_SECONDS)
                    return None
                complaint = f"has siteduel {build}, but this run has {self._build}"
            except _Lost as lost:
                complaint = f"cannot start siteduel and its solvers with {sys.executable}, "
                complaint += f"which {lost}"
            self._children.pop(thread).close()
            if self._stopped:
                break
        return complaint


class CleanUp(SchedulerPlugin):
    """Removes a run's `Sandbox` and itself from a scheduler that outlives a killed driver."""

    def __init__(self, name: str, client: str) -> None:
        self._name, self._client = name, client

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            scheduler.remove_plugin(self._name)
            if self._name in scheduler.worker_plugins:
                scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, self._name)

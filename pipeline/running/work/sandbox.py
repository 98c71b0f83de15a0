"""What runs on a Dask worker: it hands each instance to a child process, and watches it.

A crash or a hang in CBC then costs one instance, has a known cause, and is never confused with a
job that reached its walltime.

This module and `solvers.child_process` travel to workers by value. So they work, and can say what
is wrong, even where siteduel is absent, of another version, or shadowed by a user's file.
"""

import logging
import sys
import threading
import time
from typing import Any

from distributed import SchedulerPlugin, WorkerPlugin

from solvers.child_process import ChildProcess, Lost

ATTEMPTS = 3
_START_SECONDS = 600.0


class _Batch:
    """The tasks that are `left`, and the `answers` for what came before them.

    An answer is the reason for giving up one instance, or else a number of instances from one task,
    their seconds, and their pickled results: packed as one, or a list if the child was cut short.
    A log record among them is a warning for the user, and answers nothing.
    """

    def __init__(self, tasks: list[Any]) -> None:
        self.left, self.answers = list(tasks), list[Any]()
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
    """Runs a pickled job on batches of tasks, with one child for each of the worker's threads.

    A child has hung after `patience` seconds on one instance, or `stall` without using a core.
    """

    def __init__(self, build: str, job: bytes, patience: float, stall: int = 60) -> None:
        self._build, self._job, self._patience, self._stall = build, job, patience, stall
        self._children: dict[int, ChildProcess] = {}
        self._stopped = False

    def teardown(self, worker: object = None) -> None:
        """Kill the children, which makes running batches return what they have."""
        self._stopped = True
        for child in list(self._children.values()):
            child.kill()

    def run(self, tasks: list[Any], seconds: float) -> tuple[list[Any], str | None]:
        """Work for about `seconds` at most. Returns answers, and why this worker is unfit, if so.

        The answers are for the first instances of `tasks`, as `_Batch` describes.
        """
        batch, thread = _Batch(tasks), threading.get_ident()
        deadline, attempt, one_by_one = time.monotonic() + seconds, 1, False
        while batch.left and not self._stopped:
            if thread not in self._children and (complaint := self._start(thread)):
                return batch.answers, None if self._stopped else complaint
            child = self._children[thread]
            child.send((batch.left, deadline - time.monotonic(), one_by_one))
            try:
                while message := child.receive(self._stall, self._patience):
                    if isinstance(message, str):
                        batch.settle(None)
                        self._children.pop(thread).close()
                        return batch.answers, message
                    if isinstance(message, logging.LogRecord):
                        batch.answers.append(message)
                        continue
                    batch.note(message)
                    attempt = 1
                break
            except Lost as lost:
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
            # In the worker's session, so that a queue that suspends the job suspends it too.
            child = ChildProcess("-m", "pipeline.running.work.child", own_session=False)
            self._children[thread] = child
            try:
                build = child.receive(self._stall, _START_SECONDS)
                if build == self._build:
                    child.send(self._job)
                    if not (complaint := child.receive(self._stall, _START_SECONDS)):
                        return None
                else:
                    complaint = f"has siteduel {build}, but this run has {self._build}"
            except Lost as lost:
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

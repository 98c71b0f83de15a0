"""Keep a Dask cluster supplied with batches, a few for each worker, so the graph stays small.

Whatever involves a worker has a time limit, as a host can fall silent without closing anything.
"""

import asyncio
import logging
import pickle
import queue
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, Protocol, cast

import cloudpickle
from distributed import Future, KilledWorker, get_worker

from pipeline.errors import RunError
from pipeline.running.cluster.start import Cluster
from pipeline.running.progress import Progress
from pipeline.running.work import sandbox
from pipeline.running.work.batches import LONGEST_SECONDS, Batch, Batches
from pipeline.running.work.interrupt import deferred_interrupt
from pipeline.store.transport import Task
from pipeline.version import build
from solvers import child_process

_TICK_SECONDS = 0.5
_LOSSES_AN_ITEM = 5
_GRACE_SECONDS = 3.0
_SILENCE_SECONDS = 20.0

cloudpickle.register_pickle_by_value(sandbox)
cloudpickle.register_pickle_by_value(child_process)


class Job(Protocol):
    """Picklable work that a worker's child process does on each instance of a task."""

    @property
    def patience(self) -> float:
        """The seconds after which one instance counts as hung."""

    def prepare(self) -> None:
        """Load what the work needs, or raise `RunError` to say why this worker is unfit."""

    def most_instances(self) -> int | None:
        """Return how many instances a batch may have, if there is a reason for a limit."""

    def for_worker(self, task: Task) -> Any:
        """Return a task's work, with whatever must travel with it."""

    def __call__(self, scenario: str, instance: int, work: Any) -> Any: ...

    def pack(self, work: Any, answers: Sequence[Any]) -> Any:
        """Pack a task's answers into the form that costs the driver least."""

    def failure(self, task: Task, reason: str) -> Any:
        """Return what stands in for the packed answers of a task that is given up."""


class Dispatch:
    """A `Dispatch` runs a job on every task.

    Each instance's answer is passed, packed, to exactly one call of `deliver`.
    """

    def __init__(
        self, cluster: Cluster, job: Job, batches: Batches, deliver: Callable[[Task, Any], None]
    ) -> None:
        self._cluster, self._client = cluster, cluster.client
        self._job, self._batches, self._deliver = job, batches, deliver
        self._name = f"siteduel-{uuid.uuid4().hex}"
        self._running: dict[Future[Any], Batch] = {}
        self._finished: queue.SimpleQueue[tuple[Future[Any], bytes | None]] = queue.SimpleQueue()
        self._losses = Counter[tuple[str, int]]()
        self._next_tick = 0.0

    def run(self, progress: Progress, on_round: Callable[[], None] = lambda: None) -> None:
        """Work until all is done. On Ctrl-C or SIGTERM, collect what is finished and re-raise."""
        plugins = (
            sandbox.CleanUp(self._name, self._client.id),
            sandbox.Sandbox(build(), pickle.dumps(self._job), self._job.patience),
        )
        with deferred_interrupt() as interrupted:
            for each in plugins:
                self._tell_all(
                    _SILENCE_SECONDS, self._client.register_plugin, each, name=self._name
                )
            try:
                self._work(progress, on_round, interrupted.is_set)
            finally:
                with suppress(Exception):  # The scheduler may be what has failed.
                    self._wind_down()
            progress.show(self._batches.done, None, "")

    def _work(
        self, progress: Progress, on_round: Callable[[], None], interrupted: Callable[[], bool]
    ) -> None:
        batches, workers = self._batches, 0
        while batches.done < batches.total and not interrupted():
            if time.monotonic() >= self._next_tick:
                workers, state = self._cluster.tend(batches.seconds_left, interrupted)
                left = batches.seconds_left
                progress.show(batches.done, left / workers if left and workers else None, state)
                self._next_tick = time.monotonic() + _TICK_SECONDS
            # Dask also blames a worker's death on the batches that were waiting there. And until
            # something is timed, batches are too small to be worth a queue.
            room = (1 if self._losses or not batches.done else 2) * (workers or 1)
            while len(self._running) < room and (batch := batches.take(workers or 1)):
                self._submit(batch)
            on_round()
            with suppress(queue.Empty):
                self._collect(*self._finished.get(timeout=_TICK_SECONDS))
                for _ in range(self._finished.qsize()):
                    self._collect(*self._finished.get())

    def _submit(self, batch: Batch) -> None:
        name = self._name
        # A lambda travels by value, and bytes are not searched for Dask keys. The worker itself
        # imports nothing of ours, so only its child unpickles the work.
        future = self._client.submit(
            lambda tasks: pickle.dumps(
                cast(Any, get_worker().plugins[name]).run(pickle.loads(tasks), LONGEST_SECONDS)
            ),
            pickle.dumps(
                [
                    (task.scenario, task.instances, pickle.dumps(self._job.for_worker(task)))
                    for task in batch
                ]
            ),
            key=f"batch-{uuid.uuid4().hex}",
        )
        self._running[future] = batch
        loop = cast(Any, self._client.loop)
        future.add_done_callback(lambda done: loop.add_callback(self._fetch, done))

    async def _fetch(self, future: Future[Any]) -> None:
        """Fetch a batch's outcome on Dask's event loop, so that a silent worker delays no other."""
        outcome = None
        try:
            # `Client.gather` pools its callers' requests, and would let them all wait or time out.
            with suppress(Exception):
                if future.status == "finished":
                    request = cast(Any, self._client.scheduler).gather(keys=[future.key])
                    reply = await asyncio.wait_for(request, _SILENCE_SECONDS)
                    outcome = reply["data"][future.key]
        finally:
            self._finished.put((future, outcome))

    def _collect(self, future: Future[Any], outcome: bytes | None) -> None:
        left = deque(self._running.pop(future))
        if outcome is None:
            self._raise_unless_lost(future)
            future.cancel()
            self._lose(list(left))
            return
        future.release()
        answers, complaint = pickle.loads(outcome)
        for answer in answers:
            if isinstance(answer, logging.LogRecord):
                logging.getLogger("siteduel").handle(answer)
                continue
            task, others = left.popleft().split(1 if isinstance(answer, str) else answer[0])
            left.extendleft([others] if others.instances else [])
            if isinstance(answer, str):
                self._finish(task, self._job.failure(task, answer), None)
            elif isinstance(answer[2], bytes):
                self._finish(task, pickle.loads(answer[2]), answer[1])
            else:
                loose = [pickle.loads(each) for each in answer[2]]
                self._finish(task, self._job.pack(task.work, loose), answer[1])
        self._batches.give_back(left)
        if complaint:
            raise RunError(f"refused a worker that {complaint}")

    def _finish(self, task: Task, packed: Any, seconds: float | None) -> None:
        for instance in task.instances if self._losses else ():
            del self._losses[task.scenario, instance]
        self._deliver(task, packed)
        self._batches.finish(task, seconds)

    def _raise_unless_lost(self, future: Future[Any]) -> None:
        try:
            if future.status == "error" and (cause := future.exception(timeout=_GRACE_SECONDS)):
                raise cause
        except (KilledWorker, CancelledError, TimeoutError, OSError):
            return
        except Exception as error:
            raise RunError(f"a worker could not run a batch: {error!r}") from error

    def _lose(self, batch: Batch) -> None:
        """Hand a lost batch out again in parts, or fail an instance that is lost too often.

        A batch is lost if its workers kept dying, or its results went down with one.
        """
        self._next_tick = 0.0  # Count the workers again before handing out more.
        task = batch[0]
        if len(batch) == len(task.instances) == 1:
            self._losses[task.scenario, task.instances[0]] += 1
        if self._losses[task.scenario, task.instances[0]] < _LOSSES_AN_ITEM:
            self._batches.isolate(batch)
        else:
            reason = "its workers kept dying: give them more walltime or memory"
            self._finish(task, self._job.failure(task, reason), None)

    def _tell_all(
        self, seconds: float, method: Callable[..., Any], *args: Any, **keys: Any
    ) -> None:
        """Call a method of the client that reaches every worker, without waiting for the silent."""

        async def bounded() -> None:
            await asyncio.wait_for(method(*args, **keys), seconds)

        with suppress(TimeoutError, OSError):
            self._client.sync(bounded)

    def _wind_down(self) -> None:
        name, client = self._name, self._client
        try:
            if self._running:
                self._tell_all(
                    _GRACE_SECONDS,
                    client.run,
                    lambda dask_worker: dask_worker.plugins[name].teardown(),
                    on_error="ignore",
                )
            deadline = time.monotonic() + _GRACE_SECONDS
            while self._running and client.nthreads():
                with suppress(RunError):  # The first complaint is the one that is told.
                    wait = max(0.0, deadline - time.monotonic())
                    self._collect(*self._finished.get(timeout=wait))
        finally:
            client.cancel(list(self._running))
            self._tell_all(_GRACE_SECONDS, client.unregister_worker_plugin, name)
            self._tell_all(_GRACE_SECONDS, client.unregister_scheduler_plugin, name)

"""Keep a Dask cluster supplied with batches, a few for each worker, so the graph stays small."""

import pickle
import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from typing import Any, Protocol, cast

import cloudpickle
from distributed import Future, KilledWorker, get_worker

from pipeline.errors import RunError
from pipeline.running.cluster.start import Cluster
from pipeline.running.progress import Progress
from pipeline.running.work import sandbox
from pipeline.running.work.batches import LONGEST_SECONDS, Batches, Item
from pipeline.running.work.interrupt import deferred_interrupt
from pipeline.version import build

_TICK_SECONDS = 0.5
_LOSSES_AN_ITEM = 5
_GRACE_SECONDS = 3.0

cloudpickle.register_pickle_by_value(sandbox)


class Job(Protocol):
    """Picklable work that a worker's child process does on each item."""

    @property
    def patience(self) -> float:
        """The seconds after which one item counts as hung."""

    def __call__(self, item: Any) -> Any: ...


class Dispatch:
    """Runs a job on every item. Each ends in one call of `on_result` or of `on_failure`."""

    def __init__(
        self,
        cluster: Cluster,
        job: Job,
        batches: Batches,
        on_result: Callable[[Any, Any], None],
        on_failure: Callable[[Any, str], None],
    ) -> None:
        self._cluster, self._client = cluster, cluster.client
        self._job, self._batches = job, batches
        self._on_result, self._on_failure = on_result, on_failure
        self._name = f"siteduel-{uuid.uuid4().hex}"
        self._running: dict[Future[Any], list[Item]] = {}
        self._finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._losses = Counter[Item]()
        self._next_tick = 0.0

    def run(self, progress: Progress, on_tick: Callable[[], None] = lambda: None) -> None:
        """Work until all is done. On Ctrl-C or SIGTERM, collect what is finished and re-raise."""
        plugin = sandbox.Sandbox(build(), pickle.dumps(self._job), self._job.patience)
        with deferred_interrupt() as interrupted:
            self._client.register_plugin(plugin, name=self._name)
            try:
                self._work(progress, on_tick, interrupted.is_set)
            finally:
                with suppress(Exception):  # The scheduler may be what has failed.
                    self._wind_down()
            progress.show(self._batches.done, None, "")

    def _work(
        self, progress: Progress, on_tick: Callable[[], None], interrupted: Callable[[], bool]
    ) -> None:
        batches, workers = self._batches, 0
        while batches.done < batches.total and not interrupted():
            if time.monotonic() >= self._next_tick:
                workers, state = self._cluster.tend(batches.seconds_left)
                left = batches.seconds_left
                progress.show(batches.done, left / workers if left and workers else None, state)
                on_tick()
                self._next_tick = time.monotonic() + _TICK_SECONDS
            # Dask also blames a worker's death on the batches that were waiting there.
            room = (1 if self._losses else 2) * (workers or 1)
            while len(self._running) < room and (batch := batches.take(workers or 1)):
                self._submit(batch)
            with suppress(queue.Empty):
                self._collect(self._finished.get(timeout=_TICK_SECONDS))

    def _submit(self, batch: list[Item]) -> None:
        name = self._name
        # A lambda travels by value, and a batch in bytes is not searched for Dask keys.
        future = self._client.submit(
            lambda items: cast(Any, get_worker().plugins[name]).run(
                pickle.loads(items), LONGEST_SECONDS
            ),
            pickle.dumps([tuple(item) for item in batch]),
            key=f"batch-{uuid.uuid4().hex}",
        )
        self._running[future] = batch
        future.add_done_callback(self._finished.put)

    def _collect(self, future: Future[Any]) -> None:
        batch = self._running.pop(future)
        if (outcome := self._fetch(future)) is None:
            future.cancel()
            self._lose(batch)
            return
        future.release()
        answers, complaint = outcome
        if complaint:
            raise RunError(f"refused a worker that {complaint}")
        if len(batch) == 1:
            del self._losses[batch[0]]
        for item, answer in zip(batch, answers, strict=False):
            if isinstance(answer, str):
                self._on_failure(item, answer)
                self._batches.finish(item, None)
            else:
                self._on_result(item, pickle.loads(answer[0]))
                self._batches.finish(item, answer[1])
        self._batches.give_back(batch[len(answers) :])

    def _fetch(self, future: Future[Any]) -> tuple[list[Any], str | None] | None:
        """What `Sandbox.run` returned, or None if that was lost with a worker."""
        # A result can vanish after it was announced, and Dask would then wait for a rerun. Unless
        # errors are skipped, a fetch that times out leaves a task behind that prints a traceback.
        gather = partial(self._client.gather, [future], errors="skip", asynchronous=True)
        try:
            if future.status == "error" and (cause := future.exception(timeout=_GRACE_SECONDS)):
                raise cause
            return next(iter(self._client.sync(gather, callback_timeout=_GRACE_SECONDS)), None)
        except (KilledWorker, CancelledError, TimeoutError, OSError):
            return None
        except Exception as error:
            raise RunError(f"a worker could not run a batch: {error!r}") from error

    def _lose(self, batch: list[Item]) -> None:
        """Dask gave a batch up, as its workers kept dying. Each item goes alone from now on."""
        self._next_tick = 0.0  # Count the workers again before handing out more.
        if len(batch) == 1:
            self._losses[batch[0]] += 1
        if self._losses[batch[0]] < _LOSSES_AN_ITEM:
            self._batches.isolate(batch)
        else:
            del self._losses[batch[0]]
            self._on_failure(batch[0], "its workers kept dying: give them more walltime or memory")
            self._batches.finish(batch[0], None)

    def _wind_down(self) -> None:
        name = self._name
        try:
            if self._running:
                self._client.run(
                    lambda dask_worker: dask_worker.plugins[name].teardown(),
                    on_error="ignore",
                    callback_timeout=_GRACE_SECONDS,
                )
            deadline = time.monotonic() + _GRACE_SECONDS
            while self._running and self._client.nthreads():
                self._collect(self._finished.get(timeout=max(0.0, deadline - time.monotonic())))
        finally:
            self._client.cancel(list(self._running))
            self._client.unregister_worker_plugin(name)

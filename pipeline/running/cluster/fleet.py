"""Keeping enough jobs alive until the work is done.

dask-jobqueue's own scaling does not replace every job that expires, and knows
nothing of a job that dies before its workers connect. So this submits its jobs one by one.
"""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from distributed import SchedulerPlugin

from pipeline.errors import RunError
from pipeline.running.cluster.config import Jobs

_SECONDS_OF_WORK_A_CORE = 60.0
_SUBMISSIONS_AT_ONCE = 8
_RESTART_SECONDS = 5.0
_RESUBMIT_SECONDS = 30.0
_SPARE_FALSE_STARTS = 3

log = logging.getLogger("siteduel")


class Launcher(Protocol):
    """One way to start and stop jobs. Workers are named after their job, as `name` or `name-3`."""

    cores: int

    def submit(self, name: str) -> Any:
        """Start a job and return its handle, or raise `RunError`."""

    def cancel(self, handles: Sequence[Any]) -> None: ...

    def ended(self, handles: Sequence[Any]) -> list[Any]:
        """Those of the jobs that are known to be over."""

    def waiting(self, jobs: int) -> str:
        """A few words on jobs that have no worker yet."""

    def advice(self) -> str:
        """What to look at when jobs end without a worker."""


@dataclass
class _Job:
    handle: Any = None
    workers: set[str] = field(default_factory=set)
    emptied: float | None = None
    """When its last worker left."""

    @property
    def has_started(self) -> bool:
        return bool(self.workers) or self.emptied is not None


class Fleet(SchedulerPlugin):
    """Hears from the scheduler which workers come and go, and submits jobs to match."""

    def __init__(self, launcher: Launcher, limits: Jobs) -> None:
        self._launcher, self._limits = launcher, limits
        self._jobs: dict[str, _Job] = {}
        self._job_at: dict[str, _Job] = {}
        self._submitted = self._false_starts = 0
        self._not_before = 0.0

    def add_worker(self, scheduler: Any, worker: str) -> None:
        if job := self._jobs.get(str(scheduler.workers[worker].name).partition("-")[0]):
            self._job_at[worker] = job
            job.workers.add(worker)
            self._false_starts = 0

    def remove_worker(self, scheduler: Any, worker: str, **_: Any) -> None:
        if job := self._job_at.pop(worker, None):
            job.emptied = time.monotonic()
            job.workers.discard(worker)

    def tend(self, seconds_left: float | None) -> tuple[int, str]:
        """Replace jobs that are over and follow the work left, as `Cluster.tend` asks."""
        self._bury()
        wanted = math.ceil((seconds_left or 0) / _SECONDS_OF_WORK_A_CORE / self._launcher.cores)
        wanted = min(max(wanted, self._limits.minimum, 1), self._limits.maximum)
        for _ in range(min(wanted - len(self._jobs), _SUBMISSIONS_AT_ONCE)):
            if time.monotonic() >= self._not_before:
                self._submit()
        queued = [name for name, job in self._jobs.items() if not job.has_started]
        # Running jobs are kept. The margin stops a wavering estimate from churning the queue.
        surplus = min(len(queued), len(self._jobs) - math.ceil(1.25 * wanted))
        if surplus > 0:
            self._cancel(queued[-surplus:])
            del queued[-surplus:]
        workers = len(self._job_at)
        state = [f"{workers} worker{'s' * (workers > 1)}"] if workers else []
        if queued:
            state.append(self._launcher.waiting(len(queued)))
        return workers, ", ".join(state) or "waiting to replace a job"

    def disband(self) -> None:
        """Cancel every job."""
        self._cancel(list(self._jobs))

    def _bury(self) -> None:
        ended = self._launcher.ended([job.handle for job in self._jobs.values()])
        over = []
        for name, job in self._jobs.items():
            deserted = job.emptied and time.monotonic() - job.emptied > _RESTART_SECONDS
            if job.handle in ended or (deserted and not job.workers):
                over.append(name)
                self._false_starts += not job.has_started
        self._cancel(over)
        if self._false_starts >= self._limits.minimum + _SPARE_FALSE_STARTS and not self._job_at:
            raise RunError(
                f"{self._false_starts} jobs in a row ended before any worker connected. "
                + self._launcher.advice()
            )

    def _submit(self) -> None:
        self._submitted += 1
        name = f"siteduel{self._submitted}"
        job = self._jobs[name] = _Job()
        try:
            job.handle = self._launcher.submit(name)
        except RunError as error:
            del self._jobs[name]
            self._not_before = time.monotonic() + _RESUBMIT_SECONDS
            self._false_starts += not self._jobs
            if self._submitted == 1 or self._false_starts >= _SPARE_FALSE_STARTS:
                raise
            # Sites cap the jobs in the queue, and controllers have bad minutes.
            log.warning("Going on with %d jobs for now: %s", len(self._jobs), error)

    def _cancel(self, names: list[str]) -> None:
        if handles := [job.handle for name in names if (job := self._jobs.pop(name)).handle]:
            self._launcher.cancel(handles)

"""Keeping enough jobs alive until the work is done.

dask-jobqueue's own scaling does not replace every job that expires, and knows
nothing of a job that dies before its workers connect. So this submits its jobs one by one.
"""

import logging
import math
import time
from collections.abc import Mapping, Sequence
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
_RECANCEL_SECONDS = 30.0
_CANCELS_A_JOB = 4
_UNCONFIRMED_SECONDS = 600.0

log = logging.getLogger("siteduel")


class Unconfirmed(RunError):
    """A submission brought neither a refusal nor a handle, so its job may exist."""


class Launcher(Protocol):
    """One way to start and stop jobs. Workers are named after their job, as `name` or `name-3`."""

    cores: int

    def submit(self, name: str) -> Any:
        """Start a job and return its handle, or raise `RunError` or `Unconfirmed`."""

    def cancel(self, handles: Sequence[Any]) -> Mapping[Any, str]:
        """Stop the jobs. Returns those that may still be there, each with the cause."""

    def ended(self, handles: Sequence[Any]) -> list[Any]:
        """Those of the jobs that are known to be over."""

    def waiting(self, jobs: int) -> str:
        """A few words on jobs that have no worker yet."""

    def advice(self) -> str:
        """What to look at when jobs end without a worker."""


@dataclass
class _Job:
    submitted: float
    handle: Any = None
    """None if the submission is unconfirmed."""
    workers: set[str] = field(default_factory=set)
    emptied: float | None = None
    """When its last worker left."""
    is_over: bool = False
    refusals: int = 0
    refused: float = -math.inf
    """When it last could not be cancelled."""

    @property
    def has_started(self) -> bool:
        return bool(self.workers) or self.emptied is not None


class Fleet(SchedulerPlugin):
    """Hears from the scheduler which workers come and go, and submits jobs to match.

    A job counts towards the limit for as long as it may be in the queue.
    """

    def __init__(self, launcher: Launcher, limits: Jobs) -> None:
        self._launcher, self._limits = launcher, limits
        self._jobs: dict[str, _Job] = {}
        self._job_at: dict[str, _Job] = {}
        self._submitted = self._false_starts = 0
        self._not_before = 0.0
        self._abandoned: list[_Job] = []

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
        # Running jobs are kept. The margin stops a wavering estimate from churning the queue.
        if (surplus := len(self._jobs) - math.ceil(1.25 * wanted)) > 0:
            self._cancel([name for name in self._queued() if self._jobs[name].handle][-surplus:])
        workers = len(self._job_at)
        state = [f"{workers} worker{'s' * (workers > 1)}"] if workers else []
        if queued := self._queued():
            state.append(self._launcher.waiting(len(queued)))
        return workers, ", ".join(state) or "waiting to replace a job"

    def disband(self) -> None:
        """Cancel every job, and name those that may be left, even if interrupted."""
        left = [job.handle for job in (*self._abandoned, *self._jobs.values()) if job.handle]
        causes: Mapping[Any, str] = dict.fromkeys(left, "interrupted")
        try:
            causes = self._launcher.cancel(left)
        finally:
            _report(causes, "Could not cancel %s, which may still be in the queue: %s")
            if nameless := sum(not job.handle for job in self._jobs.values()):
                log.warning(
                    "Could not cancel %s whose id is unknown. Look in the queue for what is left.",
                    f"{nameless} job{'s' * (nameless > 1)}",
                )
            self._jobs, self._abandoned = {}, []

    def _queued(self) -> list[str]:
        return [name for name, job in self._jobs.items() if not (job.has_started or job.is_over)]

    def _bury(self) -> None:
        ended = set(self._launcher.ended([j.handle for j in self._jobs.values() if j.handle]))
        now = time.monotonic()
        for job in self._jobs.values():
            deserted = job.emptied is not None and now - job.emptied > _RESTART_SECONDS
            # A connected worker outweighs whatever the queue says.
            is_over = not job.workers and (job.is_over or deserted or job.handle in ended)
            self._false_starts += is_over and not job.is_over and not job.has_started
            job.is_over = is_over
        self._cancel([name for name, job in self._jobs.items() if job.is_over])
        if self._job_at:
            return
        if self._false_starts >= self._limits.minimum + _SPARE_FALSE_STARTS:
            raise RunError(
                f"{self._false_starts} jobs in a row ended before any worker connected. "
                + self._launcher.advice()
            )
        if self._jobs and all(
            not (job.handle or job.has_started) and now - job.submitted > _UNCONFIRMED_SECONDS
            for job in self._jobs.values()
        ):
            raise RunError("no job is known to be in the queue, and no worker has connected")

    def _submit(self) -> None:
        self._submitted += 1
        name = f"siteduel{self._submitted}"
        job = self._jobs[name] = _Job(time.monotonic())
        try:
            job.handle = self._launcher.submit(name)
        except Unconfirmed as doubt:
            log.warning("Counting on a job that cannot be watched or cancelled, as %s", doubt)
        except RunError as error:
            del self._jobs[name]
            self._not_before = time.monotonic() + _RESUBMIT_SECONDS
            self._false_starts += not self._jobs
            is_hopeless = not self._jobs and self._false_starts >= _SPARE_FALSE_STARTS
            if self._submitted == 1 or is_hopeless:
                raise
            # Sites cap the jobs in the queue, and controllers have bad minutes.
            log.warning("Going on with %d jobs for now: %s", len(self._jobs), error)

    def _cancel(self, names: list[str]) -> None:
        """Drop the jobs. One that cannot be cancelled keeps its place, and is tried again later."""
        due = time.monotonic() - _RECANCEL_SECONDS
        jobs = {name: job for name in names if (job := self._jobs[name]).refused < due}
        handles = [job.handle for job in jobs.values() if job.handle]
        causes = self._launcher.cancel(handles) if handles else {}
        news = {}
        for name, job in jobs.items():
            if job.handle not in causes:
                del self._jobs[name]
                continue
            job.refusals, job.refused = job.refusals + 1, time.monotonic()
            if job.refusals == 1:
                news[job.handle] = causes[job.handle]
            # By now its workers have timed out too. The queue may only have words of its own for
            # a job that is gone, and to wait for other words would stall the run.
            if job.is_over and job.refusals >= _CANCELS_A_JOB:
                self._abandoned.append(self._jobs.pop(name))
        _report(news, "Could not cancel %s for now: %s")


def _report(causes: Mapping[Any, str], message: str) -> None:
    """Name the jobs in one line for each cause."""
    for cause in dict.fromkeys(causes.values()):
        names = [str(handle) for handle in causes if causes[handle] == cause]
        log.warning(message, f"job{'s' * (len(names) > 1)} {', '.join(names)}", cause)

"""Keeping enough jobs alive until the work is done.

dask-jobqueue's own scaling does not replace every job that expires, and knows
nothing of a job that dies before its workers connect. So this submits its jobs one by one.
"""

import logging
import math
import time
from collections.abc import Callable, Mapping
from typing import Any

from distributed import SchedulerPlugin

from pipeline.errors import RunError
from pipeline.running.cluster.config import Jobs
from pipeline.running.cluster.false_starts import FalseStarts
from pipeline.running.cluster.jobs import Job, Launcher, Unconfirmed, counted

_SECONDS_OF_WORK_A_CORE = 60.0
_SUBMISSIONS_AT_ONCE = 8
_LEAVING_SECONDS = 5.0
_RESUBMIT_SECONDS = 30.0
_REJECTIONS = 3
_RECANCEL_SECONDS = 30.0
_CANCELS_A_JOB = 4
_LONG_WAIT_SECONDS = 600.0

log = logging.getLogger("siteduel")


class Fleet(SchedulerPlugin):
    """The fleet hears from the scheduler which workers come and go, and submits jobs to match.

    `tend` and `disband` wait for the queue, and must not overlap. Any thread may ask for `state`.
    """

    def __init__(self, launcher: Launcher, limits: Jobs) -> None:
        self.launcher, self._limits = launcher, limits
        self._jobs: dict[str, Job] = {}
        self._job_at: dict[str, Job] = {}
        self._false_starts = FalseStarts(limits.minimum, launcher.advice)
        self._submitted = self._rejections = 0
        self._not_before, self._rejection = 0.0, ""
        self._has_reported_wait = False
        self._abandoned: list[Job] = []

    def add_worker(self, scheduler: Any, worker: str) -> None:
        if job := self._jobs.get(str(scheduler.workers[worker].name).partition("-")[0]):
            if not job.has_started:
                self._false_starts.note_start()
            self._job_at[worker] = job
            job.workers.add(worker)

    def remove_worker(self, scheduler: Any, worker: str, **_: Any) -> None:
        if job := self._job_at.pop(worker, None):
            job.emptied = time.monotonic()
            job.workers.discard(worker)

    def tend(
        self, seconds_left: float | None, stopping: Callable[[], bool] = lambda: False
    ) -> None:
        """Replace jobs that are over and follow the work left, until the run is `stopping`."""
        self._mark_ended()
        if stopping():
            return
        self._cancel([name for name, job in self._jobs.items() if job.is_over])
        if not self._has_workers():
            self._check_prospects()
        wanted = math.ceil((seconds_left or 0) / _SECONDS_OF_WORK_A_CORE / self.launcher.cores)
        wanted = min(max(wanted, self._limits.minimum, 1), self._limits.maximum)
        room = self._false_starts.allowed(wanted - len(self._jobs), self._has_workers())
        for _ in range(min(room, _SUBMISSIONS_AT_ONCE)):
            if time.monotonic() >= self._not_before and not stopping():
                self._submit()
        # Running jobs are kept. The margin stops a wavering estimate from churning the queue.
        if (surplus := len(self._jobs) - math.ceil(1.25 * wanted)) > 0:
            queued = [name for name, job in self._jobs.items() if job.is_queued and job.handle]
            self._cancel(queued[-surplus:])

    def state(self) -> tuple[int, str]:
        """Count the workers, and say in words what there is and what is being waited for."""
        jobs, workers = list(self._jobs.values()), len(self._job_at)
        parts = [counted(workers, "worker")] if workers else []
        parts.append(self.launcher.waiting(sum(job.is_queued for job in jobs)))
        if deserted := sum(job.is_deserted for job in jobs):
            parts.append(f"waiting for the workers of {counted(deserted)} to come back")
        idle = f"waiting to submit again ({self._rejection})" if self._rejection else ""
        return workers, ", ".join(filter(None, parts)) or idle or "waiting for workers"

    def disband(self) -> None:
        """Cancel every job, and name those that may be left, even if interrupted."""
        left = [job.handle for job in (*self._abandoned, *self._jobs.values()) if job.handle]
        causes: Mapping[Any, str] = dict.fromkeys(left, "interrupted")
        try:
            causes = self.launcher.cancel(left)
        finally:
            _report(causes, "Could not cancel %s, which may still be in the queue: %s")
            if nameless := sum(not job.handle for job in self._jobs.values()):
                log.warning(
                    "Could not cancel %s whose id is unknown. Look in the queue for what is left.",
                    counted(nameless),
                )
            self._jobs, self._abandoned = {}, []

    def _has_workers(self) -> bool:
        """Tell whether there are workers, counting those that may be restarting."""
        return any(job.workers or job.is_deserted for job in self._jobs.values())

    def _mark_ended(self) -> None:
        """Mark the jobs that the queue calls ended, or whose workers have stayed away too long."""
        ended = set(self.launcher.ended([job.handle for job in self._jobs.values() if job.handle]))
        false_starts = 0
        for job in self._jobs.values():
            away = 0.0 if job.emptied is None else time.monotonic() - job.emptied
            is_lost = away > max(_LEAVING_SECONDS, self.launcher.restart_seconds(job.handle))
            # A connected worker outweighs whatever the queue says.
            is_over = not job.workers and (job.is_over or is_lost or job.handle in ended)
            false_starts += is_over and job.is_queued
            job.is_over = is_over
        self._false_starts.note(false_starts, self._has_workers())

    def _check_prospects(self) -> None:
        """Stop a run that has no worker and can expect none, or warn of a long wait."""
        queued = [job for job in self._jobs.values() if job.is_queued]
        if not any(job.handle for job in queued):
            self._false_starts.check()
        if not queued or time.monotonic() - queued[-1].submitted < _LONG_WAIT_SECONDS:
            return
        if not any(job.handle for job in self._jobs.values()):
            raise RunError("no job is known to be in the queue, and no worker has connected")
        if not self._has_reported_wait:
            self._has_reported_wait = True
            log.warning(
                "There is no worker after ten minutes. See whether the queue still lists the "
                "jobs as waiting. If not, they have failed. %s",
                self.launcher.advice(),
            )

    def _submit(self) -> None:
        self._submitted += 1
        name = f"siteduel{self._submitted}"
        job = self._jobs[name] = Job(time.monotonic())
        try:
            job.handle = self.launcher.submit(name)
            self._rejections, self._rejection = 0, ""
        except Unconfirmed as doubt:
            log.warning("A job may exist that cannot be watched or cancelled, as %s", doubt)
        except RunError as error:
            del self._jobs[name]
            self._not_before = time.monotonic() + _RESUBMIT_SECONDS
            self._rejections += not self._jobs
            if self._submitted == 1 or self._rejections >= _REJECTIONS:
                raise
            # Sites cap the jobs in the queue, and controllers have bad minutes.
            if str(error) != self._rejection:
                log.warning("Going on with %s for now: %s", counted(len(self._jobs)), error)
            self._rejection = str(error)
        job.is_submitting = False

    def _cancel(self, names: list[str]) -> None:
        """Drop the jobs. One that cannot be cancelled keeps its place, and is tried again later."""
        due = time.monotonic() - _RECANCEL_SECONDS
        jobs = {name: job for name in names if (job := self._jobs[name]).refused < due}
        handles = [job.handle for job in jobs.values() if job.handle]
        causes = self.launcher.cancel(handles) if handles else {}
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

"""Submitting, watching and cancelling jobs with a queue's own commands."""

import logging
import re
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from distributed import Security

from pipeline.errors import RunError
from pipeline.running.cluster.dialects.dialect import Survey, Ticket
from pipeline.running.cluster.jobs import Unconfirmed, counted
from pipeline.running.cluster.queue import Queue

_POLL_SECONDS = 10.0
_CANCELS_AT_ONCE = 16

log = logging.getLogger("siteduel")


class QueueLauncher:
    """A `Launcher` whose handles are the queue's tickets."""

    def __init__(self, queue: Queue, address: str, security: Security | None) -> None:
        self.cores = queue.cores
        self._queue, self._address, self._security = queue, address, security
        self._dialect = queue.dialect
        self._job: Any = None
        self._restart_seconds, self._plans_restarts = queue.restart_seconds, queue.plans_restarts
        self._polled, self._survey = time.monotonic(), Survey()
        self._surveyed: set[Ticket] = set()

    def submit(self, name: str) -> Ticket:
        kind, doubtful = self._queue.kind, self._dialect.lost_answer
        try:
            self._job = self._queue.job(name, self._address, self._security)
            with tempfile.TemporaryDirectory(prefix="siteduel-") as folder:
                script = Path(folder, "job.sh")
                script.write_text(self._job.job_script(), newline="\n")
                reply = self._dialect.submit(self._job, script)
        except (OSError, ValueError) as error:
            raise RunError(f"cannot submit to {kind}: {error}") from None
        if (reply.status or 0) > 0 and not (doubtful and re.search(doubtful, reply.stderr)):
            raise RunError(f"{kind} rejected the job: {reply}")
        if ticket := self._dialect.ticket(reply.stdout):
            return ticket
        if reply.status is None:
            raise Unconfirmed(str(reply))
        raise Unconfirmed(f"{kind} named no job in its answer: {reply}")

    def cancel(self, handles: Sequence[Ticket]) -> dict[Ticket, str]:
        silences: list[str] = []

        def cancel_one(ticket: Ticket) -> str:
            if silences:  # Asking about every job would multiply the wait.
                return silences[0]
            reply = self._dialect.cancel(self._job, ticket)
            if reply.status is None:
                silences.append(str(reply))
            return "" if self._dialect.is_cancelled(reply) else str(reply)

        # One command a job, so that a refusal is known to be that job's.
        with ThreadPoolExecutor(_CANCELS_AT_ONCE) as pool:
            try:
                causes = list(pool.map(cancel_one, handles))
            except KeyboardInterrupt:
                self.hurry(0)
                raise
        return {ticket: cause for ticket, cause in zip(handles, causes, strict=True) if cause}

    def ended(self, handles: Sequence[Ticket]) -> list[Ticket]:
        if time.monotonic() - self._polled < _POLL_SECONDS:
            return []
        survey = self._dialect.survey(handles)
        if survey.failure and not self._survey.failure:
            log.warning("Cannot tell for now which jobs have ended: %s", survey.failure)
        self._polled, self._survey, self._surveyed = time.monotonic(), survey, set(handles)
        return survey.ended

    def hurry(self, seconds: float) -> None:
        self._dialect.commands.hurry(seconds)

    def restart_seconds(self, handle: Ticket) -> float:
        # Without a sign of a restart, the job has most likely expired, and is best replaced soon.
        # A job that is newer than the last survey gets the benefit of the doubt until the next.
        is_listed = handle in self._survey.listed or handle not in self._surveyed
        is_likely = self._plans_restarts or is_listed
        return self._restart_seconds if is_likely else 0.0

    def waiting(self, jobs: int) -> str:
        survey = self._survey
        reasons = ", ".join(filter(None, [*sorted(set(survey.listed.values())), survey.failure]))
        queued = f"waiting for {counted(jobs)} in the queue" + f" ({reasons})" * bool(reasons)
        return ", ".join(filter(None, [self._dialect.commands.awaited(), queued * bool(jobs)]))

    def advice(self) -> str:
        return "Read the jobs' logs, and check `python`, `job_script_prologue` and `interface`."

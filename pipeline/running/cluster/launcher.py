"""Submitting, watching and cancelling jobs with a queue's own commands."""

import re
import subprocess
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from distributed import Security

from pipeline.errors import RunError
from pipeline.running.cluster.dialects.dialect import SUBMIT_SECONDS, Ticket, words
from pipeline.running.cluster.fleet import Unconfirmed
from pipeline.running.cluster.queue import Queue

_POLL_SECONDS = 10.0
_CANCELS_AT_ONCE = 16


class QueueLauncher:
    """A `Launcher` whose handles are the queue's tickets."""

    def __init__(self, queue: Queue, address: str, security: Security | None) -> None:
        self.cores = queue.cores
        self._queue, self._address, self._security = queue, address, security
        self._dialect = queue.dialect
        self._job: Any = None
        self._polled, self._reason = time.monotonic(), ""

    def submit(self, name: str) -> Ticket:
        kind, doubtful = self._queue.kind, self._dialect.lost_answer
        try:
            self._job = self._queue.job(name, self._address, self._security)
            with tempfile.TemporaryDirectory(prefix="siteduel-") as folder:
                script = Path(folder, "job.sh")
                script.write_text(self._job.job_script(), newline="\n")
                reply = self._dialect.submit(self._job, script)
        except subprocess.TimeoutExpired:
            raise Unconfirmed(f"{kind} gave no answer in {SUBMIT_SECONDS:.0f} s") from None
        except (OSError, ValueError) as error:
            raise RunError(f"cannot submit to {kind}: {error}") from None
        if reply.returncode > 0 and not (doubtful and re.search(doubtful, reply.stderr)):
            raise RunError(f"{kind} rejected the job: {words(reply)}")
        if ticket := self._dialect.ticket(reply.stdout):
            return ticket
        raise Unconfirmed(f"{kind} named no job in its answer: {words(reply)}")

    def cancel(self, handles: Sequence[Ticket]) -> dict[Ticket, str]:
        # One command a job, so that a refusal is known to be that job's.
        with ThreadPoolExecutor(_CANCELS_AT_ONCE) as pool:
            causes = pool.map(lambda ticket: self._dialect.cancel(self._job, ticket), handles)
            return {ticket: cause for ticket, cause in zip(handles, causes, strict=True) if cause}

    def ended(self, handles: Sequence[Ticket]) -> list[Ticket]:
        if time.monotonic() - self._polled < _POLL_SECONDS:
            return []
        states = self._dialect.survey(handles)
        self._polled = time.monotonic()
        self._reason = ", ".join(sorted(set(filter(None, states.values()))))
        return [ticket for ticket, state in states.items() if state is None]

    def waiting(self, jobs: int) -> str:
        reason = f" ({self._reason})" if self._reason else ""
        return f"waiting for {jobs} job{'s' * (jobs != 1)} in the queue{reason}"

    def advice(self) -> str:
        return "Read the jobs' logs, and check `python`, `job_script_prologue` and `interface`."

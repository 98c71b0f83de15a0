"""What the queues have in common. dask-jobqueue writes a job's script; a dialect does the rest."""

import os
import re
import shlex
import subprocess
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from solvers.errors import InputError

# sbatch itself keeps trying a busy controller for two minutes.
SUBMIT_SECONDS = 180.0
_ANSWER_SECONDS = 30.0

Reply = subprocess.CompletedProcess[str]


@dataclass(frozen=True)
class Ticket:
    """The name that a queue gave a job. An id alone can be another job's on another cluster."""

    id: str
    cluster: str | None = None

    def __str__(self) -> str:
        return f"{self.id} on cluster {self.cluster}" if self.cluster else self.id


class Dialect:
    """How one kind of queue is spoken to. A `job` is one of dask-jobqueue's."""

    cluster_class: str
    """dask-jobqueue's class for this queue."""
    receipt: str
    """The whole line in which the submit command names the job's `id`."""
    terse_receipt = r"(?P<id>\d+)"
    """What an option or a site's wrapper cuts that down to. It counts only as the last line."""
    gone: str
    """What the cancel command says of a job that is over already."""
    lost_answer: str | None = None
    """What the submit command says when it fails although the job may have been accepted."""
    walltimes = r"\d+(:\d*){0,2}"
    cores_asked: str
    """The directive that asks for a number of cores."""
    cores_unasked: int | None = None
    """What a job gets without that directive, if that is known."""
    cores_advice: str
    ignored_variables: tuple[str, ...] = ()
    """The beginnings of environment variables that would make a command overlook our jobs."""

    def walltime(self, text: str) -> str:
        """`options.walltime` as the queue takes it."""
        if not re.fullmatch(self.walltimes, text):
            raise InputError(f"expected a time like 01:30:00, not {text!r}")
        return text

    def directives(self, given: Any) -> Any:
        """`options.job_extra_directives` as dask-jobqueue takes them."""
        return lines(given)

    def overridden(self, directives: Any) -> list[str]:
        """Those of dask-jobqueue's own directives that the queue would refuse beside these."""
        return []

    def cores(self, script: str) -> int | None:
        """How many cores the queue will give a job with this script, if that is known."""
        asked = re.findall(self.cores_asked, script, re.MULTILINE)
        return int(asked[-1]) if asked else self.cores_unasked

    def submit(self, job: Any, script: Path) -> Reply:
        return self.call([*shlex.split(job.submit_command), str(script)], SUBMIT_SECONDS)

    def ticket(self, output: str) -> Ticket | None:
        """The job that the submit command's output names, unless there is any doubt.

        Sites print banners and quotas there too, so a number within other text is never taken.
        """
        said = [line.strip() for line in output.strip().splitlines()]
        for pattern, among in ((self.receipt, said), (self.terse_receipt, said[-1:])):
            matches = filter(None, (re.fullmatch(pattern, line) for line in among))
            if found := {Ticket(**match.groupdict()) for match in matches}:
                return found.pop() if len(found) == 1 else None
        return None

    def cancel(self, job: Any, ticket: Ticket) -> str | None:
        """Cancel a job. Returns why it may still be there, if so."""
        try:
            reply = self.call([*shlex.split(job.cancel_command), *self.naming(ticket)])
        except (OSError, subprocess.TimeoutExpired) as error:
            return str(error)
        # Some versions of scancel report a refusal and still exit with 0.
        failed = reply.returncode != 0 or ": error:" in reply.stderr
        is_gone = re.search(self.gone, reply.stderr + reply.stdout, re.IGNORECASE)
        return words(reply) if failed and not is_gone else None

    def naming(self, ticket: Ticket) -> list[str]:
        """The arguments that name a job to the cancel command."""
        return [ticket.id]

    def survey(self, tickets: Sequence[Ticket]) -> dict[Ticket, str | None]:
        """For each job that the queue answers for, why it waits, if it does, or None if it is over.

        Where the queue is not asked, a job is seen to end when its workers leave.
        """
        return {}

    def call(
        self, command: list[str], seconds: float = _ANSWER_SECONDS, stdin: Path | None = None
    ) -> Reply:
        """Run one of the queue's commands."""
        ignored = self.ignored_variables
        with stdin.open("rb") if stdin else nullcontext(subprocess.DEVNULL) as source:
            # Ctrl-C must not reach it: a submission that is cut short leaves a job without an id.
            return subprocess.run(
                command,
                stdin=source,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=seconds,
                env={key: text for key, text in os.environ.items() if not key.startswith(ignored)},
                start_new_session=True,
            )


def words(reply: Reply) -> str:
    """The end of what a command printed on each stream, in one line."""
    said = (" ".join(stream.split())[-500:] for stream in (reply.stderr, reply.stdout))
    return " ".join(filter(None, said)) or f"no message, and exit status {reply.returncode}"


def lines(given: Any) -> list[str]:
    """An option that must be a list of text."""
    if not isinstance(given, list | tuple | set):
        example = f", such as [{given}]" if isinstance(given, str) else ""
        raise InputError(f"expected a list{example}")
    for line in given:
        if isinstance(line, dict | list):
            raise InputError(f"expected text, not {line}; put the line in quotes")
    return [str(line) for line in given if line is not None]

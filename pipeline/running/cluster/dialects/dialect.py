"""What the queues have in common. dask-jobqueue writes a job's script; a dialect does the rest."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from pipeline.running.cluster.dialects.commands import Commands, Reply
from solvers.errors import InputError

# sbatch itself keeps trying a busy controller for two minutes.
SUBMIT_SECONDS = 180.0


@dataclass(frozen=True)
class Ticket:
    """The name that a queue gave a job. An id alone can be another job's on another cluster."""

    id: str
    cluster: str | None = None

    def __str__(self) -> str:
        return f"{self.id} on cluster {self.cluster}" if self.cluster else self.id


@dataclass
class Survey:
    """A survey is what a queue said about our jobs. One that it did not answer for is left out."""

    listed: dict[Ticket, str] = field(default_factory=dict)
    """The jobs that are still there, each with the reason why it waits, if it does."""
    ended: list[Ticket] = field(default_factory=list)
    failure: str = ""
    """The queue's words, if it could not be asked."""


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
    nodes_asked: str | None = None
    """The directive that asks for a number of nodes."""
    array_asked: str | None = None
    """A directive that makes a job an array of several tasks."""
    memory_asked: str | None = None
    """A directive that reserves memory, on queues where dask-jobqueue may write none."""
    memory_advice: str
    ignored_variables: tuple[str, ...] = ()
    """The beginnings of environment variables that would hide or multiply our jobs."""
    default_variables: ClassVar[Mapping[str, str]] = {}

    def __init__(self) -> None:
        self.commands = Commands(self.ignored_variables, self.default_variables)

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

    def submit(self, job: Any, script: Path) -> Reply:
        return self.commands.run([*shlex.split(job.submit_command), str(script)], SUBMIT_SECONDS)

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

    def cancel(self, job: Any, ticket: Ticket) -> Reply:
        return self.commands.run([*shlex.split(job.cancel_command), *self.naming(job, ticket)])

    def is_cancelled(self, reply: Reply) -> bool:
        """Tell from the cancel command's reply whether the job is out of the queue."""
        return not reply.failed or bool(re.search(self.gone, reply.words, re.IGNORECASE))

    def naming(self, job: Any, ticket: Ticket) -> list[str]:
        """The arguments that name a job to the cancel command."""
        return [ticket.id]

    def survey(self, tickets: Sequence[Ticket]) -> Survey:
        """Ask the queue about jobs. Where it is not asked, a job ends when its workers leave."""
        return Survey()


def lines(given: Any) -> list[str]:
    """An option that must be a list of text."""
    if not isinstance(given, list | tuple | set):
        example = f", such as [{given}]" if isinstance(given, str) else ""
        raise InputError(f"expected a list{example}")
    for line in given:
        if isinstance(line, dict | list):
            raise InputError(f"expected text, not {line}; put the line in quotes")
    return [str(line) for line in given if line is not None]

"""What a fleet knows of each job, and what it needs of whoever starts them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from pipeline.errors import RunError


class Unconfirmed(RunError):
    """A submission brought neither a refusal nor a handle, so its job may exist."""


class Launcher(Protocol):
    """One way to start and stop jobs. Workers are named after their job, as `name` or `name-3`.

    Only `submit`, `cancel` and `ended` may take long. Another thread may call the rest meanwhile.
    """

    cores: int

    def submit(self, name: str) -> Any:
        """Start a job and return its handle, or raise `RunError` or `Unconfirmed`."""

    def cancel(self, handles: Sequence[Any]) -> Mapping[Any, str]:
        """Stop the jobs. Returns those that may still be there, each with the cause."""

    def ended(self, handles: Sequence[Any]) -> list[Any]:
        """Return those of the jobs that are known to be over."""

    def hurry(self, seconds: float) -> None:
        """From now on, wait no longer than this for any one answer."""

    def restart_seconds(self, handle: Any) -> float:
        """Say how long a job whose workers have all left may take to bring one back."""

    def waiting(self, jobs: int) -> str:
        """Describe jobs that have no worker yet, and any answer that is overdue. May be empty."""

    def advice(self) -> str:
        """What to look at when jobs end without a worker."""


@dataclass
class Job:
    """A job counts from its submission for as long as it may be in the queue."""

    submitted: float
    handle: Any = None
    """None if the submission is under way or unconfirmed."""
    is_submitting: bool = True
    workers: set[str] = field(default_factory=set)
    emptied: float | None = None
    """When a worker last left it."""
    is_over: bool = False
    refusals: int = 0
    refused: float = -math.inf
    """When it last could not be cancelled."""

    @property
    def has_started(self) -> bool:
        return bool(self.workers) or self.emptied is not None

    @property
    def is_queued(self) -> bool:
        return not (self.is_submitting or self.has_started or self.is_over)

    @property
    def is_deserted(self) -> bool:
        """A job is deserted if its workers have all left, but it is not known to be over."""
        return self.has_started and not (self.workers or self.is_over)


def counted(number: int, noun: str = "job") -> str:
    return f"{number} {noun}{'s' * (number != 1)}"

"""How to solve: by which oracle, and within which limits."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NoReturn

from solvers.errors import InputError, unknown


class Oracle(StrEnum):
    """Who solves best responses."""

    HYBRID = "hybrid"
    CBC = "cbc"
    SEARCH = "search"

    @classmethod
    def _missing_(cls, value: object) -> NoReturn:
        raise InputError(unknown("oracle", value, cls))


@dataclass(frozen=True)
class Limits:
    """When to give up on one result, and report it as stopped at a limit."""

    seconds: float = 300.0
    iterations: int = 2_000

    def __post_init__(self) -> None:
        if not self.seconds > 0:
            raise InputError(f"the time limit must be above 0 seconds, not {self.seconds}")
        if not self.iterations >= 1:
            raise InputError(f"the iteration limit must be at least 1, not {self.iterations}")

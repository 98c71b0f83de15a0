"""How to solve: by which oracle, and within which limits."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NoReturn

from solvers.errors import InputError, unknown
from solvers.result import TOLERANCE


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
    """When to stop on one result: content within the gap, or else stopped at a limit."""

    seconds: float = 300.0
    iterations: int = 2_000
    gap: float = TOLERANCE
    """A result is certified when neither regret exceeds this share of the larger payoff."""
    equilibria: int = 1_000
    """The most that a search for all equilibria lists, for one regime."""

    def __post_init__(self) -> None:
        if not self.seconds > 0:
            raise InputError(f"the time limit must be above 0 seconds, not {self.seconds}")
        if not self.iterations >= 1:
            raise InputError(f"the iteration limit must be at least 1, not {self.iterations}")
        if not TOLERANCE <= self.gap < 1:
            raise InputError(
                f"the gap must be a share from {TOLERANCE:g} to below 1, such as 0.01 for 1%, "
                f"not {self.gap}"
            )
        if not self.equilibria >= 1:
            raise InputError(f"the limit on equilibria must be at least 1, not {self.equilibria}")

"""These settings say how to solve: by which oracle, within which limits, with which tuning."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NoReturn

from solvers.clock import clock
from solvers.errors import InputError, unknown
from solvers.market import Market
from solvers.result import TOLERANCE
from solvers.tuning import Tuning


class Oracle(StrEnum):
    """The oracle is the method that finds best replies."""

    HYBRID = "hybrid"
    CBC = "cbc"
    SEARCH = "search"
    CHECKED = "checked"

    @property
    def uses_cbc(self) -> bool:
        return self in (Oracle.HYBRID, Oracle.CBC)

    @classmethod
    def _missing_(cls, value: object) -> NoReturn:
        raise InputError(unknown("oracle", value, cls))


@dataclass(frozen=True)
class Limits:
    """`Limits` say when to stop on one result: content within the gap, or else at a limit."""

    seconds: float = 300.0
    iterations: int = 2_000
    gap: float = TOLERANCE
    """A result is certified when no regret exceeds this share of the largest payoff."""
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


@dataclass(frozen=True)
class Options:
    """`Options` are all that a method is told besides the game."""

    oracle: Oracle
    limits: Limits
    tuning: Tuning
    report: Callable[[int, float], None] = lambda *_: None
    """It is told the round, and the latest gain from deviating as a share of the takings."""

    def deadline(self) -> float:
        """Return when a solve that starts now must stop."""
        return clock() + self.limits.seconds

    def within(self, seconds: float) -> "Options":
        return replace(self, limits=replace(self.limits, seconds=seconds))

    def is_large(self, market: Market) -> bool:
        return len(market.sites) * len(market.customers) > self.tuning.few_pairs

    def node_limit(self, facilities: float = math.inf) -> float:
        """Return the nodes that a search for so many sites at most gets before CBC takes over."""
        by_hybrid = self.tuning.nodes_before_cbc[facilities >= self.tuning.many_facilities]
        return {Oracle.HYBRID: by_hybrid, Oracle.CBC: 0}.get(self.oracle, math.inf)
